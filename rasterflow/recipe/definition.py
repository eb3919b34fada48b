"""A recipe as it was written, checked as far as can be without data."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rasterflow.errors import LimitError, RasterflowError, RecipeError, comma_list, suggest
from rasterflow.io.locations import as_path
from rasterflow.io.text import read_text
from rasterflow.language.parser import Script, parse
from rasterflow.recipe.declarations import Input, Output, Parameter
from rasterflow.recipe.document import read_document
from rasterflow.recipe.library import SHIPPED, find
from rasterflow.recipe.schema import check_shape

MOST_RECIPE_BYTES, MOST_NESTED_RECIPES = 1 << 20, 16


class Definition:
    """`load_used` gives the recipe that a `uses` entry names."""

    def __init__(
        self, text: str, label: str, load_used: Callable[[str], "Definition"], path: Path | None
    ) -> None:
        self.text = text
        self.path = path
        self.document = document = read_document(text, label)
        if path is None or path.parent != SHIPPED:  # the tests check those, and it takes a while
            check_shape(document)
        data: dict[str, Any] = document.data
        self.name: str = data["name"]
        self.title: str = data.get("title", self.name)
        self.description: str = data.get("description", "").strip()
        self.references: list[str] = data.get("references", [])
        self.report: dict[str, Any] = data.get("report", {})
        self.tests: list[dict[str, Any]] = data.get("tests", [])
        self.inputs = {name: Input(name, **keys) for name, keys in data.get("inputs", {}).items()}
        self.parameters = {
            n: Parameter(n, **keys) for n, keys in data.get("parameters", {}).items()
        }
        outputs = (
            data["outputs"] if isinstance(data["outputs"], dict) else dict.fromkeys(data["outputs"])
        )
        self.outputs = {name: Output(name, **(keys or {})) for name, keys in outputs.items()}
        self.steps = {
            name: self._parsed(text, "steps", name) for name, text in data["steps"].items()
        }
        self.warnings = [
            (self._parsed(warning["when"], "warnings", number), warning["message"].strip())
            for number, warning in enumerate(data.get("warnings", []))
        ]
        self.uses: dict[str, Definition] = {}
        for alias, name in data.get("uses", {}).items():
            with self.blaming("uses", alias):
                self.uses[alias] = load_used(name)
        self._check_names()

    @contextmanager
    def blaming(self, section: str, key: str | int) -> Iterator[None]:
        try:
            yield
        except RasterflowError as error:
            what = f"{section.removesuffix('s')} `{key}`" if isinstance(key, str) else section
            error.within(f"{self.document.where(section, key)}, {what}")
            raise

    def _parsed(self, text: object, section: str, key: str | int) -> Script:
        with self.blaming(section, key):
            return parse(str(text))

    def _check_names(self) -> None:
        for name, parameter in self.parameters.items():
            with self.blaming("parameters", name):
                if name in self.inputs:
                    raise RecipeError("An input has this name too.", "Rename one.")
                if parameter.default is not None:
                    parameter.checked(parameter.default)
        for name in self.steps:
            taken: Input | Parameter | None = self.parameters.get(name) or self.inputs.get(name)
            if taken and not taken.optional:
                raise self.document.error(
                    ("steps", name),
                    f"The step `{name}` has the name of an input or a parameter.",
                    "Rename it. A step may only stand in for one that is optional.",
                )
        known = {**self.steps, **self.inputs, **self.parameters}
        self._check_known("outputs", self.outputs, known)
        drawn = [self.report["score"]] if "score" in self.report else []
        drawn += self.report.get("images", [])
        self._check_known("report", dict.fromkeys(drawn + self.report.get("thresholds", [])), known)
        if len({name.casefold() for name in self.outputs}) < len(self.outputs):
            cause = "Two outputs differ only in case, and would be one file on some disks."
            raise self.document.error(("outputs",), cause, "Rename one.")

    def _check_known(
        self, section: str, names: Mapping[str, object], known: Mapping[str, object]
    ) -> None:
        for name in names:
            if name not in known or not name.isidentifier():
                fix = suggest(name, known, f"The steps are {comma_list(self.steps)}.")
                raise self.document.error((section, name), f"`{name}` is not a step.", fix)


def named_definition(name_or_path: object) -> Definition:
    """A bare name is looked for, and anything else is a path."""
    path = as_path(name_or_path)
    is_name = isinstance(name_or_path, str) and name_or_path == path.stem
    return load_definition(find(path.stem) if is_name else path)


def load_definition(
    path: Path, callers: tuple[Path, ...] = (), loaded: dict[Path, Definition] | None = None
) -> Definition:
    seen = {} if loaded is None else loaded
    identity = path.resolve()
    if identity in callers:
        cycle = " -> ".join(each.stem for each in (*callers[callers.index(identity) :], identity))
        raise RecipeError(f"The recipes use each other in a cycle: {cycle}.", "Remove one `uses`.")
    if len(callers) >= MOST_NESTED_RECIPES:
        raise LimitError(f"Recipes nest past the limit of {MOST_NESTED_RECIPES}.", "Flatten them.")

    def load_used(name: str) -> Definition:
        return load_definition(find(name, path.parent), (*callers, identity), seen)

    if identity not in seen:
        label = path.name if path.parent == SHIPPED else str(path)
        seen[identity] = Definition(read_text(path, MOST_RECIPE_BYTES), label, load_used, path)
    return seen[identity]
