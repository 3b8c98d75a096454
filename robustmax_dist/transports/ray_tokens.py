"""The token of a cluster that stays up, kept where only this user's other commands find it."""

import contextlib
import os
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path

from robustmax_actors.errors import RobustmaxError


@contextlib.contextmanager
def published_token(address: str, token: str) -> Iterator[Path]:
    path = _token_file(int(address.rpartition(":")[2]))
    path.touch(0o600)
    path.write_text(token)
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)


def token_for(port: int) -> str | None:
    path = _token_file(port)
    return path.read_text() if path.is_file() else None


def published_ports() -> list[int]:
    """A cluster that was killed leaves its own behind."""
    names = (path.stem.removeprefix("ray-") for path in _folder().glob("ray-*.token"))
    return sorted(int(name) for name in names if name.isdecimal())


def _token_file(port: int) -> Path:
    return _folder() / f"ray-{port}.token"


def _folder() -> Path:
    folder = Path(tempfile.gettempdir(), f"robustmax-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077 or not stat.S_ISDIR(status.st_mode):
        raise RobustmaxError(f"{folder} must be a folder that only you can read")
    return folder
