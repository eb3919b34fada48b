"""What a result says of the run that made it, so that the next can tell which scenes are new."""

import json
import zlib
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

from rasterflow.extend import (
    ArgumentError,
    Bands,
    Collection,
    Scene,
    comma_list,
    iso_moment,
    notice,
    raster_inputs,
    record_of,
)
from rasterflow.operators.series.directions import known_words

_FORMAT = "disturbance 1"
AFRESH = "run all the scenes without `previous`"


class Ledger(NamedTuple):
    start: str
    """As `stamp` spells it."""
    scenes: list[str]
    """The `entry` of each that has been used, in order."""
    bands: list[str]
    """What the scenes held."""
    pixels: list[str]
    """Each size that their pixels had, with its CRS."""
    grids: list[str]
    """Up to two of their grids, which tells whether all had the same."""

    @property
    def text(self) -> str:
        return json.dumps({"format": _FORMAT, **self._asdict()})

    def including(self, watched: Collection) -> "Ledger":
        bands, pixels, grids = _described(watched)
        return self._replace(
            scenes=[*self.scenes, *map(entry, watched.scenes)],
            bands=sorted({*self.bands, *bands}),
            pixels=sorted({*self.pixels, *pixels}),
            grids=sorted({*self.grids, *grids})[:2],
        )

    def check_fits(self, watched: Collection) -> None:
        bands, pixels, grids = _described(watched)
        if bands.isdisjoint(self.bands):
            raise ArgumentError(
                f"`previous` followed {comma_list(self.bands)}, "
                f"and these scenes give {comma_list(sorted(bands))}.",
                f"Prepare them as before, or {AFRESH}.",
            )
        if pixels.isdisjoint(self.pixels) or (len(self.grids) == 1 and self.grids[0] not in grids):
            raise ArgumentError(
                "`previous` was made from scenes on another grid.", f"Check the path, or {AFRESH}."
            )

    def unseen(self, scenes: Sequence[Scene]) -> list[Scene]:
        """Those that follow all that were used. Any that should have come earlier get a notice."""
        used, new, late = Counter(self.scenes), list[Scene](), list[Scene]()
        for scene in scenes:
            used[entry(scene)] -= 1
            if used[entry(scene)] < 0:
                (new if entry(scene) >= max(self.scenes[-1], self.start) else late).append(scene)
        if late:
            notice(
                "These scenes are left out, because `previous` has gone past their dates without "
                f"them: {comma_list(scene.label for scene in late)}. To use them, {AFRESH}."
            )
        return new


def ledger_of(previous: Bands, names: Sequence[str]) -> Ledger:
    """`names` are those of the bands that it must have."""
    try:
        fields = json.loads(record_of(previous) or "")
        if fields.pop("format") == _FORMAT and previous.names == tuple(names):
            return Ledger(**fields)
    except (ValueError, TypeError, LookupError, AttributeError):
        pass
    raise ArgumentError(
        "`previous` is not a whole result of disturbance(), just as that gave it.",
        "Give the recipe's state.tif, or a GeoTIFF of all the operator's bands.",
    )


def stamp(date: str) -> str:
    """A date as text that sorts in order of time."""
    return f"{iso_moment(date):%Y-%m-%dT%H:%M:%S}"


def entry(scene: Scene) -> str:
    """Its time, and its file's name, which tells apart the granules of one moment."""
    return f"{stamp(str(scene.moment))} {PurePath(scene.label).name if scene.files else ''}"


def _described(watched: Collection) -> tuple[set[str], set[str], set[str]]:
    images = [scene.image() for scene in watched.scenes]
    grids = {grid for image in images for grid, _ in raster_inputs(image)}
    return (
        set(map(_contents, images)),
        {f"{grid.pixel_size[0]:.6g} {grid.crs and grid.crs.to_epsg()}" for grid in grids},
        {f"{grid.shape} {zlib.crc32(repr(grid.transform[:6]).encode()):x}" for grid in grids},
    )


def _contents(image: Bands) -> str:
    """Other words of a band's name, such as its date, may differ from scene to scene."""
    names = " and ".join(sorted(set().union(*map(known_words, image.names)))) or "one band"
    return f"{names} as integers" if image.type.is_integer else names
