"""What recipes and libraries both hold: values, `def`s, and the libraries that they include."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from rasterflow.errors import LimitError, RasterflowError, RecipeError, suggest
from rasterflow.graph.registry import BUILT_INS, OPERATORS
from rasterflow.language.parser import Def, Script, parse, parse_defs
from rasterflow.language.shared import DefBlock
from rasterflow.limits import ITEM, charge
from rasterflow.recipe.declarations import Input, Parameter
from rasterflow.recipe.document import Document
from rasterflow.recipe.library import is_shipped, is_shipped_text
from rasterflow.recipe.schema import check_shape

MOST_NESTED_FILES = 16


class Remark(NamedTuple):
    """An output or a warning that a recipe gains by calling a def."""

    file: "RecipeFile"
    called: str
    script: Script
    output: str | None
    message: str = ""


class RecipeFile:
    """`load_included` gives the library that an `include` entry names."""

    def __init__(
        self, document: Document, load_included: Callable[[str], "Library"], path: Path | None
    ) -> None:
        self.document = document
        self.text = document.text
        self.path = path
        if path is None or not is_shipped(path):  # the tests check those, and it takes a while
            check_shape(document)
        data: dict[str, Any] = document.data
        self.name: str = data["name"]
        self.title: str = data.get("title", self.name)
        self.description: str = data.get("description", "").strip()
        self.references: list[str] = data.get("references", [])
        self.inputs = {name: Input(name, **keys) for name, keys in data.get("inputs", {}).items()}
        self.parameters = {
            n: Parameter(n, **keys) for n, keys in data.get("parameters", {}).items()
        }
        self._check_parameters()
        self.include: dict[str, Library] = {}
        self.gained_from: dict[str, Library] = {}
        """For each input or parameter that it does not declare itself."""
        included_defs: dict[str, DefBlock] = {}
        for number, name in enumerate(data.get("include", [])):
            with self.blaming("include", number):
                library = load_included(name)
                self._gain_values(library)
                self._gain_defs(library, included_defs)
                self.include[name] = library
        value_names = [*self.inputs, *self.parameters]
        is_ours = is_shipped(path) if path else is_shipped_text(self.name, self.text)
        operators = BUILT_INS if is_ours else OPERATORS  # no plug-in changes a shipped method
        self.defs = DefBlock(self._own_defs(), included_defs, value_names, self.place_of, operators)
        included = (remark for each in self.include.values() for remark in each.remarks)
        self.remarks: list[Remark] = list(dict.fromkeys(included))
        """With those of the libraries that it includes."""
        for called, entry in data.get("when_called", {}).items():
            with self.blaming("when_called", called):
                self.remarks += self._own_remarks(called, entry)

    @contextmanager
    def blaming(self, section: str, key: str | int) -> Iterator[None]:
        try:
            yield
        except RasterflowError as error:
            what = f"{section.removesuffix('s')} `{key}`" if isinstance(key, str) else section
            error.within(f"{self.document.where(section, key)}, {what}")
            raise

    def place_of(self, written: Def) -> str:
        where = self.document.where("defs")
        if ("defs",) in self.document.block_starts:
            where = f"{self.document.label}, line {written.line}"
        return f"{where}, def `{written.name}`"

    def declaration(self, name: str) -> Input | Parameter | None:
        return self.inputs.get(name) or self.parameters.get(name)

    def _check_parameters(self) -> None:
        for name, parameter in self.parameters.items():
            with self.blaming("parameters", name):
                if name in self.inputs:
                    raise RecipeError("An input has this name too.", "Rename one.")
                if parameter.default is not None:
                    parameter.checked(parameter.default)

    def _own_defs(self) -> dict[str, Def]:
        if "defs" not in self.document.data:
            return {}
        first_line = self.document.block_starts.get(("defs",), 1)
        with self.blaming("defs", 0):
            return parse_defs(self.document.data["defs"], first_line)

    def _own_remarks(self, called: str, entry: dict[str, Any]) -> Iterator[Remark]:
        if called not in self.defs.own:
            fix = suggest(called, self.defs.own, "Name one that is under this file's `defs`.")
            raise RecipeError(f"This file has no def `{called}`.", fix)
        for name, text in entry.get("outputs", {}).items():
            yield Remark(self, called, parse(text), name)
        for warning in entry.get("warnings", []):
            yield Remark(self, called, parse(warning["when"]), None, warning["message"].strip())

    def _gain_values(self, library: "Library") -> None:
        offered: dict[str, Input | Parameter] = {**library.inputs, **library.parameters}
        charge(ITEM * len(offered))
        for name, theirs in offered.items():
            ours = self.declaration(name)
            if ours is None:
                self.gained_from[name] = library
                if isinstance(theirs, Input):
                    self.inputs[name] = theirs
                else:
                    self.parameters[name] = theirs
            elif name in self.gained_from and ours != theirs:
                raise RecipeError(
                    f"The libraries {self.gained_from[name].name} and {library.name} "
                    f"both declare `{name}`, and differently.",
                    f"Declare `{name}` in this file, or rename one.",
                )
            elif ours.type != theirs.type and (ours.type, theirs.type) != ("integer", "number"):
                raise RecipeError(
                    f"`{name}` has the type {ours.type} here, "
                    f"and the library {library.name} needs the type {theirs.type}.",
                    "Rename it, or give it that type.",
                )

    def _gain_defs(self, library: "Library", gained: dict[str, DefBlock]) -> None:
        offered = library.defs.exported
        charge(ITEM * len(offered))
        for name, home in offered.items():
            other = gained.setdefault(name, home)
            if other.operators is not home.operators:  # a new shipped def yields to the user's
                gained[name] = home if other.operators is BUILT_INS else other
            elif other is not home:
                places = " and ".join(b.place_of(b.own[name]) for b in (other, home))
                raise RecipeError(
                    f"Two included libraries define `{name}`: {places}.",
                    "Rename one, or include only one of them.",
                )


class Library(RecipeFile):
    """A file of `def`s, for recipes and other libraries to include."""

    def __init__(
        self, document: Document, load_included: Callable[[str], "Library"], path: Path | None
    ) -> None:
        super().__init__(document, load_included, path)
        self.depth: int = 1 + max((each.depth for each in self.include.values()), default=0)
        if self.depth > MOST_NESTED_FILES:
            raise too_nested("Libraries")


def too_nested(what: str) -> LimitError:
    return LimitError(f"{what} nest past the limit of {MOST_NESTED_FILES}.", "Flatten them.")
