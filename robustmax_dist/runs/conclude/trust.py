"""Say how far a judge can be trusted, by its own verdicts, and what would help."""

import shlex
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED
from robustmax_dist.algorithms.table import Table, answered
from robustmax_dist.goals import clash_in, goal_of
from robustmax_dist.model.options import declared, flag
from robustmax_dist.model.plan import Contest, Source
from robustmax_dist.model.result import Caution, Trust
from robustmax_dist.model.shards import Conduct
from robustmax_dist.model.shares import wilson_interval
from robustmax_dist.model.text import counted

_MOST_CYCLES = 50
_PARTIAL = 2 / 3
"""A judge follows position if one side's share of the wins is surely above this."""
_SIDES_IN_TURN = ("knockout", "panel", "top", "rank")


def conduct_in(table: Table) -> Conduct:
    from robustmax_dist.consistency.cycles import CycleGraph  # scipy is slow to import

    outcomes = table.asked()[2]
    ties = int(np.count_nonzero(outcomes == TIED))
    winners, losers = table.answers(with_ties=False)
    clear_losses = np.bincount(losers, minlength=table.n)
    by_ties = ~table.listed & (clear_losses <= table.k) & (clear_losses < table.losses)
    decided = int(np.count_nonzero(by_ties))
    most = max(_MOST_CYCLES, table.k + 1)
    cycles = len(CycleGraph(winners, losers, table.n).pack(most, np.random.default_rng(0)))
    return Conduct(int(np.count_nonzero(answered(outcomes))), ties, decided, cycles, cycles == most)


def trust_in(verdicts: Counter[int], signs: Conduct) -> Trust:
    decisive = verdicts[LEFT] + verdicts[RIGHT]
    low, high = wilson_interval(verdicts[LEFT], decisive)
    return Trust(
        decisive_calls=decisive,
        first_won=round(verdicts[LEFT] / decisive, 4) if decisive else None,
        first_won_interval=(round(low, 4), round(high, 4)),
        tie_share=round(signs.ties / max(1, signs.answers), 4),
        cycles=signs.cycles,
        more_cycles=signs.more_cycles,
    )


def cautions(
    plan: Contest, trust: Trust, signs: Conduct, *, nobody_left: bool, journal: Path | None
) -> list[Caution]:
    found = list(_cautions(plan, trust, signs, nobody_left))
    for caution in found:
        caution.command = _command(plan, caution.remedy, journal)
    return found


def _cautions(plan: Contest, trust: Trust, signs: Conduct, nobody_left: bool) -> Iterator[Caution]:
    larger = {"k": 2 * plan.k + 1}
    goal, can_split = goal_of(plan), not clash_in(replace(plan, ties="split"))
    split = {"ties": "split"} if can_split and plan.ties != "split" else {}
    if nobody_left:
        message = f"every entry dropped more than k={plan.k:,} points, so nobody is left"
        yield Caution(code="nobody-left", message=message, remedy=larger)
    what = goal.decided_by_ties(signs.decided_by_ties, signs.ties)
    if what and plan.ties != "lot":
        message = f"ties decided {what}, and a tie goes by the order of the input"
        yield Caution(code="ties", message=message, remedy=split or larger)
    low, high = trust.first_won_interval
    fair_sides = plan.both_orders or goal.method in _SIDES_IN_TURN
    if trust.first_won is not None and fair_sides and (low > _PARTIAL or high < 1 - _PARTIAL):
        message = (
            f"the judge mostly follows position: the entry shown first won {trust.first_won:.0%} "
            f"of {counted(trust.decisive_calls, 'call')}; a better judge or prompt helps most"
        )
        both = {} if plan.both_orders else {"both_orders": True}
        yield Caution(code="position", message=message, remedy=both | split or larger)
    if trust.cycles > plan.k:
        message = (
            "the answers hold "
            f"{'at least ' * trust.more_cycles}{counted(trust.cycles, 'disjoint cycle')}, "
            f"more than k={plan.k:,} cheats can explain, so the judge may have upset the best "
            "entry too"
        )
        yield Caution(code="cycles", message=message, remedy=larger)


def _command(plan: Contest, remedy: dict[str, Any], journal: Path | None) -> str:
    reuse = {"reuse": str(journal)} if journal and plan.algorithm == "knockout" else {}
    if plan.source is None:
        keywords = (f"{name}={value!r}" for name, value in (remedy | reuse).items())
        return f"select(..., {', '.join(keywords)})"
    options = {
        name: getattr(shape, name)
        for shape, kind in ((plan, Contest), (plan.source, Source))
        for name, field in declared(kind).items()
        if getattr(shape, name) not in (field.default, "first")
        and name not in ("seed", "max_queries")
    }
    file = Path(plan.source.path)
    words = [
        "robustmax",
        "select",
        str(file.relative_to(Path.cwd()) if Path.cwd() in file.parents else file),
    ]
    for name, value in (options | remedy | reuse).items():
        words += [flag(name)] if value is True else [flag(name), str(value)]
    return shlex.join(words)
