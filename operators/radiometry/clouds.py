"""Find clouds and shadows: by a quality (QA) band, by a trained model, or by brightness.

`mask_clouds(x)` leaves the clear pixels. `cloud_mask` and `shadow_mask` are true where it would
mask. Use them on the product before arithmetic or resampling, which leave its QA band behind.
"""

from collections.abc import Callable
from typing import Annotated, Literal

from rasterflow.extend import (
    STATISTIC,
    ArgumentError,
    BandError,
    Bands,
    Check,
    notice,
    operator,
    scene_value,
)
from rasterflow.operators.algebra.across_bands import band_max, band_min
from rasterflow.operators.algebra.masks import mask_like, update_mask
from rasterflow.operators.filters.focal import focal_max, focal_mean, focal_std
from rasterflow.operators.filters.window_sums import Width
from rasterflow.operators.radiometry.cloud_model import cloud_and_shadow, on_image
from rasterflow.operators.radiometry.qa_bands import flag_bands
from rasterflow.operators.radiometry.qa_layouts import LAYOUTS, Quality
from rasterflow.operators.radiometry.reflectance import reflectance
from rasterflow.operators.statistics.quantiles import median
from rasterflow.operators.support.band_metadata import is_radar, is_reflective

Method = Literal[
    "qa",
    "model",
    "brightness",
    "landsat_c2",
    "landsat_c1",
    "landsat_precollection",
    "sentinel2_scl",
    "hls_fmask",
    "planet_udm2",
]
Source = Literal["qa", "model", "brightness"]
Buffer = Annotated[int, Check(lambda pixels: 0 <= pixels <= 500, "a whole number from 0 to 500")]
Texture = Annotated[float, Check(lambda ratio: ratio >= 0, "a number from 0 up")]

_MODEL_MARGIN = 1  # pixels, as it draws edges more tightly than a QA band does
_CLOUD_REFLECTANCE = 0.2
_CLOUD_OVER_MEDIAN = 2.0
_SHADOW_OVER_MEDIAN = 0.6
_MOST_MEDIAN_REFLECTANCE = 1.5


@operator()
def mask_clouds(x: Bands, *, method: Source | None = None, buffer: Buffer = 2) -> Bands:
    """`x` without its cloud, cirrus and cloud shadow, and a buffer around them.

    It reads the quality (QA) band of a Landsat, Sentinel-2, HLS or PlanetScope product or STAC
    item, and also masks the margin that Landsat and HLS mark themselves. Snow and water stay. The
    bands keep their calibration: `scenes.map(mask_clouds).map(ndvi).median()` is a clear composite.

    An image with no QA band is judged by `cloud_mask` and `shadow_mask`, with a notice. Radar sees
    through cloud, and is left as it is.

    Args:
        x: A sensor product or a STAC item, or any other image.
        method: How to find them, as for `cloud_mask`: `qa`, a trained `model`, or `brightness`.
            If left out, the QA band is used when there is one.
        buffer: How far to grow what is masked, in pixels of the QA band: 20 m each for Sentinel-2,
            and 30 m for Landsat. The edges of clouds are rarely flagged. The model's pixels are
            of 30 m too, unless the image's are larger, and it adds one more. From 0 to 500.

    Example:
        >>> x = np.array([[0.1, 0.1, 0.1, 0.1, 0.1, 0.6, 0.6, 0.6, 0.6, 0.6]])
        >>> rf.mask_clouds(x, buffer=1).count().compute()
        4
    """
    return x if is_radar(x) else update_mask(x, ~obscured_mask(x, method=method, buffer=buffer))


@operator()
def obscured_mask(x: Bands, *, method: Source | None = None, buffer: Buffer = 2) -> Bands:
    """A mask that is true where `mask_clouds` hides the ground: cloud, cirrus, shadow and a buffer.

    It is masked on a QA band's fill, and false everywhere for radar.

    Args:
        x: A sensor product or a STAC item, or any other image.
        method: How to find them, as for `mask_clouds`: `qa`, `model` or `brightness`.
        buffer: How far to grow the mask, as for `mask_clouds`.

    Example:
        >>> scl = rf.open(np.array([[4, 4, 4, 9]]), bands=["scl"])
        >>> rf.obscured_mask(scl, buffer=1).read().tolist()
        [[[False, False, True, True]]]
    """
    if is_radar(x):
        return mask_like(Bands.of(False), x[0]).named(["obscured"])
    if quality := _quality(x, method, None):
        layout = quality.layout
        spoilt = quality.flagged(*layout.cloud, *layout.cirrus, *layout.shadow)
        ungrown = quality.flagged(*layout.cloud, *layout.margin)
    elif method == "model":
        cloud, shadow = cloud_and_shadow(x)
        grown = focal_max(cloud | shadow, window=2 * (buffer + _MODEL_MARGIN) + 1)
        return on_image(mask_like(grown, cloud), x).named(["obscured"])
    else:
        if method is None:
            notice(
                "mask_clouds() has no QA band here, so it judges by brightness: it misses thin "
                "cloud, and masks snow and dark water. Give it a product or a STAC item to use "
                'that, or give method="model".'
            )
        spoilt = ungrown = cloud_mask(x, method="brightness") | shadow_mask(x, method="brightness")
    return (focal_max(spoilt, window=2 * buffer + 1) | ungrown).named(["obscured"])


