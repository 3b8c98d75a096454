"""For each doubt about a run: the run that would help, and what it can cost."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec

from robustmax_dist.algorithms import load_algorithm
from robustmax_dist.algorithms.table import answered
from robustmax_dist.journal.reader import PlayedRound
from robustmax_dist.journal.schema import REUSED
from robustmax_dist.model.options import declared
from robustmax_dist.model.plan import Contest
from robustmax_dist.model.result import Caution, Trust
from robustmax_dist.model.series import Series
from robustmax_dist.runs.play.driver import PlayedRun
from robustmax_dist.runs.setup.advice import READ_ONLY_BY
from robustmax_dist.runs.setup.preparing import Run
from robustmax_dist.runs.setup.reuse import NOTHING_REUSED, Reused
from robustmax_dist.runs.setup.sameness import is_reusable

Spelling = Callable[[Contest, Path | None], str]
"""How a surface's user would start this plan, reusing that journal."""


def with_remedies(
    doubts: list[Caution], trust: Trust, run: Run, played: PlayedRun, spell: Spelling | None
) -> list[Caution]:
    plan, codes, cautions = run.header.plan, {doubt.code for doubt in doubts}, []
    assert isinstance(plan, Contest)
    journal = run.journal if is_reusable(run.lineup) else None
    for doubt in doubts:
        remedy = run.goal.remedy(doubt.code, codes, trust, run.header.n, run.lineup.policy.series)
        if not remedy:
            cautions.append(doubt)
            continue
        if journal:
            remedy |= _to_reuse(plan)
        better = msgspec.structs.replace(plan, **remedy)
        command = spell(better, journal) if spell else None
        calls = _most_calls(better, replace(run, journal=journal), played)
        cautions.append(
            msgspec.structs.replace(doubt, remedy=remedy, command=command, most_judge_calls=calls)
        )
    return cautions


def options_to_give(plan: Contest) -> dict[str, Any]:
    """Those that a user would have to give, to get this plan."""
    usual = {name: field.default for name, field in declared(Contest).items()}
    usual |= {"ties": None if plan.judge_model else "first", "seed": 0}
    if plan.shards or plan.ray_address:
        usual["transport"] = "ray"
    unread = {name for name, algorithm in READ_ONLY_BY.items() if plan.algorithm != algorithm}
    if load_algorithm(plan.algorithm).secret_seed:  # one that has been used is no secret
        unread.add("seed")
    given = {name: getattr(plan, name) for name in usual if name not in unread}
    return {name: value for name, value in given.items() if value != usual[name]}


def _to_reuse(plan: Contest) -> dict[str, Any]:
    """What must change as well, so that the new run need not pay for the same answers."""
    changes: dict[str, Any] = {"shards": None} if plan.shards else {}
    if not load_algorithm(plan.algorithm).reuses_answers:
        changes["algorithm"] = "knockout"
    return changes


def _most_calls(plan: Contest, run: Run, played: PlayedRun) -> int:
    if plan.has_budget:
        return plan.calls_allowed(run.header.n)
    before, reused = run.header.plan, NOTHING_REUSED
    assert isinstance(before, Contest)
    if run.journal and not before.shards and before.both_orders == plan.both_orders:
        left, right, outcomes = played.table.asked()
        heard = answered(outcomes)
        reused = Reused(PlayedRound(REUSED, left[heard], right[heard], outcomes[heard]))
    header = msgspec.structs.replace(run.header, plan=plan, ranking=None)
    queries = replace(run, header=header, reused=reused).most_queries_at_worst
    return queries * Series.of(plan, run.tasks).deciding
