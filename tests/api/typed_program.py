"""A user's program, which .ci/run checks with `mypy --strict` against the installed wheel.

It is never run. Each `type: ignore` marks a mistake, and fails the check if mypy accepts the line.
"""

from pathlib import Path
from typing import Any, assert_type

import numpy as np

import rasterflow as rf
from rasterflow import extend


def right_calls(a: rf.Image, scenes: rf.Collection) -> None:
    assert_type(rf.open("before.tif"), rf.Image)
    assert_type(rf.ssc(a, "after.tif", window=7), rf.Image)
    assert_type(rf.ssc(Path("before.tif"), np.ones((3, 2, 2))), rf.Image)
    assert_type(a.focal_mean(window=5).unmask(0), rf.Image)
    assert_type(a.resample(to=30, method="average"), rf.Image)
    assert_type(rf.convolve(a, kernel=[[0, 1, -1]]), rf.Image)
    assert_type(a["nir"], rf.Image)
    assert_type(a[["red", "nir"]], rf.Image)
    assert_type(a.nir, rf.Image)
    assert_type(next(iter(a[1:])), rf.Image)
    assert_type(abs(-(1 - a / a)) ** 2, rf.Image)
    assert_type((a > 0) & ~(a == 3), rf.Image)
    assert_type((a + 1).read(), np.ma.MaskedArray[Any, Any])
    assert_type(rf.histogram(a, bins=5), rf.LazyValue)
    assert_type(scenes.filter_date(start="2024-01-01").map(rf.ndvi), rf.Collection)
    assert_type(scenes.map(lambda scene: scene.nir * 2).median(), rf.Image)
    assert_type(scenes.ndvi().median(), rf.Image)
    assert_type((scenes - scenes.mean()).max(), rf.Image)
    assert_type(scenes.nir.update_mask(scenes["qa"] == 0).max(0), rf.Collection)
    assert_type(rf.ndvi(scenes), rf.Collection)
    assert_type(rf.subtract(a, scenes), rf.Collection)
    assert_type(rf.max(scenes, 0), rf.Collection)
    assert_type(rf.histogram(scenes), rf.LazyValue)
    assert_type(scenes.composite(method=rf.median), rf.Collection)
    assert_type(scenes.map(lambda scene: np.ones(2)), rf.Collection)
    assert_type(scenes.quality_mosaic(by=rf.ndvi), rf.Image)
    assert_type(scenes.composite(method=lambda month: month.max() - month.min())[0], rf.Image)
    assert_type(rf.max(scenes), rf.Image)
    assert_type(rf.max(a, 0, skip_masked=True), rf.Image)
    assert_type(rf.__version__, str)
    rf.expression("a + 1", a=a).write("out.tif", dtype="uint8")
    rf.Recipe.load("ssc").bind(before=a, after=a)["change"].read(threads=1)


@extend.operator()
def contrast(x: extend.Bands, *, gain: float = 2.0) -> extend.Bands:
    return (x - rf.mean(x)) * gain


def mistakes(a: rf.Image, scenes: rf.Collection) -> None:
    rf.sscc(a, a)  # type: ignore[attr-defined]
    a.focal_meen()  # type: ignore[operator]
    scenes.medain()  # type: ignore[operator]
    rf.ssc(a, a, windw=1)  # type: ignore[call-arg]
    a.focal_mean(windw=1)  # type: ignore[call-arg]
    a.read(thread=1)  # type: ignore[call-arg]
    rf.ssc(a)  # type: ignore[call-arg]
    rf.ssc(a, a, window="3")  # type: ignore[arg-type]
    a.focal_mean(window=2.5)  # type: ignore[arg-type]
    a.resample(to=30, method="bilinaer")  # type: ignore[arg-type]
    rf.ssc(a, rf.histogram(a))  # type: ignore[arg-type]
    rf.mosaic(a)  # type: ignore[arg-type]
