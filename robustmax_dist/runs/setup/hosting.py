"""Put a contest's entries and its judge on hosts, and say how those are to be asked."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from robustmax_actors.holdings import Judged
from robustmax_actors.host import HostSpec
from robustmax_actors.judges.base import Identity, Judge
from robustmax_actors.protocol.kept import block_for
from robustmax_actors.protocol.messages import Elements
from robustmax_dist.engine.policy import Policy
from robustmax_dist.inputs.tasks import NO_ROW, Grid
from robustmax_dist.model.plan import Contest
from robustmax_dist.model.series import Series
from robustmax_dist.model.tasks import DIGEST, Tasks
from robustmax_dist.runs.setup.lineup import (
    Hosts,
    Identities,
    Lineup,
    digest,
    lay_out,
    transport_for,
)

_USUAL_CONCURRENCY = 8
_MANY_SLOTS = 32
_FETCH_SECONDS = 10.0


def line_up_entries(
    plan: Contest,
    entries: Sequence[bytes | list[bytes]],
    identities: Identities,
    judge: Judge,
    identity: Identity | None,
    tasks: Tasks | None = None,
) -> Lineup:
    concurrency = plan.concurrency or (1 if judge.blocks else _USUAL_CONCURRENCY)
    on_importing_thread = judge.blocks and concurrency == 1
    usual_hosts = 1 if plan.transport == "local" or plan.shards else 2

    def specs_for(members: range | Elements) -> list[HostSpec]:
        held = [entries[member] for member in members]
        layout = lay_out(plan, len(held), usual_hosts)
        block = 0 if tasks else block_for(cast(list[bytes], held))  # a row is seldom needed twice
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
        series=Series.of(plan, tasks),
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
        timeout=judge.timeout,
        on_importing_thread=here,
        on_end=judge.aclose,
        hosts_for=hosts_for,
    )


def line_up_tasks(
    plan: Contest,
    grid: Grid,
    contents: list[bytes],
    digests: list[str],
    judge: Judge,
    identity: Identity | None,
    lengths: Sequence[int] | int = 0,
) -> Lineup:
    """From the rows that are there, by entry and then by task. One without a digest is missing.

    An entry is known by its name, so that it keeps its lot as tasks come and go.
    """
    there = grid.rows != NO_ROW
    rows = np.full(there.shape, b"", object)
    tasks = Tasks(grid.tasks, np.zeros(there.shape, DIGEST), np.zeros(there.shape, np.int32))
    rows[there], tasks.lengths[there] = np.array(contents, object), lengths
    tasks.digests[there] = [bytes.fromhex(known and digest(known.encode())) for known in digests]
    identities = Identities(len(grid.ids), grid.ids, [digest(name.encode()) for name in grid.ids])
    lineup = line_up_entries(plan, rows.tolist(), identities, judge, identity, tasks)
    return replace(lineup, notes=grid.notes)
