"""Where recipes and libraries are found by name."""

import os
import re
from pathlib import Path

from rasterflow.errors import RecipeError, comma_list, suggest
from rasterflow.package_data import DATA_ROOT

SHIPPED = Path(DATA_ROOT, "recipes")
SHIPPED_LIBRARIES = SHIPPED / "include"
SUFFIXES = (".yaml", ".yml")

# No file can pass for a recipe of the first release. Any later name may have been a user's first.
_RESERVED = frozenset(
    "auto burn_severity ca_diff cca cva difference hires_change hires_materials index_diff irmad "  # noqa: SIM905
    "log_ratio oca pca_diff pca_kmeans pcc ratio spectral_angle ssc water_change".split()
)
_PLAIN_NAME = re.compile(r"\w[\w-]*(\.ya?ml)?")
_GIVE_A_BARE_NAME = "Give a bare name, and keep the file beside this one or on RASTERFLOW_PATH."


def available(beside: Path | None = None) -> dict[str, Path]:
    """Recipes by name. A user's wins over a shipped one, unless that has a reserved name."""
    own = _files_in([*([beside] if beside else []), *_listed_folders()])
    return _files_in([SHIPPED]) | {name: own[name] for name in own if name not in _RESERVED}


def shipped_libraries() -> dict[str, Path]:
    return _files_in([SHIPPED_LIBRARIES])


def is_shipped(path: Path) -> bool:
    return path.parent in (SHIPPED, SHIPPED_LIBRARIES)


def is_shipped_text(name: str, text: str) -> bool:
    """For a file that a summary holds, which has no path."""
    paths = (_files_in([folder]).get(name) for folder in (SHIPPED, SHIPPED_LIBRARIES))
    return any(path and path.read_text(encoding="utf-8") == text for path in paths)


def library_candidates(name: str, includer: Path) -> list[Path]:
    """Shipped libraries come last, so that a new one never takes the place of a user's."""
    if not _PLAIN_NAME.fullmatch(name):
        raise RecipeError(f"`{name}` is not a library's name.", _GIVE_A_BARE_NAME)
    is_ours = includer.parent.resolve() in (SHIPPED.resolve(), SHIPPED_LIBRARIES.resolve())
    folders = [] if is_ours else [includer.parent, *_listed_folders()]
    found = (
        _files_in([each]).get(name.partition(".")[0]) for each in [*folders, SHIPPED_LIBRARIES]
    )
    return [path for path in found if path]


def find(name: str, beside: Path | None = None) -> Path:
    """A recipe's file. Failing that a shipped library's, which can be shown but not run."""
    if not _PLAIN_NAME.fullmatch(name):
        raise RecipeError(
            f"`{name}` is not a recipe's name.",
            _GIVE_A_BARE_NAME
            if beside
            else "`rasterflow recipes` lists them. For an expression, use `rasterflow eval`.",
        )
    known = available(beside)
    stem = name.partition(".")[0]
    path = known.get(stem) or shipped_libraries().get(stem)
    if path is None:
        fix = suggest(stem, known, f"The recipes are {comma_list(known)}.")
        if not beside and (here := available(Path()).get(stem)):
            fix = f"For the file in this folder, write {here}."
        raise RecipeError(f"There is no recipe `{name}`.", fix)
    return path


def _listed_folders() -> list[Path]:
    return [Path(each) for each in os.environ.get("RASTERFLOW_PATH", "").split(os.pathsep) if each]


def _files_in(folders: list[Path]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for folder in folders:
        for suffix in SUFFIXES:
            for path in sorted(folder.glob(f"*{suffix}")):
                found.setdefault(path.stem, path)
    return found
