"""Stubs that show each operator to editors and type checkers, as a function and as a method."""

import importlib
import inspect
import re
import textwrap
from collections.abc import Sequence

from rasterflow.api.signatures import python_signature
from rasterflow.graph.registry import Operator
from rasterflow.graph.registry.parameters import takes_each_scene

_IMPORTS = """
import builtins
from collections.abc import Callable, Sequence
from typing import {typing}

from typing_extensions import TypeVar

"""
_METHOD_IMPORTS = """\
from rasterflow.api.image import Collection, Image
from rasterflow.api.lazy import LazyValue
from rasterflow.api.operands import ImageLike, PathLike
from rasterflow.grid.grid import Grid
"""
_OVERLAPS = '# mypy: disable-error-code="overload-overlap"\n'  # the first that fits is meant
_RESULT = """
_Result = TypeVar("_Result", bound=Image | Collection, default=Image)
"""
_EACH_SCENE = '''
class EachScene(Generic[_Result]):
    """A collection. In place of an image, it makes an operator's result a collection too."""
'''
_FUNCTION = re.compile(r"(Callable\[\[\w+\], )ImageLike\]")
_SHADOWED = re.compile(r"\b(int|float)\b")  # by the operators of those names
_AFTER_THE_ARGUMENTS = re.compile(r"\n\n(References|Example):.*", re.DOTALL)


def package_stub(operators: Sequence[Operator]) -> str:
    package = importlib.import_module("rasterflow")
    names = package.__all__
    imports = [f"from {getattr(package, n).__module__} import {n} as {n}\n" for n in names]
    imports.append("from rasterflow.api.methods import EachScene\n")
    imports.append("from rasterflow.api.operands import ImageLike, PathLike\n")
    functions = "".join(_overloaded(_functions(each)) for each in operators)
    body = f"__all__ = {names!r}\n__version__: str\n{_RESULT}\n{functions}"
    return _with_imports(f'{_OVERLAPS}"""{package.__doc__}"""\n', "".join(imports), body)


def methods_stub(operators: Sequence[Operator]) -> str:
    """Most methods give what they are called on, image or collection, and are written once."""
    shared, of_images, of_collections = [], [], []
    for each in operators:
        if each.lifts and not each.variants:
            shared += _methods([each], "ImageLike", "_Result")
            continue
        of_images += _methods([each], "ImageLike", "Image")
        own = _methods([*each.variants, each], "Collection", "Image")
        lifted = _methods([each], "ImageLike", "Collection") if _lifts_first(each) else []
        of_collections.append(_overloaded([*own, *lifted]))
    classes = {
        "_Methods(Generic[_Result])": shared,
        "ImageMethods(_Methods[Image])": of_images,
        "CollectionMethods(_Methods[Collection], EachScene[Collection])": of_collections,
    }
    body = "".join(
        f"\nclass {head}:\n" + textwrap.indent("".join(methods), "    ")
        for head, methods in classes.items()
    )
    return _with_imports(_OVERLAPS, _METHOD_IMPORTS, _RESULT + _EACH_SCENE + body)


def _with_imports(header: str, imports: str, body: str) -> str:
    used = (name for name in ("Any", "Generic", "Literal", "overload") if _is_used(name, body))
    return header + _IMPORTS.format(typing=", ".join(used)) + imports + "\n" + body


def _is_used(name: str, body: str) -> bool:
    return bool(re.search(rf"[@(\[ ]{name}\b", re.sub(r'(?s)""".*?"""', "", body)))


def _lifts_first(operator: Operator) -> bool:
    """Not if a variant takes every call that starts with a collection."""
    most = operator.most_positional
    return operator.lifts and all(each.most_positional < most for each in operator.variants)


def _overloaded(definitions: Sequence[str]) -> str:
    return "".join("@overload\n" * (len(definitions) > 1) + each for each in definitions)


def _functions(operator: Operator) -> list[str]:
    definitions = []
    for form in (*operator.variants, operator):
        signature = python_signature(form)
        if form.lifts and signature.return_annotation == "Image":
            signature = _lifted(form, "EachScene[_Result]", "_Result")
        elif form.lifts:
            signature = _lifted(form, "Collection", signature.return_annotation)
        definitions.append(
            _definition(form.name, signature, _AFTER_THE_ARGUMENTS.sub("", form.doc))
        )
    return definitions


def _methods(forms: Sequence[Operator], owner: str, image: str) -> list[str]:
    """`image` is what one gives, if it lifts and gives an image for an image."""
    definitions = []
    for form in forms:
        signature = python_signature(form)
        if owner not in next(iter(signature.parameters.values())).annotation.split(" | "):
            continue
        if form.lifts:
            gives = signature.return_annotation
            signature = _lifted(form, "Collection", image if gives == "Image" else gives)
        first, *others = signature.parameters.values()
        bound = signature.replace(parameters=[inspect.Parameter("self", first.kind), *others])
        definitions.append(_definition(form.name, bound, form.doc.partition("\n")[0]))
    return definitions


def _lifted(operator: Operator, collection: str, gives: str) -> inspect.Signature:
    """Its signature with a collection allowed wherever one stands for each of its scenes."""
    declared = operator.signature.parameters
    parameters = [
        each.replace(annotation=f"{collection} | {each.annotation}")
        if takes_each_scene(declared[name])
        else each
        for name, each in python_signature(operator).parameters.items()
    ]
    return inspect.Signature(parameters, return_annotation=gives)


def _definition(name: str, signature: inspect.Signature, doc: str) -> str:
    parameters = [
        each if each.annotation is each.empty else each.replace(annotation=_Code(each.annotation))
        for each in signature.parameters.values()
    ]
    spelled = inspect.Signature(parameters, return_annotation=_Code(signature.return_annotation))
    closing = "\n" if "\n" in doc else ""
    return f"def {name}{spelled}:\n" + textwrap.indent(f'"""{doc}{closing}"""\n', "    ")


class _Code(str):
    """An annotation that a signature prints without quotes."""

    def __repr__(self) -> str:
        # mypy takes an operator for such a function only if its result is asked to be an Image.
        text = _FUNCTION.sub(r"\1Image] | \1ImageLike]", self)
        return _SHADOWED.sub(r"builtins.\1", text)
