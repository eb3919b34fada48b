"""Tables of a collection, with a row for each zone and date."""

from collections.abc import Sequence

from rasterflow.extend import (
    Bands,
    Collection,
    LazyTable,
    Table,
    iso_texts,
    matched_bands,
    operator,
    per_scene,
    scene_value,
)
from rasterflow.operators.regions.zone_columns import (
    EXTENT,
    STATISTICS,
    Cell,
    Rows,
    Zoning,
    in_order,
    measured_columns,
)
from rasterflow.operators.series.through_time import by_overpass
from rasterflow.operators.support.band_metadata import Classes

_NOTHING_VALID = tuple(0 if name == "count" else None for name in STATISTICS)
_NOT_COVERED = (0, None)


@operator("zonal_table", variant=True)
def zone_series(
    scenes: Collection, labels: Bands | LazyTable, *, weighted: bool = False
) -> LazyTable:
    """A table with a row for each zone and date of a collection.

    It has `date` after `label`, and otherwise the columns that it has for an image. Rows are in
    order of label and then of date. A date is ISO text, which has the time in UTC as well if any
    day has several observations. The granules of one overpass are mosaicked, and so give one row.

    Where a zone has no valid pixel, `count` is 0 and the other statistics are empty. Where the
    scene misses it, `pixels` is 0 too. It is an error only if every scene misses every zone.

    Args:
        scenes: The collection. Each scene is measured on its own grid.
        labels: The zones: polygons, points or a map of classes.
        weighted: Counts each pixel by the share of it that the polygons cover.

    Example:
        >>> may, june = np.array([[1.0, 3.0]]), np.array([[np.nan, np.nan]])
        >>> scenes = rf.Collection([may, june], dates=["2024-05-01", "2024-06-01"])
        >>> for row in rf.zonal_table(scenes, np.array([[7, 7]])).compute():
        ...     print(row["label"], row["date"], row["count"], row["mean"])
        7 2024-05-01 2 2.0
        7 2024-06-01 0 None
    """
    scenes.moments()  # for its errors
    zoning, observed = Zoning(labels, weighted=weighted), by_overpass(scenes)
    images = matched_bands([scene.image() for scene in observed.scenes], observed.scenes)
    extents = list(map(zoning.extents, images))
    # Listed apart, the extents get passes of their own, and so every scene's pass is alike.
    measured = per_scene([*extents, *map(zoning.rows, images, extents)])
    dates = iso_texts(observed.moments())
    columns = measured_columns(images[0])
    return zoning.with_attributes(scene_value(_table, measured, dates, columns, zoning.classes))


def _table(
    measured: Sequence[Rows | None], dates: Sequence[str], columns: Sequence[str], classes: Classes
) -> Table:
    by_date = [rows or {} for rows in measured[-len(dates) :]]
    missed = _NOT_COVERED + _NOTHING_VALID * (len(columns) // len(STATISTICS))

    def cells(row: tuple[Cell, ...] | None) -> tuple[Cell, ...]:
        return _without_empty_sums(row) if row and row[0] else missed

    rows = (
        (label, date, *cells(rows.get(code)))
        for label, code in in_order(list(set[int]().union(*by_date)), classes)
        for date, rows in zip(dates, by_date, strict=True)
    )
    return Table(("label", "date", *columns), tuple(rows))


def _without_empty_sums(row: tuple[Cell, ...]) -> tuple[Cell, ...]:
    """In a series, a sum of 0 over no pixels would pass for a measurement."""
    cells = row[: len(EXTENT)]
    for start in range(len(EXTENT), len(row), len(STATISTICS)):
        cells += row[start : start + len(STATISTICS)] if row[start] else _NOTHING_VALID
    return cells
