"""Import things by name: users' judges and adversaries, and our own heavy modules."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from robustmax_actors.errors import InputError, describe


def lazy_exports(package: str, **modules: str) -> Callable[[str], Any]:
    """A module `__getattr__` that keeps numpy and aiohttp off the path of `--help`."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{package}.{modules[name]}"), name)

    return find


def load_object(reference: str, directory: str) -> Any:
    """Find `MODULE:NAME` or `FILE.py:NAME`, as seen from `directory`."""
    found: Any = load_module(reference, directory)
    where, _, name = reference.rpartition(":")
    for part in name.split("."):
        if not hasattr(found, part):
            raise InputError(f"{where} has nothing named {name!r}")
        found = getattr(found, part)
    return found


def load_module(reference: str, directory: str) -> ModuleType:
    where, _, name = reference.rpartition(":")
    if not where or not name:
        raise InputError(f"{reference!r} must look like MODULE:NAME or FILE.py:NAME")
    path = Path(directory, where)
    if where.endswith(".py") and not path.is_file():
        raise InputError(f"cannot load {reference}: there is no file {path}")
    try:
        if where.endswith(".py"):
            return _load_file(path.resolve())
        _search_last(directory)
        return importlib.import_module(where)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {reference}: {describe(error)}") from error


def _load_file(path: Path) -> ModuleType:
    # Keyed by path, so that a judge in `random.py` does not replace the standard module.
    name = "robustmax_user_" + str(path).encode(errors="replace").hex()
    if name not in sys.modules:
        _search_last(str(path.parent))
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _search_last(directory: str) -> None:
    """Make a user's folder importable without letting it shadow our dependencies."""
    if directory not in sys.path:
        sys.path.append(directory)
