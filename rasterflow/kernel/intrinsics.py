"""The few things that generated kernels need and Python cannot say. Imports numba."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numba.np.arrayobj import np_cfarray

Lowering = tuple[Any, Callable[..., Any]]


def _pointer(_typing: Any, address: Any, dtype: Any) -> Lowering:
    result = types.CPointer(dtype.instance_type)

    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(result))

    return result(types.int64, dtype), lower


def _array(_typing: Any, address: Any, dtype: Any, shape: Any) -> Lowering:
    """A real numba array over borrowed memory. `numba.carray` would need numba's runtime."""
    data = types.CPointer(dtype.instance_type)
    result = types.Array(dtype.instance_type, len(shape), "C")

    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        start = builder.inttoptr(args[0], context.get_value_type(data))
        return np_cfarray(context, builder, result(data, shape), [start, args[2]])

    return result(types.int64, dtype, shape), lower


def _as_float(_typing: Any, word: Any) -> Lowering:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.DoubleType())

    return types.float64(types.int64), lower


def _as_word(_typing: Any, value: Any) -> Lowering:
    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        if isinstance(value, types.NoneType):
            return context.get_constant(types.int64, 0)
        return context.cast(builder, args[0], value, types.int64)

    return types.int64(value), lower


def _select(_typing: Any, test: Any, chosen: Any, otherwise: Any) -> Lowering:
    """A choice with no branch, which keeps a loop one block: quick to compile and to vectorise."""

    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(*args)

    return chosen(types.boolean, chosen, chosen), lower


def _call_kernel(_typing: Any, address: Any, frame_address: Any) -> Lowering:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        entry = builder.inttoptr(args[0], ir.FunctionType(word, [word.as_pointer()]).as_pointer())
        return builder.call(entry, [builder.inttoptr(args[1], word.as_pointer())])

    return types.int64(types.int64, types.int64), lower


INTRINSICS: dict[str, Any] = {
    definition.__name__.lstrip("_"): intrinsic(definition)
    for definition in (_pointer, _array, _as_float, _as_word, _select, _call_kernel)
}
