"""Gives a function that numba has compiled the C entry point of a kernel. Imports numba.

Written as Python, this would take numba longer to compile than most formulas do.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import NumbaNotImplementedError, TypingError
from numba.core.registry import cpu_target
from numba.core.typing import fold_arguments

from rasterflow.errors import ArgumentError
from rasterflow.kernel.array_lists import ArrayList, borrowed_array
from rasterflow.kernel.source import ENTRY, ArgumentType, ArrayType, ListType

_WORD = ir.IntType(64)
_FRAME = types.CPointer(types.int64)


def add_entry(
    library: Any,
    function: Any,
    arguments: Sequence[ArgumentType] | None,
    result: ArgumentType | None,
) -> None:
    """With no `arguments`, the function takes the frame itself and gives the entry's result."""
    context = cpu_target.target_context.subtarget(enable_nrt=False)
    wanted = (_FRAME,) if arguments is None else tuple(map(_numba_type, arguments))
    template, parameters, folded, _ = function.get_call_template(wanted, {})
    signature = template(context.typing_context).apply(folded, {})
    compiled = function.overloads[signature.args]
    library.add_linking_library(compiled.library)

    module = library.create_ir_module(ENTRY)
    body = ir.Function(module, context.call_conv.get_function_type(types.int64, [_FRAME]), "body")
    builder = ir.IRBuilder(body.append_basic_block())
    (frame,) = context.call_conv.get_arguments(body)
    wanted_result = types.int64 if result is None else _numba_type(result)
    results = wanted_result if isinstance(wanted_result, types.BaseTuple) else [wanted_result]
    words = (cgutils.gep_inbounds(builder, frame, place) for place in itertools.count())
    with context.push_code_library(library):
        places = [] if arguments is None else [next(words) for _ in results]
        values = (
            [frame] if arguments is None else [_read(context, builder, t, words) for t in wanted]
        )
        passed = _folded(context, builder, parameters, signature, zip(values, wanted, strict=True))
        value = context.call_internal(builder, compiled.fndesc, signature, passed)
        if result is None and signature.return_type == types.none:
            parts = [_WORD(0)]
        else:
            try:
                parts = _converted(context, builder, value, signature.return_type, wanted_result)
            except (NumbaNotImplementedError, TypingError):
                raise ArgumentError(
                    f"The kernel {function.__name__} returns {signature.return_type}, "
                    f"where {wanted_result} is needed.",
                    "Return a number for each result, on every path.",
                ) from None
    for place, part, kind in zip(places, parts, results, strict=False):
        context.pack_value(builder, kind, part, _as_pointer_to(context, builder, place, kind))
    context.call_conv.return_value(builder, parts[0] if arguments is None else _WORD(1))

    # numba's own convention reports an exception through a status, which becomes our 0.
    entry = ir.Function(module, ir.FunctionType(_WORD, [frame.type]), ENTRY)
    builder = ir.IRBuilder(entry.append_basic_block())
    status, value = context.call_conv.call_function(
        builder, body, types.int64, [_FRAME], entry.args
    )
    builder.ret(builder.select(status.is_error, _WORD(0), value))
    body.attributes.add("alwaysinline")
    library.add_ir_module(module)


def _converted(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> list[Any]:
    """A value for each result. numba would cast no named tuple, and none that is too long."""
    if not isinstance(wanted, types.BaseTuple):
        return [context.cast(builder, value, given, wanted)]
    if not isinstance(given, types.BaseTuple) or len(given) < len(wanted):
        raise TypingError("too few results")
    parts = zip(cgutils.unpack_tuple(builder, value), given, wanted, strict=False)
    return [context.cast(builder, *part) for part in parts]


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, ArrayType):
        return types.Array(numba.from_dtype(kind.dtype), kind.dimensions, "C")
    if isinstance(kind, ListType):
        return ArrayList(numba.from_dtype(kind.dtype))
    if isinstance(kind, np.dtype):
        return numba.from_dtype(kind)
    return types.BaseTuple.from_types([_numba_type(each) for each in kind])


def _as_pointer_to(context: Any, builder: Any, word: Any, kind: Any) -> Any:
    return builder.bitcast(word, context.get_data_type(kind).as_pointer())


def _read(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    if isinstance(kind, types.BaseTuple):
        items = [_read(context, builder, each, words) for each in kind]
        return context.make_tuple(builder, kind, items)
    if isinstance(kind, ArrayList):
        members = [_read(context, builder, each, words) for each in (_FRAME, types.int64)]
        return cgutils.make_anonymous_struct(builder, members)
    if isinstance(kind, types.Array):
        address, *shape = (builder.load(next(words)) for _ in range(1 + kind.ndim))
        return borrowed_array(context, builder, kind, address, shape)
    return context.unpack_value(builder, kind, _as_pointer_to(context, builder, next(words), kind))


def _folded(
    context: Any, builder: Any, parameters: Any, signature: Any, typed: Iterator[tuple[Any, Any]]
) -> list[Any]:
    """The arguments as the function takes them: with its defaults, and `*values` as a tuple."""

    def given(index: int, _parameter: Any, argument: tuple[Any, Any]) -> Any:
        return context.cast(builder, *argument, signature.args[index])

    def left_out(index: int, _parameter: Any, default: Any) -> Any:
        return context.get_constant_generic(builder, signature.args[index], default)

    def spread(index: int, _parameter: Any, arguments: Sequence[tuple[Any, Any]]) -> Any:
        return context.make_tuple(builder, signature.args[index], [value for value, _ in arguments])

    return list(fold_arguments(parameters, list(typed), {}, given, left_out, spread))
