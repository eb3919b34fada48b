"""`defs` and `include`. The image is [1, 2, 6], so its sum is 9."""

import datetime
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

import rasterflow as rf
from rasterflow.recipe.document import read_document
from rasterflow.recipe.library import SHIPPED, find, shipped_libraries
from tests.helpers import read_raster, write_raster

GAIN = {"gain": {"type": "number", "default": 2}}
LEVEL = {"level": {"type": "number", "optional": True}}


@pytest.fixture(autouse=True)
def image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_raster(tmp_path / "a.tif", [[1.0, 2, 6]])


def library(name, defs, **keys):
    path = Path(f"{name}.yaml")
    path.parent.mkdir(exist_ok=True)
    block = "defs: |\n" + "".join(f"  {line}\n" for line in defs.splitlines()) if defs else ""
    rest = yaml.safe_dump(keys, sort_keys=False) if keys else ""
    path.write_text(f"rasterflow: 1\nname: {path.stem}\n{block}{rest}")  # defs start on line 4
    return path


def recipe(steps, defs="", name="r", **keys):
    return library(name, defs, steps=steps, outputs=list(steps), inputs={"a": {}}, **keys)


def computed(path, **values):
    return rf.Recipe.load(path).bind(a="a.tif", **values).compute()


def refusal(cli, *words):
    code, _, err = cli(*words)
    assert code == 2
    return err


def test_steps_and_warnings_share_defs_that_see_values_and_the_defs_above(cli):
    path = recipe(
        {"one": "total()", "two": "sum(a.scaled(plus=gain))"},
        "def scaled(x, plus=0) = gain * x + plus\ndef total() = sum(scaled(a))",
        parameters=GAIN,
        warnings=[{"when": "total() > 20", "message": "Too bright."}],
    )
    assert computed(path) == {"one": 2 * 9, "two": 2 * 9 + 3 * 2}
    assert "Too bright" in cli("run", path, "a=a.tif", "gain=3", "-o", "out", "--no-report").err


def test_the_nearest_def_wins_and_does_not_reach_into_a_library():
    library("lib", "def f(x) = x + 1\ndef g(x) = f(x)\ndef abs(x) = 7\ndef h(x) = sqrt(x)")
    steps = {"local": "def f(x) = 5\nf(1)", "own": "f(1)", "lib": "g(1)", "root": "sqrt(4) + h(9)"}
    defs = "def f(x) = 10 * f(x)\ndef sqrt(x) = abs(x)"
    found = computed(recipe(steps, defs, include=["lib"]))
    assert found == {"local": 5, "own": 10 * (1 + 1), "lib": 1 + 1, "root": 7 + 3}


def test_a_shared_def_can_be_mapped_and_can_call_a_used_recipe():
    recipe({"n": "sum(a)"}, name="inner")
    path = library(
        "r",
        "def share(x) = x / total(a=x).n",
        uses={"total": "inner"},
        inputs={"scenes": {"type": "collection"}},
        steps={"top": "scenes.map(share).max()"},
        outputs=["top"],
    )
    scenes = rf.Collection([rf.open("a.tif")], dates=["2024-06-01"])
    found = rf.Recipe.load(path).bind(scenes=scenes)["top"].read()
    np.testing.assert_allclose(found.ravel(), np.array([1, 2, 6]) / 9)


def test_a_recipe_gains_values_unless_it_declares_them():
    defs = "def scaled(x) = gain * x + (given(extra) ? extra : 0)"
    library("lib", defs, parameters=GAIN, inputs={"extra": {"optional": True}})
    library("outer", "def total(x) = sum(scaled(x)) + gain", include=["lib"])
    path = recipe({"n": "total(a)"}, include=["outer", "lib"])
    assert computed(path) == {"n": 2 * 9 + 2}
    assert computed(path, gain=3, extra="a.tif") == {"n": 3 * 9 + 9 + 3}
    own = {"gain": {"type": "integer", "default": 5}}
    assert computed(recipe({"n": "total(a)"}, include=["outer"], parameters=own)) == {"n": 50}


def test_absent_values_pass_through_defs():
    defs = """\
def guarded() = given(level) ? level : -1
def either(x, otherwise) = given(x) ? x : otherwise
def passed_on(x) = either(x=x, otherwise=-2)
def above(x, cut=level) = sum(x > cut)"""
    library("lib", defs, parameters=LEVEL)
    steps = {"g": "guarded()", "p": "passed_on(level)", "needs": "above(a)", "n": "above(a, 1)"}
    path = recipe(steps, include=["lib"])
    assert computed(path) == {"g": -1, "p": -2, "n": 2}
    assert computed(path, level=3) == {"g": 3, "p": 3, "needs": 1, "n": 2}


