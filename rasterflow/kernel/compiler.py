"""From a kernel's source to LLVM IR. Imports numba, so it is loaded only on a cache miss."""

import math
from types import CellType, FunctionType
from typing import Any

import numba
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target

from rasterflow.graph.fingerprint import referenced_globals
from rasterflow.kernel.intrinsics import INTRINSICS
from rasterflow.kernel.source import KernelSource, call_kernel

_TYPE_NAMES = "boolean int8 int16 int32 int64 uint8 uint16 uint32 uint64 float32 float64"
_ENTRY = numba.int64(numba.types.CPointer(numba.int64))


class _DistinctPointers(Compiler):  # type: ignore[misc]
    """Promises LLVM that a function's pointers do not overlap, so that its loop vectorises."""

    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


_compiled: dict[tuple[FunctionType, bool], Any] = {}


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
    entry = numba.cfunc(_ENTRY, error_model="numpy", _nrt=False)(namespace["entry"])
    return entry.inspect_llvm(), entry.native_name


def register_helpers() -> None:
    """Make numba's C helpers known to the linker, for the rare kernel that calls one."""
    cpu_target.target_context.refresh()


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
    if value is call_kernel:
        return INTRINSICS["call_kernel"]
    if not isinstance(value, FunctionType):
        return value
    if (value, reassociate) not in _compiled:
        names = {n: _callable(v, reassociate) for n, v in referenced_globals(value).items()}
        cells = [CellType(_callable(c.cell_contents, reassociate)) for c in value.__closure__ or ()]
        namespace = {"__name__": value.__module__, **names}
        twin = FunctionType(value.__code__, namespace, None, value.__defaults__, tuple(cells))
        _compiled[value, reassociate] = numba.njit(**_options(reassociate))(twin)
    return _compiled[value, reassociate]
