"""Takes a pixel's bands from the one scene that a kernel picks, with their exact values."""

from collections.abc import Sequence

from rasterflow.extend import (
    DOUBLE,
    Array,
    Band,
    Bands,
    Collection,
    Node,
    PixelOp,
    PixelType,
    SeriesOp,
    Signature,
    common_type,
    decimal_year,
    pixel,
    series,
)
from rasterflow.operators.series.columns import Column, Nodes, columns_of, side_by_side
from rasterflow.operators.series.compositing import shared_auxiliaries, with_class_names, with_units
from rasterflow.operators.support.band_metadata import with_auxiliaries
from rasterflow.operators.support.type_rules import INT64

_LARGEST_EXACT = 2**53  # in the float64 that kernels work in
_HALF = 32  # bits


def pick(days: Array, values: Array, row: int, out: Array) -> None:
    """How a kernel for `picked` gives its answer."""
    for band in range(values.shape[1]):
        out[band] = values[row, band]
    out[len(out) - 1] = decimal_year(days[row])


def picked(
    op: SeriesOp, scenes: Collection, criteria: Sequence[Nodes], groups: Sequence[Sequence[Column]]
) -> Bands:
    """The bands of `groups`, with the scenes' auxiliary bands and `date` beside them.

    The kernel takes bands "with_gaps". The criteria come first, and their number is its parameter.
    It runs once for each group that is used, and the other groups are not read.
    """

    def taken(group: Sequence[Column]) -> list[Band]:
        parts = [_exact_parts(column.nodes) for column in group]
        found, _ = _run(op, scenes, criteria, [part for each in parts for part in each])
        return [
            Band(_joined([found[part] for part in each], _type_of(column.nodes)), column.name)
            for column, each in zip(group, parts, strict=True)
        ]

    result = Bands([band for group in groups for band in taken(group)])
    beside: list[Band] = []
    if others := shared_auxiliaries(scenes, lambda band: band.name != "date"):
        bands = [band for column in columns_of(others) for band in taken([column])]
        beside += with_units(Bands(bands), others).bands
    if all(scene.date for scene in scenes.scenes):
        parts = [part for column in groups[0] for part in _exact_parts(column.nodes)]
        beside.append(Band(_run(op, scenes, criteria, parts)[1], "date"))
    return with_auxiliaries(with_class_names(with_units(result, scenes), scenes), beside)


def _run(
    op: SeriesOp, scenes: Collection, criteria: Sequence[Nodes], carried: Sequence[Nodes]
) -> tuple[dict[Nodes, Node], Node]:
    """The picked value of each column, and the date."""
    columns = [*criteria, *(column for column in carried if column not in criteria)]
    gives = [DOUBLE if _is_wide(each) else each for each in map(_type_of, columns)]
    results = series(op, side_by_side(scenes, columns), len(criteria), gives=[*gives, DOUBLE])
    *values, date = (result.nodes[0] for result in results)
    return dict(zip(columns, values, strict=True)), date


def _type_of(column: Nodes) -> PixelType:
    types = {node.type for node in column}
    common = common_type(*types)
    return common if common.is_integer or all(each.fits_float32 for each in types) else DOUBLE


def _is_wide(values: PixelType) -> bool:
    return values.is_integer and values.magnitude > _LARGEST_EXACT


def _exact_parts(column: Nodes) -> list[Nodes]:
    if not _is_wide(_type_of(column)):
        return [column]
    whole = Bands.of(column)
    return [(whole >> _HALF).nodes, (whole & (2**_HALF - 1)).nodes]


def _joined(parts: Sequence[Node], whole: PixelType) -> Node:
    if len(parts) == 1:
        return parts[0]
    op = PixelOp("join", _join, lambda *_: Signature(whole, (INT64, INT64)))
    return pixel(op, *parts).nodes[0]


def _join(high: int, low: int) -> int:
    return high << _HALF | low
