"""summary.json: what was run and on what, and the results that are not images."""

from collections.abc import Mapping, Sequence
from typing import Any

from rasterflow.api import provenance
from rasterflow.api.job import Job
from rasterflow.api.lazy import Origin
from rasterflow.graph.names import display_names
from rasterflow.io.gdal import public_name
from rasterflow.recipe.definition import Definition

SUMMARY_NAME = "summary.json"
SUMMARY_VERSION = 1


def describe_run(
    recipe: Definition, origin: Origin, options: Mapping[str, Any], job: Job
) -> dict[str, Any]:
    """Enough to run it again, with no other file than the inputs."""
    given, locations = origin.inputs, origin.locations
    used: dict[Definition, int] = {}
    return {
        "rasterflow": SUMMARY_VERSION,
        "recipe": _described(recipe, used),
        "used_recipes": [_described(each, used) for each in list(used)],
        "inputs": {
            name: provenance.describe_input(value, locations.get(name))
            for name, value in given.items()
            if name in recipe.inputs
        },
        "parameters": {
            name: _parameter(value) for name, value in given.items() if name in recipe.parameters
        },
        "options": provenance.describe_options(options, job.settings),
        "versions": provenance.versions(),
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


def _parameter(value: object) -> object:
    if isinstance(value, str):
        return public_name(value)
    return value if isinstance(value, int | float) else "computed in Python"
