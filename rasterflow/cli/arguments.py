"""Options and NAME=VALUE pairs that several commands share."""

import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, get_args

import click

from rasterflow.errors import ArgumentError
from rasterflow.graph.kinds import Resampling
from rasterflow.io.text import NUMBER
from rasterflow.plan.common_grid import Extent

Function = TypeVar("Function", bound=Callable[..., Any])

_LONG_OPTION = re.compile(r"--[a-z][a-z-]+(=.*)?", re.DOTALL)


class Command(click.Command):
    """Lets an expression start with a minus sign, and --bounds take its numbers apart or joined."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = (p for p in self.get_params(ctx) if isinstance(p, click.Option))
        takes_value = {name: not option.is_flag for option in options for name in option.opts}
        flags: list[str] = []
        positional: list[str] = []
        remaining = list(args)
        while remaining and remaining[0] != "--":
            word = remaining.pop(0)
            if (
                word == "--bounds"
                and len(remaining) >= 4
                and all(map(NUMBER.fullmatch, remaining[:4]))
            ):
                remaining[:4] = [",".join(remaining[:4])]
            if takes_value.get(word):
                if not remaining:
                    raise click.BadOptionUsage(word, f"Option '{word}' requires an argument.", ctx)
                flags += [word, remaining.pop(0)]
            else:
                (
                    flags if word in takes_value or _LONG_OPTION.fullmatch(word) else positional
                ).append(word)
        try:
            return super().parse_args(ctx, [*flags, "--", *positional, *remaining[1:]])
        except click.NoSuchOption as error:
            if not error.possibilities and any(p.name == "bindings" for p in self.params):
                name = error.option_name.lstrip("-").replace("-", "_")
                hint = f"An input or a parameter is written {name}=VALUE."
                raise click.UsageError(f"{error.message} {hint}", ctx) from None
            raise


def _with_options(*options: Callable[[Function], Function]) -> Callable[[Function], Function]:
    def decorate(command: Function) -> Function:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def pairs(words: Sequence[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not (equals and name.isidentifier() and value):
            raise ArgumentError(
                f"`{word}` is not NAME=VALUE.",
                "Name each input with no spaces, as in a=scene.tif. Put an expression in quotes.",
            )
        if name in values:
            raise ArgumentError(
                f"`{name}` is given twice.", f"To stack files, write {name}=1.tif,2.tif."
            )
        values[name] = value
    return values


def _bounds(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> list[str] | None:
    return None if text is None else text.replace(",", " ").split()


def _creation_options(
    _c: click.Context, _o: click.Parameter, words: Sequence[str]
) -> dict[str, str]:
    if bad := [word for word in words if "=" not in word]:
        raise click.BadParameter(f"{bad[0]} is not KEY=VALUE, such as COMPRESS=NONE.")
    return dict(word.split("=", 1) for word in words)


bindings = click.argument("bindings", nargs=-1, metavar="NAME=VALUE...")
quiet = click.option("--quiet", "-q", is_flag=True, help="Show no progress and no notices.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")

computing: Callable[[Any], Any] = _with_options(
    click.option("--grid", metavar="NAME", help="Use this input's pixels, not the finest input's."),
    click.option("--extent", type=click.Choice(get_args(Extent)), help="[default: intersection]"),
    click.option(
        "--bounds",
        metavar="L B R T",
        callback=_bounds,
        help="Cut to this area, in the result's CRS.",
    ),
    click.option(
        "--resampling",
        type=click.Choice(get_args(Resampling)),
        help="For inputs on another grid. [default: nearest]",
    ),
    click.option("--assume-crs", metavar="CRS", help="The CRS of inputs that have none."),
    click.option("--tile-size", type=int, metavar="N", help="Tile width in pixels."),
    click.option("--threads", type=int, metavar="N", help="[default: one for each core]"),
    click.option(
        "--memory",
        metavar="SIZE",
        help="For tiles and decoded blocks. [default: 256MB, or 32MB a thread if more]",
    ),
    click.option("--scheduler", metavar="local|ADDRESS", help="Run on dask.distributed."),
    click.option(
        "--spill-folder",
        metavar="DIR",
        help="For what passes share. Workers must see it. [default: TMPDIR, or the output's]",
    ),
    quiet,
)

writing: Callable[[Any], Any] = _with_options(
    click.option(
        "--dtype",
        metavar="TYPE",
        help="Such as uint8 or float32. A value that does not fit is an error.",
    ),
    click.option("--nodata", type=float, metavar="NUMBER", help="The value of masked pixels."),
    click.option(
        "--co",
        "creation_options",
        multiple=True,
        metavar="KEY=VALUE",
        callback=_creation_options,
        help="A GDAL creation option.",
    ),
    overwrite,
)
