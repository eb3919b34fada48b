"""What is made of a pixel's segments: a summary and a curve for maps, and rows for a table."""

import math

from rasterflow.extend import Array, decimal_year
from rasterflow.operators.series.cold.anomalies import Limits, room_to_judge
from rasterflow.operators.series.cold.history import (
    History,
    keep_one_a_day,
    measure_noise,
)
from rasterflow.operators.series.cold.model import (
    TERMS,
    Model,
    fit,
    predicted,
    start_over,
)
from rasterflow.operators.series.cold.screening import room_to_screen
from rasterflow.operators.series.cold.segments import (
    BREAK,
    END,
    MAGNITUDES,
    PROBABILITY,
    START,
    TERM_COUNT,
    Pixel,
    find_segments,
    most_segments,
    place_of,
    record_length,
)
from rasterflow.operators.series.cold.units import set_penalties, unit_of_reflectance, valid_range
from rasterflow.operators.series.status import ANSWERED
from rasterflow.operators.series.sums import part

STATUS, BREAKS, FIRST_BREAK, LAST_BREAK, MAGNITUDE = range(5)
"""Places in `out`. Each band has a magnitude, and after those comes the curve."""
CONSECUTIVE, CHANGE_LIMIT, OUTLIER_LIMIT, PENALTY, IS_REFLECTANCE, IS_SCREENED = range(6)
"""Places in `settings`."""

_SQUARES, _ROWS, _NUMBERS = 2, 3, 4  # how many arrays of each shape `_pixel` cuts


def room_needed(dates: int, bands: int) -> int:
    fixed = _SQUARES * TERMS**2 + _ROWS * TERMS * bands + _NUMBERS * bands + 1
    records = most_segments(dates) * record_length(bands)
    return fixed + records + max(dates + room_to_screen(dates), room_to_judge(bands))


def row_length(bands: int) -> int:
    """In `tabulate`: a record, the count, and then each band's RMSE and then its coefficients."""
    return record_length(bands) + 1 + bands * (1 + TERMS)


def summarise(
    days: Array, values: Array, out: Array, room: Array, cycle: Array, settings: Array, curve: Array
) -> None:
    """A series kernel. `curve` has the days, if any, on which the models' values are wanted."""
    pixel, bands = _pixel(days, values, room, cycle, settings), values.shape[1]
    found, out[STATUS] = find_segments(pixel)
    if out[STATUS] == ANSWERED:
        _count_breaks(pixel, found, out)
    if len(curve):
        _draw_curve(pixel, found, curve, out[MAGNITUDE + bands :])


def tabulate(
    days: Array,
    values: Array,
    status: Array,
    rows: Array,
    room: Array,
    cycle: Array,
    settings: Array,
) -> int:
    """Fills a row for each segment, with days for its start and its end, and says how many."""
    pixel, bands = _pixel(days, values, room, cycle, settings), values.shape[1]
    found, status[0] = find_segments(pixel)
    length = record_length(bands)
    for number in range(found):
        record, row = pixel.records[place_of(pixel, number)], rows[number]
        _fit_whole(pixel, record)
        for at in range(length):
            row[at] = record[at]
        row[START], row[END] = days[int(record[START])], days[int(record[END]) - 1]
        row[length] = record[END] - record[START]
        for band in range(bands):
            row[length + 1 + band] = pixel.model.rmse[band]
        for at in range(bands * TERMS):
            row[length + 1 + bands + at] = pixel.model.coefficients[at]
    return found


def _pixel(days: Array, values: Array, room: Array, cycle: Array, settings: Array) -> Pixel:
    """Cuts the room into its arrays, and measures what is needed before the walk."""
    bands = values.shape[1]
    square, row = TERMS**2, TERMS * bands
    rows = room[_SQUARES * square :]
    numbers = rows[_ROWS * row :]
    rest = numbers[_NUMBERS * bands + 1 :]
    records = most_segments(len(days)) * record_length(bands)
    size, noise = numbers[_NUMBERS * bands :], numbers[part(0, bands)]
    history = History(days, values, size, noise, rest[records:])
    model = Model(
        cycle=cycle,
        products=room[part(0, square)],
        moments=rows[part(0, row)],
        squares=numbers[part(1, bands)],
        covariances=room[part(1, square)],
        targets=rows[part(1, row)],
        coefficients=rows[part(2, row)],
        rmse=numbers[part(2, bands)],
        penalties=numbers[part(3, bands)],
    )
    unit = unit_of_reflectance(values, history.spare) if settings[IS_REFLECTANCE] else math.nan
    keep_one_a_day(history, *valid_range(unit))
    measure_noise(history)
    set_penalties(model.penalties, settings[PENALTY], unit, noise)
    limits = Limits(int(settings[CONSECUTIVE]), settings[CHANGE_LIMIT], settings[OUTLIER_LIMIT])
    return Pixel(history, model, limits, settings[IS_SCREENED:], rest[:records])


def _count_breaks(pixel: Pixel, found: int, out: Array) -> None:
    bands = len(pixel.is_screened)
    out[BREAKS] = 0
    for number in range(found):
        record = pixel.records[place_of(pixel, number)]
        if record[PROBABILITY] == 1:
            out[BREAKS] += 1
            out[LAST_BREAK] = decimal_year(record[BREAK])
            if out[BREAKS] == 1:
                out[FIRST_BREAK] = out[LAST_BREAK]
            for band in range(bands):
                out[MAGNITUDE + band] = record[MAGNITUDES + band]


def _fit_whole(pixel: Pixel, record: Array) -> None:
    start_over(pixel.model, pixel.history, int(record[START]), int(record[END]))
    fit(pixel.model, pixel.history, int(record[TERM_COUNT]))


def _draw_curve(pixel: Pixel, found: int, days: Array, out: Array) -> None:
    """A model holds from its first observation until its break, or else to the last day."""
    bands = len(pixel.is_screened)
    for number in range(found):
        record = pixel.records[place_of(pixel, number)]
        _fit_whole(pixel, record)
        first = pixel.history.days[int(record[START])]
        last = record[BREAK] if record[PROBABILITY] == 1 else math.inf
        for at in range(len(days)):
            if first <= days[at] < last:
                for band in range(bands):
                    out[at * bands + band] = predicted(pixel.model, band, days[at])
