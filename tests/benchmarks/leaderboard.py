"""Every pair recipe against labelled scenes: python -m tests.benchmarks.leaderboard [FOLDER].

FOLDER holds a folder for each scene, with before.tif, after.tif and truth.tif (0 unchanged,
1 changed, 255 unlabelled). Prints a Markdown table of kappas.
"""

import argparse
import logging
import statistics
import sys
from pathlib import Path

import numpy as np

import rasterflow as rf
from rasterflow.recipe.definition import load_definition
from rasterflow.recipe.library import SHIPPED
from tests.helpers import kappa
from tests.shared import SHARED

FILES = ("before.tif", "after.tif", "truth.tif")


def pair_recipes():
    """The shipped recipes that make a change map from `before` and `after` alone."""
    for path in sorted(SHIPPED.glob("*.yaml")):
        recipe = load_definition(path)
        required = {name for name, each in recipe.inputs.items() if not each.optional}
        if required == {"before", "after"} and "change" in recipe.outputs:
            yield path.stem


def scenes_in(folder):
    return sorted(path for path in folder.glob("*") if all((path / f).exists() for f in FILES))


def change_in(recipe, scene):
    """A recipe's map of a scene, a masked pixel counting as unchanged. None if it refuses."""
    inputs = {"before": scene / "before.tif", "after": scene / "after.tif"}
    try:
        return rf.Recipe.load(recipe).bind(**inputs)["change"].read().filled(False)
    except rf.RasterflowError as error:
        print(f"{recipe} on {scene.name}: {str(error).splitlines()[0]}", file=sys.stderr)
        return None


def score(recipe, scene):
    """Kappa over the labelled pixels. None if refused."""
    if (change := change_in(recipe, scene)) is None:
        return None
    return float(np.nan_to_num(kappa(change, rf.open(scene / "truth.tif").read())))


def table(scores):
    """From kappas by recipe and scene. A refusal counts as 0, so each mean covers all scenes."""
    means = {name: statistics.mean(k or 0 for k in row.values()) for name, row in scores.items()}
    ran = [name for name, row in scores.items() if any(k is not None for k in row.values())]
    ranked = sorted(ran, key=means.get, reverse=True)
    rows = [["Scene", *(f"`{name}`" for name in ranked)], ["---"] * (len(ranked) + 1)]
    for scene in next(iter(scores.values())):
        rows.append([scene, *cells([scores[name][scene] for name in ranked])])
    rows.append(["**mean**", *cells([means[name] for name in ranked])])
    lines = [f"| {' | '.join(row)} |" for row in rows]
    if refused := [f"`{name}`" for name in scores if name not in ran]:
        lines += ["", f"Refused every scene: {', '.join(refused)}."]
    return "\n".join(lines)


def cells(kappas):
    best = max((k for k in kappas if k is not None), default=None)
    return ["n/a" if k is None else f"**{k:z.2f}**" if k == best else f"{k:z.2f}" for k in kappas]


def chosen_scenes(description):
    """The scenes in the folder on the command line. Notices are silenced."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", type=Path, default=SHARED / "data" / "labelled")
    folder = parser.parse_args().folder
    if not (scenes := scenes_in(folder)):
        parser.error(f"{folder} has no folder that holds {', '.join(FILES)}")
    logging.getLogger("rasterflow").setLevel(logging.ERROR)
    return scenes


def main():
    scenes = chosen_scenes(__doc__)
    print(table({name: {s.name: score(name, s) for s in scenes} for name in pair_recipes()}))


if __name__ == "__main__":
    main()
