"""Each shipped recipe on a small scene, with an empty kernel cache and then again."""

import tempfile
from pathlib import Path

import rasterflow as rf
from rasterflow.recipe.library import available
from tests.benchmarks.measure import rasterflow, run_once
from tests.recipe.examples import example_inputs

if __name__ == "__main__":
    print("| Recipe | First run, s | Later runs, s |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name in available():
            values = [
                f"{key}={value}"
                for key, value in example_inputs(rf.Recipe.load(name), folder).items()
            ]
            process = rasterflow("run", name, *values, "-o", "out")
            process.environment["RASTERFLOW_CACHE"] = str(folder / name)
            first, later = (run_once(process, folder / "scratch").seconds for _ in range(2))
            print(f"| {name} | {first:.1f} | {later:.1f} |", flush=True)
