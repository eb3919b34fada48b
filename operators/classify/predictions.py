"""What a model says of each pixel, as bands. It never sees one that is masked in any band."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

from rasterflow.extend import (
    DOUBLE,
    SINGLE,
    Array,
    Band,
    Bands,
    Node,
    PixelType,
    Storage,
    Tile,
    TileOp,
    tiled,
)
from rasterflow.operators.classify.trees import Trees

Output = Literal["class", "probability", "confidence"]

_BATCH = 1 << 16  # pixels, which bounds the memory that a model of many classes needs


class Predictor(Protocol):
    def answers(self, bands: Sequence[Array], is_valid: Array, output: Output) -> Array:
        """A row for each result, from flat bands. Where a pixel is not valid it may be anything."""


class Forest(NamedTuple):
    """`codes` has the class of each of the trees' values. It is None if they are no classes."""

    trees: Trees
    codes: Array | None

    def answers(self, bands: Sequence[Array], is_valid: Array, output: Output) -> Array:
        if self.codes is None:
            return self.trees.means(bands, is_valid)
        shares = self.trees.means(bands, is_valid, until_won=output == "class")
        return from_probabilities(shares, self.codes, output)


class Legend(NamedTuple):
    """The results of a model: their type, their names, and the names of any classes by code."""

    type: PixelType
    bands: Sequence[str]
    classes: dict[int, str]

    @classmethod
    def of_classes(
        cls, output: Output, values: PixelType, codes: Sequence[int], names: dict[int, str]
    ) -> "Legend":
        if output == "class":
            return cls(values, ["class"], names)
        bands = [names.get(code, f"class_{code}") for code in codes]
        return cls(DOUBLE, bands if output == "probability" else [output], {})


def from_probabilities(probabilities: Array, codes: Array, output: Output) -> Array:
    if output == "probability":
        return probabilities
    best: Array = probabilities.max(0) if output == "confidence" else codes[probabilities.argmax(0)]
    return best[None]


def predicted(
    name: str,
    x: Bands,
    predictor: Predictor | Node,
    output: Output,
    legend: Legend,
    takes: PixelType = SINGLE,
) -> Bands:
    op = TileOp(name, _on_tile, storage=(Storage.floating(takes),) * len(x))
    types = [legend.type] * len(legend.bands)
    nodes = tiled(op, x.nodes, predictor, output, len(types), gives=types)
    facts = {"classes": legend.classes} if legend.classes else {}
    pairs = zip(nodes, legend.bands, strict=True)
    return Bands([Band(node, band, facts=facts) for node, band in pairs])


def _on_tile(tile: Tile, predictor: Predictor, output: Output, count: int) -> Array:
    results = np.full((count, tile.bands[0].size), np.nan)
    for start in range(0, results.shape[1], _BATCH):
        bands = [band.ravel()[start : start + _BATCH] for band in tile.bands]
        is_valid = np.logical_and.reduce([np.isfinite(band) for band in bands])
        if is_valid.any():
            answers = predictor.answers(bands, is_valid, output)
            np.copyto(results[:, start : start + _BATCH], answers, where=is_valid)
    return results.reshape(count, *tile.rect.shape)
