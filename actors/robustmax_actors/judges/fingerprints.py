"""Digests of Python objects: alike in every process, and different for whatever differs.

Neither `repr`, `hash` nor a pickle is both. So an object is taken apart as pickle would take it
apart, with sets in order, and with the user's own functions by their code. What cannot be taken
apart, such as a socket, has no fingerprint.
"""

import asyncio
import contextlib
import copyreg
import dis
import functools
import hashlib
import inspect
import io
import logging
import pickle
import sys
import sysconfig
import threading
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

OPAQUE = "?"
"""Opens the digest of a judge's part that has no fingerprint. The part's type follows."""

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_MEANINGLESS = (
    *(type(threading.Lock()), type(threading.RLock()), threading.Semaphore, threading.Event),
    *(threading.Condition, threading.local, logging.Logger),
    *(asyncio.Lock, asyncio.Semaphore, asyncio.Event, asyncio.Condition),
)
_WIDEST, _DEEPEST, _MOST_PARTS = 64, 4, 2000


class OpaqueError(Exception):
    """Its argument is the name of the type that could not be taken apart."""


def fingerprint(value: object) -> str:
    try:
        return _Printer().digest(value).hex()
    except OpaqueError:
        raise
    except Exception:  # too deep, or an object's own code has failed
        raise OpaqueError(type(value).__qualname__) from None


def parts_of(judge: object) -> dict[str, str]:
    """A digest for each thing that a callable is made of, under a name that its author knows."""
    parts: dict[str, str] = {}
    seen: set[int] = set()
    pending: list[tuple[str, object, int]] = [("judge", judge, 0)]
    for name, value, depth in pending:
        members = None
        if _is_own_function(value) and id(value) in seen:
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
    if isinstance(value, functools.partial):
        return [
            (" function", value.func),
            (" arguments", value.args),
            (" keywords", value.keywords),
        ]
    if inspect.ismethod(value):
        return [(" method", value.__func__), (" self", value.__self__)]
    if _is_own_function(value):
        return [("", value.__code__), *_surroundings(value)]
    if isinstance(value, types.FunctionType) and value.__closure__:  # a library's decorator
        return [("", value.__code__.co_qualname), *_surroundings(value)]
    if type(value) is dict and len(value) <= _WIDEST and all(type(key) is str for key in value):
        return [("", sorted(value)), *((f"[{_label(key)}]", item) for key, item in value.items())]
    if _is_own(type(value)) and _has_plain_state(value):
        state = vars(value)
        return [("", type(value)), *((f".{key}", item) for key, item in state.items())]
    return None


def _label(key: str) -> str:
    """A key may be users' text, such as a cached prompt, which has no place in a journal."""
    return repr(key) if key.isidentifier() and len(key) < 25 else fingerprint(key)[:8]


def _surroundings(function: types.FunctionType) -> Iterator[tuple[str, object]]:
    yield " defaults", (function.__defaults__, function.__kwdefaults__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it has no value yet
            yield f" variable {name}", cell.cell_contents
    if _is_own_function(function):
        for name in sorted(set(_names_in(function.__code__)) & function.__globals__.keys()):
            if not name.startswith("__"):
                yield f" global {name}", function.__globals__[name]
        yield from ((f".{name}", value) for name, value in vars(function).items())


def _names_in(code: types.CodeType) -> Iterator[str]:
    loads = ("LOAD_GLOBAL", "LOAD_NAME")
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in loads)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


def _is_own_function(value: object) -> bool:
    return isinstance(value, types.FunctionType) and not _is_library(value.__code__.co_filename)


def _is_own(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    file = getattr(module, "__file__", None)
    return not _is_library(file) if file else module is None or kind.__module__ == "__main__"


def _is_library(file: str) -> bool:
    """A library's functions and classes are known by name, so that an upgrade changes nothing."""
    ours = str(Path(__file__).parents[1])
    return file.startswith((*_LIBRARIES, ours, "<frozen")) or "-packages/" in file


def _has_plain_state(value: object) -> bool:
    kinds = [kind for kind in type(value).__mro__ if kind is not object]
    plain = all(_is_own(kind) and "__slots__" not in vars(kind) for kind in kinds)
    return plain and len(vars(value)) <= _WIDEST


class _Printer:
    def __init__(self) -> None:
        self._open: dict[int, int] = {}
        self._done: dict[int, bytes] = {}

    def digest(self, value: Any) -> bytes:
        kind = type(value)
        if value is None or kind in (bool, float, complex, types.EllipsisType):
            return _hash(repr(value).encode())
        if kind is int:
            return _hash(b"int", hex(value).encode())
        if kind is str:
            return _hash(b"str", value.encode(errors="surrogatepass"))
        if kind in (bytes, bytearray, memoryview, pickle.PickleBuffer):
            return _hash(b"bytes", bytes(value))
        if id(value) in self._open:  # it holds itself
            return _hash(b"back %d" % (len(self._open) - self._open[id(value)]))
        if id(value) in self._done:
            return self._done[id(value)]
        self._open[id(value)] = len(self._open)
        digest = _hash(kind.__name__.encode(), *self._digests_within(value))
        del self._open[id(value)]
        if isinstance(value, type | types.FunctionType):
            self._done[id(value)] = digest
        return digest

    def _digests_within(self, value: Any) -> list[bytes]:
        if type(value) in (list, tuple):
            return [self.digest(item) for item in value]
        if type(value) in (set, frozenset):
            return sorted(map(self.digest, value))
        if type(value) in (dict, types.MappingProxyType):
            return sorted(map(self.digest, list(value.items())))
        return [self.digest(piece) for piece in _pieces(value)]


def _hash(*pieces: bytes) -> bytes:
    return hashlib.sha256(b"\0".join(pieces)).digest()[:16]


def _pieces(value: Any) -> tuple[object, ...]:
    if isinstance(value, _MEANINGLESS):
        return ()
    if isinstance(value, types.ModuleType):
        return (value.__name__,)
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
    if isinstance(value, Path):  # an item that names a file stands for what the file holds
        return str(value), _file_digest(value)
    if isinstance(value, io.IOBase) and isinstance(getattr(value, "name", None), str):
        return (value.name,)  # type: ignore[attr-defined]
    if isinstance(value, np.ndarray) and type(value) is np.ndarray:
        return (
            str(value.dtype),
            value.shape,
            value.tolist() if value.dtype.hasobject else value.tobytes(),
        )
    return _library_pieces(value) or _pickled_pieces(value)


def _class_pieces(kind: type) -> tuple[object, ...]:
    if not _is_own(kind):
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


def _file_digest(path: Path) -> bytes | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _library_pieces(value: Any) -> tuple[object, ...]:
    """For types whose pickles hold caches or addresses beside their content."""
    library = type(value).__module__.partition(".")[0]
    if library == "pandas" and hasattr(value, "axes"):
        return [axis.tolist() for axis in value.axes], value.to_numpy(object).tolist()
    if library == "torch" and hasattr(value, "detach"):
        return str(value.dtype), value.detach().cpu().tolist()
    return ()


def _pickled_pieces(value: Any) -> tuple[object, ...]:
    if type(value) is object:  # it is nothing but its address
        raise OpaqueError("object")
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:
        raise OpaqueError(type(value).__qualname__) from None
    if isinstance(reduced, str):  # a built-in function, or a singleton
        return getattr(value, "__module__", None), reduced
    if isinstance(value, set | frozenset):
        return type(value), frozenset(value), reduced[2:]
    return tuple(list(piece) if isinstance(piece, Iterator) else piece for piece in reduced)
