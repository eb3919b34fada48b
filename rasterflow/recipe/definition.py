"""A recipe as it was written, checked as far as can be without data."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from rasterflow.errors import RecipeError, comma_list, suggest
from rasterflow.io.locations import as_path
from rasterflow.language.parser import Script, parse
from rasterflow.limits import DEFAULT_LIMITS, metered
from rasterflow.recipe.declarations import Output
from rasterflow.recipe.document import Document
from rasterflow.recipe.including import Libraries, cycle, read_file
from rasterflow.recipe.library import find
from rasterflow.recipe.recipe_file import MOST_NESTED_FILES, Library, RecipeFile, too_nested
from rasterflow.recipe.schema import is_library


class Definition(RecipeFile):
    """`load_used` gives the recipe that a `uses` entry names."""

    def __init__(
        self,
        document: Document,
        load_used: Callable[[str], "Definition"],
        load_included: Callable[[str], Library],
        path: Path | None,
    ) -> None:
        if is_library(document):
            raise RecipeError(
                f"{document.label} is a library: it has no steps, so it cannot be run or used.",
                "Name it under a recipe's `include`, and call its defs in that recipe's steps.",
            )
        super().__init__(document, load_included, path)
        data: dict[str, Any] = document.data
        self.report: dict[str, Any] = data.get("report", {})
        self.tests: list[dict[str, Any]] = data.get("tests", [])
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
                if alias in self.defs.own:
                    raise RecipeError("A def has this name too.", "Rename one.")
                self.uses[alias] = load_used(name)
        self._check_names()

    def _parsed(self, text: object, section: str, key: str | int) -> Script:
        with self.blaming(section, key):
            return parse(str(text))

    def _check_names(self) -> None:
        for name in self.steps:
            taken = self.declaration(name)
            if taken and not taken.optional:
                library = self.gained_from.get(name)
                origin = f" of the library {library.name}" if library else ""
                raise self.document.error(
                    ("steps", name),
                    f"The step `{name}` has the name of an input or a parameter{origin}.",
                    "Rename it. A step may only stand in for one that is optional.",
                )
        known = {**self.steps, **self.inputs, **self.parameters}
        self._check_known("outputs", self.outputs, known)
        drawn = [name for name in self.report.values() if isinstance(name, str)]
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


def named_path(name_or_path: object) -> Path:
    """A bare name is looked for, and anything else is a path."""
    path = as_path(name_or_path)
    is_name = isinstance(name_or_path, str) and name_or_path == path.stem
    return find(path.stem) if is_name else path


def load_definition(path: Path) -> Definition:
    with metered(DEFAULT_LIMITS):
        return _Recipes().load(path, read_file(path))


def load_recipe_or_library(path: Path) -> Definition | Library:
    document = read_file(path)
    with metered(DEFAULT_LIMITS):
        loader = Libraries() if is_library(document) else _Recipes()
        return loader.load(path, document)


class _Recipes:
    """Each file is loaded once, however many use it."""

    def __init__(self) -> None:
        self._loaded: dict[Path, Definition] = {}
        self._libraries = Libraries()

    def load(self, path: Path, document: Document, callers: tuple[Path, ...] = ()) -> Definition:
        load_used = partial(self._used_by, path, (*callers, path.resolve()))
        return Definition(document, load_used, partial(self._libraries.included_by, path), path)

    def _used_by(self, user: Path, callers: tuple[Path, ...], name: str) -> Definition:
        path = find(name, user.parent)
        identity = path.resolve()
        if identity in callers:
            cause = f"The recipes use each other in a cycle: {cycle(callers, identity)}."
            raise RecipeError(cause, "Remove one `uses`.")
        if len(callers) >= MOST_NESTED_FILES:
            raise too_nested("Recipes")
        if identity not in self._loaded:
            self._loaded[identity] = self.load(path, read_file(path), callers)
        return self._loaded[identity]
