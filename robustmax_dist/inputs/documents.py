"""Entries that are not rows of a table: JSON, JSON Lines, and the files of a folder."""

import hashlib
import json
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from robustmax_actors.errors import InputError, shorten
from robustmax_actors.process.decoding import read_bytes, read_text
from robustmax_dist.inputs.records import LARGEST_ENTRY, LARGEST_FILE, Record, Records

_SPACE = re.compile(r"\s*")
_LITTER = ("thumbs.db", "desktop.ini", "__pycache__")


def read_json(path: Path, encoding: str | None) -> Records:
    """One list, one object of entries by id, or one entry after another, whatever the suffix."""
    documents = list(_documents(path, read_text(path, LARGEST_FILE, encoding)))
    one_per_line = path.suffix.lower() != ".json"
    if len(documents) != 1 or (one_per_line and not isinstance(documents[0].entry, list)):
        rows = documents
    else:
        rows = _unpack(path, documents[0].entry)
    records = Records(path, rows)
    for record in rows:
        if record.entry is None:
            raise records.error(record, "the entry is missing (null)")
        if problem := _find_non_number(record.entry):
            raise records.error(record, f"{problem} is not a number that can be compared")
    return records


def read_folder(folder: Path, encoding: str | None) -> Records:
    """A file's entry is its `id` (the name), `path`, `sha256` and `text` (None if it is not)."""
    try:
        paths = sorted(path for path in folder.iterdir() if not _is_litter(path.name))
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    rows, total = [], 0
    for path in paths:
        if not path.is_file():
            raise InputError(f"{path} is not a file; a folder of entries holds one file for each")
        content = read_bytes(path, LARGEST_ENTRY)
        if (total := total + len(content)) > LARGEST_FILE:
            raise InputError(f"{folder} holds more than the limit of {LARGEST_FILE >> 20} MiB")
        text = _text_if_any(path, content, encoding)
        entry = {"id": path.name, "path": str(path.absolute()), "text": text}
        entry["sha256"] = hashlib.sha256(content).hexdigest()
        if path.suffix.lower() == ".json" and text:
            fields = next(_documents(path, text), Record("", None)).entry
            entry |= fields if isinstance(fields, dict) else {}
        rows.append(Record(f"file {shorten(path.name)!r}", entry, path.name))
    return Records(folder, rows)


def _is_litter(name: str) -> bool:
    journal = name.endswith((".journal", ".journal-wal", ".journal-shm"))
    return journal or name.startswith((".", "~$")) or name.lower() in _LITTER


def _text_if_any(path: Path, content: bytes, encoding: str | None) -> str | None:
    try:
        return read_text(path, LARGEST_ENTRY, encoding)
    except InputError:
        if b"\0" in content:
            return None
        raise


def _documents(path: Path, text: str) -> Iterator[Record]:
    decoder = json.JSONDecoder(
        parse_float=Decimal, parse_constant=float, object_pairs_hook=_without_repeats, strict=False
    )
    at, line, counted = 0, 1, 0
    while (at := _skip_space(text, at)) < len(text):
        line, counted = line + text.count("\n", counted, at), at
        try:
            entry, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
        except (ValueError, ArithmeticError, RecursionError) as error:
            problem = "nested too deeply" if isinstance(error, RecursionError) else str(error)
            raise InputError(f"{path}, line {line}: {shorten(problem, 120)}") from None
        yield Record(f"line {line}", entry)


def _skip_space(text: str, at: int) -> int:
    match = _SPACE.match(text, at)
    return match.end() if match else at


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise ValueError(f"duplicate key {name!r} in one object")
        fields[name] = value
    return fields


def _unpack(path: Path, document: Any) -> list[Record]:
    if isinstance(document, dict):
        lists = [name for name, value in document.items() if isinstance(value, list)]
        if len(lists) == 1:  # such as {"title": ..., "entries": [...]}
            document = document[lists[0]]
        elif lists:
            raise InputError(f"{path} holds several lists; it must be one list of entries")
        else:
            return [Record(f"entry {shorten(key)!r}", v, key) for key, v in document.items()]
    if not isinstance(document, list):
        raise InputError(f"{path} must hold a list of entries")
    return [Record(f"entry {number}", entry) for number, entry in enumerate(document, 1)]


def _find_non_number(entry: Any) -> str | None:
    """Real numbers were read as Decimal, so any float is NaN or an infinity."""
    pending = [entry]
    while pending:
        value = pending.pop()
        if isinstance(value, float):
            return json.dumps(value)
        if isinstance(value, dict | list):
            pending.extend(value.values() if isinstance(value, dict) else value)
    return None
