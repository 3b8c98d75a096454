"""Sort the rows of a long table by entry and task, and say what is odd about them."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import compress
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from robustmax_actors.errors import InputError, refusal, shorten
from robustmax_dist.inputs.failures import has_failed
from robustmax_dist.inputs.records import (
    LONE_SURROGATE,
    Record,
    Records,
    id_in,
    is_missing,
)
from robustmax_dist.model.plan import MOST_GAMES_OF_A_PAIR
from robustmax_dist.model.tasks import key_of
from robustmax_dist.model.text import counted, name_key

NO_ROW = -1

OF_SYSTEMS = ("model", "model id", "model name", "system", "generator", "entry", "bot", "player")
OF_IDS = (*OF_SYSTEMS, "name", "id")
OF_TASKS = ("instruction", "prompt", "question", "question id", "prompt id", "task", "task id")
OF_ANSWERS = ("output", "answer", "response", "completion", "choices", "messages")


class Grid(NamedTuple):
    ids: list[str]
    tasks: list[str]
    rows: NDArray[np.intp]
    """By entry and task: which of the records that is, or NO_ROW."""
    id_column: str | None
    task_column: str
    notes: list[str]
    """What the user should hear before paying."""

    def present(self) -> list[int]:
        """The records that take part, by entry and then by task."""
        return list(self.rows[self.rows != NO_ROW].tolist())


def arrange(
    records: Records,
    id_column: str | None,
    task_column: str,
    missing: str | None,
    judged: Sequence[str] = (),
) -> Grid:
    """`judged` are the only columns that the judge sees, if those are known."""
    task_column = records.column(task_column, "task_column")
    if id_column or records.rows[0].own_id is None or not records.path.is_dir():
        id_column = _id_column(records, id_column)
    if id_column == task_column:
        raise refusal("id_column", "--id-column and --task-column must name different columns")

    ids: dict[str, int] = {}
    spellings: dict[str, str] = {}
    numbers_by_key: dict[str, int] = {}
    tasks: list[str] = []
    found: dict[tuple[int, int], int] = {}
    failed = Counter[str]()
    for at, record in enumerate(records.rows):
        is_an_answer = not has_failed(record.entry)
        if not is_an_answer and id_column and record.cell(id_column) is None:
            continue  # its id would have stood in the reply
        name, task = id_in(records, record, id_column), task_in(records, record, task_column)
        name = spellings.setdefault(name_key(name), name)
        if (number := numbers_by_key.setdefault(key_of(task), len(tasks))) == len(tasks):
            tasks.append(task)
        cell = ids.setdefault(name, len(ids)), number
        if not is_an_answer:
            failed[name] += 1
        elif (earlier := found.setdefault(cell, at)) != at:
            if judged and all(record.cell(c) == records.rows[earlier].cell(c) for c in judged):
                continue  # a harness may log one answer again for each way of scoring it
            raise records.error(
                record,
                f"{shorten(name)!r} has a duplicate row for the task {shorten(task)!r}, first seen "
                f"in {records.rows[earlier].place}; keep one. ",
                "Variants of a system need an --id-column that tells them apart, and several "
                "samples of a task need a --task-column that does",
            )
    if not found:
        raise InputError(f"{records.path} holds no answers: every request in it has failed")
    if len(ids) < 2:
        raise InputError(
            f"{records.path} holds only one system's answers, those of "
            f"{shorten(next(iter(ids)))!r} to {counted(len(tasks), 'task')}; put each system's "
            "file into one folder, or all into one table"
        )

    entries, numbers = np.array(list(found)).T
    kept, notes = _tasks_to_play(
        np.bincount(numbers, minlength=len(tasks)), len(ids), tasks, missing
    )
    if not kept.any():
        most = "all" if missing == "drop" else "even half"
        raise InputError(
            f"{records.path}: no task has a row of {most} of the {len(ids):,} entries; see that "
            f"{id_column or 'each file'!r} names the entries, and that {task_column!r} is spelt "
            "alike for all"
        )
    if kept.sum() > MOST_GAMES_OF_A_PAIR:
        raise InputError(
            f"{kept.sum():,} tasks are too many; the limit is {MOST_GAMES_OF_A_PAIR:,}"
        )
    rows, among = np.full((len(ids), kept.sum()), NO_ROW), kept[numbers]
    places = np.array(list(found.values()))
    rows[entries[among], kept.cumsum()[numbers[among]] - 1] = places[among]
    names = list(compress(tasks, kept))
    if (idle := (rows == NO_ROW).all(axis=1) & np.isin(np.arange(len(ids)), entries)).any():
        name, own = list(ids)[int(idle.argmax())], tasks[numbers[entries == idle.argmax()][0]]
        raise InputError(
            f"{records.path}: {shorten(name)!r} shares no task with the others; it has "
            f"{shorten(own)!r}, and they have {shorten(names[0])!r}"
        )
    if failed:
        notes.append(f"a failed request is no answer: {some_of(failed)}")
    notes += _about_missing_rows(list(ids), names, rows)
    return Grid(list(ids), names, rows, id_column, task_column, notes)


def some_of(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} of {shorten(name)!r}" for name, count in counts.most_common(5))


def task_in(records: Records, record: Record, column: str) -> str:
    """As text, so that 81 in one file is the "81" of another."""
    cell: Any = record.cell(column)
    if isinstance(cell, float | Decimal):  # a frame with a hole turns whole numbers into these
        cell = int(cell) if float(cell).is_integer() else cell
    elif isinstance(cell, dict | list | tuple | np.ndarray):
        cell = _as_json(cell)
    text = "" if is_missing(cell) else str(cell).replace("\r\n", "\n").strip()
    if not text:
        raise records.error(record, f"the task in {column!r} is missing")
    if not text.isascii() and LONE_SURROGATE.search(text):
        raise records.error(record, f"the task in {column!r} must be valid text")
    return unicodedata.normalize("NFC", text)


def looks_like_tasks(records: Records) -> Iterator[str]:
    """For a contest without tasks, in which each row, or each whole file, is an entry."""
    if records.path.is_dir():
        texts = [record.cell("text") or "" for record in records.rows[:20]]
        for column in OF_TASKS:
            field = f'"{column.replace(" ", "_")}":'
            if all(text.count(field) > 2 for text in texts):
                yield (
                    f"each file of {records.path} seems to answer many prompts, and the judge gets "
                    f"two whole files a call; for a game on each, add --task-column {field[1:-2]}"
                )
                return
        return
    task, answer, system = (records.first_of(*n) for n in (OF_TASKS, OF_ANSWERS, OF_SYSTEMS))
    if not task or not answer or len({str(record.cell(task)) for record in records.rows}) < 3:
        return
    if system and len({str(record.cell(system)) for record in records.rows}) > 1:
        whose, advice = "several systems'", f"add --id-column {system}"
    else:
        whose, advice = "one system's", "give a folder with each one's file, and"
    yield (
        f"{records.path} looks like {whose} answers to many prompts, but here each row competes "
        f"by itself; to compare systems, {advice} --task-column {task}"
    )


def _id_column(records: Records, wanted: str | None) -> str:
    if wanted:
        return records.column(wanted, "id_column")
    if column := records.first_of(*OF_IDS):
        return column
    raise refusal(
        None,
        "say with --id-column whose each row is; {}. If these are one system's "
        "answers, put each system's file into one folder. If each system has a column, reshape "
        "the table to a row for each system and task, as pandas.melt does",
        records.listing(),
    )


def _tasks_to_play(
    answered_by: NDArray[np.intp], n: int, tasks: list[str], missing: str | None
) -> tuple[NDArray[np.bool_], list[str]]:
    """One that few have is never played. Else an entry could win with tasks of its own."""
    kept = answered_by == n if missing == "drop" else 2 * answered_by >= n
    if kept.all():
        return kept, []
    who = "some entries lack" if missing == "drop" else "fewer than half of the entries have"
    example = shorten(tasks[int(kept.argmin())])
    left_out = counted(int((~kept).sum()), "task is", "tasks are")
    return kept, [f"{left_out} left out, of {len(tasks):,}, as {who} a row: such as {example!r}"]


def _about_missing_rows(ids: list[str], tasks: list[str], rows: NDArray[np.intp]) -> list[str]:
    counts = (rows == NO_ROW).sum(axis=1)
    lacking = [entry for entry in np.argsort(-counts, kind="stable").tolist() if counts[entry]]
    if not lacking:
        return []
    named = [f"{shorten(ids[entry])!r} lacks {counts[entry]:,}" for entry in lacking[:5]]
    more = f", and {len(lacking) - 5:,} more lack some" if lacking[5:] else ""
    example = shorten(tasks[int((rows[lacking[0]] == NO_ROW).argmax())])
    return [
        f"rows are missing: of {counted(len(tasks), 'task')}, {', '.join(named)}{more}, such as "
        f"{example!r}. A missing row loses its game; --missing drop plays only the tasks that "
        "all have"
    ]


def _as_json(cell: object) -> str:
    try:
        return msgspec.json.encode(cell, enc_hook=lambda a: a.tolist(), order="sorted").decode()
    except (TypeError, ValueError, AttributeError, RecursionError):
        return "\ud800"  # which is refused as no valid text
