"""What a report needs beyond a recipe's outputs, as more results for the same job."""

import importlib
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from rasterflow.api.job import nodes_of
from rasterflow.api.previews import preview
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Collection
from rasterflow.graph.leaves import sources_under
from rasterflow.graph.thinning import LONGEST_SIDE, overview_of
from rasterflow.io.picture import shown_bands
from rasterflow.operators.geometry.area import hectares
from rasterflow.plan.common_grid import Alignment
from rasterflow.report.tally import tally_of
from rasterflow.report.years import years_of

_SECONDS_TO_FIRST_TILES = 0.3


class Subjects(NamedTuple):
    """Names of a recipe's values."""

    images: Sequence[str]
    change: str | None
    score: str | None
    thresholds: Sequence[str]
    dates: str | None
    curves: Mapping[str, Collection]
    """What is `observed`, and perhaps what is `fitted` to it."""


def choose_subjects(
    values: Mapping[str, object],
    inputs: Sequence[str],
    outputs: Sequence[str],
    hints: Mapping[str, Any],
) -> Subjects:
    images = {name: v for name, v in values.items() if isinstance(v, Bands) and v.is_spatial}
    # Polygons have no pixels of their own to show.
    shown = [
        n for n in hints.get("images", inputs) if n in images and sources_under(images[n].nodes)
    ]
    masks = [name for name in outputs if name in images and images[name].type.kind == "bool"]
    scores = [hints["score"]] if "score" in hints else [n for n in outputs if n not in masks]
    hinted = {key: values[hints[key]] for key in ("observed", "fitted") if key in hints}
    curves = {key: scenes for key, scenes in hinted.items() if isinstance(scenes, Collection)}
    return Subjects(
        shown[:2],
        "change" if "change" in masks else next(iter(masks), None),
        next((name for name in scores if name in images), None),
        [
            name
            for name in hints.get("thresholds", ["threshold"])
            if isinstance(values.get(name), Bands | int | float) and name not in images
        ],
        hints["dates"] if hints.get("dates") in images else None,
        curves if "observed" in curves else {},
    )


@contextmanager
def importing_meanwhile(subjects: Subjects) -> Iterator[None]:
    """An import leaves all other cores idle, unless tiles are being computed at the time."""

    def import_all() -> None:
        with suppress(ImportError):  # it is raised again where the module is used
            if subjects.change:
                importlib.import_module("pyproj")  # for its area
            importlib.import_module("rasterflow.report.page")

    timer = threading.Timer(_SECONDS_TO_FIRST_TILES, import_all)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def wanted_for(
    subjects: Subjects,
    values: Mapping[str, Any],
    results: Mapping[str, object],
    alignment: Alignment,
) -> dict[str, object]:
    """Their names have a space, which no output's can."""
    wanted: dict[str, object] = {f"threshold {name}": values[name] for name in subjects.thresholds}
    for name in subjects.images:
        shown = values[name][shown_bands(values[name].names)]
        small = preview(shown, LONGEST_SIDE, alignment, beside=nodes_of(list(results.values())))
        wanted[f"image {name}"] = overview_of(shown if small is None else small)
    if subjects.score:
        wanted["score overview"] = overview_of(values[subjects.score][0])
    if subjects.dates:
        wanted["dates overview"] = overview_of(values[subjects.dates])
        wanted["dates by year"] = years_of(values[subjects.dates][0])
    if subjects.change:
        change = values[subjects.change][0]
        wanted["change overview"] = overview_of(change)
        wanted["change tally"] = tally_of(change)
        if any(source.grid.crs for source in sources_under(change.nodes)):
            wanted["changed hectares"] = hectares(change)
    return wanted
