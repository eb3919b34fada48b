"""The commands that describe: recipes, check, operators and info."""

import itertools
import textwrap
from typing import Any

import click

from rasterflow.api.job import sources_of
from rasterflow.cli.arguments import Command
from rasterflow.cli.terminal import columns, reporting, say, shown
from rasterflow.errors import RecipeError
from rasterflow.graph.bands import Band, Bands
from rasterflow.graph.leaves import Read
from rasterflow.graph.registry import OPERATORS, lookup
from rasterflow.io.collections import is_collection, open_collection
from rasterflow.io.opening import open_image


@click.command(cls=Command)
@click.argument("name", required=False)
def recipes(name: str | None) -> None:
    """List the recipes, or show one. To start your own, redirect one to a file."""
    from rasterflow.recipe.definition import load_definition
    from rasterflow.recipe.library import available

    if name is not None:
        say(_definition(name).text.rstrip())
        return
    rows = []
    for known, path in available().items():
        try:
            rows.append([known, load_definition(path).title])
        except RecipeError as error:
            rows.append([known, f"cannot be read: {error.cause.splitlines()[0]}"])
    say(columns(rows))


@click.command(cls=Command)
@click.argument("recipe")
def check(recipe: str) -> None:
    """Validate a recipe, and run its own tests."""
    from rasterflow.recipe.schema import check_shape
    from rasterflow.recipe.selftest import check_steps, run_tests

    definition = _definition(recipe)
    check_shape(definition.document)
    check_steps(definition)
    failures = 0
    for name, faults in run_tests(definition):
        say(f"{'FAILED' if faults else 'ok':6}  {name}")
        for fault in faults:
            say(textwrap.indent(fault, " " * 8))
        failures += bool(faults)
    if failures:
        cause = f"{failures} of {len(definition.tests)} tests of {definition.name} failed."
        raise RecipeError(cause, "Correct the steps, or the expected values.")
    count = len(definition.tests)
    tested = f"passes its {count} test{'s' * (count > 1)}" if count else "has no tests"
    say(f"{definition.name} is valid, and {tested}.")


@click.command(cls=Command)
@click.argument("name", required=False)
def operators(name: str | None) -> None:
    """List the operators, or describe one."""
    if name is not None:
        operator = lookup(name)
        say(f"{operator.usage}\n\n{operator.doc}")
        return
    ordered = sorted(OPERATORS.values(), key=lambda operator: operator.family)
    for family, members in itertools.groupby(ordered, lambda operator: operator.family):
        say(family.replace("_", " "))
        say(columns([[each.name, each.doc.partition("\n")[0]] for each in members], "  "))


@click.command(cls=Command)
@click.argument("file")
def info(file: str) -> None:
    """Show a file's or a product's grid and bands as rasterflow sees them."""
    from rasterflow.io.products.band_files import UnusableFile

    with reporting(quiet=False):
        if is_collection(file):
            say(
                columns(
                    [
                        [scene.date or "no date", scene.label]
                        for scene in open_collection(file).scenes
                    ]
                )
            )
            return
        image = open_image(file)
    bands = image.bands + image.aside
    for product in dict.fromkeys(_product(band) for band in bands if "product" in band.facts):
        say(product)
    sources = sources_of(Bands(bands))
    grids = list(dict.fromkeys(s.grid for s in sources if not isinstance(s, UnusableFile)))
    for number, grid in enumerate(grids, 1):
        say(f"grid {number}: {grid}")
    rows: list[list[Any]] = [["band", "name", "values", "nodata", "scale", "offset", "grid"]]
    for position, band in enumerate(bands, 1):
        read = band.stored.op if band.stored else None
        if isinstance(read, Read):
            source, held = read.source, read.source.bands[read.band]
            values, place = (
                ("no readable file", "")
                if isinstance(source, UnusableFile)
                else (str(held.type), grids.index(source.grid) + 1)
            )
            label = f"b{position}" if position <= len(image) else "by name"
            nodata = "none" if held.storage.nodata is None else shown(held.storage.nodata)
            rows.append([label, band.name or "", values, nodata, held.scale, held.offset, place])
        else:
            rows.append([f"b{position}", band.name or "", str(band.node.type), "", "", "", "any"])
    say(columns(rows))
    for band in bands:
        if classes := band.facts.get("classes"):
            say(f"\n{columns([['code', band.name], *map(list, classes.items())])}")


def _product(band: Band) -> str:
    return f"product: {band.facts['product']}, {band.facts['date']}"


def _definition(name: str) -> Any:
    from rasterflow.recipe.recipe import Recipe

    return Recipe.load(name)._definition  # noqa: SLF001
