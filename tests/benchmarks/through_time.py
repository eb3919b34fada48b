"""Methods through time beside zeit-cdts: python -m tests.benchmarks.through_time [NAME…].

Speed is processor time on one thread, from arrays in memory that are laid out as each side wants
them. Memory is the peak of the whole recipe, on files of two sizes.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rasterflow as rf
from tests.benchmarks.measure import rasterflow, run_once
from tests.helpers import write_raster

YEARS = np.arange("1985", "2021", dtype="M8[Y]").astype("M8[D]")
FORTNIGHTS = np.array([year + 16 * n for year in YEARS[-8:] for n in range(23)])
START = "2019"
LANDSAT = ("blue", "green", "red", "nir", "swir1", "swir2")


class Case(NamedTuple):
    """It has the name of an operator and of its recipe."""

    dates: np.ndarray
    bands: tuple[str, ...]
    cube: Callable
    """From the dates and a width: dates, bands, rows and columns, with NaN in the gaps."""
    peer: Callable
    """From the dates and the cube: a function that runs the peer on one thread."""
    options: dict
    side: int = 256
    """The width that is timed."""
    sides: tuple[int, int] = (1024, 2048)
    """Those whose memory is measured."""


def forest(dates, side, *, gaps):
    """A seasonal index, half of whose pixels are cleared on some date and then recover."""
    random = np.random.default_rng(0)
    years = (1970 + dates.astype(int) / 365.25).astype("float32")
    cleared = random.uniform(years[0], 2 * years[-1] - years[0], (side, side)).astype("float32")
    cube = np.empty((len(dates), 1, side, side), "float32")
    for scene, year in zip(cube, years, strict=True):
        loss = np.where(year > cleared, 4000 * np.exp(-abs(year - cleared) / 6), 0)
        noise = 300 * random.standard_normal(loss.shape, "float32")
        values = np.round(7000 + 800 * np.cos(2 * np.pi * year) - loss + noise)
        scene[0] = np.where(random.random(loss.shape, "float32") < gaps, np.nan, values)
    return cube


def reflectances(dates, side):
    """Six bands that follow the forest's index, each with noise of its own."""
    index = forest(dates, side, gaps=0.35) - 7000
    usual, gains = np.float32(
        [[300, 500, 400, 3000, 1500, 700], [-0.1, -0.1, -0.2, 0.4, -0.3, -0.3]]
    )
    noise = np.random.default_rng(1).standard_normal((len(dates), 6, side, side), "float32")
    return np.round(usual[:, None, None] + gains[:, None, None] * index + 50 * noise)


def by_pixel(cube):
    return np.ascontiguousarray(cube.reshape(len(cube), -1).T, "float64")


def zeit_trend(_dates, cube):
    from zeit.trend import fit_mann_kendall_batch

    return partial(fit_mann_kendall_batch, by_pixel(cube), method=0, n_jobs=1)


def zeit_landtrendr(dates, cube):
    from zeit._landtrendr import run_landtrendr_batch

    years = 1970 + dates.astype("M8[Y]").astype(int)
    return partial(run_landtrendr_batch, years, by_pixel(cube)[None], modifier=-1.0, n_jobs=1)


def zeit_bfast_monitor(dates, cube):
    from zeit._bfast import fit_bfast_monitor_batch

    first = dates[0].item().year
    return partial(fit_bfast_monitor_batch, by_pixel(cube), first, int(START), 23, n_jobs=1)


def zeit_ccdc(dates, cube):
    from zeit._ccdc import run_ccdc_batch

    values = np.ascontiguousarray(cube.transpose(2, 3, 1, 0), "float64")
    fmask = np.where(np.isnan(values[:, :, 0]), 4, 0)
    days = np.array([date.toordinal() for date in dates.tolist()])
    return partial(run_ccdc_batch, days, values, fmask, detection_bands=list(range(6)), n_jobs=1)


CASES = {
    "trend": Case(YEARS, ("ndvi",), partial(forest, gaps=0.03), zeit_trend, {}),
    "landtrendr": Case(YEARS, ("nbr",), partial(forest, gaps=0.03), zeit_landtrendr, {}),
    # The peer cannot search for a stable history.
    "bfast_monitor": Case(
        FORTNIGHTS,
        ("ndvi",),
        partial(forest, gaps=0.3),
        zeit_bfast_monitor,
        {"start": START, "history": "all"},
        side=512,
    ),
    # The peer fits all six bands whichever it watches, so here both sides watch them all.
    "ccdc": Case(
        FORTNIGHTS, LANDSAT, reflectances, zeit_ccdc, {"bands": ",".join(LANDSAT)}, 64, (512, 1024)
    ),
}


def microseconds(name, runs):
    """Ours and the peer's for each pixel, taken in turn after a warm-up."""
    case = CASES[name]
    cube = case.cube(case.dates, case.side)
    images = [rf.open(scene, bands=list(case.bands)) for scene in cube]
    scenes = rf.Collection(images, dates=list(map(str, case.dates)))
    sides = [
        lambda: getattr(rf, name)(scenes, **case.options).read(threads=1),
        case.peer(case.dates, cube),
    ]
    rounds = [list(map(processor_seconds, sides)) for _ in range(runs + 1)][1:]
    return 1e6 * np.median(rounds, axis=0) / case.side**2


def processor_seconds(function):
    start = time.process_time()
    function()
    return time.process_time() - start


def scene_files(name, side, folder):
    case, archive = CASES[name], folder / f"{name}_series_{side}"
    if not archive.exists():
        draft = archive.with_suffix(".draft")  # so that an interrupted run leaves no half of one
        draft.mkdir(parents=True, exist_ok=True)
        block = np.nan_to_num(case.cube(case.dates, 128), nan=-9999).astype("int16")
        for date, scene in zip(case.dates, block, strict=True):
            pixels = np.tile(scene, (1, side // 128, side // 128))
            profile = {"names": case.bands, "nodata": -9999, "tiled": True, "compress": "deflate"}
            write_raster(draft / f"{date}.tif", pixels, **profile)
        draft.replace(archive)
    return archive


def mebibytes(name, archives, scratch):
    """The first run is only to compile."""
    values = [f"{key}={value}" for key, value in CASES[name].options.items()]
    commands = (
        rasterflow("run", name, f"scenes={archive}", *values, "-o", "out")
        for archive in (archives[0], *archives)
    )
    return [run_once(command, scratch).mebibytes for command in commands][1:]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument(
        "--folder", type=Path, default=Path(tempfile.gettempdir(), "rasterflow-bench")
    )
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--no-memory", action="store_true", help="measure only speed")
    options = parser.parse_args()
    folder = options.folder.absolute()
    print("| Method | Dates | µs a pixel | zeit-cdts | Its time / ours | MiB, by width |")
    print("|---|--:|--:|--:|--:|---|")
    for name in options.names:
        sides = () if options.no_memory else CASES[name].sides
        # A child starts with its parent's peak memory, so arrays are made in another process.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            ours, theirs = pool.apply(microseconds, [name, options.runs])
            archives = [pool.apply(scene_files, [name, side, folder]) for side in sides]
        peaks = mebibytes(name, archives, folder / "scratch") if archives else []
        memory = ", ".join(f"{peak:.0f} at {side}" for side, peak in zip(sides, peaks, strict=True))
        speed = f"{ours:.1f} | {theirs:.1f} | {theirs / ours:.2f}"
        print(f"| {name} | {len(CASES[name].dates)} | {speed} | {memory} |", flush=True)


if __name__ == "__main__":
    main()
