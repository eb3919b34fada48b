"""Going on from an earlier result gives exactly what one run gives."""

import numpy as np
import pytest

import rasterflow as rf
from rasterflow.errors import ArgumentError, DataError
from tests.helpers import north_up, read_raster, write_raster
from tests.operators.alerts.forests import CUT, DAYS, FIRST, START, cleared, forest, scenes


@pytest.fixture(scope="module")
def cube():
    cube = forest()
    cleared(cube)
    cleared(cube, np.s_[15:], by=0.08)  # slight, so that evidence is still gathering
    cube[np.random.default_rng(0).random(cube.shape) < 0.15] = np.nan
    return cube


@pytest.fixture(scope="module")
def saved(cube, tmp_path_factory):
    path = tmp_path_factory.mktemp("disturbance") / "state.tif"
    rf.disturbance(scenes(cube, np.s_[: CUT + 1]), start=START).write(path)
    return path


def pixels(result):
    return result.read().filled(np.nan)


@pytest.fixture(scope="module")
def whole(cube):
    return pixels(rf.disturbance(scenes(cube), start=START))


@pytest.mark.parametrize("first", [CUT - 1, CUT + 1], ids=["some seen", "only new"])
def test_from_a_file(cube, saved, whole, first, caplog):
    result = rf.disturbance(scenes(cube, np.s_[first:]), previous=saved)
    np.testing.assert_array_equal(pixels(result), whole)
    assert not caplog.text


@pytest.mark.exhaustive
def test_in_several_steps_from_the_history_alone(cube, whole):
    result = rf.disturbance(scenes(cube, np.s_[:FIRST]), start=START)
    for part in (np.s_[FIRST:CUT], np.s_[:CUT], np.s_[CUT:]):
        result = rf.disturbance(scenes(cube, part), start=START, previous=result)
    np.testing.assert_array_equal(pixels(result), whole)


def test_a_late_scene_is_left_out_with_a_notice(cube, saved, whole, caplog):
    order, days = [*range(len(DAYS)), -1], np.append(DAYS, DAYS[FIRST] + 1)
    result = rf.disturbance(scenes(cube[order], days=days), previous=saved)
    np.testing.assert_array_equal(pixels(result), whole)
    assert "left out, because `previous` has gone past their dates" in caplog.text


def test_a_state_that_does_not_fit_is_refused(cube, saved, tmp_path):
    new, state = scenes(cube, np.s_[CUT + 1 :]), rf.open(saved)
    rf.disturbance(new, previous=saved).write(tmp_path / "rounded.tif", dtype="float32")
    for later, options, message in [
        (new, {"previous": saved, "start": "2020-06"}, "has watched from 2021-01-01,"),
        (new, {"previous": cube[0]}, "not a whole result"),
        (new, {"previous": state[["date", "alert"]]}, "not a whole result"),
        (new, {"previous": state * 2}, "not a whole result"),
        (new, {"previous": tmp_path / "rounded.tif"}, "float64"),
        (scenes(cube[:, :20], np.s_[-2:]), {"previous": saved}, "another grid"),
        (scenes(cube, np.s_[-2:], bands=["VH"]), {"previous": saved}, "followed one band"),
        (rf.int(new * 10_000), {"previous": saved}, "as integers"),
    ]:
        with pytest.raises(ArgumentError, match=message):
            rf.disturbance(later, **options)


def test_power_cannot_follow_decibels():
    decibels = forest((1, 1), level=-13)
    earlier = rf.disturbance(scenes(decibels, np.s_[:CUT], bands=["VH"]), start=START)
    power = scenes(10 ** (decibels / 10), np.s_[CUT:], bands=["VH"])
    with pytest.raises(DataError, match="seem to be in power"):
        rf.disturbance(power, previous=earlier).read()


@pytest.mark.exhaustive
def test_the_recipe_goes_on_with_granules_that_differ(cli, cube, tmp_path):
    """The run stops between two granules of one day, and the next scene is wider and finer."""

    def arrive(name, image, left=0, top=0, pixel=10):
        corner = north_up(pixel, 500_000 + 10 * left, 5_000_000 - 10 * top)
        write_raster(tmp_path / "in" / f"{name}.tif", image, transform=corner)

    def run(*words):
        result = cli("run", "disturbance", "scenes=in/*.tif", *words)
        assert result.code == 0, result.err
        assert "left out" not in result.err

    (tmp_path / "in").mkdir()
    for day, image in zip(DAYS[:CUT], cube, strict=False):
        arrive(day, image)
    arrive(f"{DAYS[CUT]}_a", cube[CUT, :14])
    run(f"start={START}", "-o", "first")
    arrive(f"{DAYS[CUT]}_b", cube[CUT, 8:], top=8)
    wider = np.pad(cube[CUT + 1], ((0, 0), (5, 0)))
    arrive(DAYS[CUT + 1], np.kron(wider, np.ones((2, 2), "float32")), left=-5, pixel=5)
    arrive(DAYS[CUT + 2], cube[CUT + 2])
    run("previous=first/state.tif", "-o", "out")
    run(f"start={START}", "-o", "whole")
    for name in ("state", "change", "date", "status"):
        stepwise, at_once = (read_raster(tmp_path / to / f"{name}.tif") for to in ("out", "whole"))
        np.testing.assert_array_equal(stepwise.data, at_once.data)
    assert at_once.shape == (1, 24, 24)
    assert read_raster(tmp_path / "out" / "change.tif")[0, 4:10, 6:12].mean() > 0.4
