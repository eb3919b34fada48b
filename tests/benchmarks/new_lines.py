"""What one waits for who tries line after line: python -m tests.benchmarks.new_lines."""

import os
import random
import shutil
import statistics
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.cases import DNDVI, RAW, evaluate, gdal_calc
from tests.benchmarks.measure import compare, run_once
from tests.benchmarks.scenes import scene
from tests.helpers import write_raster

# Each operator once, on the bands as they are. The new lines use them on other types too.
FIRST_USES = (
    "a.b1 - b.b1 + a.b2 * 2 / b.b2",
    "a.b1 > 5 and a.b2 < 9 ? sqrt(a.b1) : abs(b.b1)",
    "normalized_difference(a.b1, a.b2)",
    "focal_mean(a.b1, window=3) + focal_max(a.b1) + focal_median(a.b1)",
    "mean(a.b1) + std(a.b2) + a.b3",
)
NEW_LINES = (
    DNDVI,
    "(b.b4 - a.b4) / (b.b3 + a.b3) > 0.2 ? sqrt(a.b1 * b.b2) : 0",
    "focal_mean(b.b4 / b.b3 - a.b4 / a.b3, window=5)",
    "d = abs(b.b2 - a.b2); d > mean(d) + 2 * std(d)",
    "d = focal_median(b.b1 / a.b1); (d - mean(d)) / std(d)",
    "d = focal_max(b.b3 - a.b3, window=7); d > mean(d) and focal_mean(a.b4 / 2) < 900",
    "sqrt(focal_mean((a.b1 - b.b1) * (a.b1 - b.b1), window=9)) / mean(a.b1)",
)


def long_line(length, seed):
    draw = random.Random(seed)
    forms = "{k} * {x}", "sqrt({x} + {k})", "abs({x} - {y}) / {k}", "({x} > {k} ? {y} : {k})"
    text = "a.b1"
    while len(text) < length:
        x, y = (f"{draw.choice('ab')}.b{draw.randint(1, 4)}" for _ in range(2))
        text += " + " + draw.choice(forms).format(x=x, y=y, k=round(draw.uniform(0.1, 9), 2))
    return text


def many_bands(folder, count):
    pixels = np.random.default_rng(0).integers(1, 9000, (count, 64, 64), "uint16")
    return [write_raster(folder / f"{count}.tif", pixels, nodata=0)] * 2


def _ratio(runs):
    return runs[0] / runs[1]


def row(work, seconds, other, theirs):
    print(
        f"| {work} | {seconds:.2f} | {other} | {theirs:.2f} | {seconds / theirs:.2f} |", flush=True
    )


def main(folder):
    pair, scratch = scene(folder, 400), folder / "scratch"

    def line(text, inputs=pair, cache="cache"):
        process = evaluate(text, inputs, *RAW)
        process.environment["RASTERFLOW_CACHE"] = str(folder / cache)
        return process

    def seconds(*args):
        return run_once(line(*args), scratch).seconds

    def as_new(text):
        """Its first and its second run: the pair whose ratio is the median of five."""
        runs = []
        for _ in range(5):
            shutil.rmtree(folder / "copy", ignore_errors=True)
            shutil.copytree(folder / "cache", folder / "copy", copy_function=os.link)
            runs.append([seconds(text, pair, "copy") for _ in range(2)])
        return sorted(runs, key=_ratio)[2]

    print("| Work | Seconds | Against | Seconds | Ours / its time |\n|---|--:|---|--:|--:|")
    first_uses = statistics.mean(map(seconds, FIRST_USES))
    timed = sorted(map(as_new, NEW_LINES), key=_ratio)
    row("A new line, the median of 7", timed[3][0], "the same again", timed[3][1])
    row("A new line, the worst of 7", timed[-1][0], "the same again", timed[-1][1])
    row("A line of new operators", first_uses, "a repeated line", timed[3][1])
    if shutil.which("gdal_calc.py"):
        both = compare({"ours": line(DNDVI), "peer": gdal_calc(pair)}, scratch, 9)
        row("dNDVI, repeated", both["ours"].seconds, "gdal_calc", both["peer"].seconds)
    long, short = (seconds(long_line(length, length)) for length in (28_000, 7_000))
    row("A new line of 28,000 characters", long, "one of 7,000", short)
    many, few = (seconds("pca(a)", many_bands(folder, n), f"empty {n}") for n in (200, 4))
    row("`pca` of 200 bands, empty cache", many, "4 bands", few)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
