"""docs/architecture.md follows a line to its kernel, and must show the kernel that is made."""

import re
from pathlib import Path

import numpy as np

import rasterflow as rf
from rasterflow.execute.linked import kernel_sources
from tests.helpers import write_raster

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")


def instructions(text):
    return [line.strip() for line in re.sub(r"%[\w.]+", "%", text).strip().splitlines()]


def test_the_loop_on_the_page_is_the_one_that_runs(tmp_path):
    line = re.search(r'rasterflow explain "(.*)"', PAGE)[1]
    shown = instructions(re.search(r"```llvm([^`]*)", PAGE)[1])
    bands = np.ones((2, 4, 4), "uint16")
    path = write_raster(tmp_path / "a.tif", bands, names=["red", "nir"], nodata=0)
    _, second_pass = rf.expression(line, a=path)._job({}).plan.steps
    (kernel,) = kernel_sources(second_pass.program)
    made = iter(instructions(kernel.text))
    assert len(shown) > 10
    assert [each for each in shown if each not in made] == []
