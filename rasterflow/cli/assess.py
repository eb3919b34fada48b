"""The commands that judge a map: assess and sample."""

import textwrap
from collections import Counter
from typing import TYPE_CHECKING, Any

import click

from rasterflow.api import values
from rasterflow.cli import arguments
from rasterflow.cli.arguments import Command
from rasterflow.cli.terminal import columns, reporting, say

if TYPE_CHECKING:
    from rasterflow.assessment.dating import DateAssessment
    from rasterflow.assessment.estimators import Estimate
    from rasterflow.assessment.result import Assessment

_METHODS = {
    "stratified": "Accuracies and areas weight each stratum by its area.",
    "simple": "Accuracies count each sample once; any areas are stratified.",
    "census": "Everything is counted, so there is no sampling error.",
}


@click.command(cls=Command, short_help="Score a map, and estimate its areas.")
@click.argument("classes", metavar="MAP", required=False)
@click.argument("reference", metavar="REFERENCE", required=False)
@click.option("--matrix", metavar="CSV", help="An error matrix, in place of MAP and REFERENCE.")
@click.option(
    "--estimator",
    type=click.Choice(["stratified", "simple"]),
    help="Weight accuracies by mapped area, or not. [default: to suit the reference]",
)
@click.option("--unlabelled", metavar="CLASS", help="A reference class to leave out, such as 255.")
@click.option(
    "--strata",
    metavar="FILE",
    help="The map that the points were drawn from, if it is not MAP; or a table of its areas.",
)
@click.option(
    "--tolerance", type=float, metavar="DAYS", help="Score a map of dates against dated points."
)
@click.option("--end", metavar="DATE", help="The first day that the dated points do not cover.")
@arguments.as_json
@arguments.computing
def assess(
    classes: str | None, reference: str | None, *, as_json: bool, quiet: bool, **options: Any
) -> None:
    """Score a map against a raster, points or polygons, and estimate the area of each class.

    \b
    rasterflow assess out/change.tif truth.tif
    rasterflow assess cover.tif plots.gpkg#class --json
    rasterflow assess new.tif points.gpkg --strata old.tif
    rasterflow assess --matrix counts.csv
    rasterflow assess out/date.tif plots.csv --tolerance 90
    """
    from rasterflow.assessment import assessing

    with reporting(quiet=quiet) as progress:
        result = assessing.assess(classes, reference, progress=progress, **options)
    described = _described if options["tolerance"] is None else _described_dates
    say(values.as_json(result.as_dict(), indent=2) if as_json else described(result))


@click.command(cls=Command, short_help="Draw random points to label.")
@click.argument("classes", metavar="MAP")
@click.option("--output", "-o", metavar="FILE", required=True, help="A .gpkg, .geojson or .csv.")
@click.option("--per-class", type=int, metavar="N", help="Points in each class. [default: 50]")
@click.option("--size", type=int, metavar="N", help="Points in all; the extra ones go by area.")
@click.option("--seed", type=int, metavar="N", default=0, help="[default: 0]")
@arguments.overwrite
@arguments.computing
def sample(classes: str, output: str, *, quiet: bool, **options: Any) -> None:
    """Draw a stratified random sample of a map, as points to label and give to assess.

    \b
    rasterflow sample out/change.tif -o points.gpkg --per-class 100
    """
    from rasterflow.assessment import sampling

    with reporting(quiet=quiet) as progress:
        points = sampling.sample(classes, output, progress=progress, **options)
    counts = Counter(point["stratum"] for point in points)
    say(columns([["class", "points"], *sorted(counts.items())]))
    say(f"\nWrote {len(points):,} points to {output}. Fill in `reference`, then run:")
    say(f"  rasterflow assess {classes} {output}")


def _described(result: "Assessment") -> str:
    counts = [
        [name, *row, sum(row)]
        for name, row in zip(result.classes, result.matrix.tolist(), strict=True)
    ]
    totals = ["total", *result.matrix.sum(axis=0).tolist(), int(result.matrix.sum())]
    accuracies = [
        [
            name,
            *(_figure(figure.scaled(100), 2) for figure in (each.users, each.producers, each.f1)),
        ]
        for name, each in result.classes.items()
    ]
    overall = _figure(result.overall.scaled(100), 2)
    kappa = "undefined" if result.kappa is None else f"{result.kappa:.4f}"
    method = f"Estimator: {result.estimator}. {result.reason} {_METHODS[result.estimator]}"
    parts = [
        textwrap.fill(method, 100),
        columns([["map \\ reference", *result.classes, "total"], *counts, totals]),
        f"Overall accuracy %: {overall}\nKappa, of the counts: {kappa}",
        columns([["class", "user's %", "producer's %", "F1 %"], *accuracies]),
        _areas(result),
        ""
        if result.estimator == "census"
        else "± gives the 95% interval: 1.96 standard errors (se).",
    ]
    return "\n\n".join(part for part in parts if part)


def _described_dates(result: "DateAssessment") -> str:
    counts = {"hits": result.hits, "commissions": result.commissions, "omissions": result.omissions}
    scores = {"precision %": result.precision, "recall %": result.recall, "F1 %": result.f1}
    figures = {name: "undefined" if v is None else f"{100 * v:.2f}" for name, v in scores.items()}
    lag = "undefined" if result.median_lag is None else f"{result.median_lag:g}"
    shown = {**counts, **figures, "median lag (days)": lag}
    return (
        f"Of {result.points:,} points, a hit is one that the map dates within "
        f"{result.tolerance:g} days.\n\n{columns([list(shown), list(shown.values())])}\n\n"
        f"Misdated, and so both a commission and an omission: {result.misdated:,}."
    )


def _areas(result: "Assessment") -> str:
    mapped = [each.mapped_area or 0 for each in result.classes.values()]
    if not any(mapped):
        return ""
    decimals = 0 if result.area_unit == "pixels" else 2 if sum(mapped) >= 10 else 4
    unit = f" ({result.area_unit})" if result.area_unit else ""
    rows = [
        [name, f"{area:,.{decimals}f}", _figure(each.area, decimals)]
        for (name, each), area in zip(result.classes.items(), mapped, strict=True)
    ]
    return columns([["class", f"mapped area{unit}", f"estimated area{unit}"], *rows])


def _figure(figure: "Estimate", decimals: int) -> str:
    if figure.estimate is None:
        return "undefined"
    value = f"{figure.estimate:,.{decimals}f}"
    if figure.interval is None:
        return f"{value} (se undefined)"
    margin = figure.interval[1] - figure.estimate
    return (
        f"{value} ± {margin:,.{decimals}f} (se {figure.se:,.{decimals + 1}f})" if margin else value
    )
