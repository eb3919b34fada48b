"""Which way a disturbance moves a band or an index."""

from rasterflow.operators.support.band_metadata import words_in

# How felling, fire and dieback move the bands and indices that are known by name.
_DIRECTIONS = {
    "fall": "ndvi gndvi evi evi2 savi msavi nbr nbr2 ndmi ndfi lai fapar nir nir08 "
    "tcw tcg tca wetness greenness vv vh hh hv",
    "rise": "blue green red swir swir1 swir2 swir16 swir22 msi ndbi tcb brightness",
}


def known_words(name: str | None) -> set[str]:
    """The bands and indices that a name mentions, as `Sigma0_VH` does `vh`."""
    words = set(words_in(name))
    return words.intersection(" ".join(_DIRECTIONS.values()).split())


def known_direction(name: str | None) -> str | None:
    """Either "fall" or "rise", if the name tells."""
    words = known_words(name)
    known = [way for way, names in _DIRECTIONS.items() if words.intersection(names.split())]
    return known[0] if len(known) == 1 else None
