"""Refuse a file with too many entries without loading it: only a piece is in memory at a time."""

import csv
import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from robustmax_actors.errors import InputError
from robustmax_actors.process.decoding import open_roughly
from robustmax_dist.inputs.records import LARGEST_ENTRY, LARGEST_FILE
from robustmax_dist.model.plan import MOST_ELEMENTS

_PIECE = 1 << 22
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1


def too_many(path: Path) -> InputError:
    return InputError(f"{path} holds more than the limit of {MOST_ELEMENTS:,} entries")


def require_few_enough(path: Path, encoding: str | None, *, is_json: bool) -> None:
    if not path.is_file() or not 2 * MOST_ELEMENTS <= path.stat().st_size <= LARGEST_FILE:
        return  # an entry takes two bytes, and a file too large is refused for that
    with open_roughly(path, encoding) as text:
        count = _json_entries(text) if is_json else _rows(text) - 1
    if count > MOST_ELEMENTS:
        raise too_many(path)


def _pieces(text: io.TextIOWrapper) -> Iterator[str]:
    while piece := text.read(_PIECE):
        while piece.endswith("\\") and (more := text.read(1)):  # never cut through an escape
            piece += more
        yield piece


def _rows(text: io.TextIOWrapper) -> int:
    if sum(piece.count("\n") for piece in _pieces(text)) < MOST_ELEMENTS:
        return 0
    text.seek(0)
    delimiter = max("\t;,|", key=text.read(1 << 16).count)
    text.seek(0)
    csv.field_size_limit(max(csv.field_size_limit(), LARGEST_ENTRY))
    try:
        return sum(
            1 for _ in islice(filter(any, csv.reader(text, delimiter=delimiter)), MOST_ELEMENTS + 2)
        )
    except csv.Error:
        return 0  # the reader proper will say what is wrong


def _json_entries(text: io.TextIOWrapper) -> int:
    """The most there are of: documents, their members, or the members of one member."""
    documents = members = inner = most_inner = depth = quotes = 0
    last = ord("\n")
    for piece in _pieces(text):
        plain = piece.encode("ascii", "replace").replace(b"\\\\", b"__").replace(b'\\"', b"__")
        signs = np.frombuffer(plain, np.uint8)
        in_string = (np.cumsum(signs == ord('"'), dtype=np.int32) + quotes) & 1
        quotes, signs = int(in_string[-1]), np.where(in_string, np.uint8(ord("_")), signs)
        depths = np.cumsum(_STEPS[signs], dtype=np.int32) + depth
        before = np.concatenate(([last], signs[:-1]))
        documents += _count((signs == ord("\n")) & (before != ord("\n")) & (depths == 0))
        depth, last = int(depths[-1]), int(signs[-1])
        commas = depths[signs == ord(",")]
        members += _count(commas == 1)
        ends = np.cumsum(commas == 2)[commas == 1].tolist()[:1]
        most_inner = max(most_inner, inner + (ends[0] if ends else _count(commas == 2)))
        tail = commas[np.flatnonzero(commas == 1)[-1] :] if ends else commas
        inner = inner * (not ends) + _count(tail == 2)
    return int(documents if documents > 1 else max(members, most_inner) + 1)


def _count(mask: np.ndarray) -> int:
    return int(np.count_nonzero(mask))
