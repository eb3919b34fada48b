"""Digests of values and functions by their content, for node keys and the kernel cache."""

import hashlib
import opcode
import secrets
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from enum import Enum
from functools import lru_cache, partial
from logging import Logger
from re import Pattern
from types import (
    BuiltinFunctionType,
    CodeType,
    EllipsisType,
    FunctionType,
    GenericAlias,
    MappingProxyType,
    MethodType,
    ModuleType,
    UnionType,
)
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from rasterflow.grid.grid import Grid

FROZEN = "rasterflow_frozen"
"""The attribute that marks a function whose surroundings are its own copy."""

_PLAIN = (type(None), bool, int, float, complex, str, bytes, np.generic, np.dtype, np.ufunc, Enum)
_MEMBERS = (*_PLAIN, tuple, list, np.ndarray, FunctionType, staticmethod, classmethod)
_SPELLED = (*_PLAIN, range, EllipsisType, GenericAlias, UnionType)
_CACHED_FUNCTION = type(lru_cache(len))
_FOUNDATIONS = sys.stdlib_module_names | {"numpy", "numba", "scipy"}
_DEEPEST = 32  # definitions. Python's stack would not hold a path through a whole application
_THIS_PROCESS = secrets.token_hex(8)
_of_fixed_function: WeakKeyDictionary[FunctionType, str] = WeakKeyDictionary()


class Attributes:
    """Stands in for a module, a class or an object, with the attributes that a kernel reads."""


_Definition = FunctionType | type | ModuleType | Attributes


class _Walk(NamedTuple):
    path: tuple[_Definition, ...]
    """The definitions that have led here, outermost first."""
    done: dict[_Definition, str]
    opaque: list[object]
    """The objects met that are known only by their identity."""

    def into(self, definition: _Definition) -> "_Walk":
        return _Walk((*self.path, definition), self.done, self.opaque)


def digest(*parts: str) -> str:
    return hashlib.blake2b(
        "\0".join(parts).encode(errors="surrogatepass"), digest_size=16
    ).hexdigest()


def fingerprint(value: object, walk: _Walk | None = None) -> str:
    """Equal only for values that behave alike. A function's covers what it refers to just now."""
    if isinstance(value, _SPELLED) and not isinstance(value, np.void):
        return repr(value)
    if isinstance(value, tuple | list):
        kind = f"{type(value).__qualname__}{getattr(value, '_fields', '')}"
        return digest(kind, *(fingerprint(item, walk) for item in value))
    if isinstance(value, _Definition):
        return _definition(value, walk or _Walk((), {}, []))
    if isinstance(value, frozenset):
        return digest(*sorted(fingerprint(item, walk) for item in value))
    if isinstance(value, np.ndarray | np.void) and not value.dtype.hasobject:
        content = hashlib.sha256(value.tobytes()).hexdigest()
        return digest(str(value.dtype), str(value.shape), content)
    if isinstance(value, Grid):
        return value.key
    if isinstance(value, CodeType):
        return _code(value)
    if parts := _parts_of(value):
        return fingerprint((type(value).__name__, parts), walk)
    if (name := _importable_name(value)) is None and walk:
        walk.opaque.append(value)
    return name or _this_object(value)


def content_fingerprint(value: object) -> str:
    """Equal to no other if the value refers to an object whose changes a fingerprint cannot see."""
    found = fingerprint(value, walk := _Walk((), {}, []))
    return secrets.token_hex(16) if walk.opaque else found


def is_fixed(function: FunctionType) -> bool:
    """Whether what it reads stays the same for the life of the process."""
    return FROZEN in vars(function) or is_built_in(function)


def is_built_in(code: object) -> bool:
    """Whether a function or a class is part of this package, or written in C."""
    return _home(code) == "rasterflow" or isinstance(code, BuiltinFunctionType | np.ufunc)


def is_foundation(definition: type | ModuleType) -> bool:
    """Whether it is part of Python or of the array libraries, which numba knows by identity."""
    return _home(definition) in _FOUNDATIONS


def referenced_globals(function: FunctionType) -> dict[str, object]:
    known = function.__globals__
    return {name: known[name] for name in _global_names(function.__code__) if name in known}


def attribute_names(code: CodeType) -> set[str]:
    """Every name that it might look up on an object."""
    return {
        name for each in _with_nested(code) for name in each.co_names if not name.startswith("__")
    }


def _parts_of(value: object) -> object:
    """What a wrapper is made of, so that it has the same fingerprint in the next process."""
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, partial):
        return value.func, value.args, list(value.keywords.items())
    if isinstance(value, _CACHED_FUNCTION):
        return (value.__wrapped__,)
    if isinstance(value, MappingProxyType):
        return (list(value.items()),)
    if callable(value) and is_built_in(type(value)) and "__reduce__" in vars(type(value)):
        return value.__reduce__()
    return None


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


