"""What each entry of a file is called."""

import re
import shlex
from collections import Counter
from typing import NamedTuple

from robustmax_actors.errors import shorten
from robustmax_dist.inputs.records import Records, column_key, id_in, is_missing
from robustmax_dist.inputs.tasks import OF_TASKS
from robustmax_dist.model.text import first_names, name_key

_A_NAME = re.compile(r"(?=.*[^\W\d]).{1,60}")


class Ids(NamedTuple):
    names: list[str]
    column: str | None = None
    notes: tuple[str, ...] = ()


def ids_of(records: Records, wanted: str | None) -> Ids:
    column = records.column(wanted, "id_column") if wanted else records.first_of("id", "name")
    has_names = not wanted and column is not None and column_key(column) == "name"
    if not wanted and records.rows[0].own_id is not None:
        is_an_id = not has_names or _are_distinct(records, column)
        return Ids(_distinct(records, None), column if is_an_id else None)
    if column is None:
        return _numbered(records, _likely_names(records))
    return _names(records, column) if has_names else Ids(_distinct(records, column), column)


def _distinct(records: Records, column: str | None) -> list[str]:
    first_seen: dict[str, tuple[str, str]] = {}
    for record in records.rows:
        name = id_in(records, record, column)
        if earlier := first_seen.get(key := name_key(name)):
            problem = f"duplicate id {shorten(name)!r}, first seen in {earlier[1]}"
            if earlier[0] != name:
                problem += ", with its accents in another encoding"
            if task := records.first_of(*OF_TASKS):
                advice = "; if an entry has a row for each {}, add --task-column {}"
                raise records.error(record, problem, advice, task, task)
            raise records.error(record, problem)
        first_seen[key] = name, record.place
    return [name for name, _ in first_seen.values()]


def _are_distinct(records: Records, column: str | None) -> bool:
    names = {str(record.cell(column) or "").strip() for record in records.rows}
    return len(names - {""}) == len(records.rows)


def _names(records: Records, column: str) -> Ids:
    """Two people may have one name. Their places in the file then tell them apart."""
    for record in records.rows:
        cell = record.cell(column)
        if is_missing(cell) or isinstance(cell, dict | list) or not str(cell).strip():
            return _numbered(records, f"{record.place} has no name in {column!r}")
    names = [id_in(records, record, column) for record in records.rows]
    counts = Counter(map(name_key, names))
    if not (shared := [shorten(name) for name, count in counts.items() if count > 1]):
        return Ids(names, column)
    names = [
        f"{name} ({record.place})" if counts[name_key(name)] > 1 else name
        for name, record in zip(names, records.rows, strict=True)
    ]
    if len(set(names)) < len(names):
        return _numbered(records, f"{column!r} holds duplicate names, such as {shared[0]!r}")
    note = (
        f"{column!r} holds duplicate names: {first_names(shared, 5, repr)}. Each row is an entry "
        "of its own, with its place in the file after its name"
    )
    return Ids(names, column, (note,))


def _numbered(records: Records, remark: str | None) -> Ids:
    notes = (f"the entries are numbered from 1; {remark}",) if remark else ()
    return Ids([str(number) for number in range(1, len(records.rows) + 1)], None, notes)


def _likely_names(records: Records) -> str | None:
    """Advice, if the first of several columns holds short and different words."""
    if len(records.columns) < 2 or not (first := records.columns[0]).isprintable():
        return None
    cells = [record.cell(first) for record in records.rows[:1000]]
    are_words = all(isinstance(cell, str) and _A_NAME.fullmatch(cell) for cell in cells)
    if not are_words or len(set(cells)) < len(cells):
        return None
    return f"if {first!r} holds their names, add --id-column {shlex.quote(first)}"
