"""A folder of entries. Each is a file or a subfolder, which with tasks is or holds a table."""

import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from robustmax_actors.errors import InputError, shorten
from robustmax_actors.process.decoding import read_bytes, read_text
from robustmax_dist.inputs.documents import documents_in
from robustmax_dist.inputs.records import (
    LARGEST_ENTRY,
    LARGEST_FILE,
    LONE_SURROGATE,
    Record,
    Records,
    column_key,
)
from robustmax_dist.inputs.tasks import task_in
from robustmax_dist.inputs.versions import digest_of_folder, is_litter
from robustmax_dist.model.plan import Source
from robustmax_dist.model.text import first_names, name_key

log = logging.getLogger("robustmax")

Read = Callable[[Source], Records]

_TABLES = (".json", ".jsonl", ".ndjson", ".csv", ".tsv", ".xlsx", ".xlsm", ".parquet", ".eval")
_OF_ALPACA_EVAL = "model_outputs.json"
_OF_MT_BENCH = "question.jsonl"


def read_folder(source: Source) -> Records:
    """What cannot be read is left out with a note: one bad submission must not stop the rest."""
    folder = Path(source.path)
    rows, total, problems = list[Record](), 0, list[InputError]()
    for path in _contents_of(folder):
        try:
            entry, size = _entry_at(path, source)
        except InputError as error:
            problems.append(error)
            continue
        if (total := total + size) > LARGEST_FILE:
            raise InputError(f"{folder} holds more than the limit of {LARGEST_FILE >> 20} MiB")
        rows.append(Record(f"file {shorten(path.name)!r}", entry, path.name))
    if problems and not rows:
        raise problems[0]
    for row in [row for row in rows if "own" in row.entry and not source.as_in_format_1][:1]:
        path, name = folder / str(row.own_id), next(iter(row.entry["own"]))
        log.warning('%s has a field %r of its own; the judge finds it in entry["own"]', path, name)
    notes = [f"an entry is left out: {problem}" for problem in problems]
    return Records(folder, rows, notes=(*notes, *_about_subfolders(folder, rows)))


def with_texts_only(records: Records) -> Records:
    if not (others := [str(row.own_id) for row in records.rows if row.entry["text"] is None]):
        return records
    problem = f"a model is shown text files only, and not {first_names(others, 5, repr)}"
    if len(others) == len(records.rows):
        raise InputError(f"{problem}; if each holds a table of answers, add --task-column")
    rows = [row for row in records.rows if row.entry["text"] is not None]
    return Records(records.path, rows, notes=(*records.notes, f"{problem}, which are left out"))


def subfolders_in(records: Records) -> dict[int, Path]:
    """By position, the entries that are folders."""
    names = [str(row.own_id) for row in records.rows] if records.path.is_dir() else []
    return {at: path for at, name in enumerate(names) if (path := records.path / name).is_dir()}


def _entry_at(path: Path, source: Source) -> tuple[dict[str, Any], int]:
    """Its `id` (the name), `path`, `text` (None if it is not) and `sha256`. And the bytes held."""
    if LONE_SURROGATE.search(path.name):
        raise InputError(f"the name of {shorten(str(path), 300)} is not valid text")
    entry: dict[str, Any] = {"id": path.name, "path": str(path.absolute()), "text": None}
    if not os.access(path, os.R_OK):
        cause = "its link leads to nothing readable" if path.is_symlink() else "permission denied"
        raise InputError(f"cannot read {path}: {cause}")
    if path.is_dir():
        return entry | {"sha256": digest_of_folder(path)}, 0
    if not path.is_file():
        raise InputError(f"{path} is neither a file nor a folder")
    content = read_bytes(path, LARGEST_ENTRY)
    text = _text_if_any(path, content, source.encoding)
    entry |= {"text": text, "sha256": hashlib.sha256(content).hexdigest()}
    is_json = path.suffix.lower() == ".json"
    fields = next(documents_in(path, text), Record("", None)).entry if text and is_json else None
    if not isinstance(fields, dict):
        return entry, len(content)
    if source.as_in_format_1:
        return entry | fields, len(content)
    claimed = {
        name: fields.pop(name) for name in list(fields) if name.casefold() in (*entry, "own")
    }
    return entry | fields | ({"own": claimed} if claimed else {}), len(content)


