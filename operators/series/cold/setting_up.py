"""From a user's scenes and options to the bands and the settings that the kernel takes."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np

from rasterflow.extend import (
    ArgumentError,
    Array,
    BandError,
    Bands,
    Check,
    Collection,
    comma_list,
    notice,
)
from rasterflow.operators.series.compositing import images_of
from rasterflow.operators.series.observations import index_or_band
from rasterflow.operators.support.band_metadata import POLARISATIONS, band_named, is_qa
from rasterflow.operators.support.rounding import as_float32

BandNames = str | list[str] | None
Consecutive = Annotated[int, Check(lambda count: 2 <= count <= 100, "from 2 to 100")]
Penalty = Annotated[float, Check(lambda penalty: penalty >= 0, "0 or more")]

_DETECTION_BANDS = ("green", "red", "nir", "swir1", "swir2")
_REFLECTIVE_BANDS = ("blue", *_DETECTION_BANDS)
_SCREENED_BANDS = ("green", "swir1")
_OUTLIER_CHANCE = 1e-5


class Setup(NamedTuple):
    scenes: Collection
    """With only the bands that are watched."""
    names: Sequence[str | None]
    settings: Array


def set_up(
    scenes: Collection,
    bands: BandNames,
    consecutive: int,
    probability: float,
    penalty: float | None,
) -> Setup:
    from scipy.special import chdtri

    opened = scenes.map_scenes(lambda scene: scene.image())  # together, if they are on a server
    names = _usual_bands(images_of(opened)) if bands is None else _listed(bands)
    # With one type for every input, the kernel is compiled once and for all.
    watched = opened.map_scenes(lambda scene: as_float32(_watched(scene.image(), names)))
    found = watched.scenes[0].image().names
    roles = [(name or "").casefold() for name in found]
    is_screened = [role in _SCREENED_BANDS for role in roles]
    change, outlier = chdtri(len(found), [1 - probability, min(1 - probability, _OUTLIER_CHANCE)])
    settings = [
        *(consecutive, change, outlier, math.nan if penalty is None else penalty),
        all(role in _REFLECTIVE_BANDS for role in roles),
        *(is_screened if any(is_screened) else [True] * len(found)),
    ]
    return Setup(watched, found, np.array(settings, float))


def _listed(bands: str | Sequence[str]) -> list[str]:
    names = [name.strip() for name in (bands.split(",") if isinstance(bands, str) else bands)]
    if not (names and all(names)) or len({name.casefold() for name in names}) < len(names):
        raise ArgumentError(
            f"`bands` must name each band once, and is {bands!r}.", 'Write, say, "red,nir,swir1".'
        )
    return names


def _usual_bands(images: Sequence[Bands]) -> list[str]:
    """Empty if all are to be watched."""
    for family in (_DETECTION_BANDS, POLARISATIONS):
        shared = [name for name in family if all(band_named(x, name) is not None for x in images)]
        if shared[1:]:
            return shared
    if (unnamed := images[0].names.count(None)) > len(_REFLECTIVE_BANDS):
        notice(
            f"ccdc() watches all {unnamed} bands that have no name, even a thermal or QA band. "
            "Name them, as in 'scenes/*.tif#blue,green,red,nir,swir1,swir2,thermal,fmask'."
        )
    return []


def _watched(image: Bands, names: Sequence[str]) -> Bands:
    if names[1:] and len(image) == 1:
        raise BandError(
            f"The scenes have one band, and {comma_list(names)} are asked for.",
            "Leave `bands` out.",
        )
    if names:
        return Bands.of([index_or_band(image, index=name) for name in names]).named(names)
    measured = [at for at, band in enumerate(image.bands) if not is_qa(band)]
    if measured[1:]:
        return image[measured].named([image.display_names[at] for at in measured])
    return image[measured or 0]
