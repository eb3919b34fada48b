"""Draws lines through time: together if they are few, and otherwise as small multiples."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from rasterflow.graph.storage import Array
from rasterflow.io.charts.lettering import Lettering
from rasterflow.io.charts.lines import Chart, Line
from rasterflow.notices import notice

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "osD^vP"
_MOST_ZONES, _MOST_BANDS, _MOST_PANELS = 48, 12, 96
_MOST_ACROSS = 6
_PANEL_WIDTH, _PANEL_HEIGHT, _GUTTER = 3.2, 1.4, 0.3  # inches, as are the next
_MARGIN, _HEADING, _FOOT = 1.0, 0.6, 0.5
_LONG_GAP = 4.5  # times the median interval
# For ticks that are years, months, days, hours, minutes and seconds, and for the note below them.
_DATE_FORMATS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_DATE_CONTEXTS = ["", "%Y", "%Y", "%Y-%m-%d", "%Y-%m-%d", "%Y-%m-%d"]
_DOTS_PER_INCH = 130
_GREY = "0.4"


def write_chart(chart: Chart, path: Path) -> None:
    figure_of(chart).savefig(path, dpi=_DOTS_PER_INCH)


def figure_of(chart: Chart) -> Figure:
    (bands, lines), notes = _readable(chart)
    lettering = Lettering([*bands, *(line.name for line in lines)])
    names = [lettering.fitted(line.name, line.label) for line in lines]
    figure = Figure()
    lay_out = _together if len(lines) <= len(_COLOURS) else _side_by_side
    panels = lay_out(figure, lines, names, lettering.style)
    for band, (name, row) in enumerate(zip(bands, panels, strict=True)):
        limits = _limits(lines, band)
        for axes in row:
            _dress(axes, limits, is_small=len(row) > 1)
            if axes.yaxis.get_tick_params()["labelleft"]:
                axes.set_ylabel(lettering.fitted(name, str(band + 1)), size=9, **lettering.style)
    if any(_steps(line, band)[1].size for line in lines for band in range(len(bands))):
        notes.append("Dotted lines cross gaps, where nothing valid was observed.")
    if notes:
        figure.supxlabel(" ".join(notes), size=9, color=_GREY)
    return figure


def _readable(chart: Chart) -> tuple[Chart, list[str]]:
    """As much as one picture can show, and what to say of the rest."""
    bands = chart.bands[:_MOST_BANDS]
    lines, room = chart.lines, min(_MOST_ZONES, _MOST_PANELS // len(bands))
    if len(lines) > room:
        lines = ([line for line in lines if np.isfinite(line.values).any()] or lines)[:room]
    notes = [
        f"The chart shows only {len(shown)} of the {len(every):,} {noun}."
        for noun, shown, every in (("zones", lines, chart.lines), ("bands", bands, chart.bands))
        if len(shown) < len(every)
    ]
    if notes:
        notice(f"{' '.join(notes)} Choose fewer, or write a .csv file, which holds them all.")
    lines = [line._replace(values=line.values[:, : len(bands)]) for line in lines]
    return Chart(bands, lines), notes


def _together(
    figure: Figure, lines: Sequence[Line], names: Sequence[str], style: dict[str, Any]
) -> list[list[Axes]]:
    """A panel for each band, with all the lines."""
    bands = lines[0].values.shape[1]
    figure.set_layout_engine("constrained")
    figure.set_size_inches(11, 2.2 + 2.2 * bands)
    panels = figure.subplots(bands, squeeze=False)[:, 0]
    for band, axes in enumerate(panels):
        handles = [
            _plot(axes, line, band, colour, marker, inches=9)
            for line, colour, marker in zip(lines, _COLOURS, _MARKERS, strict=False)
        ]
    if any(names):
        # The names come afterwards, as a legend would drop one that starts with an underscore.
        legend = figure.legend(
            handles, ["-"] * len(lines), loc="outside right upper", frameon=False
        )
        for text, line, name in zip(legend.get_texts(), lines, names, strict=True):
            has_values = np.isfinite(line.values).any()
            text.set(text=name if has_values else f"{name} (no data)", **style)
    return [[axes] for axes in panels]


def _side_by_side(
    figure: Figure, lines: Sequence[Line], names: Sequence[str], style: dict[str, Any]
) -> list[list[Axes]]:
    """A panel for each line and band, returned by band. A layout engine would take seconds."""
    bands = lines[0].values.shape[1]
    across = min(_MOST_ACROSS, len(lines), math.ceil(math.sqrt(len(lines) * bands * 0.6)))
    down = math.ceil(len(lines) / across)
    cell_height = _HEADING + bands * _PANEL_HEIGHT
    width, height = _MARGIN + across * _PANEL_WIDTH, _FOOT + down * cell_height
    figure.set_size_inches(width, height)
    panels: list[list[Axes]] = [[] for _ in range(bands)]
    for number, (line, name) in enumerate(zip(lines, names, strict=True)):
        row, column = divmod(number, across)
        for band in range(bands):
            left = _MARGIN + column * _PANEL_WIDTH
            bottom = height - row * cell_height - _HEADING / 2 - (band + 1) * _PANEL_HEIGHT
            inches = np.array([left, bottom, _PANEL_WIDTH - _GUTTER, _PANEL_HEIGHT - _GUTTER / 2])
            axes = figure.add_axes(tuple(inches / (width, height, width, height)))
            _plot(axes, line, band, _COLOURS[band % len(_COLOURS)], "o", inches=_PANEL_WIDTH)
            axes.tick_params(labelleft=column == 0, labelbottom=band == bands - 1, labelsize=8)
            if not np.isfinite(line.values[:, band]).any():
                axes.text(0.5, 0.5, "no data", transform=axes.transAxes, ha="center", color=_GREY)
            panels[band].append(axes)
        panels[0][-1].set_title(name, loc="left", y=1, pad=4, size=10, **style)
    return panels


def _plot(axes: Axes, line: Line, band: int, colour: str, marker: str, inches: float) -> Line2D:
    """Where dates crowd, the line fades, so that it does not bury the observations."""
    solid, dotted = _steps(line, band)
    spacing = 72 * inches / len(line.dates)  # in points
    size, strength = np.clip(spacing / 1.6, 1.8, 4.5), np.clip(spacing / 3, 0.2, 1)
    ink = {"color": (colour, strength), "linewidth": max(size / 3.2, 0.7)}
    axes.plot(*dotted.T, linestyle=":", **ink)
    (drawn,) = axes.plot(*solid.T, marker=marker, markersize=size, **ink)
    drawn.set(markerfacecolor=colour, markeredgecolor=colour)
    return drawn


def _steps(line: Line, band: int) -> tuple[Array, Array]:
    """The vertices of the line, broken by NaN at each gap, and those of the bridges over the gaps.

    A gap is a date that has no value, or an unusually long time that has no date.
    """
    days, values = _days(line.dates), line.values[:, band]
    valid = np.flatnonzero(np.isfinite(values))
    points = np.column_stack([days, values])[valid]
    intervals = np.diff(np.unique(np.floor(days)))
    longest = _LONG_GAP * np.median(intervals) if intervals.size else 1
    gaps = np.flatnonzero((np.diff(valid) > 1) | (np.diff(days[valid]) > longest))
    bridges = np.stack([points[gaps], points[gaps + 1], np.full((len(gaps), 2), np.nan)], axis=1)
    return np.insert(points, gaps + 1, np.nan, axis=0), bridges.reshape(-1, 2)


def _limits(lines: Sequence[Line], band: int) -> dict[str, tuple[float, float]]:
    """Every panel has the same dates, and those of one band the same scale."""
    ends = _days(np.array([line.dates[end] for line in lines for end in (0, -1)]))
    margin = 0.02 * np.ptp(ends) or 3
    limits = {"xlim": (ends.min() - margin, ends.max() + margin)}
    values = np.concatenate([line.values[:, band] for line in lines])
    if (values := values[np.isfinite(values)]).size:
        margin = 0.06 * (np.ptp(values) or abs(values[0]) or 1)
        limits["ylim"] = values.min() - margin, values.max() + margin
    return limits


def _days(dates: Array) -> Array:
    return np.asarray(date2num(dates))  # type: ignore[no-untyped-call]


def _dress(axes: Axes, limits: dict[str, tuple[float, float]], *, is_small: bool) -> None:
    axes.set(**limits)
    locator = AutoDateLocator("UTC", minticks=2 if is_small else 4, maxticks=6 if is_small else 14)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    formatter = ConciseDateFormatter(locator, "UTC", _DATE_FORMATS, _DATE_CONTEXTS)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(formatter)
    axes.xaxis.get_offset_text().set_fontsize(8)
    axes.yaxis.set_major_locator(MaxNLocator(4 if is_small else 7, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="y", style="plain", useOffset=False)
    axes.grid(visible=True, color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
