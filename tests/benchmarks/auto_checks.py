"""How far `auto` can be trusted: python -m tests.benchmarks.auto_checks [FOLDER].

It alters the labelled scenes, and then the recipe's constants, and prints Markdown tables.
"""

import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage

import rasterflow as rf
from rasterflow.recipe.library import SHIPPED
from tests.benchmarks.leaderboard import FILES, chosen_scenes
from tests.helpers import kappa

RECIPE = SHIPPED / "auto.yaml"
ALTERATIONS = {
    "Dates swapped": lambda a, b, truth: (b, a, truth),
    "Flipped both ways": lambda *images: [x[:, ::-1, ::-1] for x in images],
    "Gains of 0.5 and 3": lambda a, b, truth: (a / 2, b * 3, truth),
    "A tenth cut from each side": lambda *images: [cropped(x) for x in images],
}
SETTINGS = {
    "speckle / 0.04": ["speckle / 0.03", "speckle / 0.05"],
    "windows=[5, 19]": ["windows=[3, 13]", "windows=[7, 27]"],
    "agreement ** 2 / 2": ["0", "agreement ** 2"],
    "refined(refined(first))": ["first"],
}


def cropped(image):
    rows, columns = (side // 10 for side in image.shape[1:])
    return image[:, rows:-rows, columns:-columns]


def change(before, after, recipe=RECIPE):
    before, after = (np.ma.array(x, "float32", copy=True, order="C") for x in (before, after))
    return rf.Recipe.load(recipe).bind(before=before, after=after)["change"].read()


def kappas(scenes, recipe=RECIPE):
    return np.array([kappa(change(a, b, recipe), truth) for a, b, truth in scenes])


def false_alarms(image):
    """The share marked against a copy with a gain, half a pixel's shift and 5% noise."""
    moved = ndimage.shift(image, (0, 0.5, -0.3), order=1, mode="nearest")
    noise = np.random.default_rng(0).normal(0, 0.05, image.shape)
    return change(image, 1.2 * moved + noise * image.std(axis=(1, 2), keepdims=True)).mean()


def with_other_settings(scenes):
    text = RECIPE.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        for shipped, others in SETTINGS.items():
            assert shipped in text
            for other in others:
                path = Path(folder) / f"{len(list(Path(folder).iterdir()))}.yaml"
                path.write_text(text.replace(shipped, other), encoding="utf-8")
                yield f"`{other}` for `{shipped}`", kappas(scenes, path)


def left_out(results):
    """Each scene's kappa under the setting that does best on all the other scenes."""
    choices = (results.sum(axis=1, keepdims=True) - results).argmax(axis=0)
    return results[choices, np.arange(results.shape[1])]


def main():
    scenes = [
        [rf.open(scene / name).read().astype("float32") for name in FILES]
        for scene in chosen_scenes(__doc__)
    ]
    shipped = kappas(scenes)

    def show(name, found):
        print(f"| {name} | {found.mean():.3f} | {abs(found - shipped).max():.3f} |", flush=True)

    print("| Check | Mean kappa | Most that a scene moves |\n| --- | --- | --- |")
    show("As shipped", shipped)
    alarms = [false_alarms(image) for scene in scenes for image in scene[:2]]
    for name, alter in ALTERATIONS.items():
        show(name, kappas([alter(*scene) for scene in scenes]))
    results = [shipped]
    for name, found in with_other_settings(scenes):
        show(name, found)
        results.append(found)
    show("Each scene with the setting best on the others", left_out(np.array(results)))
    print(f"\nMarked with no change: at most {max(alarms):.2%} of {len(alarms)} images.")


if __name__ == "__main__":
    main()
