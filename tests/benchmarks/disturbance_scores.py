"""Scores the `disturbance` recipe against the dated points of one Sentinel-1 site in Myanmar.

    python -m tests.benchmarks.disturbance_scores [--sealed]

A hit is a confirmed loss that is dated within 90 days of the point's date. Any other that is dated
before 2018, when the labels end, is a commission, so a misdated loss counts against both.
"""

import argparse
import csv
from typing import NamedTuple

import numpy as np

import rasterflow as rf
from tests.shared import SHARED, is_sealed

SITE = SHARED / "data" / "series" / "myanmar-s1"
TOLERANCE = 90  # days
END = np.datetime64("2018-01-01")


class Scores(NamedTuple):
    hits: int
    alarms: int
    losses: int

    @property
    def f1(self):
        return 2 * self.hits / (self.alarms + self.losses)


def points(*, sealed):
    with (SITE / "labels.csv").open(newline="") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: int(row["id"]))
    return [row for at, row in enumerate(rows) if is_sealed(at) == sealed]


def day_of(decimal_year):
    first, following = (np.datetime64(f"{int(decimal_year) + more}-01-01") for more in (0, 1))
    return first + int(decimal_year % 1 * (following - first).astype(int) + 1e-6)


def scores(*, sealed=False):
    run = rf.Recipe.load("disturbance").bind(scenes=SITE / "scenes", start="2016-01-01")
    (dates,) = rf.update_mask(run["date"], run["change"]).read()
    hits = alarms = losses = 0
    for point in points(sealed=sealed):
        found = dates[int(point["row"]), int(point["col"])]
        losses += bool(point["date"])
        if found is not np.ma.masked and (day := day_of(found)) < END:
            alarms += 1
            if point["date"]:
                hits += abs((day - np.datetime64(point["date"])).astype(int)) <= TOLERANCE
    return Scores(int(hits), alarms, losses)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sealed", action="store_true", help="score the points kept for the end")
    sealed = parser.parse_args().sealed
    found = scores(sealed=sealed)
    print(
        f"{'sealed' if sealed else 'development'} points: {found.hits} hits among {found.alarms} "
        f"alarms and {found.losses} losses\nprecision {found.hits / found.alarms:.3f}, "
        f"recall {found.hits / found.losses:.3f}, F1 {found.f1:.3f}"
    )


if __name__ == "__main__":
    main()
