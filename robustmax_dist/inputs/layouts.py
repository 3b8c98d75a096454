"""Find the entries in a JSON object. It can be read in several ways, so the choice is said."""

import logging
from numbers import Number
from pathlib import Path
from typing import Any

from robustmax_actors.errors import InputError, shorten
from robustmax_dist.inputs.records import Record
from robustmax_dist.model.text import counted

log = logging.getLogger("robustmax")

_HOLDERS = ("data", "list", "children", "content", "field", "people", "entry", "item")
_ABOUT_THE_FILE = {
    "title",
    "name",
    "description",
    "version",
    "count",
    "total",
    "date",
    "schema",
    "meta",
    "metadata",
}


def unpack(path: Path, document: Any) -> list[Record]:
    if isinstance(document, list):
        return _numbered(document)
    if not isinstance(document, dict):
        raise InputError(f"{path} must hold a list of entries")
    lists = [name for name, value in document.items() if isinstance(value, list)]
    if rows := _split_table(document) or _table_by_columns(document):
        reading = "the rows of a table that pandas wrote"
    elif len(lists) > 1:
        raise InputError(
            f"{path} holds several lists; it must be one list of entries, "
            'as pandas writes with to_json(orient="records")'
        )
    elif lists and _holds_the_entries(document, lists[0]):
        rows, reading = _numbered(document[lists[0]]), f"the list {shorten(lists[0])!r}"
    else:
        rows = [Record(f"entry {shorten(key)!r}", value, key) for key, value in document.items()]
        reading = f"the object's values, with the ids {shorten(', '.join(list(document)[:20]))}"
    if rows and (len(document) > 1 or not lists):
        log.info("%s: %s, taken from %s", path, counted(len(rows), "entry", "entries"), reading)
    return rows


def _numbered(entries: list[Any]) -> list[Record]:
    return [Record(f"entry {number}", entry) for number, entry in enumerate(entries, 1)]


def _holds_the_entries(document: dict[str, Any], name: str) -> bool:
    """As in {"title": ..., "essays": [...]}, and not one answer among others that is a list."""
    others = {key.lower() for key in document} - {name.lower()}
    return name.lower().endswith(("s", *_HOLDERS)) or others <= _ABOUT_THE_FILE


def _split_table(document: dict[str, Any]) -> list[Record] | None:
    if document.keys() - {"index"} != {"columns", "data"}:
        return None
    try:
        names = list(map(str, document["columns"]))
        rows = [dict(zip(names, cells, strict=True)) for cells in document["data"]]
        return _indexed(rows, list(map(str, document.get("index", range(len(rows))))))
    except (TypeError, ValueError):
        return None


def _table_by_columns(document: dict[str, Any]) -> list[Record] | None:
    """{column: {row: cell}} has the shape of entries by id. A column's cells are of one kind."""
    columns = list(document.values())
    if not columns or not all(
        isinstance(c, dict) and c.keys() == columns[0].keys() for c in columns
    ):
        return None
    index = list(columns[0])
    kinds = [{_kind(cell) for cell in column.values() if cell is not None} for column in columns]
    numbered = all(map(str.isdecimal, index)) and not all(map(str.isdecimal, document))
    by_kind = (
        all(len(kind) <= 1 for kind in kinds) and len(set().union(*kinds)) > 1 and len(index) > 1
    )
    if not numbered and not by_kind:
        return None
    return _indexed(
        [{name: column[at] for name, column in document.items()} for at in index], index
    )


def _kind(cell: object) -> str:
    return "number" if isinstance(cell, Number) else type(cell).__name__


def _indexed(rows: list[dict[str, Any]], index: list[str]) -> list[Record]:
    if all(map(str.isdecimal, index)):
        return _numbered(rows)
    return [Record(f"entry {shorten(at)!r}", row, at) for at, row in zip(index, rows, strict=True)]
