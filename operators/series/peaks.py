"""Find when each pixel is greatest or least, and take all its bands from that scene.

Dates in an image are decimal years, so 2 July 2024 is 2024.5. A tie goes to the earliest scene.
"""

import math

from rasterflow.extend import (
    DOUBLE,
    Array,
    Bands,
    Collection,
    SeriesOp,
    decimal_year,
    operator,
    series,
)
from rasterflow.operators.series.columns import PerScene, column_from, columns_of
from rasterflow.operators.series.picking import pick, picked


def _peak(values: Array, sign: float) -> int:
    """The first place where `sign * values` is greatest, or -1 if all are NaN."""
    place, greatest = -1, -math.inf
    for at in range(len(values)):
        if sign * values[at] > greatest:
            place, greatest = at, sign * values[at]
    return place


def _peak_date(days: Array, values: Array, out: Array, _scratch: Array, sign: float) -> None:
    out[0] = decimal_year(days[_peak(values, sign)])


def _best(days: Array, values: Array, out: Array, _scratch: Array, _criteria: int) -> None:
    row = _peak(values[:, 0], 1.0)
    if row >= 0:
        pick(days, values, row, out)


_IDXMAX = SeriesOp("idxmax", _peak_date)
_IDXMIN = SeriesOp("idxmin", _peak_date)
_QUALITY_MOSAIC = SeriesOp("quality_mosaic", _best, bands="with_gaps", needs_dates=False)


@operator()
def quality_mosaic(scenes: Collection, *, by: PerScene) -> Bands:
    """One image with each pixel, in all its bands, from the scene where a score is greatest.

    `quality_mosaic(scenes, by=ndvi)` is a greenest-pixel composite. A tie goes to the earliest
    scene, and a scene whose score is masked is passed over. A band that is masked in the chosen
    scene is masked in the result. Bands keep their types and their exact values, and the result
    covers the scenes' combined extent. If the scenes have dates, the result's `.date` is that of
    the chosen scene, in decimal years.

    Args:
        scenes: The collection. Its scenes must all have the same bands.
        by: The score: a function that gives one band for a scene, the name of a band, or a
            collection of one band with the same dates. For the least score, negate it.

    Example:
        >>> may, june = np.array([[[5, 1]], [[10, 11]]]), np.array([[[2, 7]], [[20, 21]]])
        >>> scenes = rf.Collection([may, june], dates=["2024-05-01", "2024-07-02"])
        >>> best = rf.quality_mosaic(scenes, by="b1")
        >>> best.read().tolist(), best.date.read().round(2).tolist()
        ([[[5, 7]], [[10, 21]]], [[[2024.33, 2024.5]]])
    """
    score = column_from(scenes, by, "by")
    # Granules compete as any scenes do. Merged, one's score could bring another's bands.
    rivals = Collection([scene._replace(overpass="") for scene in scenes.scenes], sort=False)
    return picked(_QUALITY_MOSAIC, rivals, [score], [[column] for column in columns_of(scenes)])


@operator()
def idxmax(scenes: Collection) -> Bands:
    """The date on which each pixel is greatest, in decimal years.

    A tie goes to the earliest date. Masked values are skipped, so a pixel is masked only if no
    scene has a value there. The result is float64, has the scenes' bands and covers their combined
    extent.

    Args:
        scenes: The collection. Its scenes must all have dates, and the same bands.

    Example:
        >>> images = [np.array([[1, 5]]), np.array([[3, np.nan]])]
        >>> rf.idxmax(rf.Collection(images, dates=["2023-01-01", "2024-07-02"])).read().tolist()
        [[[2024.5, 2023.0]]]
    """
    return series(_IDXMAX, scenes, 1.0, gives=[DOUBLE])[0]


@operator()
def idxmin(scenes: Collection) -> Bands:
    """The date on which each pixel is least, in decimal years.

    A tie goes to the earliest date. Masked values are skipped, so a pixel is masked only if no
    scene has a value there. The result is float64, has the scenes' bands and covers their combined
    extent.

    Args:
        scenes: The collection. Its scenes must all have dates, and the same bands.

    Example:
        >>> images = [np.array([[1, 5]]), np.array([[3, 2]])]
        >>> rf.idxmin(rf.Collection(images, dates=["2023-01-01", "2024-07-02"])).read().tolist()
        [[[2023.0, 2024.5]]]
    """
    return series(_IDXMIN, scenes, -1.0, gives=[DOUBLE])[0]
