"""The few things that generated kernels need and Python cannot say. Imports numba."""

import itertools
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function, int32_t, unpack_tuple, voidptr_t
from numba.extending import intrinsic

from rasterflow.kernel.array_lists import borrowed_array
from rasterflow.kernel.source import LANES, SQUARE, VECTOR

Lowering = tuple[Any, Callable[..., Any]]


def _pointer(_typing: Any, address: Any, dtype: Any) -> Lowering:
    result = types.CPointer(dtype.instance_type)

    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(result))

    return result(types.int64, dtype), lower


def _array(_typing: Any, address: Any, dtype: Any, shape: Any) -> Lowering:
    """A real numba array over borrowed memory. `numba.carray` would need numba's runtime."""
    result = types.Array(dtype.instance_type, len(shape), "C")

    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return borrowed_array(context, builder, result, args[0], unpack_tuple(builder, args[2]))

    return result(types.int64, dtype, shape), lower


def _as_float(_typing: Any, word: Any) -> Lowering:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.DoubleType())

    return types.float64(types.int64), lower


def _call_kernel(_typing: Any, address: Any, frame_address: Any) -> Lowering:
    def lower(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        entry = builder.inttoptr(args[0], ir.FunctionType(word, [word.as_pointer()]).as_pointer())
        return builder.call(entry, [builder.inttoptr(args[1], word.as_pointer())])

    return types.int64(types.int64, types.int64), lower


def _call_c(_typing: Any, address: Any, arguments: Any) -> Lowering:
    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        values = [
            _start(context, builder, kind, value) if isinstance(kind, types.Array) else value
            for kind, value in zip(arguments, unpack_tuple(builder, args[1]), strict=True)
        ]
        function = ir.FunctionType(int32_t, [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), values)

    return types.int32(types.int64, arguments), lower


def _add_up_vector(_typing: Any, source: Any, target: Any, _before: Any) -> Lowering:
    """Each step adds the sums so far, moved twice as far along as in the step before."""

    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vector = ir.VectorType(context.get_data_type(source.dtype), VECTOR)
        here, there = (
            builder.bitcast(_start(context, builder, kind, value), vector.as_pointer())
            for kind, value in zip((source, target), args, strict=False)
        )

        def picked(values: Any, lanes: list[int]) -> Any:
            """Lane VECTOR holds zero."""
            return builder.shuffle_vector(values, vector(None), _lanes(lanes))

        sums, step = builder.load(here, align=1), 1
        while step < VECTOR:
            sums = builder.add(sums, picked(sums, [VECTOR] * step + [*range(VECTOR - step)]))
            step *= 2
        before = builder.insert_element(
            vector(None), builder.trunc(args[2], vector.element), int32_t(0)
        )
        builder.store(builder.add(sums, picked(before, [0] * VECTOR)), there, align=1)
        last = builder.extract_element(sums, int32_t(VECTOR - 1))
        return builder.add(args[2], builder.zext(last, args[2].type))

    return types.uint64(source, target, types.uint64), lower


def _add_up_square(
    _typing: Any, source: Any, stride: Any, totals: Any, out: Any, pitch: Any
) -> Lowering:
    """Zipping the first half of the vectors with the second, again and again, transposes them."""
    half = SQUARE // 2
    zips = [
        [at + side for at in range(first, first + half) for side in (0, SQUARE)]
        for first in (0, half)
    ]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(context.get_data_type(source.dtype), SQUARE)

        def place(number: int, step: Any, steps: int) -> Any:
            start = _start(context, builder, signature.args[number], args[number])
            at = builder.gep(start, [builder.mul(step, step.type(steps))])
            return builder.bitcast(at, vector.as_pointer())

        pixels = [builder.load(place(0, args[1], at), align=1) for at in range(SQUARE)]
        before = builder.load(kept := place(2, args[1], 0), align=1)
        _, *sums = itertools.accumulate(pixels, builder.add, initial=before)
        builder.store(sums[-1], kept, align=1)
        for _ in range(half.bit_length()):
            pairs = zip(sums[:half], sums[half:], strict=True)
            sums = [builder.shuffle_vector(*pair, _lanes(each)) for pair in pairs for each in zips]
        for sample, values in enumerate(sums):
            builder.store(values, place(3, args[4], sample), align=1)
        return context.get_dummy_value()

    return types.none(source, types.int64, totals, out, types.int64), lower


def _lanes(numbers: list[int]) -> Any:
    return ir.VectorType(int32_t, len(numbers))(numbers)


def _start(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _order_lanes(_typing: Any, lower: Any, upper: Any) -> Lowering:
    """In vectors, as LLVM leaves a loop scalar, and makes slow masked stores of a choice."""
    is_float = lower.dtype in types.real_domain
    sign = "s" if lower.dtype in types.signed_domain else "u"
    names = ("minnum", "maxnum") if is_float else (f"{sign}min", f"{sign}max")
    suffix = f"v{VECTOR}{'f' if is_float else 'i'}{lower.dtype.bitwidth}"

    def order(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        vector = ir.VectorType(context.get_data_type(lower.dtype), VECTOR)
        kind = ir.FunctionType(vector, [vector, vector])
        ends = [get_or_insert_function(builder.module, kind, f"llvm.{n}.{suffix}") for n in names]
        starts = (_start(context, builder, lower, arg) for arg in args)
        rows = [builder.bitcast(start, vector.as_pointer()) for start in starts]
        for number in range(LANES // VECTOR):
            places = [builder.gep(row, [context.get_constant(types.intp, number)]) for row in rows]
            pair = [builder.load(place, align=1) for place in places]
            for place, end in zip(places, ends, strict=True):
                chosen = builder.call(end, pair, fastmath=("nnan", "nsz") if is_float else ())
                builder.store(chosen, place, align=1)
        return context.get_dummy_value()

    return types.none(lower, upper), order


def _prefetch(_typing: Any, row: Any, offset: Any) -> Lowering:
    def lower(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        start = builder.bitcast(_start(context, builder, row, args[0]), voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [voidptr_t, int32_t, int32_t, int32_t])
        function = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read_data_soon = int32_t(0), int32_t(2), int32_t(1)
        builder.call(function, [builder.gep(start, [args[1]]), *to_read_data_soon])
        return context.get_dummy_value()

    return types.none(row, types.int64), lower


INTRINSICS: dict[str, Any] = {
    definition.__name__.lstrip("_"): intrinsic(definition)
    for definition in (
        _pointer,
        _array,
        _as_float,
        _call_kernel,
        _order_lanes,
        _prefetch,
        _call_c,
        _add_up_vector,
        _add_up_square,
    )
}
