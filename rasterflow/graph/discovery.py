"""Importing the modules that declare operators, as few as the work needs."""

import importlib
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING

from rasterflow.notices import notice

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

OPERATOR_PACKAGE = "rasterflow.operators"  # also the entry point that other packages name
VARIANT_PACKAGE = f"{OPERATOR_PACKAGE}.series"


def import_declaration(name_or_symbol: str) -> bool:
    """Import the module that declares a built-in operator. False if the index has no such one."""
    module = _imported("index").MODULES.get(name_or_symbol)
    return module is not None and bool(_imported(module))


def import_everything() -> None:
    import_built_ins()
    import_plug_ins()


def import_built_ins() -> None:
    _import_folder(OPERATOR_PACKAGE)


def import_built_in_variants() -> None:
    """They all take collections, and are all in one folder."""
    _import_folder(VARIANT_PACKAGE)


@cache
def _import_folder(package: str) -> None:
    """By the files and not the index, so that a new file is found by itself."""
    import pkgutil

    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        importlib.import_module(module.name)


@cache
def import_plug_ins() -> None:
    for entry in _entry_points():
        try:
            entry.load()
        except Exception as error:  # noqa: BLE001
            notice(f"The operators of {entry.value} could not be loaded: {error!r}")


def is_installed(module: str) -> bool:
    """Whether a module is part of a package that offers operators by an entry point."""
    return module.partition(".")[0] in {e.module.partition(".")[0] for e in _entry_points()}


@cache
def _entry_points() -> "EntryPoints":
    from importlib.metadata import entry_points

    return entry_points(group=OPERATOR_PACKAGE)


def _imported(module: str) -> ModuleType:
    return importlib.import_module(f"{OPERATOR_PACKAGE}.{module}")
