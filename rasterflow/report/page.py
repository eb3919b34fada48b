"""report.html: one self-contained page about a run."""

import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from jinja2 import BytecodeCache, Environment, FileSystemLoader, StrictUndefined, Template
from jinja2.bccache import Bucket

from rasterflow.api.image import Image
from rasterflow.api.job import Job
from rasterflow.errors import GridError
from rasterflow.graph.fingerprint import digest
from rasterflow.graph.thinning import Overview
from rasterflow.grid.grid import Grid
from rasterflow.io.memory.arrays import ArraySource
from rasterflow.io.stored_numbers import bands_of
from rasterflow.kernel import cache
from rasterflow.report.chart import chart_of
from rasterflow.report.examples import charted_bands, chosen_places, examples_at
from rasterflow.report.gather import Subjects
from rasterflow.report.histogram import histogram_of
from rasterflow.report.pictures import classes_picture, picture_of, stencil_of, viridis
from rasterflow.report.years import Year, year_colours

_OVERLAY = (255, 40, 40)
_OPTIONS: dict[str, Any] = {"autoescape": True, "undefined": StrictUndefined, "trim_blocks": True}


def render(
    summary: Mapping[str, Any],
    recipe: Any,
    subjects: Subjects,
    gathered: Mapping[str, Any],
    job: Job,
) -> str:
    change, score = gathered.get("change overview"), gathered.get("score overview")
    dates, years = gathered.get("dates overview"), gathered.get("dates by year")
    images = {name: gathered[f"image {name}"] for name in subjects.images}
    if len(images) == 2 and {"before", "after"} <= recipe.inputs.keys():
        images = dict(zip(("before", "after"), images.values(), strict=True))
    frame = next((each.grid for each in (change, score, dates, *images.values()) if each), None)
    placed = {name: _on(frame, overview) for name, overview in images.items() if frame}
    thresholds = {name: gathered[f"threshold {name}"] for name in subjects.thresholds}
    marks = {name: value for name, value in thresholds.items() if isinstance(value, int | float)}
    with ThreadPoolExecutor(job.settings.resources.threads, "rasterflow") as pool:
        pictures = {n: pool.submit(picture_of, p) for n, p in placed.items() if p is not None}
        score_picture = score and pool.submit(picture_of, score.pixels, viridis())
        histogram = score and pool.submit(histogram_of, score.pixels.compressed(), marks)
        overlay = change and pool.submit(stencil_of, change.pixels[0].filled(0), _OVERLAY)
    charted_band, examples = None, []
    if subjects.curves and (places := chosen_places(change, dates, score)):
        charted_band, curves = charted_bands(subjects.curves)
        examples = examples_at(places, curves, job)
    values = summary["values"]
    tables = {
        n: v for n, v in values.items() if isinstance(v, list) and v and isinstance(v[0], dict)
    }
    return _template().render(
        summary=summary,
        recipe=recipe,
        subjects=subjects,
        gathered=gathered,
        frame=frame,
        pictures=[(name, picture.result()) for name, picture in pictures.items()],
        overlay=overlay and overlay.result(),
        score=score_picture and score_picture.result(),
        histogram=histogram and histogram.result(),
        by_year=_by_year(dates, years) if dates and years else None,
        charts=list(filter(None, map(chart_of, examples))),
        charted_band=charted_band,
        numbers={name: value for name, value in values.items() if name not in tables},
        tables=tables,
    )


def _by_year(dates: Overview, years: list[Year]) -> dict[str, object]:
    colours = year_colours(len(years), viridis())
    classes = np.floor(dates.pixels[0].astype(float).filled(0)) - years[0].number
    return {
        "map": classes_picture(classes, colours),
        "rows": [(year, bytes(colour).hex()) for year, colour in zip(years, colours, strict=True)],
        "most": max(year.pixels for year in years),
    }


class _BesideKernels(BytecodeCache):
    """Compiling the template takes as long as drawing the pictures."""

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.bytecode_from_string(cache.fetch(self._name(bucket)) or b"")

    def dump_bytecode(self, bucket: Bucket) -> None:
        cache.store(self._name(bucket), bucket.bytecode_to_string())

    def _name(self, bucket: Bucket) -> str:
        return (
            f"template_{digest(bucket.checksum, jinja2.__version__, sys.version, repr(_OPTIONS))}"
        )


def _template() -> Template:
    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(loader=loader, bytecode_cache=_BesideKernels(), **_OPTIONS)
    environment.filters["cell"] = _cell
    return environment.get_template("report.html.jinja")


def _on(frame: Grid, overview: Overview) -> "np.ma.MaskedArray[Any, Any] | None":
    if overview.grid == frame:
        return overview.pixels
    try:
        source = ArraySource(overview.pixels, overview.grid)
        resampled: Image = Image(bands_of(source).bands).resample(to=frame)
        return resampled.read()
    except GridError:  # such as a raw image, beside a result that was orthorectified
        return None


def _cell(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_cell, value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.1f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
    return "–" if value is None else str(value)
