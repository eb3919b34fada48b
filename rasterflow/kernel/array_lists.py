"""A list of flat arrays as numba sees it, with its length not in its type. Imports numba."""

import itertools
import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.cpython import slicing
from numba.extending import lower_builtin, models, register_model


class ArrayList(types.Type):  # type: ignore[misc]
    """It has `len`, and indexing, which is not checked."""

    def __init__(self, dtype: Any) -> None:
        self.item = types.Array(dtype, 1, "C")
        super().__init__(f"ArrayList({dtype})")


@register_model(ArrayList)
class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: ArrayList) -> None:
        members = [("table", types.CPointer(types.int64)), ("count", types.int64)]
        super().__init__(manager, kind, members)


@infer_global(len)
class _Length(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, _keywords: Any) -> Any:
        return types.int64(*args) if isinstance(args[0], ArrayList) else None


@infer_global(operator.getitem)
class _Item(AbstractTemplate):  # type: ignore[misc]
    def generic(self, args: Any, _keywords: Any) -> Any:
        arrays, index = args
        is_ours = isinstance(arrays, ArrayList) and isinstance(index, types.Integer)
        return arrays.item(arrays, types.int64) if is_ours else None


@lower_builtin(len, ArrayList)  # type: ignore[untyped-decorator]
def _length(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return context.make_helper(builder, signature.args[0], args[0]).count


@lower_builtin(operator.getitem, ArrayList, types.int64)  # type: ignore[untyped-decorator]
def _item(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    arrays = context.make_helper(builder, signature.args[0], args[0])
    index = slicing.fix_index(builder, args[1], arrays.count)
    entry = builder.gep(arrays.table, [builder.add(index, index)])
    address, length = (builder.load(cgutils.gep_inbounds(builder, entry, n)) for n in (0, 1))
    return borrowed_array(context, builder, signature.return_type, address, [length])


def borrowed_array(context: Any, builder: Any, kind: Any, address: Any, shape: list[Any]) -> Any:
    """A C-ordered array over memory that numba's runtime knows nothing of."""
    element = context.get_data_type(kind.dtype)
    itemsize = context.get_constant(types.intp, context.get_abi_sizeof(element))
    *strides, _ = itertools.accumulate(reversed(shape), builder.mul, initial=itemsize)
    array, data = (
        context.make_array(kind)(context, builder),
        builder.inttoptr(address, element.as_pointer()),
    )
    context.populate_array(
        array, data=data, shape=shape, strides=strides[::-1], itemsize=itemsize, meminfo=None
    )
    return array._getvalue()  # noqa: SLF001
