"""Notice when a user's algorithm or adversary has been edited."""

import secrets
import sys
from pathlib import Path

from robustmax_actors.judges.fingerprints.code import files_imported_from
from robustmax_actors.judges.fingerprints.parts import JudgePrinter
from robustmax_actors.judges.fingerprints.printer import OpaqueError
from robustmax_actors.judges.sources import digest_of, file_of

_as_loaded: dict[Path, str] = {}


def fingerprint(thing: object) -> str:
    """What cannot be taken apart at all is never taken for the same."""
    try:
        return JudgePrinter().fingerprint(thing)[:16]
    except OpaqueError:
        return secrets.token_hex(8)


def files_behind(reference: str, directory: str) -> list[Path]:
    """The user's file that it names or has loaded, and those that this imports."""
    where = reference.partition("(")[0].rpartition(":")[0]
    named = [Path(directory, where).resolve()] if where.endswith(".py") else file_of(where)
    return [*named, *(other.resolve() for file in named for other in files_imported_from(file))]


def load_anew_if_edited(reference: str, directory: str) -> None:
    """In a notebook, a file that is named by its path has no module that the user could reload."""
    if ".py:" not in reference or not (files := files_behind(reference, directory)):
        return
    now = digest_of(files)
    if _as_loaded.get(files[0], now) != now:
        for name in [name for name in sys.modules if name != "__main__"]:
            if any(file.resolve() in files for file in file_of(name)):
                del sys.modules[name]
    _as_loaded[files[0]] = now
