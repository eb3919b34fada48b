"""What takes an image applies to each scene of a collection."""

import numpy as np
import pytest

import rasterflow as rf
from tests.catalogues import plain_item
from tests.helpers import write_raster

DATES = ["2023-12-05", "2024-01-10", "2024-01-25"]
RED, NIR = np.random.default_rng(0).uniform(0.1, 1, (2, 3, 2, 4))
NDVI = (NIR - RED) / (NIR + RED)


def collection(dates=DATES):
    images = [rf.open(np.stack(each), bands=["red", "nir"]) for each in zip(RED, NIR, strict=True)]
    return rf.Collection(images, dates=dates)


def cube(scenes):
    return np.ma.concatenate([scene.read() for scene in scenes]).filled(np.nan)


@pytest.mark.parametrize(
    ("text", "in_python", "expected"),
    [
        ("ndvi(s)", lambda s: s.ndvi(), NDVI),
        ("s.nir", lambda s: s.nir, NIR),
        ('s[["nir", "red"]]["red"]', lambda s: s[["nir", "red"]]["red"], RED),
        ("1 - +s.nir", lambda s: 1 - s.nir, 1 - NIR),
        ("(s - s.mean()).nir", lambda s: (s - s.mean()).nir, NIR - NIR.mean(0)),
        ("s[0].nir - s.nir", lambda s: s[0].nir - s.nir, NIR[0] - NIR),
        ("s[1:].nir", lambda s: s[1:].nir, NIR[1:]),
        ("max(s.nir, 0.5)", lambda s: s.nir.max(0.5), np.maximum(NIR, 0.5)),
        ("band_max([s.red, s.nir])", lambda s: rf.band_max([s.red, s.nir]), np.maximum(RED, NIR)),
        ("[s.nir]", lambda s: rf.stack([s.nir]), NIR),
        ("def f(x) = x.nir - x.red; f(s)", lambda s: s.nir - s.red, NIR - RED),
        (
            "(s.red > 0.5) & (s.nir != 0) ? s.nir : nodata",
            lambda s: s.nir.update_mask((s.red > 0.5) & (s.nir != 0)),
            np.where(RED > 0.5, NIR, np.nan),
        ),
    ],
)
def test_each_scene_is_treated_as_an_image(text, in_python, expected):
    for result in (rf.expression(text, s=collection()), in_python(collection())):
        np.testing.assert_allclose(cube(result), expected)


def test_reducers_go_through_time_however_the_collection_is_given():
    scenes = collection()
    for result in (rf.mean(x=scenes.nir), rf.expression("mean([s.red, s.nir]).nir", s=scenes)):
        np.testing.assert_allclose(result.read()[0], NIR.mean(0))


def test_collections_of_other_dates_do_not_pair():
    with pytest.raises(rf.DataError, match="one has 1 and the other 0 on 2024-01-25"):
        collection() - collection([*DATES[:2], "2024-01-26"])


def test_tables_are_joined_under_a_date_column():
    rows = rf.histogram(collection().nir, bins=2, range=[0, 1]).compute()
    assert [row["date"] for row in rows] == np.repeat(DATES, 2).tolist()
    counts = [np.histogram(each, 2, (0, 1))[0] for each in NIR]
    assert [list(row.values())[-1] for row in rows] == np.ravel(counts).tolist()


def test_a_collection_is_still_an_ordinary_python_object():
    scenes, other = collection(), collection()[1:]
    assert scenes
    assert [other, None, "auto", scenes].index(scenes) == 3
    assert scenes != other
    assert {scenes: 1, other: 2}[scenes] == 1
    assert not hasattr(scenes, "swir1")
    with pytest.raises(rf.ArgumentError, match="not one truth value"):
        assert 0 < scenes < 1


def test_a_band_may_have_an_operators_name():
    scenes = collection().rename("sqrt", "nir")
    np.testing.assert_allclose(cube(scenes.sqrt), RED)
    np.testing.assert_allclose(cube(scenes.nir.rename("sqrt").sqrt()), np.sqrt(NIR))


@pytest.mark.parametrize(
    "text", ["ndvi(x)", "x[0]", "x - 1", "max(x, 0)", "percentile(x, 50)", "variance(x)"]
)
def test_a_stac_item_by_itself_stays_an_image(tmp_path, text):
    file = write_raster(tmp_path / "a.tif", [RED[0], NIR[0]], names=["red", "nir"])
    item = plain_item("june", "2024-06-01T10:00:00Z", {"data": file})
    assert repr(rf.expression(text, x=item)) == repr(rf.expression(text, x=file))


@pytest.mark.parametrize(
    "text",
    [
        "s = merge(s, s)\n" * 60 + "s",
        "s = stack(s, s)\n" * 60 + "s",
        "def f0(x) = x\n"
        + "".join(f"def f{n + 1}(x) = mean(map(s + x, f{n}))\n" for n in range(20))
        + "f20(1)",
    ],
    ids=["scenes", "bands", "maps"],
)
def test_work_that_doubles_meets_the_limits(text):
    with pytest.raises(rf.LimitError):
        rf.compile(text, limits=rf.Limits(nodes=2000))(s=collection())


def test_work_on_the_whole_collection_is_done_once_inside_a_map():
    scenes = rf.Collection([np.full((1, 1), float(n)) for n in range(400)])
    text = "def f(x) = x - mean(s.b1); map(s, f)[0]"
    assert rf.compile(text, limits=rf.Limits(nodes=1000))(s=scenes).read().item() == -199.5


def test_an_error_names_the_scene_that_differs(tmp_path):
    for date, name in zip(DATES, ["nir", "nir", "red"], strict=True):
        write_raster(tmp_path / f"{date}.tif", NIR[0], names=[name])
    with pytest.raises(rf.BandError, match=r"Scene .*2024-01-25\.tif: There is no band"):
        rf.expression("s.nir", s=tmp_path / "*.tif")


def test_a_scene_that_is_not_there_is_an_error_in_the_text():
    with pytest.raises(rf.ExpressionError, match="count from 0 to 2"):
        rf.expression("s[3]", s=collection())
