"""A scene's time and properties, as outputs carry them."""

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from rasterflow.graph.collection import Scene, iso_moment
from rasterflow.graph.storage import Array
from rasterflow.io.gdal import GDAL_ERRORS, open_dataset
from rasterflow.io.raster.tiff_tags import all_but_pixels

TAG = "RASTERFLOW_SCENE"
_TAGGED = (".tif", ".tiff", ".cog", ".vrt")


class WrittenProperties(Mapping[str, Any]):
    """Those in the tag of a file that we wrote, which is opened only if they are asked for."""

    def __init__(self, file: str) -> None:
        self._file = file

    @property
    def moment(self) -> datetime | None:
        """The date and time of the scene that was written."""
        return iso_moment(self._tag[0])

    @property
    def _found(self) -> dict[str, Any]:
        return self._tag[1]

    @cached_property
    def _tag(self) -> tuple[str, dict[str, Any]]:
        if self._may_have_tag():
            unreadable = suppress(*GDAL_ERRORS, ValueError, LookupError, TypeError)
            with unreadable, open_dataset(self._file) as dataset:
                tag = json.loads(dataset.tags()[TAG])
                return str(tag["datetime"]), dict(tag["properties"])
        return "", {}

    def _may_have_tag(self) -> bool:
        """A TIFF's own tags say so in far less time than GDAL takes."""
        if not (self._file.lower().endswith(_TAGGED) and os.path.isfile(self._file)):
            return False
        tags = all_but_pixels(self._file)
        return tags is None or any(TAG.encode() in content for _, _, content in tags)

    def __getitem__(self, name: str) -> Any:
        return self._found[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)


def scene_tags(scene: Scene) -> dict[str, str]:
    moment = scene.moment and scene.moment.isoformat()
    return {TAG: json.dumps({"datetime": moment, "properties": _scalars(scene)})}


def property_columns(scenes: Sequence[Scene]) -> dict[str, Array]:
    """Each property that is a number or text, along time. A gap is NaN or empty."""
    rows = list(map(_scalars, scenes))
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row.get(name) for row in rows]
        if any(isinstance(value, str) for value in values):
            columns[name] = np.array(["" if value is None else str(value) for value in values])
        else:
            is_whole = all(isinstance(value, int) and abs(value) < 2**63 for value in values)
            columns[name] = np.array(values, "int64" if is_whole else "float64")
    return columns


def _scalars(scene: Scene) -> dict[str, str | float]:
    values = (
        (k, v.item() if isinstance(v, np.generic) else v) for k, v in scene.properties.items()
    )
    return {
        str(name): value
        for name, value in values
        if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    }
