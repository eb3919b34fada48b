"""From a kernel's source to LLVM IR. Imports numba, so it is loaded only on a cache miss."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
from numba.core.ccallback import CFunc
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from rasterflow.graph.fingerprint import FROZEN, Attributes, referenced_globals
from rasterflow.graph.freezing import Overloaded
from rasterflow.kernel.intrinsics import INTRINSICS
from rasterflow.kernel.source import BUILT_BY_COMPILER, KernelSource

_TYPE_NAMES = "boolean int8 int16 int32 int64 uint8 uint16 uint32 uint64 float32 float64"
_ENTRY = numba.int64(numba.types.CPointer(numba.int64))


class _DistinctPointers(Compiler):  # type: ignore[misc]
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
def to_llvm(source: KernelSource) -> tuple[str, str]:
    """The kernel's optimised IR, and the name of its entry point."""
    options = _options(source.reassociate)
    namespace = {
        "__name__": "kernel",
        "math": math,
        "inline": numba.njit(**options),
        "loop": numba.njit(pipeline_class=_DistinctPointers, **options),
        **{name: getattr(numba, name) for name in _TYPE_NAMES.split()},
        **INTRINSICS,
        **{name: _callable(f, source.reassociate) for name, f in source.functions.items()},
    }
    exec(compile(source.text, "<kernel>", "exec"), namespace)  # noqa: S102
    return _optimised(namespace["entry"])


@_jit_enabled()
def register_helpers() -> None:
    """Make numba's C helpers known to the linker, for the rare kernel that calls one."""
    cpu_target.target_context.refresh()


def _optimised(entry: FunctionType) -> tuple[str, str]:
    """As `numba.cfunc`, but short of its machine code: linking that aborts on a missing symbol."""
    options = {"error_model": "numpy", "_nrt": False}
    callback: Any = CFunc(entry, (_ENTRY.args, _ENTRY.return_type), {}, options)
    compiled = callback._compile_uncached()  # noqa: SLF001
    compiled.library._finalize_final_module = lambda: None  # noqa: SLF001
    compiled.library.finalize()
    return compiled.library.get_llvm_str(), compiled.fndesc.llvm_cfunc_wrapper_name


def _options(reassociate: bool) -> dict[str, Any]:
    return {
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"} if reassociate else False,
        # With no runtime and everything inlined, the machine code stands alone.
        "_nrt": False,
        "forceinline": True,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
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
