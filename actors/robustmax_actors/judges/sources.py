"""The files that a judge is made of. A host uses a judge only while they are as they were."""

import contextlib
import functools
import hashlib
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from robustmax_actors.errors import InputError
from robustmax_actors.judges.base import ADVISORY, Identity


def digest_of(files: Iterable[Path]) -> str:
    versions = []
    for file in files:
        with contextlib.suppress(OSError, ValueError):
            if file.is_file():
                status = file.stat()
                versions.append((file.absolute(), status.st_ctime_ns, status.st_size))
    return _digest(tuple(versions))


@functools.lru_cache(64)
def _digest(versions: tuple[tuple[Path, int, int], ...]) -> str:
    return hashlib.sha256(b"\0".join(file.read_bytes() for file, *_ in versions)).hexdigest()[:16]


def file_of(module_name: object) -> list[Path]:
    file = getattr(sys.modules.get(str(module_name)), "__file__", None)
    return [Path(file)] if file and file.endswith(".py") else []


def loaded_data(module: ModuleType) -> Identity:
    """What it may have read on import. A text may be a prompt; a table may be a cache as well.

    Single words and numbers are left out, as many are keys, times or scratch paths.
    """
    parts = {}
    for name, value in vars(module).items():
        is_text = isinstance(value, str) and len(value.split(maxsplit=1)) > 1
        if not name.startswith("__") and (is_text or type(value) in (dict, list)):
            with contextlib.suppress(TypeError, ValueError, RecursionError):
                digest = hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]
                parts[f"its global {name}"] = digest if is_text else ADVISORY + digest
    return parts


def changed_under_way(judge: str) -> InputError:
    return InputError(
        f"the judge has changed since the run began: a host finds another version of {judge}; "
        "restore it on every node, then resume"
    )
