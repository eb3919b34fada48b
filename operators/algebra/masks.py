"""Mask pixels, fill them in, and choose between values by a condition.

Every pixel of every band is either valid or masked. Nodata, NaN, infinity and undefined results are
all masked, and most operators pass a mask on to their result. These operators let you set, test and
remove it.
"""

from functools import reduce as fold
from typing import Any

from rasterflow.extend import (
    ArgumentError,
    Bands,
    PixelOp,
    PixelType,
    Precision,
    Signature,
    boolean,
    common_type,
    operator,
    paired,
    pixel,
)
from rasterflow.operators.support.band_metadata import keeping_metadata, with_auxiliaries
from rasterflow.operators.support.type_rules import BOOL, in_common_type


def _choice(
    test: bool, test_valid: bool, a: Any, a_valid: bool, b: Any, b_valid: bool
) -> tuple[Any, bool]:
    return (a if test else b), test_valid & (a_valid if test else b_valid)


def _first_valid(a: Any, a_valid: bool, b: Any, b_valid: bool) -> tuple[Any, bool]:
    return (a if a_valid else b), a_valid | b_valid


def _kept(x: Any, x_valid: bool, keep: bool, keep_valid: bool) -> tuple[Any, bool]:
    return x, x_valid & keep_valid & keep


def _as_pixels(values: PixelType, image: PixelType) -> PixelType:
    """Numbers that are painted onto an image take its precision."""
    is_number = values.precision < Precision.SINGLE
    return (
        values._replace(precision=max(values.precision, image.precision)) if is_number else values
    )


def _choice_rule(test: PixelType, a: PixelType, b: PixelType) -> Signature:
    result = _as_pixels(common_type(a, b), test)
    return Signature(result, (BOOL, result.dtype, result.dtype))


_CHOOSE = PixelOp("choose", _choice, _choice_rule, "paired")
_UNMASK = PixelOp("unmask", _first_valid, in_common_type, "paired")
_UPDATE_MASK = PixelOp(
    "update_mask",
    _kept,
    lambda x, keep: Signature(_as_pixels(x, keep), (x.dtype, BOOL)),
    "paired",
    only_masks=True,
)
_IS_VALID = PixelOp(
    "is_valid",
    lambda _, valid: (valid, True),
    lambda x: Signature(boolean(x.precision), (x.dtype,)),
    "paired",
)
_MASK_LIKE = PixelOp(
    "mask_like",
    lambda x, _: x,
    lambda x, y: Signature(_as_pixels(x, y), (x.dtype, BOOL)),
    only_masks=True,
)


@operator("choose", "?:")
def choose(test: Bands, a: Bands, b: Bands) -> Bands:
    """`a` where a condition is true and `b` where it is false, written `test ? a : b`.

    This is NumPy's `where`. The result is masked only where `test` or the chosen value is masked.
    Either value may be `nodata`, so `x > 0 ? x : nodata` masks all but the positive pixels.

    Args:
        test: The condition. Any number but 0 counts as true.
        a: The image or number to use where it is true.
        b: The image or number to use where it is false.

    Example:
        >>> print(rf.choose(np.array([[1, 0, np.nan]]), 10, 20).read())
        [[[10 20 --]]]
    """
    if is_nodata(b):
        test, a = paired(test, a)
        return keeping_metadata(a, lambda image: pixel(_CHOOSE, test, image, b))
    if is_nodata(a):
        test, b = paired(test, b)
        return keeping_metadata(b, lambda image: pixel(_CHOOSE, test, a, image))
    return pixel(_CHOOSE, test, a, b)


@operator()
def where(x: Bands, test: Bands, value: Bands) -> Bands:
    """`x` with its pixels replaced by `value` where a condition is true, as in Earth Engine.

    `x` is kept where `test` or `value` is masked, and a masked pixel of `x` stays masked. NumPy's
    `where` takes its arguments in another order; for that, write `test ? a : b`.

    Args:
        x: The image.
        test: Where to replace. It must be boolean, such as `x < 0`.
        value: The image or number to put there. It cannot be `nodata`; to mask pixels, use
            `update_mask`.

    Example:
        >>> x = np.array([[-3, 5, np.nan]])
        >>> print(rf.where(x, x < 0, 0).read())
        [[[0.0 5.0 --]]]
    """
    if test.type.kind != "bool":
        raise ArgumentError(
            "where(x, test, value) is Earth Engine's, and its second argument must be boolean.",
            "For NumPy's where(test, a, b), write test ? a : b.",
        )
    if is_nodata(value):
        raise ArgumentError(
            "where() keeps `x` where `value` is masked, so nodata would change nothing.",
            "To mask, write update_mask(x, !test).",
        )
    replaced = unmask(update_mask(value, test), x)
    return _named_as(x, pixel(_MASK_LIKE, replaced, x))


