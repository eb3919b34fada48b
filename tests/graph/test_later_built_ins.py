"""A built-in that is newer than a plug-in yields its name."""

import json
import os
import subprocess
import sys
from collections.abc import Callable

import numpy as np
import pytest

import rasterflow as rf
from rasterflow import extend as ext
from rasterflow.graph.registry import BUILT_INS, OPERATORS, declaring
from rasterflow.graph.registry.reserved import RESERVED
from rasterflow.language.names import check_names
from rasterflow.language.parser import parse
from rasterflow.language.scope import Scope
from rasterflow.recipe import library
from tests.helpers import environment

BUILT_IN, VARIANT, PLUG_IN = 1, 2, 3


@pytest.fixture(autouse=True)
def own_tables(monkeypatch):
    monkeypatch.setattr(declaring, "_by_name", dict(OPERATORS))
    monkeypatch.setattr(declaring, "_built_in", dict(BUILT_INS))


def declare(name, result, takes=ext.Bands, **options):
    def function(x: takes) -> ext.Bands:
        return ext.Bands.of(result)

    if result != PLUG_IN:
        function.__module__ = "rasterflow.operators.algebra.later"
    ext.operator(name, **options)(function)


def declare_built_in():
    declare("novelty", BUILT_IN)
    declare("novelty", VARIANT, ext.Collection, variant=True)


def recipe(folder, text):
    path = folder / "mine.yaml"
    path.write_text(f"{{rasterflow: 1, name: mine, inputs: {{x: {{}}}}, outputs: [y], {text}}}")
    return rf.Recipe.load(path).bind(x=np.ones((1, 1)))


@pytest.mark.parametrize("is_plug_in_first", [True, False])
def test_a_plug_in_wins_whichever_is_declared_first(tmp_path, is_plug_in_first):
    image = rf.open(np.ones((1, 1)))
    if is_plug_in_first:
        declare("novelty", PLUG_IN)
        declare_built_in()
    else:
        declare_built_in()
        assert rf.novelty(image).compute() == BUILT_IN
        declare("novelty", PLUG_IN)
    results = [rf.novelty(image), image.novelty(), rf.expression("novelty(a)", a=image)]
    results.append(recipe(tmp_path, "steps: {y: novelty(x)}")["y"])
    assert [each.compute() for each in results] == [PLUG_IN] * 4
    assert rf.Collection([image]).novelty()[0].compute() == PLUG_IN
    assert BUILT_INS["novelty"](ext.Collection([])).constant.value == VARIANT


def test_shipped_recipes_and_libraries_keep_the_built_in(tmp_path, monkeypatch):
    (libraries := tmp_path / "shipped" / "include").mkdir(parents=True)
    monkeypatch.setattr(library, "SHIPPED", libraries.parent)
    monkeypatch.setattr(library, "SHIPPED_LIBRARIES", libraries)
    (libraries / "tools.yaml").write_text("rasterflow: 1\nname: tools\ndefs: def f(x) = novelty(x)")
    (libraries.parent / "ours.yaml").write_text(
        "{rasterflow: 1, name: ours, inputs: {}, steps: {y: novelty(0)}, outputs: [y]}"
    )
    declare_built_in()
    declare("novelty", PLUG_IN)
    steps = "steps: {y: '[f(x), ours().y, novelty(x)]'}"
    mine = recipe(tmp_path, f"include: [tools], uses: {{ours: ours}}, {steps}")
    assert mine["y"].compute() == [BUILT_IN, BUILT_IN, PLUG_IN]
    mine.write(tmp_path / "out", report=False)
    again = rf.Recipe.from_summary(tmp_path / "out" / "summary.json", {"x": np.ones((1, 1))})
    assert again["y"].compute() == [BUILT_IN, BUILT_IN, PLUG_IN]


def test_a_plug_ins_variant_wins_over_a_later_one():
    declare_built_in()
    declare("novelty", PLUG_IN, ext.Collection, variant=True)
    assert rf.Collection([np.ones((1, 1))]).novelty().compute() == PLUG_IN


def test_a_reserved_name_and_another_plug_ins_cannot_be_taken():
    declare("novelty", PLUG_IN)
    for name in ("ndvi", "novelty"):
        with pytest.raises(ValueError, match="exists already"):
            declare(name, PLUG_IN)
    assert BUILT_INS.keys() >= RESERVED


def test_a_band_an_input_a_def_and_a_step_keep_their_names(tmp_path):
    declare_built_in()
    image = rf.open(np.full((1, 1), 7, "uint16"), bands=["novelty"])
    results = [image.novelty, rf.expression("novelty", novelty=image)]
    results += [rf.expression(text, a=image) for text in ("novelty", "a.novelty")]
    results.append(rf.expression("def novelty(x) = x\nnovelty(a)", a=image))
    assert [each.read().item() for each in results] == [7] * 5
    assert recipe(tmp_path, "steps: {novelty: 7, y: novelty}")["y"].compute() == 7


def test_a_def_is_checked_as_itself_when_a_built_in_of_its_name_takes_a_function():
    declare("novelty", BUILT_IN, Callable)
    script = parse("def novelty(x) = x\nnovelty(pi)")
    check_names(script, Scope({}))
    with pytest.raises(rf.ExpressionError, match="no function `pi`"):
        check_names(parse("novelty(pi)"), Scope({}))


def test_provenance_names_a_plug_in_that_a_replay_would_lack(tmp_path):
    declare_built_in()
    declare("novelty", PLUG_IN)
    rf.novelty(1).write(tmp_path / "a.json")
    record = json.loads((tmp_path / "a.json.provenance.json").read_text())
    assert (record["plug_ins"], record["replayable"]) == ({"novelty": __name__}, False)


PLUG_IN_MODULE = """
from rasterflow import extend as ext

@ext.operator()
def novelty(x: ext.Bands) -> ext.Bands:
    return ext.Bands.of(3)
"""
PROGRAM = """
import sys
import rasterflow as rf
from rasterflow import extend as ext

def novelty(x: ext.Bands) -> ext.Bands:
    return ext.Bands.of(1)

novelty.__module__ = "rasterflow.operators.algebra.later"
ext.operator()(novelty)
rf.expression("def f(x) = sqrt(x)\\nf(a.b1) + 1", a=rf.expression("[4, 9]")).b1
print("extras" in sys.modules, rf.expression("novelty(0)").compute())
"""


def test_an_installed_plug_in_wins_and_is_sought_only_for_a_name_that_it_could_have(tmp_path):
    (tmp_path / "extras.py").write_text(PLUG_IN_MODULE)
    (about := tmp_path / "extras-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: extras\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[rasterflow.operators]\nextras = extras\n")
    settings = environment()
    settings["PYTHONPATH"] += os.pathsep + str(tmp_path)
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], env=settings, text=True)
    assert printed.split() == ["False", str(PLUG_IN)]