@operator()
def cloud_mask(
    x: Bands,
    *,
    method: Method | None = None,
    brightness: Bands | None = None,
    texture: Texture = 0.3,
    window: Width = 5,
) -> Bands:
    """A mask that is true where there is cloud, from the QA band or from brightness and texture.

    The quality (QA) band of a product or a STAC item is used if there is one, and its fill pixels
    are masked. Arithmetic and resampling leave that band behind, so do this first.

    Otherwise a pixel is cloud if it is bright and lies in or beside a smooth, bright window.
    Brightness is read from the `blue` band; without one, every band must be bright. Small bright
    objects such as roofs are spared, but snow and salt are taken for cloud.

    `method="model"` is far better than that. It runs the networks of ukis-csmask, from the extra
    `clouds`, on `blue`, `green`, `red` and `nir`, with `swir1` and `swir2` if both are there. They
    must be a product's, or reflectance from 0 to 1 or times 10,000.

    Args:
        x: A sensor product, any other image, or a QA band on its own.
        method: `qa` insists on the product's QA band, and `model` and `brightness` ignore it. For a
            QA file on its own, name its layout: `landsat_c2` (collection 2, bit 3), `landsat_c1`
            (collection 1, bit 4), `landsat_precollection` (bits 14 and 15 both set),
            `sentinel2_scl` (scene classes 8 to 10), `hls_fmask` (bit 1) or `planet_udm2` (band 6).
            If left out, the QA band is used when there is one and `brightness` is not given.
        brightness: The value above which a pixel is bright: in reflectance for a product, and
            otherwise in the image's units. If left out, it is a reflectance of 0.2, or twice the
            median for uncalibrated numbers (a median of 1.5 or more). It cannot be combined with a
            QA method.
        texture: The largest standard deviation that a smooth window may have, as a fraction of its
            mean; 0 or more.
        window: The window's width in pixels; odd, at most 1001. Make it wider than the largest
            roof.

    References:
        Wieland, Li and Martinis 2019, Multi-sensor cloud and cloud shadow segmentation with a
            convolutional neural network, Remote Sensing of Environment 230.

    Example:
        >>> roof_and_cloud = np.array([[0.1, 0.9, 0.1, 0.1, 0.1, 0.6, 0.6, 0.6]])
        >>> rf.cloud_mask(roof_and_cloud, window=3).read().tolist()
        [[[False, False, False, False, False, True, True, True]]]
    """
    if quality := _quality(x, method, brightness):
        flagged = quality.flagged(*quality.layout.cloud)
    elif method == "model":
        flagged = on_image(cloud_and_shadow(x)[0], x)
    else:
        level = _whiteness(_calibrated(x))
        limit = _cloud_limit(x, level) if brightness is None else brightness
        flagged = (level > limit) & _in_smooth_patch(level, lambda v: v > limit, texture, window)
    return flagged.named(["cloud"])


