"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5, (12), 12%, $12.

A column has one decimal mark, which its own cells usually give away. Where they do not, as with
"1,234", and it matters, the user is asked.
"""

import logging
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from robustmax_actors.errors import shorten
from robustmax_dist.inputs.records import Records, column_key
from robustmax_dist.model.plan import Source

log = logging.getLogger("robustmax")

_UNIT = r"[$€£¥%]"
_DRESSED = re.compile(
    rf"([-+]?) ?({_UNIT}?) ?([-+]?)([\d.,'\u2019 ]*\d[.,]?)(?:[eE]([-+]?\d{{1,4}}))? ?{_UNIT}?",
    re.ASCII,
)
_SHAPES = {
    mark: re.compile(
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<gap>[{other} '\u2019])(\d{{2,3}}(?P=gap))*\d{{3}})"
        rf"([{own}](?P<part>\d*))?"
    )
    for mark, own, other in (("point", ".", ","), ("comma", ",", "."))
}
_MARKED = re.compile(r"[^-+0-9]")
_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"})
_MISSING = ("", "na", "n/a", "null", "none", "-", "#n/a")
_NAN = ("nan", "-nan", "+nan")


def read_column(records: Records, column: str | None, decimal: str | None) -> list[Decimal]:
    cells = [record.cell(column) for record in records.rows]
    where = f" in {column!r}" if column else ""
    readings = [_readings(cell) for cell in cells]
    for record, cell, reading in zip(records.rows, cells, readings, strict=True):
        if not reading:
            raise records.error(record, _why_unreadable(cell, where))
    marks = _possible_marks(records, readings, decimal)
    for record, cell, reading in zip(records.rows, cells, readings, strict=True):
        if not all(mark in reading for mark in marks):
            problem = f"{shorten(str(cell))!r}{where} does not have a decimal {marks[0]}"
            raise records.error(record, problem + ("" if decimal else ", as the rows above do"))
        if len({reading[mark] for mark in marks}) > 1:
            raise records.error(
                record,
                f"{str(cell)!r}{where} could be {reading['point']} or {reading['comma']}; ",
                "say which with --decimal point or --decimal comma",
            )
    return [reading[marks[0]] for reading in readings]


def tidy_for_judge(records: Records, source: Source, spared: Sequence[str] = ()) -> tuple[str, ...]:
    """Respell a table's columns of decimal fractions so that `float()` reads them, and flag holes.

    Returns the columns that may be whole numbers or lists, such as "64,128,256". They are left.
    """
    if records.delimiter is None or source.raw:
        return ()
    grouped, names = [], {"id", *map(column_key, spared)}
    for column in records.columns:
        filled = [row for row in records.rows if not _is_hole(row.entry[column])]
        cells: list[str] = [row.entry[column] for row in filled]
        if not cells or column_key(column) in names or not all(map(_readings, cells)):
            continue
        if hole := next((row for row in records.rows if _is_hole(row.entry[column])), None):
            problem = _why_unreadable(hole.entry[column], f" in {column!r}")
            log.warning("%s", records.error(hole, problem))  # perhaps no judge reads the column
        # A unit may mean something to the judge, so a column that has them is left alone.
        if not any(map(_MARKED.search, cells)) or re.search(_UNIT, "".join(cells)):
            continue
        if not _respell(Records(records.path, filled, records.delimiter), column, source):
            grouped.append(column)
    return tuple(grouped)


def _is_hole(cell: str) -> bool:
    return cell[:10].lower() in _MISSING + _NAN


def _respell(records: Records, column: str, source: Source) -> bool:
    """Returns False for a column that is left because it has separators, but no fraction."""
    readings = [_readings(row.entry[column]) for row in records.rows]
    if not any(all(mark in reading for reading in readings) for mark in _SHAPES):
        return True  # text that only looks like numbers, such as "1,2" beside "1.2"
    values = read_column(records, column, source.decimal)
    changes = [
        (row, value)
        for row, value in zip(records.rows, values, strict=True)
        if not _is_float_text(row.entry[column], value)
    ]
    if not changes:
        return True
    example = changes[0][0].entry[column]
    whole = all(value.as_tuple().exponent == 0 for value in values)
    if whole and not (source.decimal or source.as_in_format_1):
        log.info(
            "in the column %r, the judge gets %r as it is written; --decimal respells numbers",
            column,
            example,
        )
        return False
    log.info(
        "in the column %r, the judge gets %r as %s, and so on; --raw respells nothing",
        column,
        example,
        changes[0][1],
    )
    for row, value in changes:
        row.entry[column] = str(value)
    return True


def _is_float_text(cell: str, value: Decimal) -> bool:
    try:
        return Decimal(cell) == value
    except ArithmeticError:
        return False


def _possible_marks(
    records: Records, readings: list[dict[str, Decimal]], decimal: str | None
) -> list[str]:
    """The marks that the column may be written with, up to the first cell that fits none."""
    marks = [decimal] if decimal else list(_SHAPES)
    for reading in readings:
        fitting = [mark for mark in marks if mark in reading]
        if not fitting:
            return marks
        marks = fitting
    if len(marks) == 1:
        return marks
    # The column does not say. "1.234" is a fraction unless semicolons hint at a decimal comma.
    only_points = all(abs(reading["point"]) <= abs(reading["comma"]) for reading in readings)
    if only_points and records.delimiter != ";":
        return ["point"]
    return _marks_elsewhere(records) or marks


def _marks_elsewhere(records: Records) -> list[str]:
    """The one decimal mark that the file's other cells show, if they agree."""
    rows = (record.entry for record in records.rows[:1000] if isinstance(record.entry, dict))
    readings = (_readings(cell) for row in rows for cell in row.values())
    marks = {mark for reading in readings if len(reading) == 1 for mark in reading}
    return list(marks) if len(marks) == 1 else []


def _readings(cell: Any) -> dict[str, Decimal]:
    """The cell's value under each decimal mark with which it is a number."""
    if isinstance(cell, int | Decimal) and not isinstance(cell, bool):
        return dict.fromkeys(_SHAPES, Decimal(cell))
    if not isinstance(cell, str) or len(cell) > 1000:
        return {}
    text = cell.translate(_SPACES).strip()
    if text.startswith("(") and text.endswith(")"):  # as accountants write a loss
        text = "-" + text[1:-1]
    dressed = _DRESSED.fullmatch(text)
    if not dressed or (dressed[1] and dressed[3]):
        return {}
    sign, digits = dressed[1] or dressed[3], dressed[4]
    exponent = int(dressed[5] or 0) - (2 if "%" in text else 0)  # division would round
    readings = {}
    for mark, shape in _SHAPES.items():
        if parts := shape.fullmatch(digits):
            whole = re.sub(r"\D", "", parts["whole"]) or "0"
            readings[mark] = Decimal(f"{sign}{whole}.{parts['part'] or ''}e{exponent}")
    return readings


def _why_unreadable(cell: Any, where: str) -> str:
    text = "" if cell is None else str(cell).strip()
    if text.lower() in _MISSING:
        return f"the value{where} is missing"
    if text.lower() in _NAN:
        return f"the value{where} is NaN, which cannot be compared"
    return f"{shorten(text)!r}{where} is not a number"
