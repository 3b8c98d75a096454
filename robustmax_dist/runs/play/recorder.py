"""Where a run's events go: the journal, the request log, and whoever watches."""

import contextlib
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

from robustmax_actors.errors import InputError
from robustmax_actors.protocol.messages import Elements, Layout
from robustmax_dist.journal.reader import JudgeVerdict, PlayedRound
from robustmax_dist.journal.writer import JournalWriter
from robustmax_dist.model.costs import Request
from robustmax_dist.runs.setup.preparing import Run

log = logging.getLogger("robustmax")


class Recorder:
    """The `Scribe` of a run."""

    def __init__(
        self,
        journal: JournalWriter | None,
        lines: BinaryIO | None,
        layout: Layout,
        on_answers: Callable[[], None],
    ) -> None:
        self._journal = journal
        self._lines = lines
        self._layout = layout
        self._on_answers = on_answers
        self._has_warned = False
        self.keeps_a_log = lines is not None

    def request(self, request: Request, opponents: Elements) -> None:
        if self._journal:
            self._journal.add_request(request)
        if self._lines:
            self._lines.write(_log_line(request, opponents, self._layout))

    def error(self, text: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning("%s; the pair is asked again, and further errors are only counted", text)

    def verdict(self, verdict: JudgeVerdict, *, awaits_another: bool, shard: int = 0) -> None:
        if self._journal:
            self._journal.add_verdict(verdict, shard)
            if awaits_another:  # no answer follows at once, to share its commit
                self._journal.commit()

    def answers(self, played: PlayedRound, shard: int = 0) -> None:
        if self._journal:
            self._journal.add_answers(played, shard)
        self._on_answers()


@contextlib.contextmanager
def request_log(path: Path | None, run: Run) -> Iterator[BinaryIO | None]:
    if path is None:
        yield None
        return
    try:
        if run.journal and path.resolve() == run.journal.resolve():
            raise InputError("the log and the journal must be different files")
        if path.is_file() and path.stat().st_size:
            with path.open("rb") as earlier:
                if not earlier.read(32).startswith(b'{"format":1,"round":'):
                    raise InputError(f"{path} exists and is not a request log; name another file")
        file = path.open("ab" if run.resumed else "wb")
    except OSError as error:
        raise InputError(f"cannot write the log {path}: {error.strerror}") from None
    with file:
        yield file


def _log_line(request: Request, opponents: Elements, layout: Layout) -> bytes:
    others = [host for host, _ in layout.by_host(opponents) if host != request.host]
    hosts = [layout.host_name(host) for host in (request.host, *others)]
    line: dict[str, Any] = msgspec.structs.asdict(request) | {"host": hosts[0], "hosts": hosts}
    line |= {name: round(line[name], 4) for name in ("latency_ms", "fetch_ms", "judge_ms")}
    line["at"] = round(request.at, 6)
    return msgspec.json.encode({"format": 1} | line) + b"\n"
