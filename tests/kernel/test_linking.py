import math
import subprocess
import sys

import llvmlite.binding as llvm
import pytest

from rasterflow.kernel import cache, loader
from rasterflow.kernel.native import native
from rasterflow.kernel.object_files import undefined_symbols
from tests.helpers import environment

# The IR declares one function. The rest are intrinsics, which become calls as code is generated.
CALLS = """
declare double @a_name_longer_than_eight(double)
declare double @llvm.exp.f64(double)
declare double @llvm.sin.f64(double)
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)
define double @entry(double %x, ptr %a, ptr %b, i64 %n) {
  call void @llvm.memcpy.p0.p0.i64(ptr %a, ptr %b, i64 %n, i1 false)
  call void @llvm.memset.p0.i64(ptr %b, i8 1, i64 %n, i1 false)
  %e = call double @llvm.exp.f64(double %x)
  %s = call double @llvm.sin.f64(double %e)
  %r = call double @a_name_longer_than_eight(double %s)
  ret double %r
}
"""


@pytest.mark.parametrize("system", ["unknown-linux-gnu", "apple-darwin", "pc-windows-msvc"])
def test_the_needs_of_an_object_file_are_read_in_each_format(system):
    processor = loader._linker().machine.target.triple.partition("-")[0]
    machine = llvm.Target.from_triple(f"{processor}-{system}").create_target_machine(
        codemodel="default"
    )
    module = llvm.parse_assembly(CALLS)
    module.triple = machine.triple
    code = machine.emit_object(module)
    assert undefined_symbols(code) == {"a_name_longer_than_eight", "exp", "sin", "memcpy", "memset"}
    with pytest.raises(ValueError, match="cut short"):
        undefined_symbols(code[:100])


def rounded_exp(x):
    return int(math.exp(x))


@pytest.mark.parametrize(
    "spoil", [lambda code: code.replace(b"exp\0", b"e_p\0"), lambda code: code[:200]]
)
def test_a_cached_kernel_that_cannot_be_linked_is_compiled_again(spoil, tmp_path, monkeypatch):
    monkeypatch.setenv("RASTERFLOW_CACHE", str(tmp_path))
    monkeypatch.setattr(loader, "_loaded", {})
    source, linker = native(rounded_exp)._source((float,)), loader._Linker()
    monkeypatch.setattr(loader, "_linker", lambda: linker)
    name = linker.name(source)
    cache.store(name, spoil(linker.machine.object_file(linker.optimised(source), name)))
    assert native(rounded_exp)(5.0) == 148
    assert undefined_symbols(cache.fetch(name)) == {"exp"}


def test_the_c_library_supplies_what_llvm_does_not_find(monkeypatch):
    supplied = {}
    monkeypatch.setattr(llvm, "address_of_symbol", lambda name: None)
    monkeypatch.setattr(llvm, "add_symbol", supplied.__setitem__)
    found = [loader._linker()._finds(name) for name in ("exp", "memset", "no_such_function")]
    assert (found, list(supplied)) == ([True, True, False], ["exp", "memset"])


def test_a_function_that_exists_nowhere_is_an_error():
    script = """
import numba, rasterflow as rf
from rasterflow.extend import native
absent = numba.types.ExternalFunction("no_such_function", numba.int64(numba.int64))
try:
    native(lambda n: absent(n))(1)
except rf.ArgumentError as error:
    print(error.cause)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment(), text=True)
    assert "calls no_such_function" in printed
