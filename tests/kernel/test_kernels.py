import re
import subprocess
import sys

import numpy as np
import pytest

import rasterflow as rf
from rasterflow.execute.linked import kernels_of
from rasterflow.io.raster.tiff_rows import splitter
from rasterflow.kernel import ahead
from rasterflow.kernel.loader import _linker, uncompiled
from rasterflow.kernel.native import native
from rasterflow.kernel.object_files import undefined_symbols
from rasterflow.kernel.source import KernelSource
from tests.helpers import environment, random_image, write_raster


def sources(text, **inputs):
    plan = rf.expression(text, **inputs)._job({}).plan
    return [kernel.source for step in plan.steps for kernel in kernels_of(step.program)]


def test_constants_windows_and_names_never_reach_the_source():
    x = np.ones((1, 4, 4), "float32")
    first = sources("focal_max(x.one * 2.5, window=3) > 0.8", x=rf.open(x, bands=["one"]))
    second = sources("focal_max(y.two * 7.25, window=9) > 0.1", y=rf.open(x, bands=["two"]))
    assert [source.key for source in first] == [source.key for source in second]


@pytest.mark.parametrize(
    "text",
    [
        "(x[1] - x[0]) / (x[1] + x[0])",
        "x[0] > 9 ? sqrt(x[0]) / abs(x[1] - 2) : nodata",
        "ssc(x, x * 2, window=11)",
        "focal_mean(x[0] / 3, window=5)",
        "focal_max(x[0], window=5)",
    ],
)
def test_every_stage_of_the_common_work_vectorises(text):
    vector_work = r"(f?add|f?sub|f?mul|fdiv|[if]cmp|select|call)[ \w]* <(vscale x )?\d+ x "
    for source in sources(text, x=random_image(0, (2, 4, 4))):
        assert re.search(vector_work, str(_linker().optimised(source))), source.text


@pytest.mark.parametrize("stride", [3, 4])
def test_splitting_interleaved_bands_vectorises(stride):
    kinds = ("2H", (int, int), "1l", "3H", (int, int), "1H")
    text = str(_linker().optimised(splitter(stride)._source(kinds)))
    assert re.search(rf"shufflevector .*<i32 1, i32 {1 + stride}, ", text)


def test_a_helper_process_leaves_kernels_in_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RASTERFLOW_CACHE", str(tmp_path))
    wanted = sources("atan(x) * tan(x) - cos(x)", x=np.ones((1, 4, 4), "int8"))
    assert uncompiled(wanted) == wanted
    assert ahead._start(wanted).wait() == 0
    assert uncompiled(wanted) == []


def test_compiling_is_reported_only_when_it_happens(tmp_path):
    command = [
        sys.executable,
        "-m",
        "rasterflow",
        "eval",
        "mean(focal_max(a))",
        f"a={tmp_path}/a.tif",
    ]
    write_raster(tmp_path / "a.tif", [[1.0]])
    settings = {"env": environment(RASTERFLOW_CACHE=str(tmp_path)), "capture_output": True}
    first, second = (subprocess.run(command, check=True, **settings).stderr for _ in range(2))
    assert (first.startswith(b"Compiling"), second) == (True, b"")


def test_a_kernel_that_can_raise_does_so_and_still_stands_alone():
    def pick(values, index):
        return values[index]

    kernel = native(pick)
    assert kernel((5, 6), 1) == 6
    with pytest.raises(RuntimeError, match="pick raised"):
        kernel((5, 6), 2)
    source = KernelSource("def entry(frame):\n    return (1, 2)[frame[0]]\n", {})
    assert not undefined_symbols(_linker().machine.object_file(_linker().optimised(source), "name"))


def test_a_cached_kernel_runs_without_numba(tmp_path):
    script = (
        "import sys, numpy, rasterflow as rf;"
        "print((rf.open(numpy.ones((1, 1))) + 2).read().item(), 'numba' in sys.modules)"
    )
    settings = {"env": environment(RASTERFLOW_CACHE=str(tmp_path)), "text": True}
    runs = [subprocess.check_output([sys.executable, "-c", script], **settings) for _ in range(2)]
    assert runs == ["3.0 True\n", "3.0 False\n"]


def test_kernels_compile_though_numba_is_told_not_to(tmp_path):
    script = (
        "import numpy, rasterflow as rf;"
        "print(rf.focal_median(numpy.array([[1.0, 9, 2]])).read().tolist());"
        "import numba; print(numba.njit(lambda: 0).__class__.__name__)"
    )
    settings = environment(RASTERFLOW_CACHE=str(tmp_path), NUMBA_DISABLE_JIT="1")
    printed = subprocess.check_output([sys.executable, "-c", script], env=settings, text=True)
    assert printed == "[[[5.0, 2.0, 5.5]]]\nfunction\n"


KEYS = """
import gc, pathlib, sys
import rasterflow as rf
from rasterflow.execute.linked import kernels_of
from rasterflow.graph.fingerprint import fingerprint
from rasterflow.kernel.native import Native
from rasterflow.recipe.library import available
from tests.recipe.examples import example_inputs

for name in available():
    recipe = rf.Recipe.load(name)
    bound = recipe.bind(example_inputs(recipe, pathlib.Path(sys.argv[1])))
    for step in bound._job({}, {}).plan.steps:
        for program in step.program.with_nested() if hasattr(step, "program") else ():
            print(name, *(kernel.source.key for kernel in kernels_of(program)))
natives = [each.function for each in gc.get_objects() if isinstance(each, Native)]
print(*sorted(f"{function.__name__} {fingerprint(function)}" for function in natives), sep="\\n")
"""


def test_kernels_have_the_same_keys_in_every_process(tmp_path):
    command = [sys.executable, "-c", KEYS, tmp_path]
    first, second = (
        subprocess.check_output(command, env=environment(), text=True) for _ in range(2)
    )
    assert len(first.splitlines()) > 50
    assert first.splitlines() == second.splitlines()
