"""Take a median through time of all bands at once, so that a pixel keeps a plausible spectrum.

Distances are Euclidean across the bands, so give bands on one scale, and leave out thermal ones. QA
bands take no part: those that a product declares, and those named like QA, Fmask or SCL. A date is
used only where all the other bands are valid.
"""

import math

from rasterflow.extend import (
    Array,
    BandError,
    Bands,
    Collection,
    SeriesOp,
    float_type,
    operator,
    series,
)
from rasterflow.operators.series.columns import Column, columns_of, side_by_side
from rasterflow.operators.series.compositing import with_units
from rasterflow.operators.series.picking import pick, picked
from rasterflow.operators.series.sums import add_multiple, dot, part, total_of

_TIE = 1e-12  # sums of distances that differ by less than this share differ only by rounding
_TOLERANCE = 1e-7  # of a step, as a share of the harmonic mean distance, so it has no units
_MOST_STEPS = 10_000


def _gather(values: Array, bands: int, rows: Array, points: Array) -> int:
    """Counts and lists the rows that have no gap, and copies them to `points`, band after band."""
    count = 0
    for row in range(len(values)):
        is_complete = True
        for band in range(bands):
            is_complete &= not math.isnan(values[row, band])
        rows[count] = row
        count += is_complete
    for band in range(bands):
        for at in range(count):
            points[band * count + at] = values[int(rows[at]), band]
    return count


def _measure(
    points: Array, centre: Array, offsets: Array, distances: Array, weights: Array
) -> None:
    """From a centre to each point. A weight is 1 / distance, or 0 at the centre itself."""
    count = len(distances)
    for at in range(count):
        distances[at] = 0.0
    for band in range(len(centre)):
        own, away = points[part(band, count)], offsets[part(band, count)]
        origin = centre[band]
        for at in range(count):
            away[at] = own[at] - origin
            distances[at] += away[at] * away[at]
    for at in range(count):
        distances[at] = math.sqrt(distances[at])
        weights[at] = 1 / distances[at] if distances[at] > 0 else 0.0


def _medoid(days: Array, values: Array, out: Array, scratch: Array, bands: int) -> None:
    """The sum of distances is convex, so its tangent at one point bounds it below at the others.

    Trying the point with the lowest bound next rules out most without measuring from them.
    """
    size = len(values)
    rows, vectors, matrices = scratch[:size], scratch[size : 4 * size], scratch[4 * size :]
    points, offsets = matrices[part(0, size * bands)], matrices[part(1, size * bands)]
    count = _gather(values, bands, rows, points)
    distances, weights = vectors[part(0, count)], vectors[part(1, count)]
    bounds, tangent = vectors[part(2, count)], matrices[part(2, size * bands)][:count]
    bounds[:] = 0.0
    best, least, tried = 0, math.inf, 0
    while count and bounds[tried] < math.inf and bounds[tried] <= least * (1 + 4 * _TIE):
        _measure(points, values[int(rows[tried]), :bands], offsets, distances, weights)
        total = total_of(distances)
        if total < least * (1 + _TIE if tried < best else 1 - _TIE):
            best, least = tried, total
        tangent[:] = total
        for band in range(bands):
            away = offsets[part(band, count)]
            add_multiple(tangent, -dot(away, weights), away)
        for at in range(count):
            bounds[at] = max(bounds[at], tangent[at]) if distances[at] > 0 else math.inf
        tried = _lowest(bounds)
    if count:
        pick(days, values, int(rows[best]), out)


def _lowest(values: Array) -> int:
    place, least = 0, values[0]
    for at in range(len(values)):
        if values[at] < least:
            place, least = at, values[at]
    return place


def _geomedian(_days: Array, values: Array, out: Array, scratch: Array) -> None:
    """Weiszfeld's steps from the mean. Alone they crawl along a flat valley, so they overshoot."""
    count, bands = values.shape
    points, offsets = scratch[part(0, values.size)], scratch[part(1, values.size)]
    vectors, spectra = scratch[2 * values.size :], scratch[2 * (values.size + count) :]
    distances, weights = vectors[part(0, count)], vectors[part(1, count)]
    start, last_end, last_step = spectra[:bands], spectra[part(1, bands)], spectra[part(2, bands)]
    _gather(values, bands, distances, points)
    for band in range(bands):
        start[band] = last_end[band] = total_of(points[part(band, count)]) / count
        last_step[band] = 0.0
    for _ in range(_MOST_STEPS):
        _measure(points, start, offsets, distances, weights)
        weight = _descend(values, offsets, distances, weights, out)
        squares = shrinkage = change = 0.0
        for band in range(bands):
            step = out[band] - start[band]
            squares += step**2
            shrinkage += step * (last_step[band] - step)
            change += (last_step[band] - step) ** 2
            last_step[band] = step
        if not math.sqrt(squares) * weight > _TOLERANCE * count:
            return
        overshoot = min(shrinkage / change, 1.0) if shrinkage > 0 else 0.0  # the secant method's
        for band in range(bands):
            start[band] = out[band] + overshoot * (out[band] - last_end[band])
            last_end[band] = out[band]


