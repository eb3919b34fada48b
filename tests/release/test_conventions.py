"""The conventions that head docs/operators.md and docs/shipped-recipes.md."""

import ast
import inspect
import re
from collections import defaultdict
from pathlib import Path

import pytest

from rasterflow import extend, operators
from rasterflow.graph.registry import OPERATORS
from rasterflow.recipe.definition import load_definition
from rasterflow.recipe.library import SHIPPED
from tests.release.surface import built_in_operators

RECIPES = [load_definition(path) for path in sorted(SHIPPED.glob("*.yaml"))]
PARAMETERS = [
    (operator.name, parameter)
    for operator in built_in_operators()
    for parameter in operator.signature.parameters.values()
]
# Where the method itself calls for another default than the usual one.
OWN_DEFAULTS = {
    "window": {"cloud_mask", "shadow_mask", "pca_kmeans", "pcc"},
    "method": {"resample", "pansharpen"},
    "min_size": {"shape_filter", "hires_materials"},
    "harmonics": {"bfast_monitor"},
    "clusters": {"kmeans"},
    "samples": {"spectral_library"},
    "max_slope": {"flood"},
    "units": {"distance"},
    "coregister": {"hires_change", "hires_materials"},
}
OWN_DEFAULTS["method"] |= {"climatology", "composite", "fill_gaps"}
OWN_DEFAULTS["samples"] |= {"random_forest"}


def test_names_are_lower_case_words_and_only_options_have_defaults():
    assert all(re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", each.name) for each in built_in_operators())
    by_position = {
        (name, each.name)
        for name, each in PARAMETERS
        if each.default is not each.empty and each.kind is not each.KEYWORD_ONLY
    }
    by_position -= {("date", "part"), ("sort", "by")}  # text, which cannot be taken for an operand
    assert by_position == {("unmask", "value")}


def test_an_operator_starts_with_one_of_the_usual_operands():
    usual = {"x", "a", "mask", "labels", "scenes", "dem", "library", "moving", "ms", "test"}
    firsts = {each.name: next(iter(each.signature.parameters)) for each in built_in_operators()}
    assert [name for name, first in firsts.items() if first not in usual] == ["atan2"]


def test_a_name_has_one_default_in_operators_and_recipes():
    everywhere = PARAMETERS + [(r.name, p) for r in RECIPES for p in r.parameters.values()]
    defaults = defaultdict(set)
    for owner, each in everywhere:
        is_set = each.default not in (None, inspect.Parameter.empty)
        if is_set and owner not in OWN_DEFAULTS.get(each.name, ()):
            defaults[each.name].add(each.default)
    assert {name for name, found in defaults.items() if len(found) > 1} == {
        "threshold",
        "deviations",
    }


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.name)
def test_a_recipe_has_the_usual_inputs_parameters_and_outputs(recipe):
    if "scenes" in recipe.inputs:
        assert {"index", "clouds"} <= recipe.parameters.keys()
        assert {"change", "status", recipe.report["score"]} <= recipe.outputs.keys()
        return
    is_pair = recipe.name != "cca"
    assert list(recipe.inputs)[:2] == (["before", "after"] if is_pair else ["landcover", "image"])
    assert ("coregister" in recipe.parameters) == is_pair
    threshold = recipe.parameters["threshold"]
    assert threshold.optional or threshold.default is not None
    assert {"change", "threshold", recipe.report["score"]} <= recipe.outputs.keys()


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.name)
def test_a_recipe_names_and_explains_its_parameters(recipe):
    for name, parameter in recipe.parameters.items():
        assert parameter.doc
        if (recipe.name, name) == ("index_diff", "first"):  # older than the operator
            continue
        assert name not in OPERATORS or parameter.type == "boolean"
        if name.endswith("_method"):
            assert name.removesuffix("_method") in recipe.parameters


def test_operators_use_no_private_member_of_the_extension_api():
    """By name alone, so a name that is public on any class, or is the operators' own, passes."""
    nodes = [
        node
        for path in Path(operators.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    ]
    classes = extend._PUBLIC_MEMBERS
    members = {name for kind in classes for name in vars(kind) if name[0] != "_"}
    members -= {name for public in classes.values() for name in public.split()}
    members -= {getattr(node, "name", None) for node in nodes}
    members -= {
        node.target.id
        for node in nodes
        if isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name)
    }
    assert {"rebuilt", "all_names"} <= members
    assert not members & {node.attr for node in nodes if isinstance(node, ast.Attribute)}