@operator()
def update_mask(x: Bands, keep: Bands) -> Bands:
    """`x` masked wherever `keep` is false, 0 or masked.

    Pixels that were already masked stay masked. The bands keep their calibration and the names of
    their classes. With one condition for all bands, a product keeps its QA and other auxiliary
    bands too.

    Args:
        x: The image.
        keep: The condition that is true, or not 0, at the pixels to keep. A single band applies to
            every band of `x`.

    Example:
        >>> print(rf.update_mask(np.array([[4, 5, 6]]), np.array([[1, 0, np.nan]])).read())
        [[[4 -- --]]]
    """

    def masked(image: Bands) -> Bands:
        return keeping_metadata(image, lambda b: _named_as(image, pixel(_UPDATE_MASK, b, keep)))

    if len(keep) == 1 and (auxiliary := x.aside):
        return with_auxiliaries(masked(x), masked(Bands(auxiliary)).bands)
    return masked(x)


@operator()
def self_mask(x: Bands) -> Bands:
    """`x` masked wherever it is 0 or false.

    Use it to turn a background of zeros into nodata. Each band is masked by its own values.

    Args:
        x: The image.

    Example:
        >>> print(rf.self_mask(np.array([[3, 0, 7]])).read())
        [[[3 -- 7]]]
    """
    return update_mask(x, x)


@operator()
def unmask(x: Bands, value: Bands = 0) -> Bands:  # type: ignore[assignment]
    """`x` with its masked pixels filled from `value`.

    A pixel stays masked only where `value` is masked too.

    Args:
        x: The image.
        value: A number to fill the gaps with, or an image to take the missing pixels from.

    Example:
        >>> rf.unmask(np.array([[3, np.nan]]), -1).read().tolist()
        [[[3.0, -1.0]]]
    """
    return _named_as(x, pixel(_UNMASK, x, value))


@operator()
def is_valid(x: Bands) -> Bands:
    """True where `x` has a value, and false where it is masked.

    Each band is tested separately. The result is never masked itself.

    Args:
        x: The image.

    Example:
        >>> rf.is_valid(np.array([[0, np.nan]])).read().tolist()
        [[[True, False]]]
    """
    return pixel(_IS_VALID, x)


@operator()
def is_masked(x: Bands) -> Bands:
    """True where `x` is masked (nodata), and false where it has a value.

    Each band is tested separately. The result is never masked itself.

    Args:
        x: The image.

    Example:
        >>> rf.is_masked(np.array([[0, np.nan]])).read().tolist()
        [[[False, True]]]
    """
    return ~is_valid(x)


@operator()
def mask_like(x: Bands, *others: Bands) -> Bands:
    """`x` masked wherever any band of the other images is masked.

    The result is also cut to the area that the images share. Use it to take statistics of two dates
    over the same pixels, as in `mean(mask_like(before, after))`.

    Args:
        x: The image.
        others: The images whose masks to apply. Their values do not matter, so a 0 masks nothing.
            With none, `x` is unchanged.

    Example:
        >>> print(rf.mask_like(np.array([[4, 5, 6]]), np.array([[1, 0, np.nan]])).read())
        [[[4 5 --]]]
    """
    if not others:
        return x
    nodes = dict.fromkeys(node for other in others for node in other.nodes)
    joint = fold(lambda a, b: pixel(_MASK_LIKE, a, b), map(Bands.of, nodes))
    return keeping_metadata(x, lambda image: pixel(_MASK_LIKE, image, joint).named(x.names))


def is_nodata(x: Bands) -> bool:
    """Whether it is the constant `nodata`."""
    return x.constant is not None and x.constant.value is None


def _named_as(x: Bands, result: Bands) -> Bands:
    return result.named(x.names) if len(x) == len(result) == 1 and x.is_spatial else result
