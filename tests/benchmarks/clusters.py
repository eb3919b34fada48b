"""Recipes on two local workers, whose start counts, against the same on two threads."""

from functools import partial

from tests.benchmarks.measure import rasterflow
from tests.benchmarks.scenes import scene


def on_workers(recipe, folder):
    before, after = scene(folder, 4096)
    words = ["run", recipe, f"before={before}", f"after={after}", "-o", "out", "--no-report"]
    words += ["--threads", 2]
    return rasterflow(*words), {"ours, 2 workers": rasterflow(*words, "--scheduler", "local")}


CLUSTER_CASES = {f"workers-{recipe}": partial(on_workers, recipe) for recipe in ("auto", "oca")}
