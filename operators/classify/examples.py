"""Labelled pixels to learn from, drawn under points, polygons or a raster."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rasterflow.extend import (
    SINGLE,
    ArgumentError,
    Array,
    Bands,
    DataError,
    Grid,
    LazyTable,
    Node,
    PixelOp,
    Rect,
    ReduceOp,
    Reducer,
    Signature,
    Storage,
    Tile,
    comma_list,
    from_grid,
    grid_of,
    notice,
    pixel,
    reduce,
    scene_value,
)
from rasterflow.operators.algebra.masks import update_mask
from rasterflow.operators.classify.spectra import LAST_CODE
from rasterflow.operators.statistics.sampling import Labelled
from rasterflow.operators.support.band_metadata import Classes, classes_of
from rasterflow.operators.support.checks import one_band
from rasterflow.operators.support.features import as_map, features_of
from rasterflow.operators.support.type_rules import FLOAT64

_MOST_CLASSES = 255
_UNLABELLED = 255  # by custom, in a raster that declares no nodata
_CELL = 64  # pixels along the side of the squares by which tiles with no example are told
_BACKGROUND = 0.8  # of the labelled pixels
_LABELS = Storage(FLOAT64, np.nan)
_UNBLENDED = PixelOp("labels", lambda x: x, lambda x: Signature(x, (x.dtype,)), takes_codes=True)


def labels_of(examples: Bands | LazyTable) -> Bands:
    """One band of classes. A map that was bound with no field gives the field that holds them."""
    labels = as_map(examples)
    if not labels.is_spatial:
        raise ArgumentError(
            "There are no examples to learn from.", "Give points, polygons or a raster of classes."
        )
    band = one_band(labels, "The examples")
    if points := labels.bands[0].facts.get("points", {}).get(band):  # as it was bound
        return Bands.of(points())
    features = features_of(labels)
    return Bands.of(features.by_class()) if features and features.by_class else labels


def draw_examples(x: Bands, labels: Bands, allowed: tuple[int, ...], size: int, seed: int) -> Node:
    """Scene-wide `Labelled` pixels of two or more classes, in scan order, as float32.

    The labels are surveyed first, so that the image is computed only on the tiles that have some.
    """
    features, names = features_of(labels), classes_of(labels)
    if allowed and _UNLABELLED not in allowed and not features:
        labels = update_mask(labels, labels != _UNLABELLED)
    (band,) = pixel(_UNBLENDED, labels).nodes
    on_its_grid = from_grid("grid", _zeros, x.nodes, gives=SINGLE)
    survey = reduce(ReduceOp("survey", _Surveyor, (_LABELS,) * 2), [band, on_its_grid])
    if features:
        outside = features.count_outside(grid_of(*x.nodes))
        survey = scene_value(_noting_outside, survey, outside)
    elif not allowed:
        survey = scene_value(_noting_background, survey)
    survey = scene_value(_checked, survey, allowed, names)
    storage = (_LABELS, *(Storage.floating(SINGLE),) * len(x))
    return reduce(
        ReduceOp("examples", _Drawer, storage), [band, *x.nodes], survey, names, size, seed
    )


def _zeros(_: Grid, rect: Rect) -> Array:
    return np.zeros(rect.shape, np.float32)


class _Survey(NamedTuple):
    counts: Counter[int]
    cells: set[Rect]


class _Surveyor(Reducer[_Survey]):
    def accumulate(self, tile: Tile) -> _Survey:
        is_labelled = np.isfinite(tile.bands[0])
        codes, counts = np.unique(tile.bands[0][is_labelled], return_counts=True)
        if (codes % 1 != 0).any() or (abs(codes) > LAST_CODE).any():
            raise DataError(
                "The classes of the examples must be text, or whole numbers that fit 32 bits.",
                "Choose the field that holds the classes, and give the image before the examples.",
            )
        cells = tile.rect.blocks(_CELL, _CELL) if len(codes) else ()
        held = {
            cell for cell in cells if is_labelled[(cell & tile.rect).slices_in(tile.rect)].any()
        }
        return self._few(_Survey(Counter(dict(zip(map(int, codes), counts, strict=True))), held))

    def merge(self, first: _Survey, second: _Survey) -> _Survey:
        first.counts.update(second.counts)
        first.cells.update(second.cells)
        return self._few(first)

    def finish(self, state: _Survey) -> _Survey:
        return state

    def _few(self, survey: _Survey) -> _Survey:
        if len(survey.counts) > _MOST_CLASSES:
            raise DataError(
                f"The examples have over {_MOST_CLASSES} classes.",
                "Choose the field that holds the classes, and give the image before the examples.",
            )
        return survey


def _noting_outside(survey: _Survey, count: int) -> _Survey:
    if count:
        notice(f"Examples that lie outside the image are left out: {count:,} of them.")
    return survey


def _noting_background(survey: _Survey) -> _Survey:
    if len(survey.counts) > 2 and survey.counts[0] > _BACKGROUND * survey.counts.total():
        notice(
            "Most of the examples' pixels are 0, which is learnt as a class. If it means "
            "unlabelled, give self_mask(examples)."
        )
    return survey


def _checked(survey: _Survey, allowed: tuple[int, ...], names: Classes) -> _Survey:
    if allowed and (others := sorted(survey.counts.keys() - set(allowed))):
        raise DataError(
            f"The examples may hold only {_spelled(list(allowed), names)}, "
            f"and they hold {_spelled(others, names)}.",
            "Correct those, or choose another field. In a raster, make unlabelled pixels nodata.",
        )
    return survey


def _spelled(codes: list[int], names: Classes) -> str:
    return comma_list(dict(names).get(code, str(code)) for code in codes)


@dataclass
class _Drawer(Reducer[tuple[Labelled, int]]):
    """Beside the pixels drawn, it counts all that are labelled and valid."""

    survey: _Survey
    names: Classes
    size: int
    seed: int

    def needs_tile(self, rect: Rect, _: Grid) -> bool:
        return not self.survey.cells.isdisjoint(rect.blocks(_CELL, _CELL))

    def accumulate(self, tile: Tile) -> tuple[Labelled, int]:
        valid = np.flatnonzero(np.logical_and.reduce([np.isfinite(band) for band in tile.bands]))
        return Labelled.drawn(tile, valid, self.size, self.seed), len(valid)

    def merge(
        self, first: tuple[Labelled, int], second: tuple[Labelled, int]
    ) -> tuple[Labelled, int]:
        return first[0].joined(second[0], self.size), first[1] + second[1]

    def finish(self, state: tuple[Labelled, int]) -> Labelled:
        drawn, valid = state
        codes, counts = np.unique(drawn.codes, return_counts=True)
        labelled = self.survey.counts.total()
        masked = (
            f"{labelled - valid:,} of the examples' {labelled:,} pixels are masked in the image"
        )
        if len(codes) < 2:
            found = (
                f"only the class {_spelled(codes.tolist(), self.names)}" if valid else "no class"
            )
            raise DataError(
                f"The examples give {found}, and learning takes two or more."
                + (f" {masked}." if valid < labelled else ""),
                "Mark each class on valid pixels. A polygon counts where it covers their centres.",
            )
        if lost := sorted({*self.survey.counts, *dict(self.names)} - set(codes.tolist())):
            notice(
                f"No valid pixel is an example of {_spelled(lost, self.names)}, so none gets it."
            )
        if valid < labelled and counts.min() < self.size:
            notice(f"{masked}, and are left out.")
        return drawn.where(np.argsort(drawn.places))
