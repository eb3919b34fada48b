"""From a kernel's source to LLVM IR. Imports numba, so it is loaded only on a cache miss."""

import inspect
import math
from collections.abc import Iterator
from contextlib import contextmanager
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from rasterflow.graph.fingerprint import FROZEN, Attributes, referenced_globals
from rasterflow.graph.freezing import Overloaded
from rasterflow.kernel.entries import add_entry
from rasterflow.kernel.intrinsics import INTRINSICS
from rasterflow.kernel.source import BUILT_BY_COMPILER, ENTRY, FunctionSource, KernelSource

_TYPE_NAMES = "boolean int8 int16 int32 int64 uint8 uint16 uint32 uint64 float32 float64"


class _OnlyIR(JITCodeLibrary):  # type: ignore[misc]
    """numba would optimise every function, and make its machine code, and then each caller's.

    Here the whole kernel is optimised once, afterwards.
    """

    def __init__(self) -> None:
        super().__init__(cpu_target.target_context.codegen(), "kernel")

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, _name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> "_OnlyIR":
        return self

    def set_env(self, _name: str, _environment: object) -> None:
        """What numba asks of `codegen`, for the sake of calls from Python."""


class _ToIR(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _OnlyIR()
        return super().define_pipelines()


class _DistinctPointers(_ToIR):
    """Promises LLVM that a function's pointers do not overlap, so that its loop vectorises."""

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


_compiled: dict[tuple[object, bool], Any] = {}


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging the host's own functions. Kernels cannot run as Python."""
    with global_compiler_lock:
        numba.core.config.reload_config()  # or compiling would, and might undo this
        was_disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = was_disabled


@_jit_enabled()
def to_bitcode(source: FunctionSource | KernelSource) -> bytes:
    """A module that defines the kernel's entry point, and is yet to be optimised."""
    cpu_target.target_context.refresh()
    library = _OnlyIR()
    if isinstance(source, KernelSource):
        add_entry(library, _generated(source), None, None)
    else:
        add_entry(library, _dispatcher(source), source.arguments, source.result)
    library.finalize()
    bitcode: bytes = library.serialize_using_bitcode()[-1]
    return bitcode


@_jit_enabled()
def register_helpers() -> None:
    """Make numba's C helpers known to the linker, for the rare kernel that calls one."""
    cpu_target.target_context.refresh()


def _generated(source: KernelSource) -> Any:
    options = _options(source.reassociate)
    namespace = {
        "__name__": "kernel",
        "math": math,
        "loop": numba.njit(**options | {"pipeline_class": _DistinctPointers}),
        **{name: getattr(numba, name) for name in _TYPE_NAMES.split()},
        **INTRINSICS,
        **{name: _callable(f, source.reassociate) for name, f in source.functions.items()},
    }
    exec(compile(source.text, "<kernel>", "exec"), namespace)  # noqa: S102
    return numba.njit(**options)(namespace[ENTRY])


def _dispatcher(source: FunctionSource) -> Any:
    function, options = _callable(source.function, source.reassociate), _options(source.reassociate)
    if source.distinct:
        return numba.njit(**options | {"pipeline_class": _DistinctPointers})(function.py_func)
    # math.exp needs a caller, and what its author has jitted takes unset options from one.
    if not isinstance(source.function, FunctionType) or vars(source.function).get(FROZEN):
        return numba.njit(**options)(_calling(function, len(source.arguments)))
    return numba.njit(**options)(_gathering(function.py_func)) if source.gathers else function


def _calling(function: Any, count: int) -> Any:
    """With its arguments spelled out, as numba inlines no call that spreads them."""
    listed = ", ".join(f"argument{number}" for number in range(count))
    namespace = {"__name__": "kernel", "function": function}
    caller = eval(f"lambda {listed}: function({listed})", namespace)
    caller.__name__ = getattr(function, "__name__", caller.__name__)
    return caller


def _gathering(function: FunctionType) -> FunctionType:
    """The same function, with `values` for its `*values`."""
    code = function.__code__
    flags = code.co_flags & ~inspect.CO_VARARGS
    code = code.replace(co_argcount=code.co_argcount + 1, co_flags=flags)
    return FunctionType(code, function.__globals__, None, None, function.__closure__)


def _options(reassociate: bool) -> dict[str, Any]:
    return {
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"} if reassociate else False,
        # With no runtime and everything inlined, the machine code stands alone.
        "_nrt": False,
        "forceinline": True,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "pipeline_class": _ToIR,
    }


def _callable(value: Any, reassociate: bool) -> Any:
    """Compile a plain function along with those it calls, so that authors need no decorator."""
    if any(value is each for each in BUILT_BY_COMPILER):
        return INTRINSICS[value.__name__]
    if isinstance(value, Overloaded):
        return value.function
    if isinstance(value, Attributes):
        return _as_module(value, reassociate)
    if not isinstance(value, FunctionType):
        return value
    if (value, reassociate) not in _compiled:
        names = {n: _callable(v, reassociate) for n, v in referenced_globals(value).items()}
        cells = [CellType(_callable(c.cell_contents, reassociate)) for c in value.__closure__ or ()]
        namespace = {"__name__": value.__module__, **names}
        defaults = tuple(_callable(each, reassociate) for each in value.__defaults__ or ())
        twin = FunctionType(value.__code__, namespace, None, defaults or None, tuple(cells))
        signatures, options = vars(value).get(FROZEN) or (None, _options(reassociate))
        _compiled[value, reassociate] = numba.jit(signatures, **options)(twin)
    return _compiled[value, reassociate]


def _as_module(attributes: Attributes, reassociate: bool) -> Any:
    """A module is the one kind of object whose attributes numba takes as constants."""
    if (attributes, reassociate) not in _compiled:
        _compiled[attributes, reassociate] = module = ModuleType("attributes")
        vars(module).update({n: _callable(v, reassociate) for n, v in vars(attributes).items()})
    return _compiled[attributes, reassociate]
