"""The shipped libraries' part of the public surface."""

from rasterflow.recipe.definition import load_recipe_or_library
from rasterflow.recipe.library import shipped_libraries


def library_lines():
    for stem, path in shipped_libraries().items():
        library = load_recipe_or_library(path)
        yield from (f"library {stem} input {name}" for name in library.inputs)
        yield from (f"library {stem} parameter {name}" for name in library.parameters)
        for name, written in library.defs.own.items():
            for position, parameter in enumerate(written.parameters):
                yield f"library {stem} def {name} {parameter} at {position}"
            for parameter, default in written.defaults.items():
                text, start, end = default.span(default.result)
                yield f"library {stem} def {name} {parameter} = {text[start:end]}"
        for name, written in _included_defs(library):
            for position, parameter in enumerate(written.parameters):
                yield f"library {stem} def {name} {parameter} at {position}"


def _included_defs(library):
    """Whoever includes a library gets these too."""
    for each in library.include.values():
        yield from each.defs.own.items()
        yield from _included_defs(each)
