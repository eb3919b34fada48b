"""The names inside results, which only a call shows: of bands, columns and JSON keys."""

import csv
import functools
import json
import tempfile
from pathlib import Path

import numpy as np
import rasterio
from scipy.ndimage import gaussian_filter

import rasterflow as rf
from tests.helpers import UTM, write_raster
from tests.products import landsat, sensor, write_raw
from tests.vectors import cells, read_features, write_features

BANDS = ["blue", "green", "red", "nir", "swir1", "swir2"]
PAIRS = "band_pairs(spectral_library(x, labels), pair_count=1)"
# For operators that cannot take `x` for every operand. `x` has two bands, and `one` has one.
CALLS = {
    "band_pairs": PAIRS,
    "class_code": 'class_code(cover, "wood")',
    "convolve": 'convolve(x, kernel="sharpen")',
    "filter_date": 'filter_date(scenes, start="2024-01-01").mosaic()',
    "gaussian_blur": "gaussian_blur(x, sigma=1)",
    "map": "map(scenes, abs).mosaic()",
    "mix_spectra": "mix_spectra(spectral_library(x, labels), background_spectra(x))",
    "moments_along": "moments_along(x, [1, 1])",
    "multiscale_mean": "multiscale_mean(x, windows=[1, 3])",
    "orthorectify": "orthorectify(unplaced, dem=0)",
    "pair_differences": f"pair_differences(x, {PAIRS})",
    "percentile": "percentile(x, 5)",
    "proximity_filter": "proximity_filter(labels, max_distance=1)",
    "reflectance": "reflectance(product)",
    "remap": "remap(x, [1], [2])",
    "rename": 'rename(x, "a", "b")',
    "select": "select(x, 0)",
    "sieve": "sieve(x, min_size=2)",
}
CALLS |= {
    "climatology": "climatology(scenes).mosaic()",
    "composite": "composite(scenes).mosaic()",
    "date": "date(scenes[0])",
    "fill_gaps": "fill_gaps(scenes).mosaic()",
    "filter": 'filter(scenes, "month", equals=6).mosaic()',
    "filter_bounds": "filter_bounds(scenes, x).mosaic()",
    "fitted": "fitted(scenes).mosaic()",
    "harmonic_fit": "harmonic_fit(scenes.nir)",
    "limit": "limit(scenes, 1).mosaic()",
    "linear_fit": "linear_fit(scenes.nir)",
    "medoid": "medoid(scenes).date",
    "merge": "merge(scenes, scenes).mosaic()",
    "metadata": 'metadata(scenes[0], "month")',
    "quality_mosaic": 'quality_mosaic(scenes, by="nir").date',
    "series": 'series(one, dates=["2024-06-01"]).mosaic()',
    "sort": "sort(scenes).mosaic()",
}
CALLS |= {
    "backscatter": "backscatter(one, like=one)",
    "bfast_fitted": 'bfast_fitted(years, bfast_monitor(years, start="2020")).mosaic()',
    "bfast_monitor": 'bfast_monitor(years, start="2020")',
    "ccdc": "ccdc(years)",
    "ccdc_fitted": "ccdc_fitted(years).mosaic()",
    "ccdc_segments": "ccdc_segments(years, plots)",
    "disturbance": 'disturbance(years, start="2020")',
    "disturbance_fitted": 'disturbance_fitted(years, disturbance(years, start="2020")).mosaic()',
    "has_band": 'has_band(x, "red")',
    "landtrendr": "landtrendr(years)",
    "landtrendr_fitted": "landtrendr_fitted(years, landtrendr(years)).mosaic()",
    "name_classes": 'name_classes(labels, ["a", "b", "c"])',
    "random_forest": "random_forest(x, labels)",
    "trend": "trend(years)",
}
OPERANDS = {"labels": "labels", "library": "labels", "scenes": "scenes", "dem": "one"}
OPERANDS |= {"mask": "(one > 0)", "test": "(one > 0)", "pan": "one", "polygons": "cover"}

OPTIONS = {"grid": "NAME", "extent": "union", "bounds": (0, 0, 1e7, 1e7), "resampling": "mode"}
OPTIONS |= {"assume_crs": UTM, "tile_size": 256, "dtype": "int16", "nodata": -1}
OPTIONS |= {"creation_options": {"ZLEVEL": 1}}


