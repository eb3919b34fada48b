"""`assess`: how good a map is, and how much ground each class really covers."""

import math
import os
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any, Literal, Unpack, overload

from rasterflow.api.settings import Options, Settings, settings_from
from rasterflow.assessment.comparing import against_image, against_points
from rasterflow.assessment.dating import DATE_FIELDS, DateAssessment, against_dates
from rasterflow.assessment.legends import named_like, names_in
from rasterflow.assessment.matrices import read_matrix
from rasterflow.assessment.points import (
    LABEL_FIELDS,
    Points,
    label_field,
    points_of_layer,
    points_of_table,
)
from rasterflow.assessment.result import Assessment, ErrorMatrix, assessment_of
from rasterflow.assessment.tally import Ground, one_band
from rasterflow.errors import ArgumentError, InputError
from rasterflow.graph.bands import Bands
from rasterflow.graph.days import days_of
from rasterflow.io.dates import parse_moment
from rasterflow.io.locations import parse_location
from rasterflow.io.opening import open_image
from rasterflow.io.tables.values import is_table
from rasterflow.io.vector.formats import is_vector
from rasterflow.io.vector.layers import read_layer
from rasterflow.io.vector.polygons import burned


@overload
def assess(
    map: Any = None,
    reference: Any = None,
    *,
    matrix: str | os.PathLike[str] | None = None,
    estimator: Literal["stratified", "simple"] | None = None,
    unlabelled: str | int | None = None,
    strata: Any = None,
    **options: Unpack[Options],
) -> Assessment: ...
@overload
def assess(
    map: Any, reference: Any, *, tolerance: float, end: Any = None, **options: Unpack[Options]
) -> DateAssessment: ...
def assess(
    map: Any = None,  # noqa: A002
    reference: Any = None,
    *,
    matrix: str | os.PathLike[str] | None = None,
    estimator: Literal["stratified", "simple"] | None = None,
    unlabelled: str | int | None = None,
    strata: Any = None,
    tolerance: float | None = None,
    end: Any = None,
    **options: Unpack[Options],
) -> Assessment | DateAssessment:
    """Compare a map of classes with a reference, or assess an error matrix in a table's file.

    The map is anything that `open` takes, or a lazy image. So is the reference, which may also be
    a file of points or polygons, with `#field` after its path. `unlabelled` is a reference class
    to leave out. By default the `estimator` is chosen to suit the reference.

    If points were drawn from another map, give that as `strata`, or a table of its classes' sizes.

    With a `tolerance` in days, the map holds decimal years and the reference is dated points. If
    those cover only the time before some date, give that as `end`.
    """
    if tolerance is not None or end is not None:
        if (
            map is None
            or reference is None
            or not matrix is estimator is unlabelled is strata is None
        ):
            raise ArgumentError(
                "To score dates, assess takes only a map, points, a tolerance and an end.",
                "For example: assess date.tif plots.csv --tolerance 90.",
            )
        return _dated(map, reference, tolerance, end, options)
    if estimator not in (None, "stratified", "simple"):
        raise ArgumentError(f"estimator cannot be {estimator!r}.", "Choose stratified or simple.")
    if matrix is None and map is not None and reference is not None:
        return assessment_of(_compared(map, reference, strata, unlabelled, options), estimator)
    if isinstance(matrix, str | os.PathLike) and map is reference is unlabelled is strata is None:
        return assessment_of(read_matrix(Path(matrix)), estimator)
    raise ArgumentError(
        "assess takes a map and a reference, or else only the path of a matrix.",
        "For example: assess change.tif truth.tif, or assess --matrix counts.csv.",
    )


def _compared(
    mapped: Any, reference: Any, strata: Any, unlabelled: str | int | None, options: Options
) -> ErrorMatrix:
    if options.get("resampling") not in (None, "nearest", "mode"):
        raise ArgumentError("Classes cannot be interpolated.", "Resample by nearest or mode.")
    classes = one_band(open_image(mapped), "map")
    drawn_in = _opened_strata(strata)
    settings = settings_from(options, {"map": classes, "reference": reference, "strata": drawn_in})
    truth = _opened_reference(reference, classes, settings)
    if isinstance(truth, Points):
        classes = named_like(classes, truth.classes)
        return against_points(classes, truth, drawn_in, unlabelled, settings)
    if drawn_in is not None:
        raise ArgumentError(
            "Strata describe a sample of points, and this reference is an image or polygons.",
            "Give the points, or leave the strata out.",
        )
    classes = named_like(classes, names_in(truth).values())
    truth = named_like(truth, names_in(classes).values())
    return against_image(classes, truth, unlabelled, settings)


def _dated(
    mapped: Any, reference: Any, tolerance: Any, end: Any, options: Options
) -> DateAssessment:
    if isinstance(tolerance, bool) or not (
        isinstance(tolerance, Real) and 0 <= float(tolerance) < math.inf
    ):
        raise ArgumentError(
            f"The tolerance must be a number of days, 0 or more, and is {tolerance!r:.60}.",
            "Give, say, --tolerance 90 (tolerance=90 in Python).",
        )
    if options.get("resampling") not in (None, "nearest", "mode"):
        raise ArgumentError("Dates cannot be interpolated.", "Resample by nearest or mode.")
    last = math.inf if end is None else days_of(parse_moment(end))
    dates = one_band(open_image(mapped), "map")
    settings = settings_from(options, {"map": dates, "reference": reference})
    points = _opened_reference(reference, dates, settings, DATE_FIELDS)
    if not isinstance(points, Points):
        raise ArgumentError(
            "Dates are scored against points, and this reference is an image or polygons.",
            "Give a table or a layer of points, with a `date` field.",
        )
    return against_dates(dates, points, float(tolerance), last, settings)


def _opened_strata(strata: Any) -> Bands | Path | None:
    if strata is None:
        return None
    file, _ = _file_and_fields(strata)
    return Path(file) if _is_table(file) else one_band(open_image(strata), "map of strata")


def _opened_reference(
    reference: Any, classes: Bands, settings: Settings, fields: Sequence[str] = LABEL_FIELDS
) -> Bands | Points:
    file, chosen = _file_and_fields(reference)
    if _is_table(file):
        return points_of_table(Path(file), chosen, Ground.under(classes, settings).grid, fields)
    if not is_vector(file):
        return one_band(open_image(reference), "reference")

    import shapely

    layer, chosen = read_layer(file, chosen)
    field = label_field(list(layer.fields), chosen, layer.label, fields)
    dimensions = set(shapely.get_dimensions(layer.shapes).tolist()) - {-1}
    if 2 in dimensions:
        return burned(layer, [field])
    if 1 in dimensions:
        raise InputError(f"{layer.label} holds lines.", "Give points or polygons.")
    return points_of_layer(layer.assuming(settings.alignment.assume_crs), field)


def _is_table(file: str) -> bool:
    return is_table(file) or file.lower().endswith(".txt")


def _file_and_fields(reference: Any) -> tuple[str, list[str]]:
    """The file is blank if the reference is not one file."""
    if isinstance(reference, os.PathLike):
        return os.fspath(reference), []
    files, fields = parse_location(reference) if isinstance(reference, str) else ([], None)
    return (files[0], fields or []) if len(files) == 1 else ("", [])
