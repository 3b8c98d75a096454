"""What a model is shown of a long table: each task once, and the answers without their names."""

import logging
import re
from typing import Any

import numpy as np

from robustmax_actors.errors import InputError, shorten
from robustmax_actors.judges import prompt
from robustmax_dist.inputs.records import column_key
from robustmax_dist.inputs.tasks import NO_ROW, Grid
from robustmax_dist.model.plan import Contest
from robustmax_dist.runs.setup.shown import Shown, columns_of

log = logging.getLogger("robustmax")

_BOOKKEEPING = re.compile(r"(.* )?(id|index|idx)|tstamp|timestamp|created( at)?")
_NEARLY_ALL = 0.9
"""One system's file may have a stray name in it, and one cheat may give a constant answer."""


def shown_by_task(plan: Contest, grid: Grid, rows: dict[int, dict[str, Any]]) -> Shown:
    """Its texts are those of the rows that are there, by entry and then by task."""
    names = list(dict.fromkeys(name for row in rows.values() for name in row))
    hidden = {column_key(name) for name in (grid.task_column, grid.id_column or "")}
    kinds = {name: _kind_of(name, grid, rows) for name in names if column_key(name) not in hidden}
    of_task = [name for name, kind in kinds.items() if kind == "task"]
    of_answer = [name for name, kind in kinds.items() if kind == "answer"]
    if chosen := columns_of(plan):
        shared = {column_key(name) for name in (*of_task, grid.task_column)}
        of_answer = [name for name in chosen if column_key(_root_of(name, names)) not in shared]
        of_task = [name for name in chosen if name not in of_answer] or of_task
    is_only_a_number = _BOOKKEEPING.fullmatch(column_key(grid.task_column))
    if not (of_task and (is_only_a_number or set(of_task) <= set(chosen))):
        of_task = [grid.task_column, *of_task]
    if not of_answer:
        raise InputError(
            "no column holds the entries' answers, as far as can be seen; name it with "
            f"--judge-columns, among {shorten(', '.join(names), 300)}"
        )
    log.info(
        "the model sees %s as the task, and %s as an answer", *map(", ".join, (of_task, of_answer))
    )

    ids, tasks, texts, asked = [], [], [], dict[int, str]()
    for entry, task in np.argwhere(grid.rows != NO_ROW).tolist():
        row = rows[grid.rows[entry, task]]
        try:
            texts.append(_text_of(row, of_answer, must_have=bool(chosen)))
            if task not in asked:
                sharing = [rows[at] for at in grid.rows[::-1, task] if at != NO_ROW]
                whole = {name: cell for other in sharing for name, cell in other.items()}
                asked[task] = _text_of(whole, of_task, must_have=False)
        except KeyError as error:
            raise InputError(
                f"--judge-columns: the row of {shorten(grid.ids[entry])!r} for the task "
                f"{shorten(grid.tasks[task])!r} has no {error}"
            ) from None
        ids.append(grid.ids[entry])
        tasks.append(asked[task])
    return Shown(ids, texts, plan.criterion or "", tasks)


def _kind_of(name: str, grid: Grid, rows: dict[int, dict[str, Any]]) -> str:
    """Whether a column belongs to the task or to the answer, or is hidden."""
    if _BOOKKEEPING.fullmatch(column_key(name)):
        return "hidden"
    numbers: dict[str, int] = {}
    cells = [
        numbers.setdefault(str(row[name]), len(numbers)) if name in row else -1
        for row in rows.values()
    ]
    values: np.ndarray = np.full(grid.rows.shape, -1)
    values[grid.rows != NO_ROW] = cells
    in_entries = (values >= 0).any(axis=1)
    if 2 * in_entries.sum() <= len(values):  # it would give away the few that have it
        return "hidden"
    if len(grid.tasks) > 1 and _is_constant(values[in_entries]).mean() >= _NEARLY_ALL:
        return "hidden"
    return "task" if _is_constant(values.T).all() else "answer"


def _is_constant(values: np.ndarray) -> np.ndarray:
    return np.asarray(((values == values.max(axis=1, keepdims=True)) | (values < 0)).all(axis=1))


def _root_of(path: str, names: list[str]) -> str:
    return path if path in names else re.split(r"[.\[]", path)[0]


def _text_of(row: dict[str, Any], columns: list[str], *, must_have: bool) -> str:
    if not must_have:
        row = dict.fromkeys(columns, "") | row
    return prompt.text_to_show(row, columns, ())
