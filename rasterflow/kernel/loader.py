"""Gets a kernel's machine code into the process: from memory, from the cache, or by compiling.

Starting numba takes longer than most jobs. So a cached kernel is loaded with llvmlite alone, and
so is a new loop made, from the cached bitcode of its formulas.
"""

import ctypes
import importlib.util
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from rasterflow.errors import ArgumentError, comma_list
from rasterflow.graph.fingerprint import digest
from rasterflow.kernel import cache as disk
from rasterflow.kernel.object_files import undefined_symbols
from rasterflow.kernel.source import FunctionSource, KernelSource, LoopSource, Source

_Entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)
_lock = threading.Lock()
# Python may have loaded these in a way that LLVM does not search.
_C_LIBRARIES = {
    "linux": ("libm.so.6", "libgcc_s.so.1"),
    "darwin": ("libSystem.B.dylib",),
    "win32": ("ucrtbase", "vcruntime140", "ntdll"),
}


class Kernel(NamedTuple):
    address: int
    run: Callable[[int], int]
    """Takes the address of a frame, and releases the GIL."""


_loaded: dict[str, Kernel] = {}
_loading: dict[str, threading.Lock] = {}  # one for each, so that a long compile holds up no other


def load(source: Source) -> Kernel:
    key = source.key
    if key not in _loaded:
        with _loading.setdefault(key, threading.Lock()):
            if key not in _loaded:
                _loaded[key] = _linker().load(source)
    return _loaded[key]


def uncompiled(sources: Iterable[Source]) -> list[Source]:
    """Those for which `load` would need numba, each once."""
    fresh = {source.key: source for source in sources if source.key not in _loaded}
    return [source for source in fresh.values() if _linker().needs_numba(source)]


class _Linker:
    def __init__(self) -> None:
        import llvmlite.binding as llvm

        from rasterflow.kernel.machine import Machine

        self.llvm = llvm
        self.machine = Machine()
        self.engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), self.machine.target)
        self.toolchain = digest(sys.version, *self.machine.description, *_versions())
        self._formulas: dict[str, bytes] = {}

    def name(self, source: Source, role: str = "kernel") -> str:
        return f"{role}_{digest(source.key, self.toolchain)}"

    def needs_numba(self, source: Source) -> bool:
        if disk.holds(self.name(source)):
            return False
        if not isinstance(source, LoopSource):
            return True
        names = (self.name(formula, "formula") for formula in source.formulas.values())
        return not all(name in self._formulas or disk.holds(name) for name in names)

    def load(self, source: Source) -> Kernel:
        name = self.name(source)
        code = disk.fetch(name)
        if code is None or not self._can_link(code):
            code = self.machine.object_file(self.optimised(source), name)
            if missing := self._unresolved(code):
                raise ArgumentError(
                    f"A kernel calls {comma_list(missing)}, which this process cannot find.",
                    "Load the library that has it first, or leave it out of the formula.",
                )
            self._keep(name, code)
        with _lock:
            self.engine.add_object_file(self.llvm.ObjectFileRef.from_data(code))
            self.engine.finalize_object()
            address = self.engine.get_function_address(name)
        return Kernel(address, _Entry(address))

    def optimised(self, source: Source) -> Any:
        """The kernel's LLVM module."""
        if not isinstance(source, LoopSource):
            return self.machine.kernel(_from_numba(source))
        formulas = {name: self.formula(each) for name, each in source.formulas.items()}
        # Pixels do not wait for one another, as the terms of a sum do.
        has_sums = any(each.reassociate for each in source.formulas.values())
        return self.machine.loop(source.text, formulas, interleave=has_sums)

    def formula(self, source: FunctionSource) -> bytes:
        name = self.name(source, "formula")
        if name not in self._formulas:
            if (bitcode := disk.fetch(name)) is None:
                self._keep(name, bitcode := self.machine.formula(_from_numba(source)))
            self._formulas[name] = bitcode
        return self._formulas[name]

    def _keep(self, name: str, code: bytes) -> None:
        if self.machine.suits_any_process(code):
            disk.store(name, code)

    def _can_link(self, code: bytes) -> bool:
        try:
            return not self._unresolved(code)
        except ValueError:
            return False

    def _unresolved(self, code: bytes) -> list[str]:
        """LLVM aborts the process on an unresolved symbol, so look for each one first."""
        missing = [name for name in sorted(undefined_symbols(code)) if not self._finds(name)]
        if missing:
            from rasterflow.kernel.compiler import register_helpers

            register_helpers()
        return [name for name in missing if not self.llvm.address_of_symbol(name)]

    def _finds(self, symbol: str) -> bool:
        if self.llvm.address_of_symbol(symbol):
            return True
        for library in _C_LIBRARIES.get(sys.platform, ()):
            with suppress(OSError, AttributeError):
                function = ctypes.CDLL(library)[symbol]
                self.llvm.add_symbol(symbol, ctypes.cast(function, ctypes.c_void_p).value)
                return True
        return False


def _from_numba(source: FunctionSource | KernelSource) -> bytes:
    from rasterflow.kernel.compiler import to_bitcode

    return to_bitcode(source)


_only_linker = cache(_Linker)


def _linker() -> _Linker:
    with _lock:
        return _only_linker()


def _versions() -> list[str]:
    """What else decides the machine code: numba's version, read without importing it, and ours."""
    numba = importlib.util.find_spec("numba")
    assert numba is not None
    assert numba.origin is not None
    names = "array_lists", "compiler", "entries", "intrinsics", "loader", "machine"
    ours = [Path(__file__).with_name(f"{name}.py") for name in names]
    files = [Path(numba.origin).with_name("_version.py"), *ours]
    return [file.read_text(encoding="utf-8") for file in files]
