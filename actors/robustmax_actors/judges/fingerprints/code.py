"""The user's own code: which it is, what it names, and a digest that a new Python leaves alone."""

import __future__

import ast
import contextlib
import dis
import functools
import importlib.util
import linecache
import sys
import sysconfig
import types
import warnings
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_OURS = str(Path(__file__).parents[2])
_FUTURE_ANNOTATIONS = __future__.annotations.compiler_flag
_MOST_IMPORTED = 2000
_Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


def is_library(file: str) -> bool:
    """A library's functions and classes are known by name, so that an upgrade changes nothing."""
    return file.startswith((*_LIBRARIES, _OURS, "<frozen")) or any(
        folder in file for folder in ("/site-packages/", "/dist-packages/")
    )


def is_own_function(value: object) -> bool:
    return isinstance(value, types.FunctionType) and not is_library(value.__code__.co_filename)


def is_own(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    file = getattr(module, "__file__", None)
    return not is_library(file) if file else module is None or kind.__module__ == "__main__"


def is_own_module(value: object) -> bool:
    if not isinstance(value, types.ModuleType):
        return False
    places = [vars(value).get("__file__"), *vars(value).get("__path__", ())]
    return any(place and not is_library(place) for place in places)


def operands(code: types.CodeType, *operations: str) -> Iterator[str]:
    for inner in _with_inner(code):
        yield from (
            step.argval for step in dis.get_instructions(inner) if step.opname in operations
        )


def words_in(code: types.CodeType) -> set[str]:
    """Every name that it may look up, also through `getattr`."""
    words = (word for inner in _with_inner(code) for word in (*inner.co_names, *inner.co_consts))
    return {word for word in words if isinstance(word, str)}


def files_imported_from(file: Path) -> list[Path]:
    try:
        return files_imported_by(_compiled(file.read_bytes()).replace(co_filename=str(file)))
    except (OSError, SyntaxError, ValueError):
        return []


def files_imported_by(code: types.CodeType) -> list[Path]:
    """The user's modules that a function imports as it runs, and theirs. None need be loaded."""
    files: dict[Path, None] = {}
    pending = [(code, Path(code.co_filename))]
    for importer, place in pending:
        for name in sorted(set(operands(importer, "IMPORT_NAME"))):
            for file in _files_of(name.partition(".")[0], place):
                if file not in files and len(files) < _MOST_IMPORTED:
                    files[file] = None
                    with contextlib.suppress(OSError, SyntaxError, ValueError):
                        pending.append((_compiled(file.read_bytes()), file))
    return list(files)


def _files_of(name: str, importer: Path) -> Iterator[Path]:
    """By that name on the path, or in the importer's packages, where a relative import looks."""
    if name.startswith("robustmax_"):  # which a clone installs from its own folder
        return
    packages = takewhile(lambda folder: (folder / "__init__.py").is_file(), importer.parents)
    places = [place for folder in packages for place in (folder / name, folder / f"{name}.py")]
    with contextlib.suppress(ImportError, ValueError):
        if name and (spec := importlib.util.find_spec(name)):
            origin = [spec.origin] if spec.origin and spec.has_location else []
            places += map(Path, spec.submodule_search_locations or origin)
    if not any(place.exists() for place in places):  # a script finds what is beside it
        places.append(importer.with_name(f"{name}.py"))
    for place in places:
        if not is_library(f"{place}/"):
            yield from [place] if place.is_file() else sorted(place.rglob("*.py"))


def _compiled(source: bytes | ast.Module, flags: int = 0) -> types.CodeType:
    with warnings.catch_warnings(action="ignore"):
        flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
        module: types.CodeType = compile(source, "", "exec", flags, dont_inherit=True)
    return module


@functools.cache
def meaning_of(code: types.CodeType) -> object:
    """Its syntax, if its file still compiles to this very code. Else its bytecode."""
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename))
    functions, compiled = _parsed(text, code.co_flags & _FUTURE_ANNOTATIONS)
    spans = [span for span in code.co_positions() if None not in span and span[2:] != (0, 0)]
    holders = [node for node in functions if _is_of(node, code, spans)]
    if code in compiled and len(holders) == 1:
        return _syntax(holders[0])
    names = code.co_names, code.co_varnames, code.co_freevars
    return code.co_code, code.co_consts, code.co_exceptiontable, names


@functools.lru_cache(32)
def _parsed(text: str, flags: int) -> tuple[list[_Function], set[types.CodeType]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
        module = _compiled(tree, flags)
    except (SyntaxError, ValueError):
        return [], set()
    return [node for node in ast.walk(tree) if isinstance(node, _Function)], set(
        _with_inner(module)
    )


def _is_of(node: _Function, code: types.CodeType, spans: list[Any]) -> bool:
    if not isinstance(node, ast.Lambda):
        first_line = min(part.lineno for part in (node, *node.decorator_list))
        return (node.name, first_line) == (code.co_name, code.co_firstlineno)
    body = node.body  # one line may hold several
    span = body.lineno, body.end_lineno, body.col_offset, body.end_col_offset
    return code.co_name == "<lambda>" and node.lineno == code.co_firstlineno and span in spans


def _syntax(node: object) -> object:
    """Without places, and without the empty fields that new versions of Python add."""
    if isinstance(node, list):
        return list(map(_syntax, node))
    if isinstance(node, ast.JoinedStr):  # Python 3.12 adds empty pieces
        return "JoinedStr", _syntax([p for p in node.values if getattr(p, "value", None) != ""])
    if not isinstance(node, ast.AST):
        return node
    fields = [(name, _syntax(value)) for name, value in ast.iter_fields(node)]
    return type(node).__name__, [
        field for field in fields if field[1] is not None and field[1] != []
    ]


def _with_inner(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _with_inner(constant)