@operator()
def shadow_mask(
    x: Bands,
    *,
    method: Method | None = None,
    brightness: Bands | None = None,
    texture: Texture = 0.3,
    window: Width = 5,
) -> Bands:
    """A mask that is true in cloud shadow, from the QA band or from darkness and texture.

    The quality (QA) band of a product or a STAC item is used if there is one, and its fill pixels
    are masked. Arithmetic and resampling leave that band behind, so do this first.

    Otherwise a pixel is shadow if it is dark and lies in or beside a smooth, dark window. Darkness
    is read from the `nir` band; without one, every band must be dark. In an image of several bands,
    the pixel must also be no brighter than the cloud-free median in `blue` (without one, in its
    darkest band). Dark water and shaded slopes are flagged too. `method="model"` is far better:
    see `cloud_mask`.

    Args:
        x: A sensor product, any other image, or a QA band on its own.
        method: `qa` insists on the product's QA band, and `model` and `brightness` ignore it. For a
            QA file on its own, name its layout: `landsat_c2` (collection 2, bit 4), `landsat_c1`
            (collection 1, bits 7 and 8 both set), `sentinel2_scl` (scene class 3), `hls_fmask` (bit
            3) or `planet_udm2` (band 3). `landsat_precollection` does not mark shadow, and is
            refused. If left out, the QA band is used when there is one and `brightness` is not
            given.
        brightness: The value below which a pixel is dark: in reflectance for a product, and
            otherwise in the image's units. If left out, it is 0.6 times the median outside clouds.
            It cannot be combined with a QA method.
        texture: The largest standard deviation that a smooth window may have, as a fraction of its
            mean; 0 or more.
        window: The window's width in pixels; odd, at most 1001. Narrower shadows tend to be missed.

    Example:
        >>> x = np.array([[0.15, 0.15, 0.15, 0.15, 0.05, 0.05, 0.05]])
        >>> rf.shadow_mask(x, window=3).read().tolist()
        [[[False, False, False, False, True, True, True]]]
    """
    if quality := _quality(x, method, brightness):
        if not quality.layout.shadow:
            fix = 'Use method="brightness".'
            raise ArgumentError(f"{quality.layout.source} does not mark shadow.", fix)
        flagged = quality.flagged(*quality.layout.shadow)
    elif method == "model":
        flagged = on_image(cloud_and_shadow(x)[1], x)
    else:
        image = _calibrated(x)
        level, white = band_max(_named_or_all(image, "nir")), _whiteness(image)
        is_clear = white <= _cloud_limit(x, white)
        usual, usual_white = (median(update_mask(each, is_clear)) for each in (level, white))
        limit = _SHADOW_OVER_MEDIAN * usual if brightness is None else brightness
        flagged = (level < limit) & _in_smooth_patch(level, lambda v: v < limit, texture, window)
        if len(x) > 1:  # mud and burnt ground are dark in the infrared alone
            flagged &= white <= usual_white
    return flagged.named(["shadow"])


def _quality(x: Bands, method: Method | None, brightness: Bands | None) -> Quality | None:
    """None if the pixels themselves are to be judged."""
    if method == "brightness" or (method is None and brightness is not None):
        return None
    if brightness is not None:
        raise ArgumentError(f'method="{method}" does not take `brightness`.', "Leave one out.")
    if method == "model":
        return None
    qa = flag_bands(x)
    name = qa[0].facts["qa"] if qa and method in (None, "qa") else method
    if name is None:
        if any(band.facts.get("has_qa") for band in x.bands):
            notice(
                "This image does not carry its product's QA band, so clouds and shadows are judged "
                "by brightness. To use that band, give the product before resampling it."
            )
        return None
    layout = LAYOUTS.get(name)
    flags = qa[: layout.band_count] if qa and layout else x.bands
    if layout is None or len(flags) != layout.band_count:
        raise BandError(
            "This image has no QA band: it is not a product that has one, or has been computed.",
            'Give the product itself, a QA file with its layout as in method="landsat_c2", '
            'or method="brightness".',
        )
    return Quality(Bands(flags), layout)


def _calibrated(x: Bands) -> Bands:
    return reflectance(x) if all(map(is_reflective, x.bands)) else x


def _named_or_all(x: Bands, name: str) -> Bands:
    try:
        return x[name]
    except BandError:
        return x


def _whiteness(x: Bands) -> Bands:
    """Soil and plants are dark in blue, and cloud is bright in every band."""
    return band_min(_named_or_all(x, "blue"))


def _cloud_limit(x: Bands, level: Bands) -> Bands:
    if all(map(is_reflective, x.bands)):
        return Bands.of(_CLOUD_REFLECTANCE)
    return Bands.of(scene_value(_limit_for, median(level), gives=STATISTIC))


def _limit_for(middle: float | None) -> float:
    if middle is None or middle < _MOST_MEDIAN_REFLECTANCE:
        return _CLOUD_REFLECTANCE
    notice(
        "The image is not reflectance, so cloud is taken to be over twice its median brightness. "
        "That holds only if most of the scene is clear; otherwise give `brightness`."
    )
    return _CLOUD_OVER_MEDIAN * middle


def _in_smooth_patch(
    level: Bands, passes: Callable[[Bands], Bands], texture: float, width: int
) -> Bands:
    """A patch's rim is never smooth, so its smooth core is grown back over it."""
    average = focal_mean(level, window=width)
    core = passes(average) & (focal_std(level, window=width) <= texture * abs(average))
    return focal_max(core, window=2 * width + 1)