@functools.cache
def results(operators):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        inputs = _inputs(folder)
        lines = {line for each in operators for line in _operator_lines(each, inputs)}
        return lines | set(_file_lines(folder, inputs))


def _inputs(folder):
    noise = np.random.default_rng(0).normal(size=(len(BANDS), 192, 192))
    texture = (1000 + 500 * gaussian_filter(noise, (0, 1, 1))).astype("uint16")
    six = write_raster(folder / "2024-06-01.tif", texture, names=BANDS)
    return {
        "six": rf.open(six),
        "x": rf.open(six)[["red", "nir"]],
        "one": rf.open(six).nir,
        "labels": write_raster(folder / "labels.tif", (texture[0] > 1000).astype("uint8") + 1),
        "cover": write_features(folder / "cover.gpkg", [cells(0, 0, 9, 9)], k=["wood"]) + "#k",
        "scenes": rf.Collection([six]),
        "years": _years(folder),
        "plots": write_features(folder / "plots.gpkg", [cells(0, 0, 1, 1).centroid], k=[1]),
        "product": landsat(folder / "product", B4=[[1]]),
        "unplaced": write_raw(folder / "unplaced.tif", texture[:1], sensor()),
    }


def _years(folder):
    """Four scenes a year, for ten years."""
    dates = np.arange("2012-01", "2022-01", 3, dtype="M8[M]").astype("M8[D]")
    values = np.random.default_rng(0).normal(0.7, 0.02, (len(dates), 1, 2, 2)).astype("float32")
    files = zip(dates, values, strict=True)
    return rf.Collection([write_raster(folder / f"{d}.tif", v, names=["ndvi"]) for d, v in files])


def _calls(operator):
    """The first that is accepted is used."""
    if operator.name in CALLS:
        return [CALLS[operator.name]]
    needed = [each for each in operator.signature.parameters.values() if each.default is each.empty]

    def call(image):
        operands = (
            f"{each.name}=" * (each.kind is each.KEYWORD_ONLY) + OPERANDS.get(each.name, image)
            for each in needed
            if each.kind is not each.VAR_POSITIONAL
        )
        return f"{operator.name}({', '.join(operands)})"

    return list(map(call, ("x", "one", "six", "six / 1e4", "labels", "(one > 0)")))


def _operator_lines(operator, inputs):
    if operator.name == "predict":  # text cannot hold a model
        names = rf.predict(inputs["x"], lambda pixels: pixels[:, 0]).names
        return [f"result predict has bands {list(names)}"]
    for call in _calls(operator):
        try:
            result = rf.expression(call, inputs)
        except rf.RasterflowError:
            continue
        if isinstance(result, rf.Image):
            return [f"result {operator.name} has bands {list(result.names)}"] * any(result.names)
        return [f"result {operator.name} has column {name}" for name in result.compute()[0]]
    raise AssertionError(f"Add a call of {operator.name} to CALLS.")


def _file_lines(folder, inputs):
    labels = inputs["labels"]
    (folder / "copy.yaml").write_text(
        "{rasterflow: 1, name: copy, uses: {cross: ssc}, inputs: {NAME: {}},"
        " steps: {OUTPUT: NAME}, outputs: [OUTPUT]}"
    )
    run = rf.Recipe.load(folder / "copy.yaml").bind(NAME=labels)
    yield from _keys("summary.json", run.write(folder / "out", report=False, **OPTIONS))
    with rasterio.open(rf.expression("NAME", NAME=run["OUTPUT"]).write(folder / "a.tif")) as file:
        yield from _keys("provenance", json.loads(file.tags()["RASTERFLOW"]))
    (folder / "counts.csv").write_text("map,A,B,area\nA,8,2,10\nB,1,9,20\n")
    yield from _keys("assess --json", rf.assess(matrix=folder / "counts.csv").as_dict())
    rf.sample(labels, folder / "points.csv", per_class=1)
    header = next(csv.reader((folder / "points.csv").read_text("utf-8-sig").splitlines()))
    yield from (f"result sample has column {name}" for name in header)
    _, fields, _ = read_features(rf.open(labels).write(folder / "polygons.gpkg"))
    yield from (f"result polygons has column {name}" for name in fields)


def _keys(title, value, path=""):
    if isinstance(value, list):
        for item in value:
            yield from _keys(title, item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"result {title} has key {path}.{key}"
            yield from _keys(title, item, f"{path}.{key}")
