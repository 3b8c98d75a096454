"""What every reader produces: entries that remember where in the file they stood."""

import logging
import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from robustmax_actors.errors import InputError, refusal, shorten
from robustmax_dist.inputs.fields import field_of, is_path
from robustmax_dist.model.plan import Source
from robustmax_dist.model.text import name_key

log = logging.getLogger("robustmax")

LARGEST_FILE = 512 << 20
LARGEST_ENTRY = 16 << 20
MOST_CELLS = LARGEST_FILE // 8
LONGEST_ID = 1000
ENCODER = msgspec.json.Encoder(decimal_format="number")
LONE_SURROGATE = re.compile("[\ud800-\udfff]")
_TITLE_ROWS = 50
_NUMBER = re.compile(r"-?\d[\d.,]*")
_TOTALS = re.compile(r"((grand )?totals?|sum|average|summe|gesamt):?", re.IGNORECASE)

Grid = list[tuple[str, list[str]]]
"""The rows of a table, each with its place."""


class Record(NamedTuple):
    place: str
    entry: Any
    own_id: str | None = None
    """An id that the format itself gives, such as a file's name."""

    def cell(self, column: str | None) -> Any:
        if column is None:
            return self.entry
        if not isinstance(self.entry, dict):
            return None
        if column in self.entry:
            return self.entry[column]
        key = column_key(column)
        for name, cell in self.entry.items():
            if column_key(name) == key:
                return cell
        try:
            return field_of(self.entry, column) if is_path(column) else None
        except KeyError:
            return None


@dataclass
class Records:
    path: Path
    rows: list[Record]
    delimiter: str | None = None
    """Set for tables, whose cells are all text. Empty for a workbook."""
    notes: tuple[str, ...] = ()
    """On what was left out."""

    @cached_property
    def columns(self) -> list[str]:
        rows = self.rows if self.delimiter is None else self.rows[:1]
        entries = (row.entry for row in rows if isinstance(row.entry, dict))
        return list(dict.fromkeys(name for entry in entries for name in entry))

    def column(self, wanted: str, option: str | None = None) -> str:
        """Or a path to a nested field. `option` is the one that names it."""
        alike = [name for name in self.columns if column_key(name) == column_key(wanted)]
        if wanted in alike or (not alike and self.has(wanted)):
            return wanted
        if not alike:
            raise refusal(option, "there is no column {!r}; {}", wanted, self.listing())
        if len(alike) > 1 and self.delimiter is not None:
            raise InputError(f"{self.path}: {wanted!r} could mean {alike[0]!r} or {alike[1]!r}")
        return alike[0]

    def has(self, column: str) -> bool:
        if self.first_of(column) is not None:
            return True
        return is_path(column) and any(row.cell(column) is not None for row in self.rows)

    def first_of(self, *names: str) -> str | None:
        """The column of the first name that has one, however it is spelt."""
        by_key = {column_key(column): column for column in self.columns}
        return next((by_key[key] for key in map(column_key, names) if key in by_key), None)

    def listing(self) -> str:
        names = ", ".join(repr(shorten(name, 40)) for name in self.columns[:30])
        return f"{self.path} has {names or 'no columns'}"

    def error(self, record: Record, problem: str, advice: str = "", *words: str) -> Exception:
        """`advice` is a template, as for `refusal`."""
        return refusal(None, "{}, {}: {}" + advice, self.path, record.place, problem, *words)


def is_missing(cell: Any) -> bool:
    """In a frame's way too."""
    is_nan = isinstance(cell, float | Decimal) and cell != cell
    return cell is None or is_nan or type(cell).__name__ in ("NAType", "NaTType")


def as_text(cell: Any) -> str:
    """Raises `UnicodeError` for text that is not valid."""
    if isinstance(cell, str):
        return cell
    return msgspec.json.format(ENCODER.encode(cell), indent=1).decode()


