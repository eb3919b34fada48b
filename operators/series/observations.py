"""From scenes as they are delivered to the values that a method through time follows."""

from contextlib import suppress

from rasterflow.extend import BandError, Bands, comma_list, notice, operator
from rasterflow.operators.algebra.masks import update_mask
from rasterflow.operators.radiometry import indices
from rasterflow.operators.radiometry.qa_layouts import LAYOUTS, Quality
from rasterflow.operators.radiometry.reflectance import reflectance
from rasterflow.operators.support.band_metadata import (
    POLARISATIONS,
    is_qa,
    is_reflective,
    wants_converting,
    words_in,
)

_INDICES = {
    name: getattr(indices, name)
    for name in "ndvi gndvi nbr nbr2 ndwi mndwi ndsi ndmi ndbi evi savi msavi".split()  # noqa: SIM905
}
# Of radar's polarisations, the crossed ones follow vegetation best.
_FALLBACKS = ("ndvi", "vh", "hv")
_KNOWN = {*_INDICES, "blue", "green", "red", "nir", "swir1", "swir2", *POLARISATIONS}


@operator()
def clear_observations(x: Bands, *, keep_clouds: bool = False, keep_snow: bool = False) -> Bands:
    """The measured bands of a scene, masked where its QA band flags cloud, shadow or snow.

    The QA band itself is left out, and a sensor product becomes reflectance. Unlike `mask_clouds`
    it adds no buffer, and never judges by brightness: an image with no QA band stays as it is.

    Args:
        x: A sensor product, a STAC item, or a stack whose QA band is named `scl`, `qa_pixel` or
            `fmask`. Any other image is taken to be clear.
        keep_clouds: Whether to ignore the QA band, and mask nothing.
        keep_snow: Whether snow counts as clear.

    Example:
        >>> clear_cloud_snow = np.array([[[5, 6, 7]], [[0, 4, 3]]])
        >>> x = rf.open(clear_cloud_snow, bands=["2024_nir", "2024_fmask"])
        >>> print(rf.clear_observations(rf.series(x))[0].read())
        [[[5 -- --]]]
    """
    measured = Bands([band for band in x.bands if not is_qa(band)] or x.bands)
    if wants_converting(measured) and all(map(is_reflective, measured.bands)):
        measured = reflectance(measured)
    if keep_clouds:
        return measured
    flags = [band for band in x.bands + x.aside if band.facts.get("qa") in LAYOUTS]
    if not flags:
        if len(measured) < len(x):
            notice(
                f"The flags of {comma_list(b.name for b in x.bands if is_qa(b))} are not known, so "
                "no cloud is masked. Name that band scl, qa_pixel or fmask, or mask clouds first."
            )
        return measured
    layout = LAYOUTS[flags[0].facts["qa"]]
    spoilt = [*layout.cloud, *layout.margin, *layout.cirrus, *layout.shadow]
    quality = Quality(Bands(flags[: layout.band_count]), layout)
    return update_mask(measured, ~quality.flagged(*spoilt, *(() if keep_snow else layout.snow)))


@operator()
def index_or_band(x: Bands, *, index: str | None = None, usual: str = "ndvi") -> Bands:
    """One band of an image, or a spectral index of it, chosen by a name in text.

    Args:
        x: The image. If it has one band, that is taken to be `index`, unless it is plainly
            named as another.
        index: A band's name, or an index such as "ndvi" or "nbr". If it is left out, an image of
            one band stays as it is.
        usual: What to take from several bands if `index` is left out. If the bands do not allow
            it, NDVI is taken, or radar's VH or HV.

    Example:
        >>> x = rf.open(np.array([[[0.3]], [[0.1]]]), bands=["nir", "red"])
        >>> [rf.index_or_band(x, index=name).read().round(2).item() for name in ("red", "ndvi")]
        [0.1, 0.5]
    """
    if index is not None:
        is_unknown = len(x) == 1 and _KNOWN.isdisjoint(words_in(x.names[0]))
        return x.named([index]) if is_unknown else _by_name(x, index)
    if len(x) == 1:
        return x
    for name in (usual, *_FALLBACKS):
        with suppress(BandError):
            return _by_name(x, name)
    raise BandError(
        f"One band or index is needed, and {usual} cannot be made of "
        f"{comma_list(x.display_names)}.",
        "Choose one with index=NAME, or name the bands, as in 'scenes/*.tif#red=b3,nir=b4'.",
    )


def _by_name(x: Bands, name: str) -> Bands:
    try:
        return x[name]
    except BandError:
        if name.casefold() not in _INDICES:
            raise
    index: Bands = _INDICES[name.casefold()](x)
    return index
