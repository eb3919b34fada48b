"""The quality (QA) band of a plain stack or a cube, which only its name tells."""

from rasterflow.graph.bands import Band, Bands
from rasterflow.graph.build import pixel
from rasterflow.graph.kinds import PixelOp
from rasterflow.graph.types import INT64, PixelType, Signature, integer

# `BQA` is not here: its bits have had two meanings.
_LAYOUTS = {"scl": "sentinel2_scl", "qa_pixel": "landsat_c2", "fmask": "hls_fmask"}
_MOST_FLAGS = 2**16 - 1


def _flags(value: int) -> int:
    return value & 0xFFFF


def _fmask_flags(value: int) -> int:
    """Fmask's own classes (clear, water, shadow, snow, cloud) become the bits that HLS gives them.

    HLS's values are nearly all above these, since its top bits hold the aerosol level.
    """
    return (0x02_10_08_20_00 >> 8 * value) & 0xFF if 0 <= value <= 4 else value & 0xFF


def _as_flags(values: PixelType) -> Signature:
    return Signature(integer(0, _MOST_FLAGS, values.precision), (INT64,))


_FLAGS = PixelOp("flags", _flags, _as_flags, takes_codes=True)
_FMASK_FLAGS = PixelOp("fmask_flags", _fmask_flags, _as_flags, takes_codes=True)


def with_quality(image: Bands) -> Bands:
    """The image with the flags of its QA band, if it has one, where cloud masks look for them."""
    named = [band for band in image.bands if _layout(band)]
    if not named or any("qa" in band.facts for band in image.bands + image.aside):
        return image
    layout = _layout(named[0])
    codes = pixel(_FMASK_FLAGS if layout == "hls_fmask" else _FLAGS, named[0].node)
    flags = Band(codes.nodes[0], "qa", facts={"qa": layout})
    aside = (*image.aside, flags)
    return Bands([band._replace(aside=aside) for band in image.bands])


def _layout(band: Band) -> str | None:
    return _LAYOUTS.get((band.name or "").casefold().removesuffix(" qa"))
