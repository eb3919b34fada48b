"""What holds for every shipped recipe."""

import shutil

import pytest

import rasterflow as rf
from rasterflow.recipe.definition import load_definition
from rasterflow.recipe.library import SHIPPED
from tests.recipe.examples import example_inputs

NAMES = sorted(path.stem for path in SHIPPED.glob("*.yaml"))
PAIRS = [name for name in NAMES if "before" in load_definition(SHIPPED / f"{name}.yaml").inputs]


@pytest.mark.parametrize("name", NAMES)
def test_it_is_valid_and_passes_tests_of_its_own(cli, name):
    result = cli("check", name)
    assert result.code == 0, result.out + result.err
    assert f"{name} is valid, and passes" in result.out


@pytest.mark.parametrize("name", PAIRS)
def test_a_pair_recipe_can_coregister(tmp_path, name):
    recipe = rf.Recipe.load(name)
    inputs = example_inputs(recipe, tmp_path)
    plans = [recipe.bind(inputs, coregister=wanted).explain() for wanted in (False, True)]
    assert ["coregister" in plan for plan in plans] == [False, True]


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", PAIRS)
def test_identical_images_have_no_change(tmp_path, name):
    recipe = rf.Recipe.load(name)
    inputs = example_inputs(recipe, tmp_path)
    change = recipe.bind(inputs, before=inputs["after"]).compute()["change"]
    assert change.count() > change.size / 2
    assert not change.any()


@pytest.mark.parametrize("name", PAIRS)
def test_the_library_gives_a_recipe_its_study_area(tmp_path, name):
    recipe = rf.Recipe.load(name)
    inputs = example_inputs(recipe, tmp_path)
    area = shutil.copy(tmp_path / "classes_before.tif", tmp_path / "study_area.tif")
    assert "study_area.tif" in recipe.bind(inputs, area=area)["change"].explain()
