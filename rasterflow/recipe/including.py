"""Loads the libraries that a file includes."""

from functools import partial
from pathlib import Path

from rasterflow.errors import RecipeError, comma_list, suggest
from rasterflow.io.text import read_text
from rasterflow.recipe.document import Document, read_document
from rasterflow.recipe.library import is_shipped, library_candidates, shipped_libraries
from rasterflow.recipe.recipe_file import MOST_NESTED_FILES, Library, too_nested

MOST_FILE_BYTES = 1 << 20


class Libraries:
    """Each file is loaded once, so a library that is reached by two ways is one library."""

    def __init__(self) -> None:
        self._loaded: dict[Path, Library] = {}

    def included_by(self, includer: Path, name: str, *, callers: tuple[Path, ...] = ()) -> Library:
        candidates = library_candidates(name, includer)
        for path in candidates:
            if path.resolve() in self._loaded:
                return self._loaded[path.resolve()]
            document = read_file(path)
            if _is_meant_as_library(document):
                return self.load(path, document, callers)
        if candidates:
            raise RecipeError(
                f"{candidates[0]} is not a library: one has `defs`, and no `steps` or `outputs`.",
                "To call a recipe, name it under `uses`.",
            )
        shipped = shipped_libraries()
        fix = "Keep its file beside this one or on RASTERFLOW_PATH. "
        fix += f"The shipped ones are {comma_list(shipped)}."
        beside = (path.stem for path in includer.parent.glob("*.y*ml") if path != includer)
        raise RecipeError(f"There is no library `{name}`.", suggest(name, [*shipped, *beside], fix))

    def load(self, path: Path, document: Document, callers: tuple[Path, ...] = ()) -> Library:
        identity = path.resolve()
        if identity in callers:
            raise RecipeError(
                f"The libraries include each other in a cycle: {cycle(callers, identity)}.",
                "Remove one `include`.",
            )
        if len(callers) >= MOST_NESTED_FILES:
            raise too_nested("Libraries")
        load_included = partial(self.included_by, path, callers=(*callers, identity))
        self._loaded[identity] = Library(document, load_included, path)
        return self._loaded[identity]


def read_file(path: Path) -> Document:
    label = path.name if is_shipped(path) else str(path)
    return read_document(read_text(path, MOST_FILE_BYTES), label, is_sound=is_shipped(path))


def cycle(callers: tuple[Path, ...], repeated: Path) -> str:
    return " -> ".join(each.stem for each in (*callers[callers.index(repeated) :], repeated))


def _is_meant_as_library(document: Document) -> bool:
    """A recipe or another program's file may share the name. A faulty library counts."""
    keys = document.data.keys() if isinstance(document.data, dict) else set()
    return bool(keys & {"rasterflow", "defs"}) and not keys & {"steps", "outputs"}