def _descend(values: Array, offsets: Array, distances: Array, weights: Array, end: Array) -> float:
    """One step. It returns the sum of the weights that it used.

    Vardi and Zhang leave out a point on which the estimate lies, and shorten the step. Here the
    nearest point is always treated so, or the approach to one that is the answer would never end.
    """
    count, nearest, copies = len(distances), _lowest(distances), 0
    least = distances[nearest]
    for at in range(nearest, count):
        if distances[at] == least and _are_equal(values[at], values[nearest]):
            weights[at] = 0.0
            copies += 1
    weight, squares = total_of(weights), 0.0
    for band in range(len(end)):
        away = offsets[part(band, count)]
        end[band] = dot(away, weights) - weight * away[nearest]  # the others' pull on the nearest
        squares += end[band] ** 2
    share = (1 - copies / math.sqrt(squares)) / weight if squares > copies**2 else 0.0
    for band in range(len(end)):
        end[band] = values[nearest, band] + share * end[band]
    return float(weight)


def _are_equal(a: Array, b: Array) -> bool:
    same = 0
    for at in range(len(a)):
        same += a[at] == b[at]
    return same == len(a)


def _room(dates: int, bands: int) -> int:
    return (3 * bands + 4) * dates + 3 * bands


_MEDOID = SeriesOp("medoid", _medoid, bands="with_gaps", scratch=_room, needs_dates=False)
_GEOMEDIAN = SeriesOp("geomedian", _geomedian, bands="complete", scratch=_room, needs_dates=False)


@operator()
def medoid(scenes: Collection) -> Bands:
    """Each pixel from its most typical scene: the one whose spectrum is nearest to all the others.

    That is the observation with the least sum of Euclidean distances to the rest. A tie, as between
    just two, goes to the earliest. Only dates on which all bands are valid take part. QA bands are
    left out of that and of the distances, and come from the chosen scene. Bands keep their types
    and their exact values. If the scenes have dates, the result's `.date` is that of the chosen
    scene, in decimal years.

    Args:
        scenes: The collection. Its scenes must all have the same bands, on one scale.

    References:
        Flood 2013, Seasonal composite Landsat TM/ETM+ images using the medoid (a multi-dimensional
            median), Remote Sensing 5(12).

    Example:
        >>> images = [np.array([[[red]], [[nir]]]) for red, nir in [(1, 6), (2, 4), (90, 5)]]
        >>> rf.medoid(rf.Collection(images)).read().tolist()
        [[[2]], [[4]]]
    """
    columns = columns_of(scenes)
    return picked(_MEDOID, scenes, [each.nodes for each in _measured(columns)], [columns])


@operator()
def geomedian(scenes: Collection) -> Bands:
    """The geometric median of each pixel: the spectrum that is nearest to all its observations.

    That is the point with the least sum of Euclidean distances to them. Unlike `medoid` it need not
    be one of them, so it is less noisy. Two observations give their mean. Only dates on which all
    bands are valid take part. QA bands are left out of that, and of the result. Its accuracy does
    not depend on the bands' units.

    Args:
        scenes: The collection. Its scenes must all have the same bands, on one scale.

    References:
        Roberts, Mueller and McIntyre 2017, High-dimensional pixel composites from Earth observation
            time series, IEEE Transactions on Geoscience and Remote Sensing 55(11).
        Vardi and Zhang 2000, The multivariate L1-median and associated data depth, Proceedings of
            the National Academy of Sciences 97(4).

    Example:
        >>> corners = [(0, 0), (4, 0), (0, 4), (90, 90)]
        >>> images = [np.array([[[red]], [[nir]]]) for red, nir in corners]
        >>> rf.geomedian(rf.Collection(images)).read().round(3).tolist()
        [[[2.0]], [[2.0]]]
    """
    names, columns, _ = zip(*_measured(columns_of(scenes)), strict=True)
    centre = series(_GEOMEDIAN, side_by_side(scenes, columns), gives=[float_type] * len(columns))
    return with_units(Bands.of(centre).named(names), scenes)


def _measured(columns: list[Column]) -> list[Column]:
    if measured := [column for column in columns if not column.is_qa]:
        return measured
    raise BandError(
        "The scenes have only QA bands, between which distances mean nothing.",
        "Give them their spectral bands too. For the commonest flags, use mode().",
    )
