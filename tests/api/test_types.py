"""What editors and `inspect` see. .ci/run checks typed_program.py against the wheel."""

import ast
import inspect
import pickle
import subprocess
import sys
from pathlib import Path

import jedi
import numpy as np

import rasterflow as rf
from rasterflow import extend
from rasterflow.codegen.files import generated_files
from rasterflow.graph.discovery import VARIANT_PACKAGE
from rasterflow.graph.registry import BUILT_INS
from tests.helpers import environment


def statements(source):
    """Whatever the formatting, and the order and grouping of the imports."""
    body = ast.parse(source).body
    imports = [each for each in body if isinstance(each, ast.ImportFrom)]
    names = {(each.module, alias.name) for each in imports for alias in each.names}
    return names, [ast.dump(each) for each in body if each not in imports]


def completions(line):
    project = jedi.Project(Path(__file__).parents[2])
    here = jedi.InterpreterEnvironment()
    script = jedi.Script(f"import rasterflow as rf\n{line}", project=project, environment=here)
    return {each.name for each in script.complete()}


def test_the_generated_files_are_current():
    stale = [
        path.name
        for path, text in generated_files().items()
        if statements(path.read_text(encoding="utf-8")) != statements(text)
    ]
    assert not stale, "Regenerate them with: make generate"


def test_an_editor_completes_functions_methods_and_options():
    assert {"focal_mean", "focal_median"} <= completions("rf.foc")
    assert "focal_mean" in completions("rf.open('a.tif').ndvi().foc")
    assert "focal_mean" in completions("rf.ndvi('a.tif').foc")
    assert completions("rf.ssc(1, 2, wind") == {"window="}


def test_inspect_shows_the_arguments_of_functions_and_methods():
    assert str(inspect.signature(rf.ssc)) == (
        "(a: 'ImageLike', b: 'ImageLike', *, window: 'int' = 3) -> 'Image'"
    )
    method = rf.open(np.ones((2, 2))).focal_mean
    assert list(inspect.signature(method).parameters) == ["window"]
    assert "window:" in inspect.getdoc(method)


def test_an_operator_pickles_by_its_name():
    assert pickle.loads(pickle.dumps(rf.ndvi)) is rf.ndvi


def test_built_in_variants_are_where_a_collection_looks_for_them():
    variants = [variant for each in BUILT_INS.values() for variant in each.variants]
    assert {variant.module.rpartition(".")[0] for variant in variants} == {VARIANT_PACKAGE}
    firsts = {next(iter(each.signature.parameters.values())).annotation for each in variants}
    assert firsts == {extend.Collection}


def test_a_collection_finds_its_variants_without_importing_every_operator():
    scenes = "rf.Collection([np.ones((1, 1))])"
    code = f"import sys, numpy as np, rasterflow as rf; print(rf.variance({scenes}), *sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], env=environment(), text=True)
    assert "on 1 x 1 pixels" in loaded
    assert "operators.classify" not in loaded


def test_a_line_imports_only_the_operators_that_it_uses():
    code = "import sys, rasterflow as rf; rf.expression('2 < 3'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], env=environment(), text=True)
    assert "operators.algebra.logic" in loaded
    assert "operators.filters" not in loaded
