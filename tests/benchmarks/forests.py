"""A fitted forest against scikit-learn's own `predict`, and the memory that `guided` needs."""

import pickle
import sys
from pathlib import Path

import numpy as np
import rasterio

from tests.benchmarks.measure import Process, peer, rasterflow
from tests.benchmarks.scenes import scene
from tests.benchmarks.synthetic_pair import SPECTRA

LOOP = Path(__file__).with_name("peers") / "forest_loop.py"
OURS = """
import pickle, sys, rasterflow as rf
with open(sys.argv[1], "rb") as file:
    model = pickle.load(file)
rf.predict(sys.argv[2], model).write("out.tif", creation_options={"COMPRESS": "NONE"})
"""


def sampled(pair, count):
    """The places of some pixels that are valid on both dates, and each date's values there."""
    values = []
    for path in pair:
        with rasterio.open(path) as image:
            rows, columns = np.random.default_rng(0).integers(0, image.height, (2, count))
            values.append(image.read()[:, rows, columns].T)
            places = np.column_stack(image.transform @ (columns + 0.5, rows + 0.5))
    is_valid = np.all(values, axis=(0, 2))
    return places[is_valid], *(each[is_valid] for each in values)


def cover_of(pixels):
    return np.abs(np.log(pixels[:, None] / SPECTRA)).sum(axis=2).argmin(axis=1)


def forest(folder, size=4096):
    """scikit-learn's default forest, on 5,000 pixels of six covers, of which 5% are mislabelled."""
    from sklearn.ensemble import RandomForestClassifier

    pair, random = scene(folder, size), np.random.default_rng(0)
    pixels = sampled(pair, 5400)[2][:5000]
    wrong = random.integers(0, len(SPECTRA), len(pixels))
    cover = np.where(random.random(len(pixels)) < 0.05, wrong, cover_of(pixels))
    model = folder / "forest.pickle"
    model.write_bytes(pickle.dumps(RandomForestClassifier(random_state=0).fit(pixels, cover)))
    ours = Process([sys.executable, "-c", OURS, str(model), str(pair[1])], {})
    theirs = peer(sys.executable, LOOP, model, pair[1], "out.tif", GTIFF_DIRECT_IO="YES")
    return ours, {"scikit-learn loop": theirs}


def guided_run(folder, size):
    pair = scene(folder, size)
    places, before, after = sampled(pair, 2000)
    has_changed = np.abs(np.log(after / before)).max(axis=1) > 0.5
    lines = [f"{x},{y},{label}" for label in (1, 0) for x, y in places[has_changed == label][:20]]
    examples = folder / f"examples_{size}.csv"
    examples.write_text("\n".join(["x,y,change", *lines]))
    inputs = f"before={pair[0]}", f"after={pair[1]}", f"examples={examples}"
    return rasterflow("run", "guided", *inputs, "-o", "out")


def guided(folder):
    return guided_run(folder, 8192), {"ours, a sixteenth of the pixels": guided_run(folder, 2048)}


FOREST_CASES = {"forest": forest, "guided": guided}
