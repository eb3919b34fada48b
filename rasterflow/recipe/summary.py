"""summary.json: what was run and on what, and the results that are not images."""

from collections.abc import Mapping, Sequence
from typing import Any

from rasterflow.api.job import Job
from rasterflow.graph.names import display_names
from rasterflow.recipe.definition import Definition

SUMMARY_NAME = "summary.json"


def describe_recipe(recipe: Definition) -> dict[str, Any]:
    """Enough to run it again with no recipe file."""
    used: dict[Definition, int] = {}
    return {
        "recipe": _described(recipe, used),
        "used_recipes": [_described(each, used) for each in list(used)],
    }


def describe_results(job: Job, values: Mapping[str, Any], notices: Sequence[str]) -> dict[str, Any]:
    images = {
        name: {
            "file": f"{name}.tif",
            "dtype": output.storage.dtype.name,
            "bands": display_names(job.images[name].names),
            "width": output.grid.width,
            "height": output.grid.height,
            "crs": output.grid.crs and output.grid.crs_name,
            "transform": list(output.grid.transform)[:6],
        }
        for name, output in job.plan.outputs.items()
    }
    return {"images": images, "values": dict(values), "notices": list(dict.fromkeys(notices))}


def _described(recipe: Definition, used: dict[Definition, int]) -> dict[str, Any]:
    """Its `uses` index `used_recipes`, where each comes after those that it uses in turn."""
    for each in recipe.uses.values():
        if each not in used:
            _described(each, used)
            used[each] = len(used)
    uses = {recipe.document.data["uses"][alias]: used[each] for alias, each in recipe.uses.items()}
    return {"name": recipe.name, "title": recipe.title, "text": recipe.text, "uses": uses}
