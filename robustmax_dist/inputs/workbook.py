"""Excel workbooks. Cells become the text that the same table would have as CSV."""

import datetime
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from robustmax_actors.errors import InputError, describe
from robustmax_actors.process.decoding import read_bytes
from robustmax_dist.inputs.records import LARGEST_FILE, Grid, Records, column_key, from_grid


def read_workbook(path: Path, sheet: str | None, wanted: list[str]) -> Records:
    content = read_bytes(path, LARGEST_FILE)
    try:
        grids = _grids(path, content)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises all sorts for a damaged file
        raise InputError(f"cannot read {path} as an xlsx workbook: {describe(error)}") from None
    if sheet is not None:
        chosen = [name for name in grids if name.casefold() == sheet.casefold()]
    else:
        chosen = [name for name, grid in grids.items() if grid]
        chosen = [name for name in chosen if _is_table(grids[name])] or chosen
        if wanted:
            chosen = [name for name in chosen if _has_columns(grids[name], wanted)] or chosen
    if len(chosen) > 1 or (sheet is not None and not chosen):
        names = ", ".join(map(repr, grids))
        raise InputError(f"{path} has the sheets {names}; choose one with --sheet")
    return from_grid(path, grids[chosen[0]] if chosen else [], wanted, "")


def _grids(path: Path, content: bytes) -> dict[str, Grid]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > LARGEST_FILE:
            raise InputError(f"{path} unpacks to more than the limit of {LARGEST_FILE >> 20} MiB")
    grids: dict[str, Grid] = {}
    with warnings.catch_warnings(action="ignore"):  # about styles, which are no concern of ours
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for page in book.worksheets:
            if page.sheet_state == "visible":
                page.reset_dimensions()  # some writers get them wrong
                rows = enumerate(page.iter_rows(values_only=True), 1)
                filled = ((at, row) for at, row in rows if any(cell is not None for cell in row))
                grids[page.title] = [(f"row {at}", list(map(_text, row))) for at, row in filled]
    for grid in grids.values():  # a sheet has no ragged rows, only empty cells
        width = max((len(cells) for _, cells in grid), default=0)
        if width * len(grid) > LARGEST_FILE // 8:
            raise InputError(f"{path} has more than the limit of {LARGEST_FILE // 8:,} cells")
        for _, cells in grid:
            cells += [""] * (width - len(cells))
    return grids


def _is_table(grid: Grid) -> bool:
    """As against a sheet of notes."""
    return sum(sum(map(bool, cells)) > 1 for _, cells in grid[:50]) > 1


def _has_columns(grid: Grid, wanted: list[str]) -> bool:
    keys = set(map(column_key, wanted))
    return any(keys <= set(map(column_key, cells)) for _, cells in grid[:50])


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return "" if cell is None else str(cell)
