"""Entries that are not rows of a table: JSON, JSON Lines, and the files of a folder."""

import hashlib
import json
import logging
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from robustmax_actors.errors import InputError, shorten
from robustmax_actors.process.decoding import read_bytes, read_text
from robustmax_dist.inputs.layouts import unpack
from robustmax_dist.inputs.markdown import unfenced
from robustmax_dist.inputs.records import LARGEST_ENTRY, LARGEST_FILE, Record, Records
from robustmax_dist.model.plan import Source

log = logging.getLogger("robustmax")

_NO_SPACE = re.compile(r"\S")
_LITTER = ("thumbs.db", "desktop.ini", "__pycache__")


def read_json(source: Source) -> Records:
    """One list, one object that holds the entries, or one entry after another."""
    path = Path(source.path)
    documents = list(
        _documents(path, unfenced(path, read_text(path, LARGEST_FILE, source.encoding)))
    )
    one_per_line = path.suffix.lower() != ".json"
    if len(documents) != 1 or (one_per_line and not isinstance(documents[0].entry, list)):
        rows = documents
    else:
        rows = unpack(path, documents[0].entry)
    records = Records(path, rows)
    for record in rows:
        if record.entry is None:
            raise records.error(record, "the entry is missing (null)")
        if isinstance(record.entry, float):  # real numbers were read as Decimal
            raise records.error(
                record, f"{json.dumps(record.entry)} is not a number that can be compared"
            )
    return records


def read_folder(source: Source) -> Records:
    """A file's entry is its `id` (the name), `path`, `sha256` and `text` (None if it is not)."""
    folder = Path(source.path)
    rows, total, claims = [], 0, []
    for path in contents_of(folder):
        if not path.is_file():
            raise InputError(
                f"{path} is not a file; a folder of entries holds one file for each, or with "
                "--task-column, a subfolder with its answers"
            )
        content = read_bytes(path, LARGEST_ENTRY)
        if (total := total + len(content)) > LARGEST_FILE:
            raise InputError(f"{folder} holds more than the limit of {LARGEST_FILE >> 20} MiB")
        text = _text_if_any(path, content, source.encoding)
        entry: dict[str, Any] = {"id": path.name, "path": str(path.absolute()), "text": text}
        entry["sha256"] = hashlib.sha256(content).hexdigest()
        fields = (
            next(_documents(path, text), Record("", None)).entry
            if text and path.suffix.lower() == ".json"
            else None
        )
        if isinstance(fields, dict) and source.as_in_format_1:
            entry |= fields
        elif isinstance(fields, dict):
            claimed = {
                name: fields.pop(name)
                for name in list(fields)
                if name.casefold() in (*entry, "own")
            }
            entry |= fields | ({"own": claimed} if claimed else {})
            claims += [(path, name) for name in claimed]
        rows.append(Record(f"file {shorten(path.name)!r}", entry, path.name))
    for path, name in claims[:1]:
        log.warning('%s has a field %r of its own; the judge finds it in entry["own"]', path, name)
    return Records(folder, rows)


def contents_of(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not _is_litter(path.name))
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None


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
    while found := _NO_SPACE.search(text, at):
        at = found.start()
        line, counted = line + text.count("\n", counted, at), at
        try:
            entry, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
        except (ValueError, ArithmeticError, RecursionError) as error:
            problem = "nested too deeply" if isinstance(error, RecursionError) else str(error)
            raise InputError(f"{path}, line {line}: {shorten(problem, 120)}") from None
        yield Record(f"line {line}", entry)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise ValueError(f"duplicate key {name!r} in one object")
        fields[name] = value
    return fields
