import cftime
import pytest

from rasterflow.io.cf_time import moments_along


def decoded(values, units="", calendar=None, name="t"):
    moments = moments_along(name, values, {"units": units, "calendar": calendar})
    return moments and [f"{moment:%Y-%m-%d %H:%M:%S}" for moment in moments]


@pytest.mark.parametrize(
    ("units", "calendar", "first"),
    [
        ("days since 1990-01-01", "standard", 9805.25),
        ("hours since 1-1-1 00:00:0.0", "gregorian", 17_067_072),
        ("hours since 1-1-1 00:00:0.0", "proleptic_gregorian", 17_067_072),
        ("seconds since 1992-10-8 15:15:42 -06:00", "standard", -1e8),
        ("minutes since 2020-01-03T10:00:00Z", "standard", 7),
        ("milliseconds since 1970-01-01", "standard", 1.6e12),
        ("days since 1850-01-01", "noleap", 60_000.5),
        ("days since 1850-03-01", "360_day", 60_000.5),
        ("days since 1850-03-01", "all_leap", 60_000),
        ("days since 1850-03-01", "julian", 60_000),
    ],
)
def test_units_and_calendars_agree_with_cftime(units, calendar, first):
    values = [first, first + 4000, first + 5000]
    expected = [str(date) for date in cftime.num2date(values, units, calendar)]
    assert decoded(values, units, calendar) == expected
    assert decoded(cftime.num2date(values, units, calendar)) == expected


def test_days_that_no_real_february_has_stay_in_it_and_in_order():
    found = decoded([26, 27, 28, 29, 30], "days since 2001-02-01", "360_day")
    assert [each[5:13] for each in found] == [
        "02-27 00",
        "02-28 00",
        "02-28 08",
        "02-28 16",
        "03-01 00",
    ]


def test_months_and_years_are_the_calendars():
    assert decoded([13.5], "months since 1960-01-01", "360") == ["1961-02-16 00:00:00"]
    assert decoded([1], "years since 2000-01-31") == ["2001-01-31 00:00:00"]
    assert decoded([2020], name="year") == ["2020-01-01 00:00:00"]


@pytest.mark.parametrize(
    ("values", "units", "calendar"),
    [
        ([2000], "hPa", None),
        (["red"], "", None),
        (["NaT"], "", None),
        ([float("nan")], "days since 2000-01-01", None),
        ([1e30], "days since 2000-01-01", None),
        ([1], "days since 2000-01-01", "martian"),
    ],
)
def test_what_is_not_time_gives_no_dates(values, units, calendar):
    assert decoded(values, units, calendar) is None