def id_in(records: Records, record: Record, column: str | None) -> str:
    """Without a column, it is the one that the format gives."""
    cell, where = (record.cell(column), f" in {column!r}") if column else (record.own_id, "")
    name = "" if is_missing(cell) else str(cell).strip()
    if not name:
        raise records.error(record, f"the id{where} is missing")
    if isinstance(cell, dict | list | float) or LONE_SURROGATE.search(name):
        raise records.error(record, f"the id{where} must be valid text or a number")
    if len(name) > LONGEST_ID:
        raise records.error(record, f"the id is longer than {LONGEST_ID:,} characters")
    return name


def column_key(name: str) -> str:
    return " ".join(name_key(name).casefold().replace("_", " ").split())


def has_columns(cells: list[str], wanted: list[str]) -> bool:
    """Whether some are wanted, and this row names them all."""
    return bool(wanted) and set(map(column_key, wanted)) <= set(map(column_key, cells))


def from_grid(source: Source, grid: Grid, wanted: list[str], delimiter: str) -> Records:
    """Find a table's header, below any title, and key the rows by it."""
    path = Path(source.path)
    tidy = str if source.raw else str.strip if source.as_in_format_1 else _without_padding
    grid = [(place, cells) for place, cells in grid if any(map(str.strip, cells))]
    if not grid:
        return Records(path, [], delimiter)
    start = _header_row(grid, wanted)
    header_place, header = grid[start][0], [name.strip() for name in grid[start][1]]
    for name, times in Counter(filter(None, header)).items():
        if times > 1:
            raise InputError(f"{path}, {header_place}: two columns are named {shorten(name)!r}")

    _confirm_header(path, header_place, header, wanted, below_a_title=start > 0)

    body = grid[start + 1 :]
    # A column without a name is kept, by its number, only if it holds something.
    columns = [
        (at, name or f"column {at + 1}")
        for at, name in enumerate(header)
        if name or any(len(cells) > at and cells[at].strip() for _, cells in body)
    ]
    rows = []
    for place, cells in body:
        if any(map(str.strip, cells[len(header) :])):
            raise InputError(
                f"{path}, {place}: {len(cells)} cells, but the header in {header_place} has "
                f"{len(header)}; a cell that holds {delimiter!r} needs quotes"
            )
        if [cell.strip() for cell in cells] == header:
            continue  # files that were joined repeat their header
        cells += [""] * (len(header) - len(cells))
        rows.append(Record(place, {name: tidy(cells[at]) for at, name in columns}))
    if len(rows) > 2 and _TOTALS.fullmatch(
        label := next(filter(None, rows[-1].entry.values())).strip()
    ):
        raise InputError(
            f"{path}, {rows[-1].place}: {label!r} looks like a row of totals; "
            "delete it, or move it up if it is an entry"
        )
    return Records(path, rows, delimiter)


def _without_padding(cell: str) -> str:
    """In a cell of several lines, such as a program or a poem, spaces are part of the text."""
    return cell if "\n" in cell.strip() else cell.strip()


def _confirm_header(
    path: Path, place: str, header: list[str], wanted: list[str], *, below_a_title: bool
) -> None:
    """A row that is wrongly taken for the header, or for a title, is an entry quietly lost."""
    if wanted or {"id", "name"} & set(map(column_key, header)):
        return
    if number := next(filter(_NUMBER.fullmatch, header), None):
        raise InputError(f"{path}, {place}: {number} looks like data; add a row of column names")
    if below_a_title or len(header) == 1:
        log.info("%s: %s is taken as the header: %s", path, place, shorten(", ".join(header)))


def _header_row(grid: Grid, wanted: list[str]) -> int:
    top = [[cell for cell in cells if cell.strip()] for _, cells in grid[:_TITLE_ROWS]]
    widths = Counter(map(len, top))
    usual = max(widths, key=lambda width: (widths[width] > 1, width))
    for start, cells in enumerate(top):
        if has_columns(cells, wanted) and 2 * len(cells) > usual:
            return start
    # A header fills its row, but for a nameless first column. A title does not.
    for start, cells in enumerate(top):
        if len(cells) + (not grid[start][1][0].strip()) >= usual or len(cells) > max(2, usual / 2):
            return start
    return 0
