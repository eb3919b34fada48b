import json

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from sklearn import metrics

import rasterflow as rf

OLOFSSON = """map,loss,gain,forest,open,area
loss,66,0,5,4,18000
gain,0,55,8,12,13500
forest,1,0,153,11,288000
open,2,1,9,313,580500
"""


@pytest.fixture
def assess(tmp_path):
    def run(text, **options):
        (tmp_path / "m.csv").write_text(text)
        return rf.assess(matrix=tmp_path / "m.csv", **options)

    return run


def percent(figure):
    return round(100 * figure.estimate, 2)


@pytest.mark.parametrize(
    ("rows", "users", "producers", "overall", "area"),
    [
        (
            "change,51915,307,159.83\nsame,4510,94554,596.46",
            *([99.41, 95.45], [85.40, 99.84], 96.29, (186.04, 0.399)),
        ),
        (
            "change,71489,412,114.95\nsame,22980,164975,557.78",
            *([99.43, 87.77], [62.63, 99.87], 89.76, (182.49, 0.423)),
        ),
    ],
)
def test_tarantino_2016(assess, rows, users, producers, overall, area):
    result = assess("map,change,same,area\n" + rows)
    assert [percent(each.users) for each in result.classes.values()] == users
    assert [percent(each.producers) for each in result.classes.values()] == producers
    assert percent(result.overall) == overall
    assert result.classes["change"].area.estimate == approx(area[0], abs=0.01)
    assert result.classes["change"].area.se == approx(area[1], abs=0.001)


def test_olofsson_2014_through_the_command_line(cli, tmp_path):
    (tmp_path / "m.csv").write_text(OLOFSSON)
    result = json.loads(cli("assess", "--matrix", "m.csv", "--json").out)
    loss = result["classes"]["loss"]
    for figure, expected, digits in (
        (loss["area"], (21158, 6158), 0),
        (loss["users"], (0.880, 0.074), 3),
        (loss["producers"], (0.749, 0.213), 3),
        (result["overall"], (0.9465, 0.0185), 4),
    ):
        assert (round(figure["estimate"], digits), round(1.96 * figure["se"], digits)) == expected
    assert loss["area_interval"] == approx([21158 - 6158, 21158 + 6158], abs=1)
    text = cli("assess", "--matrix", "m.csv").out
    assert text.startswith("Estimator: stratified.")
    assert "21,157.76 ± 6,157.63" in text


@pytest.mark.parametrize(
    ("counts", "users", "producers", "overall"),
    [
        ((232350, 38690, 72861, 38584), [85.73, 34.62], [76.13, 49.93], 70.84),
        ((262936, 27597, 42275, 49677), [90.50, 54.02], [86.15, 64.29], 81.73),
        ((276446, 30513, 28765, 46761), [90.06, 61.91], [90.58, 60.51], 84.50),
    ],
)
def test_the_correspondence_analysis_paper(assess, counts, users, producers, overall):
    result = assess("map,same,change\nsame,{},{}\nchange,{},{}".format(*counts))
    assert [percent(each.users) for each in result.classes.values()] == users
    assert [percent(each.producers) for each in result.classes.values()] == producers
    assert (result.estimator, percent(result.overall)) == ("simple", overall)
    p = result.overall.estimate
    assert result.overall.se == approx(np.sqrt(p * (1 - p) / (sum(counts) - 1)))
    assert result.classes["change"].area == (None, None)


def test_kappa_and_f1_agree_with_scikit_learn(assess):
    result = assess(OLOFSSON, estimator="simple")
    mapped, true = np.divmod(np.repeat(np.arange(16), result.matrix.ravel()), 4)
    assert result.kappa == approx(metrics.cohen_kappa_score(mapped, true))
    f1 = [each.f1.estimate for each in result.classes.values()]
    assert f1 == approx(metrics.f1_score(true, mapped, average=None))


@pytest.mark.parametrize(
    "text",
    [
        "Table 1\n\n;B;A;Area (ha)\na;2;8;1,5\nb;7;3;10",
        "area,a,,b,map,note\n1.5,8,,2,a,wet\n10,3,,7,b,",
        "map,a,b,Total,area\na,8,2,10,1.5\nb,3,7,10,10\ntotal,11,9,20,",
    ],
)
def test_columns_go_by_name_and_totals_are_no_class(assess, text):
    result = assess(text)
    assert result.matrix.tolist() == [[8, 2], [3, 7]]
    assert result.classes["a"].area.estimate == approx(0.8 * 1.5 + 0.3 * 10)


def test_what_a_sample_cannot_tell_is_none(assess, caplog):
    result = assess("map,a,b,c,area\na,8,1,1,5\nb,0,1,0,5")
    assert result.overall == (approx(0.9), None)
    assert result.classes["a"].users == approx((0.8, np.sqrt(0.8 * 0.2 / 9)))
    assert result.classes["b"].users == (1, None)
    assert result.classes["c"].users == (None, None)
    assert "`b` has one sample" in caplog.text
    assert "`c` is in the reference but not in the map" in caplog.text
    assert "null" in json.dumps(result.as_dict(), allow_nan=False)
    assert assess("map,a\na,5").kappa is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("map,a,b,area\na,8,2,5\nb,0,0,5", "Nothing is labelled within map class `b`"),
        ("map,a,b\na,0,0\nb,0,0", "nothing to compare"),
        ("map,a,b\na,8,-2\nb,1,3", "line 2: `b` is -2, not a count"),
        ("map,a,b\na,8,2\nb,0.5,3", "line 3: `a` is 0.5, not a count"),
        ("map,a,b\na,8,2\nb,1", "line 3: `b` is empty"),
        ("map,a,b\na,8,2\nA,1,3", "line 3: `A` has a row already"),
        ("map,a,b,area\na,8,2,0\nb,1,3,4", "line 2: the area is 0"),
        ("map,a,b,total\na,8,2,11\nb,1,3,4", "not the sum"),
        ("map,a,crop\na,8,2\ncrops,1,3", "row crops has no column, and column crop has no row"),
        ("reference,a,b\na,8,2\nb,1,3", "Transpose"),
        ("map;a;b\na;1,234;2\nb;1;3", "line 2: .* ambiguous"),
    ],
)
def test_faults_are_explained(assess, text, message):
    with pytest.raises(rf.RasterflowError, match=message):
        assess(text)
