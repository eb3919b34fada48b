import numpy as np
import pytest

import rasterflow as rf
from rasterflow.api.deliveries import of_image
from tests.helpers import as_nan, assert_same, pixels, random_image, row


@pytest.mark.parametrize(
    ("text", "dtype", "expected"),
    [
        ("a + a", "uint8", "uint16"),
        ("a - 1", "uint16", "int32"),
        ("a * a", "int32", "int64"),
        ("a * a", "int64", "float64"),
        ("a / 2", "uint16", "float32"),
        ("a / 2", "int32", "float64"),
        ("a * 0.5", "float32", "float32"),
        ("a - mean(a)", "uint8", "float32"),
        ("10 ** a", "int16", "float64"),
        ("a ** -1", "uint8", "float32"),
        ("a > 1 ? 0.5 : 2", "uint8", "float32"),
        ("a > 1", "float64", "bool"),
        ("focal_mean(a)", "uint16", "float32"),
    ],
)
def test_result_types(text, dtype, expected):
    bands = rf.expression(text, a=np.ones((1, 1), dtype))
    stored = of_image("x", bands, None, None).wanted.storage.dtype
    assert ("bool" if bands.type.kind == "bool" else stored.name) == expected


def test_integer_operators_agree_with_python():
    a, b = [-128, -7, 0, 7, 127, -128], [3, 2, 5, 0, 9, 1]
    texts = [
        "a // b",
        "a % b",
        "a // -b",
        "a % -b",
        "a ** 3",
        "a & b",
        "a | b",
        "a << b",
        "a >> b",
        "~a",
    ]

    def python(text, a, b):
        try:
            return eval(text)
        except ZeroDivisionError:
            return None

    result = rf.expression(f"[{', '.join(texts)}]", a=row(a, "int8"), b=row(b, "int8") & 15).read()
    assert result[:, 0].tolist() == [
        [python(t, *pair) for pair in zip(a, b, strict=True)] for t in texts
    ]


def test_functions_agree_with_numpy_and_mask_what_is_undefined():
    x = np.array([[-2.5, -1, -0.5, 0, 0.5, 1, 2.5, 800]])
    spelled = {"asin": "arcsin", "acos": "arccos", "atan": "arctan", "int": "trunc"}
    names = "sqrt exp log log10 log2 sin cos tan asin acos atan sinh cosh tanh degrees radians"
    names = [*names.split(), "floor", "ceil", "round", "sign", "int"]
    with np.errstate(all="ignore"):
        expected = [getattr(np, spelled.get(name, name))(x) for name in names]
        expected += [np.arctan2(x, 2), np.hypot(x, 2), x**1.5, x % 0.75, np.clip(x, -1, 2)]
    text = ", ".join(f"{name}(x)" for name in names)
    result = rf.expression(
        f"[{text}, atan2(x, 2), hypot(x, 2), x ** 1.5, x % 0.75, clamp(x, -1, 2)]", x=x
    )
    assert_same(result.read(), np.ma.masked_invalid(expected), rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("max(a, b)", [2, None, None, None, 5]),
        ("max(a, b, skip_masked=true)", [2, 0, 3, None, 5]),
        ("a && b", [True, None, None, None, False]),
        ("a > 0 ? a : b", [1, None, None, None, 5]),
        ("a > 0 ? nodata : 9", [None, 9, None, None, None]),
        ("where(a, b > 0, 7)", [7, 0, None, None, 5]),
        ("update_mask(a, b)", [1, None, None, None, None]),
        ("unmask(a, b)", [1, 0, 3, None, 5]),
        ("self_mask(a)", [1, None, None, None, 5]),
        ("is_masked(a)", [False, False, True, True, False]),
    ],
)
def test_masks(text, expected):
    assert pixels(text, a=row([1, 0, None, None, 5]), b=row([2, None, 3, None, 0])) == expected


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("skip", [False, True])
def test_statistics_across_bands(skip):
    x = random_image(1, (5, 12, 12), "float64", masked=0.4, high=6).round()
    names = ("sum", "mean", "std", "min", "max", "median")
    expected = [getattr(np, f"nan{name}" if skip else name)(as_nan(x), axis=0) for name in names]
    expected.append(np.sqrt((np.nansum if skip else np.sum)(as_nan(x) ** 2, axis=0)))
    calls = ", ".join(f"band_{name}(x, skip_masked=skip)" for name in names)
    result = rf.expression(f"[{calls}, magnitude(x, skip_masked=skip)]", x=x, skip=skip).read()
    assert_same(result, np.where(x.mask.all(axis=0), np.nan, expected))


def test_clamp_is_masked_where_its_limits_cross():
    x, high = row([5, 5, 5, 5]), row([1, 2, 4, 9])
    assert pixels("clamp(x, 2, high)", x=x, high=high) == [None, 2, 4, 5]
    assert rf.expression("clamp(3, max(x), min(x))", x=high).compute() is None
