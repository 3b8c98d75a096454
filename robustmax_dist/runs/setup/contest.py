"""Line up a contest: a user's entries, and the judge between them."""

from dataclasses import replace
from pathlib import Path

import msgspec

from robustmax_actors.errors import InputError
from robustmax_actors.judges.base import Judge
from robustmax_actors.judges.command import CommandJudge
from robustmax_actors.judges.function import NamedJudge
from robustmax_actors.judges.model import ModelJudge
from robustmax_dist.inputs import LongTable, read_entries, read_long_table
from robustmax_dist.model.plan import Contest
from robustmax_dist.runs.setup.answers import line_up_tasks_for_a_model
from robustmax_dist.runs.setup.hosting import line_up_entries, line_up_tasks
from robustmax_dist.runs.setup.lineup import Identities, Lineup, digest, identities_of
from robustmax_dist.runs.setup.shown import Shown, columns_of

JUDGE_TIMEOUT = 300.0


def line_up(plan: Contest) -> Lineup:
    if plan.source is None:
        raise InputError(
            "this run's entries and judge were objects of a Python program; "
            "resume it there, with select(..., journal=..., resume=True)"
        )
    if [plan.judge, plan.judge_command, plan.judge_model].count(None) != 2:
        raise InputError(
            "give one judge: --judge MODULE:FUNCTION, --judge-command CMD or --judge-model NAME"
        )
    if plan.task_column:
        return _line_up_table(plan, read_long_table(plan.source, plan.task_column, plan.missing))
    ids, entries, grouped_columns, naming_columns, notes = read_entries(plan.source)
    judge = load_judge(plan, grouped_columns)
    folder = Path(plan.source.path).absolute()
    location = msgspec.json.encode(str(folder))[:-1] if folder.is_dir() else b""
    identities = identities_of(ids, entries, location)
    if plan.judge_model:
        shown = Shown.of(plan, ids, entries, naming_columns)
        return replace(line_up_for_a_model(plan, shown, identities, judge), notes=notes)
    return replace(line_up_entries(plan, entries, identities, judge, judge.identity()), notes=notes)


def _line_up_table(plan: Contest, table: LongTable) -> Lineup:
    judge = load_judge(plan, table.grouped_columns)
    if plan.judge_model:
        return line_up_tasks_for_a_model(plan, table.grid, table.rows(), judge)
    contents = table.contents()
    digests = list(map(digest, contents))
    return line_up_tasks(plan, table.grid, contents, digests, judge, judge.identity())


def line_up_for_a_model(plan: Contest, shown: Shown, whole: Identities, judge: Judge) -> Lineup:
    """An entry is what the model sees of it. Earlier formats knew it as a `whole`."""
    entries = list(map(msgspec.json.encode, shown.texts))
    identities = replace(whole, digests=list(map(digest, entries)))
    return replace(line_up_entries(plan, entries, identities, judge, judge.identity()), shown=shown)


def load_judge(plan: Contest, grouped_columns: tuple[str, ...] = ()) -> Judge:
    timeout = plan.timeout or JUDGE_TIMEOUT
    if plan.judge is not None:
        return NamedJudge(plan.judge, plan.directory, timeout, grouped_columns).prepare()
    if plan.judge_model is not None and plan.criterion:
        return ModelJudge(
            plan.judge_model,
            plan.criterion,
            plan.judge_url,
            columns_of(plan),
            plan.judge_option or {},
            timeout,
        ).prepare()
    assert plan.judge_command is not None
    return CommandJudge(plan.judge_command, plan.directory, timeout).prepare()
