"""A party's own log of whom it was asked to meet. It holds no value and no outcome."""

import datetime
import logging
from collections.abc import Iterable
from pathlib import Path

import msgspec

from robustmax_actors.errors import InputError

log = logging.getLogger("robustmax.peer")

_OPENING = b'{"format":1,"at":'


class Meetings:
    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            if path.is_file() and path.stat().st_size:
                with path.open("rb") as earlier:
                    if earlier.read(len(_OPENING)) != _OPENING:
                        raise InputError(
                            f"{path} exists and is not a peer's log; name another file"
                        )
            path.open("ab").close()
        except OSError as error:
            raise InputError(f"cannot write the log {path}: {error.strerror}") from None

    def note(self, run: str, request: str, opponents: Iterable[str]) -> None:
        at = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3] + "Z"
        line = {"format": 1, "at": at, "run": run, "request": request}
        lines = (msgspec.json.encode(line | {"opponent": name}) + b"\n" for name in opponents)
        try:
            with self._path.open("ab") as file:  # anew each time, so that it can be rotated
                file.write(b"".join(lines))
        except OSError as error:  # a full disk is no reason to drop out of the run
            log.error("cannot write the log %s: %s", self._path, error.strerror)
