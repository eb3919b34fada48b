"""The public surface as lines. `python -m tests.release.surface` adds new ones to the record."""

import inspect
from pathlib import Path

import rasterflow as rf
from rasterflow import extend
from rasterflow.api.settings import WriteOptions
from rasterflow.cli.main import commands
from rasterflow.graph.registry import OPERATORS
from rasterflow.recipe.library import SHIPPED

RECORD = Path(__file__).with_name("surface.txt")
_MADE_BY_US = (rf.Image, rf.LazyValue, rf.Recipe, rf.BoundRecipe, rf.Assessment, rf.Expression)


def arguments(owner, function):
    yield owner
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        is_named = each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD)
        is_required = each.default is each.empty and each.kind not in (
            each.VAR_POSITIONAL,
            each.VAR_KEYWORD,
        )
        if each.name != "self":
            place = "" if is_named else f" at {position}"
            yield f"{owner} {each.name}{place}{'' if is_required else ' optional'}"


def python_names(module):
    for name in module.__all__:
        value, owner = getattr(module, name), f"{module.__name__}.{name}"
        is_ours = getattr(value, "__module__", "").startswith("rasterflow")
        if is_ours and inspect.isclass(value):
            yield owner
            yield from () if issubclass(value, Exception) else members(owner, value)
        else:
            yield from arguments(owner, value) if is_ours and inspect.isfunction(value) else [owner]


def members(owner, kind):
    if hasattr(kind, "_fields"):
        yield from (f"{owner}.{field} at {n}" for n, field in enumerate(kind._fields))
    elif (
        kind not in _MADE_BY_US
        and inspect.isfunction(kind.__init__)
        and not getattr(kind, "_is_protocol", False)
    ):
        yield from arguments(f"{owner}()", kind.__init__)
    for parent in kind.__mro__:
        if parent.__module__.startswith("rasterflow") and not (
            kind is rf.Image and parent is extend.Bands
        ):
            for name, member in vars(parent).items():
                function = getattr(member, "__func__", member)
                if not name.startswith("_"):
                    yield from (
                        arguments(f"{owner}.{name}", function)
                        if inspect.isfunction(function)
                        else [f"{owner}.{name}"]
                    )


def surface():
    lines = [*python_names(rf), *python_names(extend)]
    lines += [f"option {name}" for name in WriteOptions.__annotations__]
    for name, operator in OPERATORS.items():
        if operator.function.__module__.startswith("rasterflow."):
            lines += arguments(f"operator {name}", operator.function)
    for name, command in commands.commands.items():
        lines += [
            f"command {name} {flag}".strip()
            for flag in ["", *(f for p in command.params for f in p.opts if f[0] == "-")]
        ]
    for path in SHIPPED.glob("*.yaml"):
        recipe = rf.Recipe.load(path.stem)._definition
        for section in ("inputs", "parameters", "outputs"):
            lines += [
                f"recipe {path.stem} {section[:-1]} {name}" for name in getattr(recipe, section)
            ]
    return set(lines)


def recorded():
    return set(RECORD.read_text().splitlines()) if RECORD.exists() else set()


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(surface() | recorded())))