def _about_subfolders(folder: Path, rows: list[Record]) -> Iterator[str]:
    subfolders = subfolders_in(Records(folder, rows))
    if any(os.access(path / _OF_ALPACA_EVAL, os.F_OK) for path in subfolders.values()):
        yield f"each subfolder of {folder} is one entry; to judge its answers, add --task-column"
    if 0 < len(subfolders) < len(rows):
        are_few = 2 * len(subfolders) < len(rows)
        odd = [str(row.own_id) for at, row in enumerate(rows) if (at in subfolders) == are_few]
        yield (
            f"{folder} holds both files and folders, and each is an entry: also "
            f"{first_names(odd, 5, repr)}. Move out what should not compete"
        )


def read_systems(source: Source, task_column: str, read: Read) -> tuple[Records, list[str]]:
    """All their rows, each with its entry's name, and notes on what was passed over."""
    folder, notes, rows = Path(source.path), list[str](), list[Record]()
    files = dict(_files_by_entry(folder, notes))
    if not files:
        raise InputError(f"{folder} holds no table, by itself or in a subfolder")
    if sum(file.stat().st_size for file in files if file.is_file()) > LARGEST_FILE:
        raise InputError(f"{folder} holds more than the limit of {LARGEST_FILE >> 20} MiB")
    owners: dict[str, Path] = {}
    refusals, unreadable = [], []
    for file, name in files.items():
        try:
            records = read(replace(source, path=str(file)))
        except InputError as error:
            unreadable.append(error)
            continue
        if not records.has(task_column):
            refusals.append(f"there is no column {task_column!r}; {records.listing()}")
            continue
        if (other := owners.setdefault(name_key(name), file)) != file:
            raise InputError(f"{other} and {file} are both of the entry {shorten(name)!r}")
        place = file.relative_to(folder)
        rows += [Record(f"{place}, {record.place}", record.entry, name) for record in records.rows]
    if unreadable and len(owners) < 2:
        raise unreadable[0]
    notes += [f"an entry is left out: {error}" for error in unreadable]
    if len(refusals) > len(owners):
        raise InputError(refusals[0])
    notes += [f"a file is passed over, as {refusal}" for refusal in refusals]
    together = Records(folder, rows)
    if (questions := folder.resolve().parent / _OF_MT_BENCH).is_file():
        _add_questions(together, read(Source(path=str(questions))), task_column)
    return together, notes


def _files_by_entry(folder: Path, notes: list[str]) -> Iterator[tuple[Path, str]]:
    paths = _contents_of(folder)
    is_alpaca_eval = any((path / _OF_ALPACA_EVAL).is_file() for path in paths)
    for path in paths:
        if not path.is_dir():
            if path.suffix.lower() in _TABLES:
                yield path, path.stem
            elif path.suffix.lower() != ".md":
                notes.append(
                    f"{path} is passed over, as it is no CSV, TSV, JSON, xlsx or Parquet file"
                )
            continue
        tables = [
            file
            for file in _contents_of(path)
            if file.name == _OF_ALPACA_EVAL
            or (not is_alpaca_eval and file.suffix.lower() in _TABLES)
        ]
        # A .json file beside the rows is their summary.
        tables = [file for file in tables if file.suffix.lower() != ".json"] or tables
        if len(tables) > 1:
            raise InputError(
                f"{path} holds both {tables[0].name} and {tables[1].name}; keep one table in it, "
                f"or name each entry's answers {_OF_ALPACA_EVAL}. If these are the entries, give "
                f"{path} itself"
            )
        if tables:
            yield tables[0], path.name
        else:
            wanted = _OF_ALPACA_EVAL if is_alpaca_eval else "table"
            notes.append(f"{path} is passed over, as it holds no {wanted}")


def _add_questions(answers: Records, questions: Records, task_column: str) -> None:
    """MT-bench's answers hold only the number of their question. Its text is a folder up."""
    if questions.first_of(task_column) is None:
        return
    by_task = {
        task_in(questions, record, task_column): {
            name: cell
            for name, cell in record.entry.items()
            if column_key(name) != column_key(task_column)
        }
        for record in questions.rows
    }
    for record in answers.rows:
        if question := by_task.get(task_in(answers, record, task_column)):
            record.entry.setdefault("question", question)
    log.info('each row gets its "question" from %s', questions.path)


def _contents_of(folder: Path) -> list[Path]:
    try:
        return sorted(
            path
            for path in folder.iterdir()
            if not path.name.startswith(".") and not is_litter(path.name)
        )
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None


def _text_if_any(path: Path, content: bytes, encoding: str | None) -> str | None:
    try:
        return read_text(path, LARGEST_ENTRY, encoding)
    except InputError:
        if b"\0" in content:
            return None
        raise
