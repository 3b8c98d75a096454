"""Line up a contest: a user's entries, and the judge between them."""

from pathlib import Path

import msgspec

from robustmax_actors.errors import InputError
from robustmax_actors.holdings import Judged
from robustmax_actors.host import HostSpec
from robustmax_actors.judges.base import Identity, Judge
from robustmax_actors.judges.command import CommandJudge
from robustmax_actors.judges.function import NamedJudge
from robustmax_dist.engine.policy import Policy
from robustmax_dist.inputs import read_entries
from robustmax_dist.model.plan import Contest
from robustmax_dist.runs.lineup import Entrants, Lineup, entrants_of, launcher, lay_out

JUDGE_TIMEOUT = 300.0
_USUAL_CONCURRENCY = 8
_FETCH_SECONDS = 10.0


def line_up(plan: Contest) -> Lineup:
    if plan.source is None:
        raise InputError(
            "this run's entries and judge were objects of a Python program; "
            "resume it there, with select(..., journal=..., resume=True)"
        )
    _require_one_judge(plan)
    ids, entries, grouped_columns = read_entries(plan.source)
    judge = load_judge(plan, grouped_columns)
    folder = Path(plan.source.path).absolute()
    location = msgspec.json.encode(str(folder))[:-1] if folder.is_dir() else b""
    return line_up_entries(
        plan, entries, entrants_of(ids, entries, location), judge, judge.identity()
    )


def line_up_entries(
    plan: Contest, entries: list[bytes], entrants: Entrants, judge: Judge, identity: Identity | None
) -> Lineup:
    concurrency = plan.concurrency or (1 if judge.blocks else _USUAL_CONCURRENCY)
    at_home = judge.blocks and concurrency == 1
    layout = lay_out(plan, len(entries), 1 if plan.transport == "local" else 2)
    specs = [
        HostSpec(host, layout, Judged(entries[host :: layout.hosts], judge), at_home=at_home)
        for host in range(layout.hosts)
    ]
    policy = Policy(
        batch_size=1,  # so that each answer is journalled the moment that it is paid for
        concurrency=concurrency,
        deadline=judge.timeout + 3 * _FETCH_SECONDS,
        fetch_deadline=_FETCH_SECONDS,
        backoff=(0.2, 0.8),
        judged=True,
        both_orders=plan.both_orders,
        rate=plan.rate,
        max_wait=plan.max_wait,
        invert=plan.minimize,
    )
    here = at_home and plan.transport == "local"
    return Lineup(launcher(plan, specs), policy, entrants, identity, at_home=here)


def load_judge(plan: Contest, grouped_columns: tuple[str, ...] = ()) -> Judge:
    _require_one_judge(plan)
    timeout = plan.timeout or JUDGE_TIMEOUT
    if plan.judge is not None:
        return NamedJudge(plan.judge, plan.directory, timeout, grouped_columns).prepare()
    assert plan.judge_command is not None
    return CommandJudge(plan.judge_command, plan.directory, timeout).prepare()


def _require_one_judge(plan: Contest) -> None:
    if [plan.judge, plan.judge_command].count(None) != 1:
        raise InputError("give one judge: --judge MODULE:FUNCTION, or --judge-command CMD")