@lru_cache(1024)
def _global_names(code: CodeType) -> tuple[str, ...]:
    """Not `co_names`, which would take the `sqrt` of `math.sqrt` for a global."""
    return tuple(name for each in _with_nested(code) for name in _loaded_globals(each))


def _loaded_globals(code: CodeType) -> Iterator[str]:
    """`dis.get_instructions` would take a twentieth of a short run."""
    argument = 0
    for operation, byte in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        argument |= byte
        if operation == opcode.opmap["LOAD_GLOBAL"]:
            yield code.co_names[argument >> 1]
        argument = argument << 8 if operation == opcode.EXTENDED_ARG else 0


def _code(code: CodeType) -> str:
    parameters = (code.co_argcount, code.co_kwonlyargcount, code.co_flags, code.co_varnames)
    return digest(repr((parameters, code.co_names, code.co_code)), fingerprint(code.co_consts))


def _definition(value: _Definition, walk: _Walk) -> str:
    if value in walk.path:
        return f"recursion {walk.path.index(value)}"
    if isinstance(value, Attributes):
        return fingerprint(list(vars(value).items()), walk.into(value))
    if isinstance(value, ModuleType):
        return _module(value, walk)
    if isinstance(value, FunctionType) and is_fixed(value):
        if value not in _of_fixed_function:
            _of_fixed_function[value] = _function(value, walk)
        return _of_fixed_function[value]
    if len(walk.path) > _DEEPEST:
        return _this_object(value)
    if walk.path and _is_from_another_library(value, walk.path[0]):
        return _importable_name(value) or _this_object(value)
    if value not in walk.done:
        walk.done[value] = (
            _class(value, walk) if isinstance(value, type) else _function(value, walk)
        )
    return walk.done[value]


def _function(function: FunctionType, walk: _Walk) -> str:
    content = (
        function.__code__,
        function.__defaults__,
        list((function.__kwdefaults__ or {}).items()),
        [cell.cell_contents for cell in function.__closure__ or ()],
        [_global(function, *each) for each in referenced_globals(function).items()],
        repr(vars(function).get(FROZEN)),
    )
    return fingerprint(content, walk.into(function))


def _global(reader: FunctionType, name: str, value: object) -> tuple[str, object]:
    """This package's own tables, caches and loggers are settled by its version."""
    is_named = is_built_in(reader) and isinstance(value, dict | ContextVar | Logger | Pattern)
    return name, reader.__module__ if is_named else value


def _module(module: ModuleType, walk: _Walk) -> str:
    """Its name, and those of its attributes that the function which refers to it might read."""
    readers = [each for each in walk.path if isinstance(each, FunctionType)]
    if is_foundation(module) or not readers:
        return module.__name__
    names = sorted(attribute_names(readers[-1].__code__) & vars(module).keys())
    read = [(name, vars(module)[name]) for name in names]
    return fingerprint((module.__name__, read), walk.into(module))


def _class(cls: type, walk: _Walk) -> str:
    if issubclass(cls, tuple) and hasattr(cls, "_fields"):  # a kernel knows fields by position
        defaults = getattr(cls.__new__, "__defaults__", None)
        return fingerprint((cls.__module__, cls.__qualname__, cls._fields, defaults), walk)
    if issubclass(cls, Enum):
        return fingerprint(list(cls.__members__.items()))
    bases = [b for b in cls.__mro__ if not is_foundation(b) and not is_built_in(b)]
    members = [
        (name, getattr(member, "__func__", member))
        for base in bases
        for name, member in vars(base).items()
        if isinstance(member, _MEMBERS) and name != "__slotnames__"  # which pickling adds
    ]
    return fingerprint((_importable_name(cls) or _this_object(cls), members), walk.into(cls))


def _is_from_another_library(value: FunctionType | type, user: object) -> bool:
    """Such code is known by its name: following it would walk through the whole library."""
    home = _home(value)
    place = getattr(sys.modules.get(home), "__file__", None) or ""
    return home != _home(user) and (home in _FOUNDATIONS or "-packages" in place)


def _home(definition: object) -> str:
    """The top package of the module that it is, or that defines it."""
    field = "__name__" if isinstance(definition, ModuleType) else "__module__"
    return str(getattr(definition, field, "")).partition(".")[0]


def _importable_name(value: object) -> str | None:
    """NumPy wraps most of its functions in objects of its own."""
    is_wrapped = callable(value) and _home(type(value)) == "numpy"
    if is_wrapped or isinstance(value, type | FunctionType | BuiltinFunctionType):
        module, name = getattr(value, "__module__", ""), getattr(value, "__qualname__", "")
        if getattr(sys.modules.get(module), name, None) is value:
            return f"{module}.{name}"
    return None


def _this_object(value: object) -> str:
    return f"{_THIS_PROCESS}:{id(value)}"
