"""Every pair recipe against labelled scenes: python -m tests.benchmarks.leaderboard [FOLDER].

FOLDER holds a folder for each scene, with before.tif, after.tif and truth.tif (0 unchanged,
1 changed, 255 unlabelled), and a Markdown table of kappas by scene is printed. With no FOLDER, the
table has a mean for each kind of sealed scene.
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
from tests.benchmarks.examples import drawn
from tests.helpers import kappa
from tests.shared import SHARED, scenes_of

FILES = ("before.tif", "after.tif", "truth.tif")
DEVELOPED_ON = SHARED / "data" / "labelled"
KINDS = {"built": "Built-up", "flood_radar": "Flood, radar", "flood_optical": "Flood, optical"}
DRAWS = 3  # of examples, for each scene


def pair_recipes():
    """The shipped recipes that make a change map from `before`, `after` and at most `examples`."""
    for path in sorted(SHIPPED.glob("*.yaml")):
        recipe = load_definition(path)
        required = {name for name, each in recipe.inputs.items() if not each.optional}
        if required - {"examples"} == {"before", "after"} and "change" in recipe.outputs:
            yield path.stem


def scenes_in(folder):
    return sorted(path for path in folder.glob("*") if all((path / f).exists() for f in FILES))


def change_in(recipe, scene, **inputs):
    """A recipe's map of a scene, a masked pixel counting as unchanged. None if it refuses."""
    inputs |= {"before": scene / "before.tif", "after": scene / "after.tif"}
    try:
        return rf.Recipe.load(recipe).bind(**inputs)["change"].read().filled(False)
    except rf.RasterflowError as error:
        print(f"{recipe} on {scene.name}: {str(error).splitlines()[0]}", file=sys.stderr)
        return None


def takes_examples(recipe):
    return "examples" in load_definition(SHIPPED / f"{recipe}.yaml").inputs


def score(recipe, scene):
    """Kappa over the labelled pixels. None if refused."""
    if takes_examples(recipe):
        maps = [change_in(recipe, scene, examples=drawn(scene, seed)) for seed in range(DRAWS)]
    else:
        maps = [change_in(recipe, scene)]
    if any(each is None for each in maps):
        return None
    truth = rf.open(scene / "truth.tif").read()
    return float(np.mean([np.nan_to_num(kappa(each, truth)) for each in maps]))


def share_marked(recipe, scenes):
    """The mean over the scenes that it takes. None if it takes none, or needs examples."""
    maps = [] if takes_examples(recipe) else [change_in(recipe, scene) for scene in scenes]
    shares = [each.mean() for each in maps if each is not None]
    return statistics.mean(shares) if shares else None


def mean_kappa(kappas):
    """A refusal counts as 0, so each mean covers all scenes. None if all were refused."""
    kappas = list(kappas)
    return None if set(kappas) == {None} else statistics.mean(k or 0 for k in kappas)


def by_scene(scores):
    """From kappas by recipe and scene."""
    means = {name: mean_kappa(row.values()) for name, row in scores.items()}
    ranked = sorted((name for name in scores if means[name] is not None), key=means.get)[::-1]
    rows = [["Scene", *(f"`{name}`" for name in ranked)]]
    for scene in next(iter(scores.values())):
        rows.append([scene, *cells([scores[name][scene] for name in ranked])])
    rows.append(["**mean**", *cells([means[name] for name in ranked])])
    refused = ", ".join(f"`{name}`" for name in scores if name not in ranked)
    return markdown(rows) + (f"\n\nRefused every scene: {refused}." if refused else "")


def by_kind(recipes):
    """A row for each recipe: the sealed scenes by kind, and then those that it was developed on."""
    sealed = {title: scenes_of(kind, sealed=True) for kind, title in KINDS.items()}
    quiet, known = scenes_of("quiet", sealed=True), scenes_in(DEVELOPED_ON)
    found = {}
    for name in recipes:
        kappas = [mean_kappa(score(name, each) for each in scenes) for scenes in sealed.values()]
        seen = mean_kappa(score(name, each) for each in known)
        found[name] = [*kappas, mean_kappa(kappas), seen, share_marked(name, quiet)]
    ranked = sorted(found, key=lambda name: -(found[name][-3] or 0))
    *kappas, shares = zip(*(found[name] for name in ranked), strict=True)
    titles = [f"{title} ({len(scenes)})" for title, scenes in sealed.items()]
    header = ["Recipe", *titles, "Mean", f"Seen ({len(known)})", f"Quiet, marked ({len(quiet)})"]
    marked = ["n/a" if share is None else f"{share:.1%}" for share in shares]
    rows = zip([f"`{name}`" for name in ranked], *map(cells, kappas), marked, strict=True)
    return markdown([header, *rows])


def markdown(rows):
    ruled = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(row)} |" for row in ruled)


def cells(kappas):
    best = max((k for k in kappas if k is not None), default=None)
    return ["n/a" if k is None else f"**{k:z.2f}**" if k == best else f"{k:z.2f}" for k in kappas]


def chosen_scenes(description):
    """The scenes in the folder on the command line, if there is one. Notices are silenced."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", type=Path)
    given = parser.parse_args().folder
    if not (scenes := scenes_in(given or DEVELOPED_ON)):
        parser.error(f"{given or DEVELOPED_ON} has no folder that holds {', '.join(FILES)}")
    logging.getLogger("rasterflow").setLevel(logging.ERROR)
    return scenes if given else None


def main():
    if scenes := chosen_scenes(__doc__):
        print(by_scene({name: {s.name: score(name, s) for s in scenes} for name in pair_recipes()}))
    else:
        print(by_kind(pair_recipes()))


if __name__ == "__main__":
    main()
