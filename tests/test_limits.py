"""Text from strangers is refused quickly, in a process whose memory and time are capped."""

import subprocess
import sys

import numpy as np
import pytest

import rasterflow as rf
from tests.helpers import environment, write_raster

resource = pytest.importorskip("resource")

DOUBLING = "def f0(x) = x + 1\n" + "".join(f"def f{n + 1}(x) = f{n}(f{n}(x))\n" for n in range(60))
EXPRESSIONS = {
    "long": "a" + " + a" * 100_000,
    "brackets": "(" * 20_000 + "a" + ")" * 20_000,
    "signs": "-" * 5000 + "a",
    "doubling functions": DOUBLING + "f60(a)",
    "doubling constants": DOUBLING + "a + f60(1)",
    "deep functions": "def f(x) = x\n" + "def f(x) = f(x)\n" * 3000 + "f(a)",
    "doubling lists": "x = [a, a]\n" + "x = [x, x]\n" * 60 + "x",
    "doubling bands": "x = a\n" + "x = stack(x, x)\n" * 60 + "x",
    "doubling warps": "x = a\n" + "x = x.resample(to=11) + (x + 1).resample(to=12)\n" * 40 + "x",
    "passes": "x = a\n" + "x = x - mean(x)\n" * 1000 + "x",
    "power": "a + 9 ** 9 ** 9 ** 9 + 0x" + "f" * 5000,
    "window": "focal_mean(a, window=99999999)",
    "chained windows": "a" + ".focal_max(window=1001)" * 50,
    "pixels": "resample(a, to=1e-7)",
    "tiny pixels": "resample(a, to=1e-300)",
}
ALIASES = "".join(f"  - &n{n + 1} [*n{n}, *n{n}, *n{n}]\n" for n in range(40))
RECIPES = {
    "aliases": f"rasterflow: 1\nreferences:\n  - &n0 [x]\n{ALIASES}",
    "nested": "rasterflow: " + "[" * 50_000,
    "large": "#" * 2_000_000,
}
SCRIPT = """
import sys, pathlib
from rasterflow.cli.main import main
for path in sorted(pathlib.Path().glob("*.text")):
    print(path.stem, main(["eval", path.read_text(), "a=a.tif", "-o", "out.tif"]), flush=True)
for path in sorted(pathlib.Path().glob("*.yaml")):
    print(path.stem, main(["check", str(path)]), flush=True)
"""


def test_each_excess_is_refused_under_a_cap(tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    write_raster(tmp_path / "a.tif", np.ones((50, 50), "uint8"))
    for suffix, cases in (("text", EXPRESSIONS), ("yaml", RECIPES)):
        for name, text in cases.items():
            (tmp_path / f"{name}.{suffix}").write_text(text)
    settings = {"cwd": tmp_path, "env": environment(OPENBLAS_NUM_THREADS="1"), "preexec_fn": cap}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False, **settings
    )
    assert set(done.stdout.splitlines()) == {f"{name} 2" for name in EXPRESSIONS | RECIPES}, (
        done.stderr[-2000:]
    )
    assert not (tmp_path / "out.tif").exists()


def test_a_long_sum_is_well_within_the_limits():
    text = " + ".join(f"a * {n}" for n in range(2000))
    assert rf.expression(text, a=np.full((2, 2), 0.5)).read()[0, 0, 0] == sum(range(2000)) / 2


def test_a_hyperspectral_pair_is_well_within_the_limits():
    a, b = np.random.default_rng(0).integers(0, 1000, (2, 200, 3, 3)).astype("uint16")
    assert rf.ssc(a, b).read()[0, 1, 1] == pytest.approx(
        np.corrcoef(a.ravel(), b.ravel())[0, 1], abs=1e-6
    )
