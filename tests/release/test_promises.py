"""What was released keeps working. Add to the record and the fixtures; never change them."""

import json
from pathlib import Path

import numpy as np
import pytest

import rasterflow as rf
from rasterflow.graph.registry import OPERATORS
from tests.helpers import write_raster
from tests.release.surface import declared, recorded, surface

VERSION_1 = Path(__file__).with_name("version_1")


def test_no_public_name_or_argument_has_gone():
    assert not recorded() - surface()


@pytest.mark.parametrize(
    ("owner", "name", "replacement", "lost"),
    [
        (rf, "__all__", ["open"], "rasterflow.Image"),
        (OPERATORS["ssc"], "function", OPERATORS["add"].function, "operator ssc window"),
        (OPERATORS["ssc"].function, "__kwdefaults__", {"window": 5}, "operator ssc window = 3"),
        (rf.Image, "read", lambda self: None, "rasterflow.Image.read window at 0"),
    ],
)
def test_a_loss_would_be_noticed(monkeypatch, owner, name, replacement, lost):
    monkeypatch.setattr(owner, name, replacement)
    assert lost in recorded() - declared()


def test_every_public_name_is_recorded():
    assert not surface() - recorded(), "If it is to stay, run: python -m tests.release.surface"


@pytest.fixture
def pair(tmp_path):
    """The third pixel's spectrum is reversed."""
    before = np.arange(1, 4, dtype="uint8")[:, None, None] * np.ones((1, 4), "uint8")
    after = before * 2
    after[:, 0, 2] = after[::-1, 0, 2]
    for name, pixels in (("before", before), ("after", after)):
        write_raster(tmp_path / f"{name}.tif", pixels, names=["green", "red", "nir"])


def test_a_version_1_recipe_is_valid_and_runs(cli, pair):
    assert "passes its 1 test" in cli("check", VERSION_1 / "recipe.yaml").out
    bound = rf.Recipe.load(VERSION_1 / "recipe.yaml").bind(before="before.tif", after="after.tif")
    assert bound["change"].read().ravel().tolist() == [False, False, True, False]


def test_a_version_1_summary_runs_again_to_the_same_values(cli, pair, tmp_path):
    assert cli("run", VERSION_1 / "summary.json", "-o", "again").code == 0
    stored, again = (
        json.loads((f / "summary.json").read_text()) for f in (VERSION_1, tmp_path / "again")
    )
    assert stored["values"] == {"threshold": 0, "changed": 1}
    for section in ("values", "parameters", "options", "images"):
        assert again[section] == stored[section]
