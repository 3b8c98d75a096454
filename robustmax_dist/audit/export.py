"""A journal's answers as CSV, JSON Lines or a JSON list, or its requests as a trace."""

import json
import re
from collections.abc import Callable, Iterator
from functools import cache

from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED
from robustmax_dist.audit.trace import trace
from robustmax_dist.journal.reader import Journal
from robustmax_dist.model.text import spelt

MEDIA_TYPES = {
    "csv": "text/csv",
    "jsonl": "application/x-ndjson",
    "json": "application/json",
    "trace": "application/json",
}
_WINNERS = {LEFT: "left", RIGHT: "right", TIED: "tie"}
_ROWS_PER_CHUNK = 20_000
# Also after a semicolon, which is where a spreadsheet in many locales starts a new cell, and
# before an id's own apostrophes, so that no two ids end up alike.
_FORMULA = re.compile("(^|;)(?=[\\s\"']*[-=+@\uff0d\uff1d\uff0b\uff20])")


def export(journal: Journal, form: str) -> Iterator[bytes]:
    if form == "trace":
        return trace(journal)
    return _as_list(_lines(journal, "jsonl")) if form == "json" else _lines(journal, form)


def _as_list(chunks: Iterator[bytes]) -> Iterator[bytes]:
    yield b"["
    for number, chunk in enumerate(filter(None, chunks)):
        yield (b",\n" if number else b"\n") + chunk.rstrip().replace(b"\n", b",\n")
    yield b"\n]\n"


def _lines(journal: Journal, form: str) -> Iterator[bytes]:
    """The columns of reasons are there only if the judge gave some."""
    spell = cache(_csv_cell if form == "csv" else json.dumps)
    both_orders = getattr(journal.header.plan, "both_orders", False)
    extra = ["reason", "reason_swapped"][: 1 + both_orders] if journal.has_reasons else []
    columns = ["left", "right", "winner", *extra]
    if form == "csv":
        line = ",".join(["{}"] * len(columns)) + "\r\n"
        yield line.format(*columns).encode()
    else:
        line = "{{" + ", ".join(f'"{column}": {{}}' for column in columns) + "}}\n"
    ids = journal.ids
    name: Callable[[int], str] = str if form == "csv" else '"{}"'.format
    name = (lambda element: spell(ids[element])) if ids else name
    winners = {outcome: spell(word) for outcome, word in _WINNERS.items()}

    reasons: dict[tuple[int, int], str] = {}

    def said(a: int, b: int) -> list[str]:
        texts = (reasons.get(pair) for pair in ((a, b), (b, a))[: len(extra)])
        return [_csv_cell(text or "") if form == "csv" else json.dumps(text) for text in texts]

    for shard in journal.parts:
        reasons.clear()  # one shard's at a time
        reasons |= journal.reasons(shard)
        for played in journal.rounds(shard):
            for start in range(0, len(played.left), _ROWS_PER_CHUNK):
                chunk = (
                    c[start : start + _ROWS_PER_CHUNK].tolist()
                    for c in (played.left, played.right, played.outcomes)
                )
                yield "".join(
                    line.format(name(a), name(b), winners[outcome], *(extra and said(a, b)))
                    for a, b, outcome in zip(*chunk, strict=True)
                    if outcome in winners
                ).encode()


def _csv_cell(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    text = _FORMULA.sub(r"\1'", spelt(text))
    return '"{}"'.format(text.replace('"', '""')) if re.search('[",;]', text) else text
