"""How far `auto` can be trusted: python -m tests.benchmarks.auto_checks [FOLDER].

It alters the labelled scenes, and prints a Markdown table.
"""

import numpy as np
from scipy import ndimage

import rasterflow as rf
from tests.benchmarks.leaderboard import DEVELOPED_ON, FILES, chosen_scenes, scenes_in
from tests.helpers import kappa

ALTERATIONS = {
    "Dates swapped": lambda a, b, truth: (b, a, truth),
    "Flipped both ways": lambda *images: [x[:, ::-1, ::-1] for x in images],
    "Gains of 0.5 and 3": lambda a, b, truth: (a / 2, b * 3, truth),
    "A tenth cut from each side": lambda *images: [cropped(x) for x in images],
    "Half the resolution": lambda a, b, truth: (halved(a), halved(b), truth[:, 1::2, 1::2]),
    "A cloud over 0.5% of the later date": lambda a, b, truth: (a, *clouded(b, truth)),
    "Misregistered by a pixel": lambda a, b, truth: (a[..., 1:], b[..., :-1], truth[..., 1:]),
}


def cropped(image):
    rows, columns = (side // 10 for side in image.shape[1:])
    return image[:, rows:-rows, columns:-columns]


def halved(image):
    bands, rows, columns = image.shape
    even = image[:, : rows // 2 * 2, : columns // 2 * 2]
    return even.reshape(bands, rows // 2, 2, columns // 2, 2).mean(axis=(2, 4))


def clouded(image, truth):
    """With an unlabelled patch that is twice as bright as anything else."""
    rows, columns = (side // 14 for side in image.shape[1:])
    patch = np.s_[:, -2 * rows : -rows, columns : 2 * columns]
    image, truth = image.copy(), truth.copy()
    image[patch], truth[patch] = 2 * image.max(axis=(1, 2), keepdims=True), 255
    return image, truth


def with_quarters(image):
    halves = np.array_split(image, 2, axis=1)
    return [image, *(part for half in halves for part in np.array_split(half, 2, axis=2))]


def change(before, after):
    before, after = (np.ma.array(x, "float32", copy=True, order="C") for x in (before, after))
    return rf.Recipe.load("auto").bind(before=before, after=after)["change"].read()


def kappas(scenes):
    return np.array([kappa(change(a, b), truth) for a, b, truth in scenes])


def false_alarms(image):
    """The share marked against a copy with a gain, half a pixel's shift and 5% noise."""
    moved = ndimage.shift(image, (0, 0.5, -0.3), order=1, mode="nearest")
    noise = np.random.default_rng(0).normal(0, 0.05, image.shape)
    return change(image, 1.2 * moved + noise * image.std(axis=(1, 2), keepdims=True)).mean()


def main():
    scenes = [
        [rf.open(scene / name).read().astype("float32") for name in FILES]
        for scene in chosen_scenes(__doc__) or scenes_in(DEVELOPED_ON)
    ]
    shipped = kappas(scenes)

    def show(name, found):
        print(f"| {name} | {found.mean():.3f} | {abs(found - shipped).max():.3f} |", flush=True)

    print("| Check | Mean kappa | Most that a scene moves |\n| --- | --- | --- |")
    show("As shipped", shipped)
    alarms = [
        false_alarms(x) for scene in scenes for date in scene[:2] for x in with_quarters(date)
    ]
    for name, alter in ALTERATIONS.items():
        show(name, kappas([alter(*scene) for scene in scenes]))
    print(f"\nMarked with no change: at most {max(alarms):.2%} of {len(alarms)} images.")


if __name__ == "__main__":
    main()
