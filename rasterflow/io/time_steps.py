"""From the coordinates of a cube's variable to each band's place in time."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rasterflow.graph.scene_ids import properties_in
from rasterflow.graph.source import TimeStep
from rasterflow.io.cf_time import moments_along

Columns = Mapping[str, Sequence[Any]]


class Dimension(NamedTuple):
    """One that is neither rows nor columns."""

    name: str
    values: Sequence[Any]
    attributes: Mapping[str, Any]


def dimension_of(coordinate: Any) -> Dimension:
    """From one of xarray's, with plain values. Its dates become ISO text."""
    values = np.ravel(coordinate.values)
    plain = values.astype(str) if values.dtype.kind in "MS" else values
    return Dimension(str(coordinate.name), plain.tolist(), coordinate.attrs)


def time_steps(
    variable: str | None, dimensions: Sequence[Dimension], along: Callable[[Dimension], Columns]
) -> list[TimeStep]:
    """One for each band, with the last dimension varying fastest. Empty if none of them is time.

    `along` gives the other coordinates of a dimension, which become properties.
    """
    decoded = ((each, moments_along(*each)) for each in dimensions)
    time, moments = next(((each, moments) for each, moments in decoded if moments), (None, []))
    if time is None:
        return []
    columns, at = along(time), [each.name for each in dimensions].index(time.name)
    properties = [_properties(columns, index) for index in range(len(moments))]
    steps = []
    for indices in itertools.product(*(range(len(each.values)) for each in dimensions)):
        places = zip(dimensions, indices, strict=True)
        labels = [each.values[index] for each, index in places if each is not time]
        steps.append(
            TimeStep(moments[indices[at]], _name(variable, labels), properties[indices[at]])
        )
    return steps


def _name(variable: str | None, labels: Sequence[Any]) -> str | None:
    """A label in text is a band's name. Numbers, such as levels, follow the variable's."""
    if labels and all(isinstance(label, str) for label in labels):
        return "_".join(labels)
    return variable and "_".join([variable, *(str(label).removesuffix(".0") for label in labels)])


def _properties(columns: Columns, index: int) -> dict[str, Any]:
    cells = {name: values[index] for name, values in columns.items()}
    known = {
        name: cell
        for name, cell in cells.items()
        if isinstance(cell, str | int | float) and cell != "" and cell == cell
    }
    return properties_in(str(known.get("id", ""))) | known
