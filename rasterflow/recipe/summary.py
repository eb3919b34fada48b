"""summary.json: what was run and on what, and the results that are not images."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from rasterflow.api.job import Job
from rasterflow.graph.names import display_names
from rasterflow.io.output_names import scene_files
from rasterflow.recipe.definition import Definition
from rasterflow.recipe.recipe_file import Library, RecipeFile

SUMMARY_NAME = "summary.json"


def describe_recipe(recipe: Definition) -> dict[str, Any]:
    """Enough to run it again with no recipe or library file."""
    listing = _Listing()
    return {
        "recipe": listing.recipe(recipe),
        "used_recipes": listing.used_recipes,
        "libraries": listing.libraries,
    }


def files_of(job: Job) -> dict[str, str]:
    """Where each image goes in a run's folder. A collection has a folder, with a file a date."""
    files = {name: f"{name}.tif" for name in job.images}
    for name, scenes in job.collections.items():
        _, names = scene_files("{date}.tif", list(scenes.values()))
        files |= {output: f"{name}/{file}" for output, file in zip(scenes, names, strict=True)}
    return files


def describe_results(job: Job, values: Mapping[str, Any], notices: Sequence[str]) -> dict[str, Any]:
    files, crs_name = files_of(job), cache(lambda grid: grid.crs and grid.crs_name)
    images = {
        name: {
            "file": files[name],
            "dtype": output.storage.dtype.name,
            "bands": display_names(job.images[name].image.names),
            "width": output.grid.width,
            "height": output.grid.height,
            "crs": crs_name(output.grid),
            "transform": list(output.grid.transform)[:6],
        }
        for name, output in job.plan.outputs.items()
    }
    collections = {
        name: {
            "folder": name,
            "scenes": [
                {"date": scene.date and scene.date.isoformat(), **images.pop(output)}
                for output, scene in scenes.items()
            ],
        }
        for name, scenes in job.collections.items()
    }
    return {
        "images": images,
        **({"collections": collections} if collections else {}),
        "values": dict(values),
        "notices": list(dict.fromkeys(notices)),
    }


class _Listing:
    """`uses` and `include` index these lists, where each file comes after those that it needs."""

    def __init__(self) -> None:
        self.used_recipes: list[dict[str, Any]] = []
        self.libraries: list[dict[str, Any]] = []
        self._positions: dict[RecipeFile, int] = {}

    def recipe(self, recipe: Definition) -> dict[str, Any]:
        names = recipe.document.data.get("uses", {})
        uses = {names[alias]: self._position(each) for alias, each in recipe.uses.items()}
        return {**self._file(recipe), "uses": uses}

    def _file(self, file: RecipeFile) -> dict[str, Any]:
        include = {name: self._position(each) for name, each in file.include.items()}
        return {"name": file.name, "title": file.title, "text": file.text, "include": include}

    def _position(self, file: Definition | Library) -> int:
        if file not in self._positions:
            if isinstance(file, Definition):
                entries, entry = self.used_recipes, self.recipe(file)
            else:
                entries, entry = self.libraries, self._file(file)
            self._positions[file] = len(entries)
            entries.append(entry)
        return self._positions[file]
