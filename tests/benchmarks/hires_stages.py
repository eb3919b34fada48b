"""Prints what hires_materials finds among planted objects, with each stage on and off.

Run it as `python -m tests.benchmarks.hires_stages [SEED]`. It needs the shared data.
"""

import logging
import sys
import tempfile
from pathlib import Path

import rasterflow as rf
from tests.planted import plant, read_scene
from tests.shared import SHARED

SENTINEL = "ancillary/sentinel2_aberystwyth/sen2_20210527_aber_subset.tif"
AERIAL = "labelled/sztaki_szada_1/{}.tif"
SCENES = {
    "Sentinel-2": ([SENTINEL], [1, 2, 3, 7]),
    "Aerial": ([AERIAL.format("after")], [3, 2, 1]),
    "Aerial, two dates": ([AERIAL.format("before"), AERIAL.format("after")], [3, 2, 1]),
}
STAGES = [
    {},
    {"coregister": False},
    {"ring": False},
    {"pansharpen": False},
    {"clusters": 0},
    {"cover": 1},
    {"pair_count": 0},
    {"min_size": 0, "max_thinness": 2},
    {"max_distance": 30},
    {"deviations": 3},
]


def cells(planted):
    recipe = rf.Recipe.load("hires_materials")
    for stage in STAGES:
        materials = recipe.bind(planted.inputs, **stage)["materials"].read()
        yield "{} / {}".format(*planted.score(materials))
    pair = {name: planted.inputs[name] for name in ("before", "after")}
    change = rf.Recipe.load("hires_change").bind(pair)["change"].read()
    yield f"– / {planted.false_alarms(change)}"


def main(seed=0):
    logging.getLogger("rasterflow").setLevel(logging.ERROR)
    spelled = (" ".join(f"{k}={v}" for k, v in stage.items()).lower() for stage in STAGES[1:])
    table = [["Found / false alarms", "---", "defaults", *(f"`{text}`" for text in spelled)]]
    table[0].append("`hires_change` alone")
    for name, (files, bands) in SCENES.items():
        with tempfile.TemporaryDirectory() as folder:
            dates = (read_scene(SHARED / "data" / file, bands) for file in files)
            planted = plant(Path(folder), *dates, seed=seed)
            table.append([f"{name}: {planted.objects.max()} objects", "---", *cells(planted)])
    for row in zip(*table, strict=True):
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
