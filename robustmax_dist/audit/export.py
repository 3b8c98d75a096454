"""A journal's answers as CSV, JSON Lines or a JSON list."""

import json
import re
from collections.abc import Iterator
from functools import cache

from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED
from robustmax_dist.journal.reader import Journal
from robustmax_dist.model.text import spelt

MEDIA_TYPES = {"csv": "text/csv", "jsonl": "application/x-ndjson", "json": "application/json"}
_WINNERS = {LEFT: "left", RIGHT: "right", TIED: "tie"}
_ROWS_PER_CHUNK = 20_000
# Also after a semicolon, which is where a spreadsheet in many locales starts a new cell, and
# before an id's own apostrophes, so that no two ids end up alike.
_FORMULA = re.compile("(^|;)(?=[\\s\"']*[-=+@\uff0d\uff1d\uff0b\uff20])")


def export(journal: Journal, form: str) -> Iterator[bytes]:
    return _as_list(_lines(journal, "jsonl")) if form == "json" else _lines(journal, form)


def _as_list(chunks: Iterator[bytes]) -> Iterator[bytes]:
    yield b"["
    for number, chunk in enumerate(filter(None, chunks)):
        yield b"," * bool(number) + b"\n" + chunk.rstrip().replace(b"\n", b",\n")
    yield b"\n]\n"


def _lines(journal: Journal, form: str) -> Iterator[bytes]:
    spell = _csv_cell if form == "csv" else json.dumps
    line = "{},{},{}\r\n" if form == "csv" else '{{"left": {}, "right": {}, "winner": {}}}\n'
    if journal.ids:
        name = cache(lambda element: spell(journal.names.name(element)))
    else:
        name = str if form == "csv" else '"{}"'.format  # type: ignore[assignment]
    winners = {outcome: spell(word) for outcome, word in _WINNERS.items()}
    if form == "csv":
        yield b"left,right,winner\r\n"
    for played in journal.rounds():
        columns = played.left, played.right, played.outcomes
        for start in range(0, len(columns[0]), _ROWS_PER_CHUNK):
            chunk = (column[start : start + _ROWS_PER_CHUNK].tolist() for column in columns)
            yield "".join(
                line.format(name(left), name(right), winners[outcome])
                for left, right, outcome in zip(*chunk, strict=True)
                if outcome in winners
            ).encode()


def _csv_cell(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    text = _FORMULA.sub(r"\1'", spelt(text))
    return '"{}"'.format(text.replace('"', '""')) if re.search('[",;]', text) else text
