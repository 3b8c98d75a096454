"""Line up a contest: a user's entries, and the judge between them."""

from dataclasses import replace
from pathlib import Path

import msgspec

from robustmax_actors.errors import InputError
from robustmax_actors.holdings import Judged
from robustmax_actors.host import HostSpec
from robustmax_actors.judges.base import Identity, Judge
from robustmax_actors.judges.command import CommandJudge
from robustmax_actors.judges.function import NamedJudge
from robustmax_actors.judges.model import ModelJudge
from robustmax_actors.protocol.kept import block_for
from robustmax_actors.protocol.messages import Elements
from robustmax_dist.engine.policy import Policy
from robustmax_dist.inputs import read_entries
from robustmax_dist.model.plan import Contest
from robustmax_dist.model.series import Series
from robustmax_dist.runs.setup.lineup import (
    Hosts,
    Identities,
    Lineup,
    digest,
    identities_of,
    lay_out,
    transport_for,
)
from robustmax_dist.runs.setup.shown import Shown, columns_of

JUDGE_TIMEOUT = 300.0
_USUAL_CONCURRENCY = 8
_MANY_SLOTS = 32
_FETCH_SECONDS = 10.0


def line_up(plan: Contest) -> Lineup:
    if plan.source is None:
        raise InputError(
            "this run's entries and judge were objects of a Python program; "
            "resume it there, with select(..., journal=..., resume=True)"
        )
    _require_one_judge(plan)
    ids, entries, grouped_columns, naming_columns = read_entries(plan.source)
    judge = load_judge(plan, grouped_columns)
    folder = Path(plan.source.path).absolute()
    location = msgspec.json.encode(str(folder))[:-1] if folder.is_dir() else b""
    identities = identities_of(ids, entries, location)
    if plan.judge_model:
        return line_up_for_a_model(
            plan, Shown.of(plan, ids, entries, naming_columns), identities, judge
        )
    return line_up_entries(plan, entries, identities, judge, judge.identity())


def line_up_for_a_model(plan: Contest, shown: Shown, whole: Identities, judge: Judge) -> Lineup:
    """An entry is what the model sees of it. Earlier formats knew it as a `whole`."""
    entries = shown.entries
    identities = replace(whole, digests=list(map(digest, entries)))
    return replace(line_up_entries(plan, entries, identities, judge, judge.identity()), shown=shown)


def line_up_entries(
    plan: Contest,
    entries: list[bytes],
    identities: Identities,
    judge: Judge,
    identity: Identity | None,
) -> Lineup:
    concurrency = plan.concurrency or (1 if judge.blocks else _USUAL_CONCURRENCY)
    on_importing_thread = judge.blocks and concurrency == 1
    usual_hosts = 1 if plan.transport == "local" or plan.shards else 2

    def specs_for(members: range | Elements) -> list[HostSpec]:
        held = [entries[member] for member in members]
        layout, block = lay_out(plan, len(held), usual_hosts), block_for(held)
        return [
            HostSpec(
                host,
                layout,
                Judged(held[host :: layout.hosts], judge),
                on_importing_thread=on_importing_thread,
                block=block,
                slots=concurrency,
            )
            for host in range(layout.hosts)
        ]

    far = plan.transport != "local" and not plan.shards
    ahead = concurrency // 2 if far and concurrency >= _MANY_SLOTS and not plan.rate else 0
    policy = Policy(
        batch_size=1,  # so that each answer is journalled the moment that it is paid for
        concurrency=concurrency,
        ahead=ahead,
        deadline=judge.timeout * (3 if ahead else 1) + 3 * _FETCH_SECONDS,
        fetch_deadline=_FETCH_SECONDS,
        backoff=(0.2, 0.8),
        judged=True,
        series=Series.of(plan),
        first_alone=plan.judge_model is not None,
        rate=plan.rate,
        max_wait=plan.max_wait,
        invert=plan.minimize,
    )
    here = on_importing_thread and plan.transport == "local"
    everyone, layout = range(len(entries)), lay_out(plan, len(entries), usual_hosts)
    transport = transport_for(
        plan, layout, lambda: specs_for(everyone), on_importing_thread=on_importing_thread
    )

    def hosts_for(members: range | Elements) -> Hosts:
        specs = specs_for(members)
        return lambda _: specs

    return Lineup(
        transport,
        policy,
        identities,
        identity,
        on_importing_thread=here,
        on_end=judge.aclose,
        hosts_for=hosts_for,
    )


def load_judge(plan: Contest, grouped_columns: tuple[str, ...] = ()) -> Judge:
    _require_one_judge(plan)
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


def _require_one_judge(plan: Contest) -> None:
    if [plan.judge, plan.judge_command, plan.judge_model].count(None) != 2:
        raise InputError(
            "give one judge: --judge MODULE:FUNCTION, --judge-command CMD or --judge-model NAME"
        )
