"""Which bands of a collection's scenes belong together."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from rasterflow.errors import ArgumentError, BandError, comma_list
from rasterflow.graph.bands import Bands, paired
from rasterflow.graph.collection import Scene
from rasterflow.graph.names import Names, comparable, display_names, pair_bands
from rasterflow.notices import notice

_Layout = tuple[str | None, ...]

_POLARISATIONS = ("vv", "vh", "hh", "hv")
_THERMAL = re.compile(r"^(lwir|tirs?)\d*")
# Satellites on which one number means one wavelength.
_NUMBERINGS = tuple(map(re.compile, (r"landsat\D*[457]$", r"landsat\D*[89]$", r"sentinel\D*2")))
_BY_COLOUR = "Give them common names, as in FILE#red=B4,nir=B5, and select the same ones."


def matched_bands(images: Sequence[Bands], scenes: Iterable[Scene] = ()) -> list[Bands]:
    """The images with the same bands in the same order, named as the result is.

    Scenes of different sensors keep the bands that they share by name. The `scenes` that the images
    are of tell whether a band's number means the same in all.
    """
    layouts = {image.names: image for image in images}
    numberings = _numberings(scenes)
    if len(numberings - {None}) > 1 and any(map(_has_bare_number, layouts)):
        notice(
            "The scenes are from satellites that number their bands differently, and are paired "
            f"by those numbers or in order. {_BY_COLOUR}"
        )
    if len(layouts) == 1:
        return list(images)
    in_step = _in_step(list(layouts.values()))
    clash = in_step and _clash(in_step)
    if in_step and not clash:
        return paired(*images)
    trusts_numbers = len(numberings) == 1 and None not in numberings
    keys = {names: _keys(names, trusts_numbers=trusts_numbers) for names in layouts}
    first = next(iter(keys.values()))
    if shared := [key for key in first if all(key in each for each in keys.values())]:
        return _on_shared(images, keys, shared)
    if not in_step:
        paired(*layouts.values())  # which has the better message, unless one has a single band
        raise ArgumentError("The scenes differ in their bands.", "Select the same ones with map().")
    notice(f"The scenes share no band by name, and so {clash} are combined in one.")
    return paired(*images)


def _in_step(images: Sequence[Bands]) -> list[Names] | None:
    """Each image's own names, in the order in which arithmetic would pair them, if it would."""
    if len(set(map(len, images))) > 1:
        return None
    leader = next((image.names for image in images if any(image.names)), images[0].names)
    with suppress(BandError):
        return [[each.names[at] for at in pair_bands(leader, each.names)] for each in images]
    return None


def _clash(rows: Sequence[Names]) -> str:
    """The names of paired bands that are known to be of different wavelengths, if there are any."""
    for column in zip(*map(_colours, rows), strict=True):
        colours = dict.fromkeys(filter(None, column))
        stems = {colour.rstrip("0123456789") for colour in colours}
        if len(stems) > 1 or len(colours.keys() - stems) > 1:  # `swir` may be either
            return comma_list(colours)
    return ""


def _colours(names: Names) -> list[str | None]:
    found = (b.full if b.full in _POLARISATIONS else b.common for b in comparable(names))
    return [colour and _THERMAL.sub("thermal", colour) for colour in found]


def _numberings(scenes: Iterable[Scene]) -> set[re.Pattern[str] | None]:
    known = (scene.properties for scene in scenes)
    platforms = {str(each.get("platform") or each.get("constellation")).lower() for each in known}
    return {next((n for n in _NUMBERINGS if n.match(platform)), None) for platform in platforms}


def _has_bare_number(names: Names) -> bool:
    return any(band.number and not band.common for band in comparable(names))


def _keys(names: Names, *, trusts_numbers: bool) -> dict[str, int]:
    """The position of each band that has a name of its own."""
    keys = [
        band.common or (band.number if trusts_numbers else None) or (not band.number and band.full)
        for band in comparable(names)
    ]
    return {key: at for at, key in enumerate(keys) if key and keys.count(key) == 1}


def _on_shared(
    images: Sequence[Bands], keys: Mapping[_Layout, dict[str, int]], shared: list[str]
) -> list[Bands]:
    spelled = {key: {names[own[key]] for names, own in keys.items()} for key in shared}
    named = [each.pop() if len(each) == 1 else key for key, each in spelled.items()]
    kept = {names: [own[key] for key in shared] for names, own in keys.items()}
    left_out = dict.fromkeys(
        name
        for names, places in kept.items()
        for at, name in enumerate(display_names(names))
        if at not in places
    )
    if left_out:
        notice(
            f"The scenes differ in their bands, so only those that all have are used: "
            f"{comma_list(named)}. That leaves out {comma_list(left_out)}."
        )
    chosen = [Bands([image.bands[at] for at in kept[image.names]]).named(named) for image in images]
    facts = [image.bands[0].facts for image in chosen if "product" in image.bands[0].facts]
    if len({"reflectance" in each or "is_reflectance" in each for each in facts}) > 1:
        notice(
            "Some scenes hold reflectance, and others stored numbers. "
            "Apply reflectance() to each before combining them."
        )
    return chosen
