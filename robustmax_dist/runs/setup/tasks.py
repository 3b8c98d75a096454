"""Line up a contest over tasks, in which a game is two entries' rows for one task."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import msgspec
import numpy as np

from robustmax_actors.errors import InputError, shorten
from robustmax_actors.judges.base import Identity, Judge
from robustmax_dist.inputs.records import LARGEST_ENTRY
from robustmax_dist.inputs.tasks import NO_ROW, Grid
from robustmax_dist.model.plan import Contest
from robustmax_dist.model.tasks import DIGEST, Tasks
from robustmax_dist.runs.setup.answers import shown_by_task
from robustmax_dist.runs.setup.hosting import line_up_entries
from robustmax_dist.runs.setup.lineup import Identities, Lineup, digest


class Rows(NamedTuple):
    """Those that are there, by entry and then by task."""

    contents: list[bytes]
    digests: list[str]
    """Empty for a row that counts as missing."""
    lengths: Sequence[int] | int = 0


def line_up_tasks(
    plan: Contest, grid: Grid, rows: Rows, judge: Judge, identity: Identity | None
) -> Lineup:
    """An entry is known by its name, so that it keeps its lot as tasks come and go."""
    there = grid.rows != NO_ROW
    contents, digests = np.full(there.shape, b"", object), np.zeros(there.shape, DIGEST)
    lengths = np.zeros(there.shape, np.int32)
    contents[there], lengths[there] = np.array(rows.contents, object), rows.lengths
    digests[there] = [bytes.fromhex(known and digest(known.encode())) for known in rows.digests]
    identities = Identities(len(grid.ids), grid.ids, [digest(name.encode()) for name in grid.ids])
    tasks = Tasks(grid.tasks, digests, lengths)
    lineup = line_up_entries(plan, contents.tolist(), identities, judge, identity, tasks)
    return replace(lineup, notes=grid.notes)


def line_up_tasks_for_a_model(
    plan: Contest, grid: Grid, rows: list[dict[str, Any]], judge: Judge
) -> Lineup:
    """A row is what the model sees of it."""
    try:
        shown, notes = shown_by_task(plan, grid, rows)
        contents = list(map(msgspec.json.encode, zip(shown.texts, shown.tasks, strict=True)))
    except UnicodeEncodeError as error:
        around = error.object[max(0, error.start - 30) : error.end]
        raise InputError(
            f"a row holds half a character, which no model can be sent: {shorten(around)}"
        ) from None
    if (largest := max(map(len, contents))) > LARGEST_ENTRY:
        name = shown.ids[list(map(len, contents)).index(largest)]
        raise InputError(f"an answer of {shorten(name)!r} is larger than {LARGEST_ENTRY >> 20} MiB")
    digests = [digest(row) if text else "" for row, text in zip(contents, shown.texts, strict=True)]
    seen = Rows(contents, digests, list(map(len, shown.texts)))
    grid = grid._replace(notes=grid.notes + notes)
    return replace(line_up_tasks(plan, grid, seen, judge, judge.identity()), shown=shown)
