"""Giving a plain stack the names, calibration and fill value of the product that it came from."""

import os
import re
from typing import Any

import numpy as np

from rasterflow.errors import BandError, DataError, comma_list
from rasterflow.graph.assumptions import Assumptions
from rasterflow.graph.bands import Band, Bands
from rasterflow.graph.build import pixel, reduce
from rasterflow.graph.kinds import PixelOp, ReduceOp, Reducer, Tile
from rasterflow.graph.leaves import Constant, Read
from rasterflow.graph.node import Node, walk
from rasterflow.graph.scaling import scaled
from rasterflow.graph.types import FLOAT64, STATISTIC, PixelType, Signature, type_of_number
from rasterflow.notices import notice

_MOST_MEAN_REFLECTANCE = 1.5

_OF_OWN_PIXELS = ("is_reflectance", "is_missing")
_SENSOR_NUMBER = re.compile(r"(?<![A-Z])B\d+A?(?![A-Z\d])")


def described_by(x: Bands, product: Bands, *, keeps_auxiliaries: bool = True) -> Bands:
    """A stack of stored numbers, as if it had been opened as the product that it was taken from.

    Bands are matched by name, or in order if they have none.
    """
    if any(x.names) or len(x) != len(product):
        models = [_namesake(name, product) for name in x.names]
    else:
        models = list(product.bands)
        if len(x) > 1:
            notice(f"The bands have no names, and are taken to be {comma_list(product.names)}.")
    bands = [_like(band, model) for band, model in zip(x.bands, models, strict=True)]
    own_qa = tuple(band for band in bands if "qa" in band.facts)
    taken = {band.name for band in bands}
    others = (band for band in product.aside if band.name not in taken and keeps_auxiliaries)
    auxiliary = (*own_qa, *others)
    main = [band for band in bands if "qa" not in band.facts] or bands
    return Bands([band._replace(aside=auxiliary) for band in main])


def _namesake(name: str | None, product: Bands) -> Band:
    number = _SENSOR_NUMBER.search((name or "").upper())
    for wanted in filter(None, (name, number and number[0])):
        try:
            return product[wanted].bands[0]
        except BandError:
            continue
    names = (band.name for band in product.bands + product.aside)
    raise BandError(
        f"The metadata has no band {name}." if name else "The stack's bands have no names.",
        f"Name them in order after the file's #, or with rename(), from {comma_list(names)}.",
    )


def _like(band: Band, model: Band) -> Band:
    if "is_reflectance" in band.facts:
        return band
    stored, read = band.stored or band.node, _read_under(model)
    fill = Node(_Fill(model.facts["fill"], read), (), type_of_number(model.facts["fill"]))
    verdict: Node | int = 1
    if not stored.type.is_integer and "unit" not in model.facts:
        verdict = reduce(_NOT_CONVERTED, [stored], gives=STATISTIC)
    (stored,) = pixel(_MASK_FILL, stored, fill, verdict).nodes
    held = read.source.bands[read.band]
    metadata = {key: value for key, value in model.facts.items() if key not in _OF_OWN_PIXELS}
    return Band(scaled(stored, held.scale, held.offset), model.name, stored, metadata)


def _read_under(model: Band) -> Read:
    return next(node.op for node in walk([model.stored or model.node]) if isinstance(node.op, Read))


class _Fill(Constant):
    """The product's fill value, which brings its metadata file into the result's provenance."""

    def __init__(self, value: float | None, read: Read) -> None:
        super().__init__(value)
        self.files = tuple(map(os.path.abspath, getattr(read.source, "metadata_files", ())))
        known = getattr(read.source, "assumptions", None)
        self.assumptions = known and Assumptions(known.scene, [known.bands[read.band]])

    def identity(self) -> object:
        return self.value, self.files, self.assumptions


def _unless_fill(
    stored: Any, valid: bool, fill: Any, has_fill: bool, _verdict: float, _is_known: bool
) -> tuple[Any, bool]:
    return stored, valid & ((stored != fill) | (not has_fill))


def _as_stored(stored: PixelType, *_: PixelType) -> Signature:
    return Signature(stored, (stored.dtype, FLOAT64, FLOAT64))


class _Mean(Reducer[tuple[float, int]]):
    """Floats may be reflectance that was saved to a file, which only their values can show."""

    def accumulate(self, tile: Tile) -> tuple[float, int]:
        values = tile.bands[0][np.isfinite(tile.bands[0]) & (tile.bands[0] != 0)]
        return float(values.sum(dtype=float)), values.size

    def merge(self, first: tuple[float, int], second: tuple[float, int]) -> tuple[float, int]:
        return first[0] + second[0], first[1] + second[1]

    def finish(self, state: tuple[float, int]) -> float:
        total, count = state
        if count and total / count < _MOST_MEAN_REFLECTANCE:
            raise DataError(
                f"A band's mean is {total / count:.3g}, so it seems to be reflectance already.",
                "Use it without the metadata.",
            )
        return 1.0


_MASK_FILL = PixelOp("mask_fill", _unless_fill, _as_stored, "paired")
_NOT_CONVERTED = ReduceOp("mean", _Mean)
