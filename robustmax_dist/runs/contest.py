"""Line up a real contest: a user's entries with a judge, or the peers of a roster."""

import inspect
import re
from pathlib import Path

from robustmax_actors.errors import InputError
from robustmax_actors.holdings import Judged
from robustmax_actors.host import HostSpec
from robustmax_actors.judges.base import FunctionJudge, Judge, NamedJudge
from robustmax_actors.judges.command import CommandJudge
from robustmax_actors.process.loading import load_module
from robustmax_dist.engine.dispatch import Policy
from robustmax_dist.inputs import read_entries
from robustmax_dist.model.plan import Contest, RosterContest
from robustmax_dist.runs.lineup import Lineup, digest, launcher, lay_out

JUDGE_TIMEOUT = 300.0
_USUAL_CONCURRENCY = 8
_FETCH_SECONDS = 10.0
_PEER_TIMEOUT = 10.0
_PEER_CONCURRENCY = 64
_PEER_BATCH = 256
_SCRIPT = re.compile(r".{1,240}\.(py|js|mjs|ts|sh|rb|pl|r|jl|lua|jar)", re.IGNORECASE)


def line_up_file(plan: Contest) -> Lineup:
    if plan.source is None:
        raise InputError(
            "this run's entries and judge were objects of a Python program; "
            "resume it there, with select(..., journal=..., resume=True)"
        )
    judge, judge_digest = load_judge(plan)
    ids, entries = read_entries(plan.source)
    return line_up_entries(plan, entries, judge, ids, list(map(digest, entries)), judge_digest)


def line_up_entries(
    plan: Contest,
    entries: list[bytes],
    judge: Judge,
    ids: list[str],
    digests: list[str] | None,
    judge_digest: str,
) -> Lineup:
    layout = lay_out(plan, len(entries), 1 if plan.transport == "local" else 2)
    specs = [
        HostSpec(host, layout, Judged(entries[host :: layout.hosts], judge))
        for host in range(layout.hosts)
    ]
    function = judge.loaded if isinstance(judge, NamedJudge) else judge
    may_not_be_thread_safe = isinstance(function, FunctionJudge) and not function.is_async
    policy = Policy(
        batch_size=1,  # so that each answer is journalled the moment that it is paid for
        concurrency=plan.concurrency or (1 if may_not_be_thread_safe else _USUAL_CONCURRENCY),
        deadline=judge.timeout + 3 * _FETCH_SECONDS,
        fetch_deadline=_FETCH_SECONDS,
        backoff=(0.2, 0.8),
        judged=True,
        both_orders=plan.both_orders,
        rate=plan.rate,
        invert=plan.minimize,
    )
    return Lineup(launcher(plan, specs), policy, ids, digests, judge_digest)


def line_up_roster(plan: RosterContest, run: str) -> Lineup:
    from robustmax_actors.http.roster import Roster
    from robustmax_dist.transports.http import RosterTransport

    roster, timeout = Roster.load(Path(plan.roster)), plan.timeout or _PEER_TIMEOUT
    policy = Policy(
        batch_size=_PEER_BATCH,
        concurrency=plan.concurrency or _PEER_CONCURRENCY,
        deadline=timeout,
        fetch_deadline=timeout / 2,
        invert=plan.minimize,
        strangers=True,
    )
    transport = RosterTransport(roster, Path(plan.keys) if plan.keys else None, run, timeout)
    return Lineup(transport, policy, roster.ids)


def load_judge(plan: Contest) -> tuple[Judge, str]:
    """The judge, checked, with a digest of its own source file where it has one."""
    timeout = plan.timeout or JUDGE_TIMEOUT
    if plan.judge is not None and plan.judge_command is None:
        named = NamedJudge(plan.judge, plan.directory, timeout).prepare()
        module = load_module(plan.judge, plan.directory)
        source = inspect.getsourcefile(module) if getattr(module, "__file__", None) else None
        return named, _digest_of([Path(source)] if source else [])
    if plan.judge_command is not None and plan.judge is None:
        command = CommandJudge(plan.judge_command, plan.directory, timeout).prepare()
        words = command.words
        scripts = [word for word in words if _SCRIPT.fullmatch(word)]
        scripts += [words[0]] if words[0].startswith("./") else []
        return command, _digest_of([Path(plan.directory, script) for script in scripts])
    raise InputError("give one judge: --judge MODULE:FUNCTION, or --judge-command CMD")


def _digest_of(files: list[Path]) -> str:
    return digest(b"\0".join(file.read_bytes() for file in files if file.is_file()))
