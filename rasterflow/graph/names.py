"""Finding bands by name, and deciding which bands of two images belong together."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from rasterflow.errors import BandError, comma_list, suggest

Names = Sequence[str | None]

COMMON_NAME = (
    r"coastal|blue|green|yellow|red|rededge\d?|nir\d*|swir\d*|cirrus|pan|"
    r"lwir\d*|thermal\d?|tirs?\d?"
)

_COMMON_NAME = re.compile(COMMON_NAME)
# STAC's names for the bands that have plainer ones. An image with only `nir08` has that as `nir`.
_PLAINER = {"swir16": "swir1", "swir22": "swir2", "nir08": "nir", "lwir": "thermal"}
_PLAINER |= {"lwir11": "thermal", "lwir12": "thermal2"}
_SENSOR_NUMBER = re.compile(r"b0*(\d+a?)")
_POSITION = re.compile(r"b(\d{1,9})")
_RED_EDGE = re.compile(r"(red)[\s_-]*(edge)(?:[\s_-]*(\d)\b)?", re.IGNORECASE)


class _Aliases(NamedTuple):
    """The ways in which a band can be recognised, the most trusted first."""

    common: str | None
    full: str | None
    number: str | None


def words_of(name: str) -> list[str]:
    """The parts of a description. "Red edge" is one word, so that it never passes for red."""
    joined = _RED_EDGE.sub(lambda match: "".join(match.groups("")), name)
    return [word for word in re.split(r"[\W_]+", joined) if word]


def common_name(name: str) -> str | None:
    return _aliases(name).common


@lru_cache(maxsize=4096)
def are_synonyms(first: str, second: str) -> bool:
    return len({_PLAINER.get(word, word) for word in map(_plain, (first, second))}) == 1


def spellings(name: str) -> list[str]:
    """Every word that selects the band with this name."""
    words = words_of(name)
    return [name, *words, *(_PLAINER[word] for word in words if word in _PLAINER)]


def display_names(names: Names) -> list[str]:
    return [name or f"b{position}" for position, name in enumerate(names, 1)]


def find_band(names: Names, wanted: str, auxiliary: Names = ()) -> int:
    """The index of the band with this name, or with this position as in `b3`.

    Bands that are `auxiliary` have no position. They are indexed after the others.
    """
    matches = _matches(names, wanted)
    if position := _POSITION.fullmatch(wanted):
        return _by_position(names, int(position[1]), matches)
    names = [*names, *auxiliary]
    matches = matches or _matches(names, wanted) or _by_synonym(names, wanted)
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise BandError(
            f"`{wanted}` matches several bands: {comma_list(names[i] for i in matches)}.",
            f"Select one by its position, as in [{matches[0]}], or give them names that differ.",
        )
    known = [word for name in names if name for word in (name, *words_of(name))]
    lacks_colours = _aliases(wanted).common and not any(_aliases(name).common for name in names)
    # Which band it is cannot be guessed: a wrong guess would give a wrong map.
    advice = f" If one of them is {wanted}, say which when you bind the file: FILE#{wanted}=BAND."
    naming = "" if any(names) and not lacks_colours else advice
    raise BandError(
        f"There is no band `{wanted}`.",
        suggest(
            wanted,
            known or display_names(names),
            f"The bands are {comma_list(display_names(names))}.{naming}",
        ),
    )


def pair_bands(left: Names, right: Names) -> list[int]:
    """For each band on the left, the index of its partner on the right."""
    if len(left) != len(right):
        raise _mismatch(left, right, f"one image has {len(left)} and the other {len(right)}")
    if left == right:
        return list(range(len(left)))
    ours, theirs = comparable(left), comparable(right)
    order = _order_by_name(ours, theirs) or list(range(len(left)))
    partners = [theirs[index] for index in order]
    shared = {alias for band in ours for alias in band} & {a for band in theirs for a in band}
    for band, partner in zip(ours, partners, strict=True):
        for alias, other in zip(band, partner, strict=True):
            if alias and alias == other:
                break
            if clash := next((name for name in (alias, other) if name and name in shared), None):
                raise _mismatch(left, right, f"`{clash}` would be paired with another band")
    return order


def comparable(names: Names) -> list[_Aliases]:
    """With the plainer common names, so that an item's bands pair with a product's."""
    bands = [_aliases(name) for name in names]
    taken = {band.common for band in bands}
    plainer = {stac: plain for stac, plain in _PLAINER.items() if plain not in taken}
    return [band._replace(common=plainer.get(band.common or "", band.common)) for band in bands]


def _order_by_name(ours: list[_Aliases], theirs: list[_Aliases]) -> list[int] | None:
    def keys(bands: list[_Aliases]) -> list[list[str | None]]:
        return [
            [band.common or band.full for band in bands],
            [band.common or band.number for band in bands],
            [band.number or band.full for band in bands],
        ]

    for our_keys, their_keys in zip(keys(ours), keys(theirs), strict=True):
        index = {key: position for position, key in enumerate(their_keys)}
        if None not in index and len(index) == len(ours) and index.keys() == set(our_keys):
            return [index[key] for key in our_keys]
    return None


def _plain(word: str) -> str:
    lower = word.casefold()
    number = _SENSOR_NUMBER.fullmatch(lower)
    return f"b{number[1]}" if number else lower


@lru_cache(maxsize=4096)
def _aliases(name: str | None) -> _Aliases:
    if not name:
        return _Aliases(None, None, None)
    words = [_plain(word) for word in words_of(name)]

    def only(pattern: re.Pattern[str]) -> str | None:
        found = [word for word in words if pattern.fullmatch(word)]
        return found[0] if len(found) == 1 else None

    return _Aliases(only(_COMMON_NAME), _plain(name), only(_SENSOR_NUMBER))


def _matches(names: Names, wanted: str) -> list[int]:
    named = [(index, name) for index, name in enumerate(names) if name]
    plain = _plain(wanted)
    return (
        [index for index, name in named if name == wanted]
        or [index for index, name in named if _plain(name) == plain]
        or [index for index, name in named if plain in map(_plain, _RED_EDGE.sub("", name).split())]
        or [index for index, name in named if plain in map(_plain, words_of(name))]
    )


def _by_synonym(names: Names, wanted: str) -> list[int]:
    """`nir08` is never answered with `nir`, which on Sentinel-2 is another band."""
    plain = _plain(wanted)
    others = [stac for stac, plainer in _PLAINER.items() if plainer == plain]
    others += [_PLAINER[plain]] if plain in _PLAINER and plain != "nir08" else []
    return next(filter(None, (_matches(names, other) for other in others)), [])


def _by_position(names: Names, position: int, named_so: list[int]) -> int:
    """Lower-case `b4` counts from 1, and is refused wherever a sensor's B4 could be meant."""
    index = position - 1
    exists = 0 <= index < len(names)
    if len(named_so) == 1 and names[named_so[0]] == f"b{position}":
        return named_so[0]
    if exists and index in named_so:
        return index
    if exists and not named_so and _aliases(names[index]).number is None:
        return index
    if not exists and not named_so:
        raise BandError(
            f"There is no band b{position}: these count from 1 to {len(names)}.",
            f"The bands are {comma_list(display_names(names))}.",
        )
    by_position = f"is named {display_names(names)[index]}" if exists else "does not exist"
    by_name = f"is at position {named_so[0] + 1}" if named_so else "does not exist"
    raise BandError(
        f"`b{position}` is ambiguous: the band at position {position} {by_position}, "
        f"and the band named B{position} {by_name}.",
        f"Write [{index}] for the position, or .B{position} for the name.",
    )


def _mismatch(left: Names, right: Names, why: str) -> BandError:
    return BandError(
        f"The bands cannot be paired: {why}."
        f"\n  {comma_list(display_names(left))}\n  {comma_list(display_names(right))}",
        'Select the same bands on both sides, as in x[["red", "nir"]] or x[0:3], or use rename().',
    )
