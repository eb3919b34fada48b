"""The demo command."""

from pathlib import Path

import click

from rasterflow.cli import arguments
from rasterflow.cli.arguments import Command
from rasterflow.cli.terminal import reporting, say


@click.command(cls=Command, short_help="Find the change in a synthetic pair.")
@click.option("--output", "-o", metavar="DIR", default="rasterflow-demo", show_default=True)
@arguments.overwrite
@arguments.quiet
def demo(output: str, *, overwrite: bool, quiet: bool) -> None:
    """Make a synthetic pair of images, find the change between them, and say what to open."""
    from rasterflow.demo.walkthrough import PICTURE_NAME, WINDOW, run_demo

    folder = Path(output)
    say("Making a synthetic pair: orchards at 2 m in 8 bits, then at 1 m in 16 bits, a pixel out")
    say("of register and with one band differing. Groves are removed and buildings added.\n")
    pair = " ".join(f"{date}={folder / date}.tif" for date in ("before", "after"))
    say(f"  rasterflow run ssc {pair} window={WINDOW} -o {folder}\n")
    with reporting(quiet=quiet) as progress:
        scores = run_demo(folder, overwrite=overwrite, progress=progress)
    overall, kappa, change = scores.overall.estimate, scores.kappa, scores.classes["1"]
    found, right = change.producers.estimate, change.users.estimate
    say(f"  rasterflow assess {folder / 'change.tif'} {folder / 'truth.tif'}\n")
    say(f"Against the known truth: overall accuracy {overall:.1%}, kappa {kappa:.2f};")
    say(f"{found:.1%} of the change is found, and {right:.1%} of what is marked is change.\n")
    say(f"Open {folder / PICTURE_NAME} and {folder / 'report.html'}")
