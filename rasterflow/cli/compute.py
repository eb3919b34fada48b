"""The commands that compute: eval, run and explain."""

import sys
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from rasterflow.api import values
from rasterflow.api.expressions import expression
from rasterflow.api.lazy import value_of
from rasterflow.api.scenes import has_pixels, is_scenes
from rasterflow.api.settings import Options, thread_count
from rasterflow.cache_folder import cache_folder
from rasterflow.cli import arguments
from rasterflow.cli.arguments import Command, pairs
from rasterflow.cli.terminal import reporting, say, shown
from rasterflow.errors import ArgumentError
from rasterflow.graph.registry.calling import Call, recording
from rasterflow.io.text import spelled_value
from rasterflow.kernel import ahead
from rasterflow.notices import notice

_MOST_ROWS = 20

allow_urls = click.option("--allow-urls", is_flag=True, help="Follow the URLs in a summary.json.")


@click.command("eval", cls=Command, short_help="Evaluate an expression.")
@click.argument("text", metavar="EXPR")
@arguments.bindings
@click.option(
    "--output",
    "-o",
    metavar="FILE",
    help="Its extension picks the format. A folder takes a file a date.",
)
@arguments.as_json
@arguments.writing
@arguments.computing
def evaluate(
    text: str,
    bindings: tuple[str, ...],
    output: str | None,
    *,
    as_json: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Evaluate an expression: write an image or a collection, or print a number or a table.

    \b
    rasterflow eval "ndvi(after) - ndvi(before)" before=2019.tif after=2024.tif -o change.tif
    rasterflow eval "s.map(ndvi)" s='scenes/*.tif' -o 'ndvi_{date}.tif'
    rasterflow eval "mean(a.nir)" a=scene.tif#blue,green,red,nir
    """
    calls: list[Call] = []
    with reporting(quiet=quiet) as progress, _workers_starting(options):
        with recording(calls):
            result = _lazy(text, bindings)
        if output is not None:
            if as_json:
                notice("--json is for printing. With -o, the extension picks the format.")
            result.write(output, progress=progress, **options)
        else:
            value = _printable(result).compute(progress=progress, **_computing_only(options))
    if output is None:
        say(values.as_json(value) if as_json else shown(value))
    _prepare_for_the_next_line(calls)


@click.command(cls=Command, short_help="Run a recipe, or repeat a run.")
@click.argument("recipe")
@arguments.bindings
@click.option("--output", "-o", metavar="DIR", required=True, help="The folder for the results.")
@allow_urls
@click.option("--no-report", is_flag=True, help="Do not write report.html.")
@arguments.writing
@arguments.computing
def run(
    recipe: str,
    bindings: tuple[str, ...],
    output: str,
    *,
    no_report: bool,
    allow_urls: bool,
    quiet: bool,
    **options: Any,
) -> None:
    """Run a recipe, by its name or its path, or repeat the run of a summary.json.

    `rasterflow recipes NAME` shows a recipe's inputs and parameters.

    \b
    rasterflow run ssc before=2019.tif after=2024.tif window=5 -o out
    """
    with reporting(quiet=quiet) as progress, _workers_starting(options):
        bound = _bound(recipe, bindings, allow_urls)
        summary = bound.write(output, report=not no_report, progress=progress, **options)
    for name, value in summary["values"].items():
        text = shown(value[:_MOST_ROWS] if isinstance(value, list) else value)
        if isinstance(value, list) and len(value) > _MOST_ROWS:
            text += f"\n… summary.json has all {len(value):,}"
        say(f"{name}:\n{text}\n" if "\n" in text else f"{name}: {text}")
    written = [image["file"] for image in summary["images"].values()]
    written += [f"{each['folder']}/" for each in summary.get("collections", {}).values()]
    written += ["summary.json"] if no_report else ["summary.json", "report.html"]
    say(f"Wrote {', '.join(written)} in {output}")


@click.command(cls=Command, short_help="Show the plan of an expression or a recipe.")
@click.argument("text", metavar="EXPR|RECIPE")
@arguments.bindings
@click.option("--graphviz", is_flag=True, help="Print the graph for Graphviz's dot.")
@allow_urls
@arguments.computing
def explain(
    text: str, bindings: tuple[str, ...], *, allow_urls: bool, quiet: bool, **options: Any
) -> None:
    """Show the grid, bands read, passes, fused kernels, halos and memory. Reads no pixel."""
    from rasterflow.recipe.library import SUFFIXES, available

    is_file = Path(text).suffix.lower() in (*SUFFIXES, ".json")
    is_recipe = text not in pairs(bindings) and (is_file or text in available())
    with reporting(quiet=quiet):
        subject = _bound(text, bindings, allow_urls) if is_recipe else _lazy(text, bindings)
        plan = subject.explain(**options)
    say(plan)


def _workers_starting(options: dict[str, Any]) -> AbstractContextManager[None]:
    if options["scheduler"] != "local" or not find_spec("distributed"):
        return nullcontext()
    from rasterflow.execute.local_cluster import starting_early

    return starting_early(thread_count(options["threads"]))


def _bound(recipe: str, bindings: tuple[str, ...], allow_urls: bool) -> Any:
    from rasterflow.recipe.recipe import Recipe

    if recipe.lower().endswith(".json"):
        return Recipe.from_summary(recipe, pairs(bindings), allow_urls=allow_urls)
    return Recipe.load(recipe).bind(pairs(bindings))


def _lazy(text: str, bindings: tuple[str, ...]) -> Any:
    return expression(text, {name: spelled_value(value) for name, value in pairs(bindings).items()})


def _computing_only(options: dict[str, Any]) -> dict[str, Any]:
    if any(options[name] not in (None, {}) for name in ("dtype", "nodata", "creation_options")):
        notice("--dtype, --nodata and --co are for images, and do not change what is printed.")
    return {name: value for name, value in options.items() if name in Options.__annotations__}


def _printable(result: Any) -> Any:
    if getattr(result, "is_spatial", False):
        raise ArgumentError(
            "The result is an image, which cannot be printed.",
            "Write it with -o FILE.tif, or print a statistic such as mean(…).",
        )
    if is_scenes(scenes := value_of(result)) and has_pixels(scenes):
        raise ArgumentError(
            "The result is a collection of images, which cannot be printed.",
            "Write it with -o FOLDER/ or -o CUBE.nc, reduce it with median(), "
            "or print a table with map(mean).",
        )
    return result


def _prepare_for_the_next_line(calls: list[Call]) -> None:
    if ahead.is_allowed and "numba" in sys.modules and cache_folder():
        from rasterflow.api.rehearsal import rehearse

        with suppress(KeyboardInterrupt):  # the work itself is done
            rehearse(calls)
