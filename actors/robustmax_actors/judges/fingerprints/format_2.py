"""Fingerprints as journals of format 2 hold them. A stored sample holds them to that."""

import contextlib
import functools
import inspect
import types
from collections.abc import Iterator
from typing import Any

from robustmax_actors.judges.fingerprints.code import is_own, is_own_function, operands
from robustmax_actors.judges.fingerprints.members import members_of
from robustmax_actors.judges.fingerprints.parts import OPAQUE, by_key
from robustmax_actors.judges.fingerprints.printer import OpaqueError, Printer, library_pieces

_WIDEST, _DEEPEST, _MOST_PARTS = 64, 4, 2000


def fingerprint(value: object) -> str:
    return _Printer().fingerprint(value)


class _Printer(Printer):
    REMEMBERS = (type, types.FunctionType)

    def _digests_within(self, value: Any) -> list[bytes]:
        if type(value) in (dict, types.MappingProxyType):
            return sorted(map(self.digest, list(value.items())))
        return super()._digests_within(value)

    def pieces(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return value
        if isinstance(value, types.CodeType):
            names = value.co_names, value.co_varnames, value.co_freevars
            return value.co_code, value.co_consts, value.co_exceptiontable, names
        if isinstance(value, types.FunctionType):
            return tuple(_members(value) or (value.__module__, value.__qualname__))
        if isinstance(value, type):
            return _class_pieces(value)
        if isinstance(value, property):
            return (value.fget,)
        if isinstance(value, functools.cached_property):
            return (value.func,)
        if isinstance(value, staticmethod | classmethod) or hasattr(type(value), "cache_info"):
            return (value.__wrapped__,)
        return library_pieces(value)


def parts_of(judge: object) -> dict[str, str]:
    """A digest for each thing that a callable is made of, under a name that its author knows."""
    parts: dict[str, str] = {}
    seen: set[int] = set()
    pending: list[tuple[str, object, int]] = [("judge", judge, 0)]
    for name, value, depth in pending:
        members = None
        if is_own_function(value) and id(value) in seen:
            members = [("", getattr(value, "__qualname__", ""))]
        elif (depth < _DEEPEST or callable(value)) and len(pending) < _MOST_PARTS:
            members = _members(value)
        seen.add(id(value))
        if members is None:
            try:
                parts[name] = fingerprint(value)[:16]
            except OpaqueError as error:
                parts[name] = f"{OPAQUE}{error}"
        else:
            pending += [(name + end, part, depth + 1 if end else _DEEPEST) for end, part in members]
    return parts


def _members(value: Any) -> list[tuple[str, object]] | None:
    """Each under what it adds to its owner's name. The one without a name stands for the whole."""
    if isinstance(value, functools.partial) or inspect.ismethod(value):
        return members_of(value)
    if is_own_function(value):
        return [("", value.__code__), *_surroundings(value)]
    if isinstance(value, types.FunctionType) and value.__closure__:  # a library's decorator
        return [("", value.__code__.co_qualname), *_surroundings(value)]
    if type(value) is dict and len(value) <= _WIDEST and all(type(key) is str for key in value):
        return [("", sorted(value)), *by_key(value, _Printer())]
    if is_own(type(value)) and _has_plain_state(value):
        state = vars(value)
        return [("", type(value)), *((f".{key}", item) for key, item in state.items())]
    return None


def _surroundings(function: types.FunctionType) -> Iterator[tuple[str, object]]:
    yield " defaults", (function.__defaults__, function.__kwdefaults__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it has no value yet
            yield f" variable {name}", cell.cell_contents
    if is_own_function(function):
        loaded = set(operands(function.__code__, "LOAD_GLOBAL", "LOAD_NAME"))
        for name in sorted(loaded & function.__globals__.keys()):
            if not name.startswith("__"):
                yield f" global {name}", function.__globals__[name]
        yield from ((f".{name}", value) for name, value in vars(function).items())


def _has_plain_state(value: object) -> bool:
    kinds = [kind for kind in type(value).__mro__ if kind is not object]
    plain = all(is_own(kind) and "__slots__" not in vars(kind) for kind in kinds)
    return plain and len(vars(value)) <= _WIDEST


def _class_pieces(kind: type) -> tuple[object, ...]:
    if not is_own(kind):
        return kind.__module__, kind.__qualname__
    made_by_python = (types.MemberDescriptorType, types.GetSetDescriptorType)
    members = {
        name: member
        for name, member in vars(kind).items()
        if not isinstance(member, made_by_python)
        and (isinstance(member, types.FunctionType) or not name.startswith(("__", "_abc_")))
        and type(member).__name__ != "_tuplegetter"
    }
    return kind.__qualname__, kind.__bases__, members