@pytest.mark.parametrize("when", ["not chosen()", "not has(level)", "not chosen() and has(1)"])
def test_defs_see_a_stand_in_and_in_a_warning_know_that_it_was_not_given(cli, when):
    defs = "def cut(x) = x > level\ndef chosen() = given(level)\ndef has(level) = given(level)"
    steps = {"first": "chosen()", "level": "mean(a)", "then": "chosen()", "n": "sum(cut(a))"}
    path = recipe(steps, defs, parameters=LEVEL, warnings=[{"when": when, "message": "Guessed."}])
    run = ("run", path, "a=a.tif", "--no-report", "-o")
    assert "Guessed" in cli(*run, "out").err
    values = json.loads(Path("out/summary.json").read_text())["values"]
    assert values == {"first": False, "level": 3, "then": True, "n": 1}
    assert cli(*run, "given", "level=1")[::2] == (0, "")


def test_an_error_points_at_the_def_and_names_the_step(cli):
    library("lib", "# Bands.\ndef inner(x) = (\n  x.nir)\ndef outer(x) = inner(x)")
    err = refusal(cli, "explain", recipe({"n": "outer(a)"}, include=["lib"]), "a=a.tif")
    assert "r.yaml, line 4, step `n`: lib.yaml, line 5, def `inner`: There is no band" in err
    assert "  line 6:   x.nir)\n              ^^^\n" in err
    err = refusal(cli, "explain", recipe({"n": "outer(a, 1)"}, include=["lib"]), "a=a.tif")
    assert "step `n`: These arguments do not fit outer().\n  outer(a, 1)" in err


@pytest.mark.parametrize(
    ("own", "included", "said"),
    [
        ("def f() = n", "def g() = 1", "r.yaml, line 4, def `f`: `n` is not defined"),
        ("def f() = h()\ndef h() = 1", "def g() = 1", "def `f`: There is no function `h`"),
        ("def f() = f()", "def g() = 1", "the defs above it"),
        ("def f(x, y=x) = y", "def g() = 1", "`x` is not defined"),
        ("def f() = 1", "def g() = a", "lib.yaml, line 4, def `g`: `a` is not defined"),
        ("def f() = 1", "def g() = f()", "def `g`: There is no function `f`"),
        ("def f() = 1\nk = 2", "def g() = 1", "Only a def can be here.\n  line 5: k = 2"),
        ("def f() = 1\ndef f() = 2", "def g() = 1", "`f` is defined twice"),
        ("def f() = 1", "def g() = 1 +\ndef h() = 1", "lib.yaml, line 3, defs: The line ends"),
        ("def f() = 1 def h() = 1", "def g() = 1", "with `|`, not `>`"),
        ("# def f() = 1", "def g() = 1", "There is no def here"),
    ],
)
def test_check_finds_faults_in_defs_that_are_never_called(cli, own, included, said):
    library("lib", included)
    assert said in refusal(cli, "check", recipe({"n": "1"}, own, include=["lib"]))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"include": ["lib", "twin"]}, "define `f`: lib.yaml, line 4, def `f` and twin.yaml"),
        ({"include": ["lib", "other"]}, "lib and other both declare `gain`"),
        ({"include": ["lib"], "parameters": {"gain": {"type": "string"}}}, "the type number"),
        ({"include": ["../lib"]}, "bare name"),
        ({"include": ["libb"]}, "Did you mean `lib`"),
        ({"include": "lib"}, "include: [preparation]"),
        ({"include": ["r"]}, "under `uses`"),
        ({"include": ["loop"]}, "loop -> loop"),
        ({"include": ["needy"]}, "must be optional, and `b` is not"),
        ({"include": ["warner"]}, "cannot have `warnings`"),
        ({"uses": {"g": "lib"}}, "lib.yaml is a library"),
        ({"uses": {"g": "preparation"}}, "preparation.yaml is a library"),
        ({"uses": {"f": "ssc"}, "defs": "def f() = 1"}, "A def has this name too"),
    ],
)
def test_a_wrong_inclusion_gets_its_cause(cli, keys, said):
    library("lib", "def f() = 1", parameters=GAIN)
    library("twin", "def f() = 1")
    library("other", "def g() = 1", parameters={"gain": {"type": "number", "default": 3}})
    library("loop", "def g() = 1", include=["loop"])
    library("needy", "def g() = 1", inputs={"b": {}})
    library("warner", "def g() = 1", warnings=[])
    assert said in refusal(cli, "check", recipe({"n": "1"}, **keys))


