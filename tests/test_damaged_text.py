"""Seeded damage to expressions, recipes and summaries gives a result or our own error."""

import contextlib
import random
import re

import numpy as np
import pytest

import rasterflow as rf
from rasterflow.graph.registry import OPERATORS
from rasterflow.recipe.library import SHIPPED
from rasterflow.recipe.selftest import check_steps
from tests.helpers import write_raster

EXPRESSION = """def f(x, k=2) = (x.nir - x["red"]) / x[0:1] ** k  # note
d = f(a) > 0.5 && not b.b1 == 3 ? [1, -2e3] : a[["nir", 0]] << 2
stack(d.focal_mean(window=3), percentile(a, 50), nodata).rename("p", "q", "r", "s", "t")"""
ODD = [
    *"()[]{}:,.;=!?-*&|#'\"\\\n\t\0é%@~",
    "",
    "true",
    "null",
    "1e999",
    "0",
    "-1",
    '"x"',
    "[]",
    "a",
    "9" * 30,
]
VALUES = [
    "a",
    "b",
    "a > 1",
    "mean(a)",
    "0",
    "-1",
    "2",
    "0.5",
    "1e300",
    "nodata",
    "true",
    '"red"',
    "[]",
    "[1, 2]",
    "[[1]]",
]


def damaged(text, generator):
    tokens = re.findall(r"\w+|\s+|.", text)
    for _ in range(generator.randint(1, 3)):
        at = generator.randrange(len(tokens))
        tokens[at : at + generator.choice([0, 1, 1, 4])] = [
            generator.choice(generator.choice([ODD, tokens]))
        ]
    return "".join(tokens)


@pytest.fixture
def inputs(tmp_path):
    a = write_raster(tmp_path / "a.tif", np.ones((2, 3, 3), "uint8"), names=["red", "nir"])
    return {"a": rf.open(a), "b": rf.open(np.ones((3, 3)))}


def survivors(attempts):
    count = 0
    for attempt, text in attempts:
        try:
            with contextlib.suppress(rf.RasterflowError):
                attempt(text)
                count += 1
        except Exception as error:
            error.add_note(text)
            raise
    return count


def test_damaged_expressions(inputs):
    generator = random.Random(0)
    texts = [EXPRESSION] + [damaged(EXPRESSION, generator) for _ in range(1500)]
    assert (
        0
        < survivors((lambda text: rf.expression(text, inputs).explain(), text) for text in texts)
        < 1500
    )


@pytest.mark.parametrize("name", sorted(OPERATORS))
def test_an_operator_with_arbitrary_arguments(inputs, name):
    generator = random.Random(name)
    parameters = OPERATORS[name].signature.parameters.values()

    def call():
        chosen = (p for p in parameters if p.default is p.empty or generator.random() < 0.3)
        values = ((p, generator.choice(VALUES[: generator.choice([2, 99])])) for p in chosen)
        spelled = (f"{p.name}={v}" if p.kind is p.KEYWORD_ONLY else v for p, v in values)
        return f"{name}({', '.join(spelled)})"

    texts = {call() for _ in range(30)} | {f"{name}(no_such_option=1)"}
    assert survivors(
        (lambda text: rf.expression(text, inputs).explain(), text) for text in texts
    ) < len(texts)


def test_damaged_recipes(tmp_path, inputs):
    generator, original = random.Random(0), (SHIPPED / "ssc.yaml").read_text()

    def load(text):
        (tmp_path / "r.yaml").write_text(text)
        recipe = rf.Recipe.load(tmp_path / "r.yaml")
        check_steps(recipe._definition)
        recipe.bind(before=inputs["a"], after=inputs["a"])

    assert 0 < survivors((load, damaged(original, generator)) for _ in range(300)) < 300


def test_damaged_summaries(tmp_path, inputs):
    (tmp_path / "r.yaml").write_text(
        "{rasterflow: 1, name: r, inputs: {a: {}}, steps: {n: 1}, outputs: [n]}"
    )
    options = {
        "grid": "a",
        "bounds": (0, 0, 6e6, 6e6),
        "nodata": 1,
        "dtype": "uint8",
        "tile_size": 9,
    }
    rf.Recipe.load(tmp_path / "r.yaml").bind(a=inputs["a"]).write(tmp_path, report=False, **options)
    generator, original = random.Random(0), (tmp_path / "summary.json").read_text()

    def load(text):
        (tmp_path / "summary.json").write_text(text)
        rf.Recipe.from_summary(tmp_path / "summary.json").explain()

    assert 0 < survivors((load, damaged(original, generator)) for _ in range(600)) < 600
