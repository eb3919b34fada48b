"""What follows the `#` of an input: band names, a metadata file, an order of dates, an overview."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Literal, NamedTuple

from rasterflow.errors import ArgumentError, BandError, comma_list
from rasterflow.graph.bands import Bands
from rasterflow.graph.names import find_band
from rasterflow.io.locations import METADATA_OPTION

OVERVIEW_LEVEL = "overview_level"

_DATE_ORDERS = ("day_first", "month_first")


class Selectors(NamedTuple):
    names: Sequence[str] = ()
    """One for each band, in order."""
    renames: Mapping[str, str] = MappingProxyType({})
    """Each new name, with the band that gets it."""
    metadata: str | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    overview_level: int | None = None

    @classmethod
    def of(cls, words: Sequence[str] | None) -> "Selectors":
        found = cls()
        for word in words or ():
            key, equals, value = (part.strip() for part in word.partition("="))
            if word.startswith(METADATA_OPTION):
                found = found._replace(metadata=word.removeprefix(METADATA_OPTION))
            elif key == "dates" and equals:
                found = found._replace(date_order=_date_order(value))
            elif key == OVERVIEW_LEVEL and equals:
                found = found._replace(overview_level=_level(value))
            elif key and value:
                found = found._replace(renames={**found.renames, key: value})
            else:
                found = found._replace(names=[*found.names, word])
        if found.names and found.renames:
            raise ArgumentError(
                "Bands are named either all in order, or each by its old name.",
                "Write FILE#red,nir or FILE#red=B4,nir=B5, and not both.",
            )
        return found

    def named(self, image: Bands) -> Bands:
        return _renamed(image, self.renames) if self.renames else _in_order(image, self.names)


def _date_order(value: str) -> Literal["day_first", "month_first"]:
    if value not in _DATE_ORDERS:
        raise ArgumentError(f"dates cannot be {value!r}.", f"Choose {comma_list(_DATE_ORDERS)}.")
    return "day_first" if value == "day_first" else "month_first"


def _level(value: str) -> int:
    if not (value.isascii() and value.isdigit() and len(value) < 4):
        raise ArgumentError(
            f"{OVERVIEW_LEVEL} cannot be {value!r:.40}.",
            "Give 0 for the first overview, 1 for the next. Leave it out for the full resolution.",
        )
    return int(value)


def _in_order(image: Bands, names: Sequence[str]) -> Bands:
    if not names:
        return image
    if len(names) != len(image) or len({name.casefold() for name in names}) < len(names):
        raise BandError(
            f"There are {len(image)} bands ({comma_list(image.display_names)}) "
            f"and {len(names)} names ({comma_list(names)}).",
            "Give one name for each band, and no name twice. To name only some, write NEW=OLD.",
        )
    return Bands(image.bands).named(names)


def _renamed(image: Bands, renames: Mapping[str, str]) -> Bands:
    positions = {find_band(image.names, old): new for new, old in renames.items()}
    if len(positions) < len(renames):
        raise BandError(f"One band is given two of the names {comma_list(renames)}.", "Remove one.")
    taken = {name.casefold() for name in renames}
    # A band whose name has been given to another keeps only its position.
    kept = [None if name and name.casefold() in taken else name for name in image.names]
    return Bands(image.bands).named([positions.get(at, name) for at, name in enumerate(kept)])