def test_a_library_is_checked_and_shown_but_not_run_or_listed(cli, monkeypatch):
    path = library("team/lib", "def f() = 1")
    listing = cli("recipes").out
    monkeypatch.setenv("RASTERFLOW_PATH", "team")
    assert cli("recipes").out == listing
    assert cli("recipes", "lib").out == path.read_text()
    assert cli("check", "lib").out == "lib is a valid library, and defines f.\n"
    assert "is a library" in refusal(cli, "run", "lib", "-o", "out")
    library("team/lib", "def f( = 1")
    assert "cannot be read" in cli("recipes").out


def test_a_library_is_sought_beside_then_on_the_path_then_among_the_shipped(monkeypatch):
    path = recipe({"n": "change_map(1)"}, name="mine/r", include=["preparation"])
    monkeypatch.setenv("RASTERFLOW_PATH", "team")
    assert computed(path) == {"n": 1}
    for folder, factor in (("team", 2), ("mine", 3)):
        library(f"{folder}/preparation", f"def change_map(x) = {factor} * x")
        assert computed(path) == {"n": factor}
    # A shipped recipe is not misled, even when it is used by one that is.
    steps = {"n": "change_map(sum(d(before=a, after=2 * a).difference))"}
    path = recipe(steps, name="mine/r", include=["preparation"], uses={"d": "difference"})
    assert computed(path) == {"n": 3 * 9}


@pytest.mark.parametrize(("name", "is_own"), [("trend", True), ("flood", True), ("cva", False)])
def test_a_users_recipe_wins_over_one_that_was_shipped_later(monkeypatch, name, is_own):
    recipe({"n": "sum(a)"}, name=f"team/{name}")
    if is_own:
        caller = recipe({"n": "own(a=a).n"}, name="team/caller", uses={"own": name})
        assert computed(caller) == {"n": 9}
    monkeypatch.setenv("RASTERFLOW_PATH", "team")
    assert find(name).parent == (Path("team") if is_own else SHIPPED)


@pytest.mark.parametrize("day", [datetime.date(2024, 7, 1), np.datetime64("2024-07-01")])
def test_a_date_from_python_is_taken_as_text(day):
    path = recipe({"n": 'start == "2024-07-01" ? 1 : 0'}, parameters={"start": {"type": "string"}})
    assert computed(path, start=day) == {"n": 1}


def test_a_copy_of_a_shipped_recipe_works_beside_files_with_its_libraries_names(cli):
    shutil.copy(SHIPPED / "difference.yaml", "preparation.yaml")
    Path("normalization.yaml").write_text("mean: 0.5")
    assert "passes its 2 tests" in cli("check", "preparation.yaml").out


def test_nesting_and_doubling_are_bounded(cli):
    library("lib0", "def f0(x) = x + 1")
    for n in range(1, 17):
        defs = f"def f{n}(x) = x" + f".f{n - 1}()" * 4
        library(f"lib{n}", defs, include=[f"lib{n - 1}"])
    assert computed(recipe({"n": "f3(0)"}, include=["lib15"])) == {"n": 4**3}
    with pytest.raises(rf.LimitError, match="50,000 operations"):
        computed(recipe({"n": "f15(0)"}, include=["lib15"]))
    for include in (["lib16"], ["lib8", "lib16"]):
        assert "limit of 16" in refusal(cli, "check", recipe({"n": "1"}, include=include))


def test_a_def_cannot_call_an_operator_that_the_host_forbids():
    path = recipe({"n": "f(a)"}, "def f(x) = sum(sqrt(x))")
    with pytest.raises(rf.LimitError, match="`sqrt` is not allowed"):
        rf.Recipe.load(path, limits=rf.Limits(operators=["sum"])).bind(a="a.tif")


