"""What a function, a class or an object of the user's is made of, piece by named piece."""

import contextlib
import dataclasses
import enum
import functools
import inspect
import types
from collections.abc import Iterator
from typing import Any

from robustmax_actors.judges.fingerprints import code

Members = list[tuple[str, object]]
"""Each under what it adds to its owner's name. The one without a name is the owner's shape."""

_MADE_BY_PYTHON = (types.MemberDescriptorType, types.GetSetDescriptorType)
_BUILT_IN = (types.BuiltinFunctionType, types.WrapperDescriptorType, types.MethodDescriptorType)


def members_of(value: Any) -> Members | None:
    """None for anything else."""
    if isinstance(value, functools.partial | functools.partialmethod):
        return [
            (" function", value.func),
            (" arguments", value.args),
            (" keywords", value.keywords),
        ]
    if inspect.ismethod(value):
        return [(" method", value.__func__), (" self", value.__self__)]
    if isinstance(value, types.FunctionType):
        if code.is_own_function(value):
            return [("", value.__code__), *_surroundings(value), *_globals(value)]
        if value.__closure__:  # a library's decorator holds the user's function, and its settings
            return [("", value.__code__.co_qualname), *_surroundings(value)]
        return None
    if isinstance(value, type):
        return members_of_class(value) if code.is_own(value) else None
    if isinstance(value, functools.singledispatchmethod):
        return [(" overloads", list(value.dispatcher.registry.items()))]
    if code.is_own_module(value):
        held = {name: member for name, member in vars(value).items() if not name.startswith("__")}
        return [("", sorted(held)), *_dotted(held)]
    if isinstance(value, enum.Enum):
        return [("", (type(value), value.name, value.value))]
    if has_plain_state(value):
        state = _attributes(value)
        return [("", list(state)), (" class", type(value)), *_dotted(state)]
    if (wrapped := _wrapped_by(value)) is not None:
        return [("", type(value)), (" function", wrapped)]
    return None


def members_of_class(kind: type) -> Members:
    members = {
        name: member
        for name, member in sorted(vars(kind).items())
        if _is_written(kind, name, member)
    }
    members |= _declared_by(kind)
    return [("", (kind.__qualname__, list(members))), (" bases", kind.__bases__), *_dotted(members)]


def _declared_by(kind: type) -> dict[str, object]:
    """What a library makes methods of, and a docstring, which may be a prompt."""
    declared: dict[str, object] = {}
    doc = vars(kind).get("__doc__")
    if isinstance(doc, str) and not doc.startswith(f"{kind.__name__}("):  # which Python has made
        declared["__doc__"] = doc.split()
    fields = vars(kind).get("__dataclass_fields__") or vars(kind).get("__pydantic_fields__") or {}
    if fields:
        params = getattr(kind, "__dataclass_params__", None)
        eq, order = getattr(params, "eq", None), getattr(params, "order", None)
        compared = [(name, getattr(field, "compare", True)) for name, field in fields.items()]
        declared["__fields__"] = compared, eq, order
        declared["__defaults__"] = list(map(_defaults_of, fields.values()))
    return declared


def _defaults_of(field: Any) -> list[object]:
    given = field.default, field.default_factory, getattr(field, "description", None)
    return [value for value in given if value is not dataclasses.MISSING]


def is_method(member: object) -> bool:
    return not isinstance(member, type) and (callable(member) or hasattr(type(member), "__get__"))


def has_plain_state(value: object) -> bool:
    """Whether its attributes are all that there is to it."""
    kind = type(value)
    bases = (base for base in kind.__mro__ if not code.is_own(base))
    return code.is_own(kind) and all(
        base is object or "__new__" not in vars(base) for base in bases
    )


def _attributes(value: Any) -> dict[str, object]:
    """Those that it would pickle, if its author has said so, and else all."""
    try:
        state = value.__getstate__()
    except Exception:
        state = object.__getstate__(value)
    halves = state if type(state) is tuple and len(state) == 2 else (state,)  # slots come second
    if not all(half is None or type(half) is dict for half in halves):
        return {"state": state}
    named = {str(name): member for half in halves for name, member in (half or {}).items()}
    return dict(sorted(named.items()))


def _dotted(members: dict[str, object]) -> Members:
    return [(f".{name}", member) for name, member in members.items()]


def _is_written(kind: type, name: str, member: object) -> bool:
    """By the user. What Python or a library adds to a class changes with its version."""
    if isinstance(member, _MADE_BY_PYTHON) or type(member).__name__ == "_tuplegetter":
        return False
    if issubclass(kind, enum.Enum) and name[0] == name[-1] == "_" and name[1:2] != "_":
        return code.is_own_function(member)
    if not name.startswith(("__", "_abc_")) and name != "_is_protocol":
        return not (issubclass(kind, tuple) and name in ("_make", "_replace", "_asdict"))
    inner = member
    while (wrapped := _wrapped_by(inner)) is not None:
        inner = wrapped
    if not isinstance(inner, types.FunctionType):
        is_borrowed = isinstance(inner, _BUILT_IN) and not issubclass(kind, enum.Enum)
        return is_borrowed or isinstance(inner, functools.partialmethod | functools.partial)
    file = inner.__code__.co_filename
    is_made = dataclasses.is_dataclass(kind) or issubclass(kind, tuple)
    if is_made and (file == "<string>" and kind.__qualname__ not in inner.__code__.co_qualname):
        return False
    is_lazy = name.startswith("__annotate")
    return not is_lazy and (
        not code.is_library(file) or any(map(code.is_own_function, _cells(inner)))
    )


def _wrapped_by(value: Any) -> object:
    if isinstance(value, property):
        return value.fget
    if isinstance(value, functools.cached_property | functools.singledispatchmethod):
        return value.func
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    attributes = inspect.getattr_static(value, "__dict__", None) and getattr(
        value, "__dict__", None
    )
    return attributes.get("__wrapped__") if isinstance(attributes, dict) else None


def _cells(function: types.FunctionType) -> Iterator[object]:
    return (value for name, value in _surroundings(function) if name.startswith(" variable"))


def _surroundings(function: types.FunctionType) -> Iterator[tuple[str, object]]:
    compiled, defaults = function.__code__, function.__defaults__ or ()
    positional = compiled.co_varnames[: compiled.co_argcount][::-1]
    named = dict(zip(positional, defaults[::-1], strict=False)) | (function.__kwdefaults__ or {})
    yield from ((f" default {name}", value) for name, value in named.items())
    for name, cell in zip(compiled.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it has no value yet
            yield from _reached(f" variable {name}", cell.cell_contents, code.words_in(compiled))


def _globals(function: types.FunctionType) -> Iterator[tuple[str, object]]:
    words = code.words_in(function.__code__)
    loaded = code.operands(function.__code__, "LOAD_GLOBAL", "LOAD_NAME")
    for name in sorted(set(loaded) & function.__globals__.keys()):
        if not name.startswith("__"):
            yield from _reached(f" global {name}", function.__globals__[name], words)
    if files := code.files_imported_by(function.__code__):
        yield " imports", files
    yield from _dotted(vars(function))


def _reached(name: str, value: object, words: set[str]) -> Iterator[tuple[str, object]]:
    """Of a module of the user's, only what the function names counts, if it names anything."""
    if not code.is_own_module(value) or words.isdisjoint(vars(value)):
        yield name, value
    else:
        for word in sorted(words & vars(value).keys()):
            if not word.startswith("__"):
                yield from _reached(f"{name}.{word}", vars(value)[word], words - {word})
