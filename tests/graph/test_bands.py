import numpy as np
import pytest

import rasterflow as rf


def named(*names):
    return rf.open(np.arange(len(names), dtype="float64").reshape(-1, 1, 1), bands=names)


def values(text, **inputs):
    return rf.expression(text, **inputs).read().ravel().tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x.nir", [2]),
        ("x.NIR", [2]),
        ('x["B8A"]', [3]),
        ("x.B4", [1]),
        ("x[0]", [0]),
        ("x[-1]", [3]),
        ("x[1:3]", [1, 2]),
        ('x[["nir", 0]]', [2, 0]),
        ('x.select("red", "blue")', [1, 0]),
        ("stack(x.red, 7)", [1, 7]),
        ("x - x.red", [-1, 0, 1, 2]),
    ],
)
def test_selection(text, expected):
    assert values(text, x=named("B2 blue", "B4 red", "B8 nir", "B8A")) == expected


def test_lower_case_b_counts_from_one_unless_it_could_be_a_sensor_number():
    assert values("x.b2", x=named("red", "nir")) == [1]
    with pytest.raises(rf.BandError, match=r"position 2 is named B3.*named B2 is at position 1"):
        rf.expression("x.b2", x=named("B2", "B3"))


def test_equal_sets_of_names_pair_by_name_and_common_names_come_first():
    assert values("a - b", a=named("red", "nir"), b=named("NIR", "red")) == [-1, 1]
    assert values("a - b", a=named("B3 red", "B4 nir"), b=named("B5 nir", "B4 red")) == [-1, 1]


def test_unrelated_names_pair_by_position():
    assert values("a - b", a=named("p", "q"), b=named("r", "s")) == [0, 0]


@pytest.mark.parametrize("other", [("red", "green", "blue", "nir2"), ("blue", "green", "red")])
def test_bands_that_cannot_be_paired_show_both_lists(other):
    with pytest.raises(rf.BandError) as refusal:
        named("blue", "green", "red", "nir") - named(*other)
    assert "blue, green, red, nir\n" in str(refusal.value)
    assert ", ".join(other) + "\n" in str(refusal.value)