def test_a_summary_runs_again_with_no_library_file(cli):
    library("team/base", "def scaled(x) = gain * x", parameters=GAIN)
    library("team/lib", "def raised(x) = scaled(x) + 1", include=["base"])
    recipe({"n": "scaled(a)"}, name="team/inner", include=["base"])
    steps = {"b": "raised(inner(a=a).n)"}
    path = recipe(steps, name="team/r", include=["lib"], uses={"inner": "inner"})
    assert cli("run", path, "a=a.tif", "gain=3", "-o", "out").code == 0
    assert "def raised(x)" in Path("out/report.html").read_text(encoding="utf-8")
    shutil.rmtree("team")
    assert cli("run", "out/summary.json", "-o", "again", "--no-report").code == 0
    assert read_raster("again/b.tif").ravel().tolist() == [3 * 2 * x + 1 for x in (1, 2, 6)]
    summary = json.loads(Path("again/summary.json").read_text())
    assert [each["name"] for each in summary["libraries"]] == ["base", "lib"]
    summary["libraries"].pop()
    Path("cut.json").write_text(json.dumps(summary))
    assert "damaged" in refusal(cli, "explain", "cut.json")


@pytest.mark.parametrize("name", shipped_libraries())
def test_a_shipped_library_is_valid_and_hides_no_operator_or_recipe(cli, name):
    defined = cli("check", name).out.partition("is a valid library, and defines ")[2]
    assert defined
    assert all(cli("operators", each.strip(".,")).code == 2 for each in defined.split())
    assert not (SHIPPED / f"{name}.yaml").exists()


REMARKS = {
    "doubled": {
        "outputs": {"total": "gain * sum(x)", "unknown": "nodata"},
        "warnings": [{"when": "sum(x) > 10 && !given(gain)", "message": "Too bright."}],
    }
}


def test_a_recipe_gains_outputs_and_warnings_from_its_first_call_of_a_def():
    library("lib", "def doubled(x) = 2 * x", parameters=GAIN, when_called=REMARKS)
    path = recipe({"one": "sum(doubled(a + 1))", "two": "sum(doubled(a))"}, include=["lib"])
    run = rf.Recipe.load(path)
    summary = run.bind(a="a.tif").write("out", report=False)
    assert summary["values"] == {"one": 24, "two": 18, "total": 2 * 12}
    assert summary["notices"] == ["Too bright."]
    assert run.bind(a="a.tif", gain=2).write("given", report=False)["notices"] == []
    user = recipe({"one": "inner(a=a).two"}, name="user", uses={"inner": "r"})
    assert computed(user) == {"one": 18, "total": 24}


def test_it_gains_nothing_without_a_call_and_keeps_an_output_of_its_own():
    library("lib", "def doubled(x) = 2 * x", parameters=GAIN, when_called=REMARKS)
    assert computed(recipe({"one": "sum(a)"}, include=["lib"])) == {"one": 9}
    assert computed(recipe({"total": "sum(doubled(a)) + 1"}, include=["lib"])) == {"total": 19}


@pytest.mark.parametrize(
    ("remarks", "words"),
    [
        ({"dubled": {}}, "no def `dubled`"),
        ({"doubled": {"outputs": {"total": "sum(y)"}}}, "`y` is not defined"),
        ({"doubled": {"steps": {}}}, "unknown key"),
    ],
)
def test_faults_under_when_called_are_found_by_check(cli, remarks, words):
    path = library("lib", "def doubled(x) = 2 * x", when_called=remarks)
    assert words in refusal(cli, "check", path)


@pytest.mark.parametrize("include", [["lib", "preparation"], ["preparation", "lib"]])
def test_a_users_library_wins_over_a_shipped_def_of_the_same_name(include):
    library("lib", "def studied(x) = 2 * x")
    steps = {"own": "sum(studied(a))", "shipped": "sum(prepared_before(a, a))"}
    assert computed(recipe(steps, include=include)) == {"own": 18, "shipped": 9}


def test_the_quick_reader_of_shipped_files_agrees_with_the_careful_one():
    for path in SHIPPED.rglob("*.yaml"):
        text = path.read_text(encoding="utf-8")
        assert read_document(text, "a", is_sound=True) == read_document(text, "a")


def test_a_used_recipe_can_keep_its_warnings_to_itself(cli):
    recipe({"total": "sum(a)"}, warnings=[{"when": "total > 5", "message": "Too bright."}])

    def run(call):
        user = recipe({"one": f"inner({call}).total"}, name="user", uses={"inner": "r"})
        return cli("run", user, "a=a.tif", "-o", "out", "--overwrite")

    assert "Too bright." in run("a=a").err
    quiet = run("a=a, warnings=false")
    assert (quiet.code, "Too bright." in quiet.err) == (0, False)
    assert "true or false" in run("a=a, warnings=a").err
