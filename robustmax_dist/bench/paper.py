"""Each claim of "Robust Max Selection" (arXiv:2409.06014), beside what we measure."""

import math
from statistics import median
from typing import NamedTuple

import numpy as np

from robustmax_dist.algorithms import floor, load_algorithm, prune_and_rank
from robustmax_dist.algorithms.table import Settings, Table
from robustmax_dist.bench.arena import Arena, repeat, run_trial
from robustmax_dist.bench.measured import Measured, Options, Plot, Row, Suite, rate
from robustmax_dist.model.plan import Simulation


class _Stages(NamedTuple):
    first_queries: int
    survivors: int
    kept_by_first: bool
    second_queries: int
    kept: bool


def measure(options: Options) -> Suite:
    rows = [*_exact_claims(options), *_randomised_floor(options)]
    yield Measured("claims", "The paper's claims", rows)

    plans = [
        Simulation(n=5000, k=k, c=c)
        for k in options.pick((10, 30), (10, 30, 100))
        for c in (0.25, 0.5, 1.0)
        if options.full or k ** (1 + c) < 500
    ]
    rows = [
        _stage_row(*case) for case in repeat(_both_stages, plans, options.seeds(10, 200), options)
    ]
    title = "prune-and-rank by stage (n=5000, always-win)"
    yield Measured("prune-and-rank", title, rows, Plot("k", "kept", "c"))


def _rings(n: int, k: int, *algorithms: str) -> list[Simulation]:
    return [Simulation(n=n, k=k, algorithm=name, adversary="cycle") for name in algorithms]


def _exact_claims(options: Options) -> list[Row]:
    n, k = 500, 7
    plans = _rings(n, k, "round-robin", "det-max-find", "knockout")
    rows = []
    for plan, trials in repeat(run_trial, plans, options.seeds(5, 50), options):
        sizes, queries = {t.listed for t in trials}, {t.queries for t in trials}
        case = f"{plan.algorithm}, n={n}, k={k}, {len(trials)} rings"
        rows.append(_claim("the ring forces 2k+1", case, 2 * k + 1, sizes, sizes == {2 * k + 1}))
        least = floor(n, k)
        rows.append(_claim("no fewer than the floor", case, least, queries, min(queries) >= least))
        if plan.algorithm == "det-max-find":
            exact = (n - k - 1) * (2 * k + 1)
            rows.append(_claim("exactly (n-k-1)(2k+1)", case, exact, queries, queries == {exact}))
    return sorted(rows, key=lambda row: row["claim"], reverse=True)


def _claim(claim: str, case: str, paper: float, seen: set[int] | str, holds: bool) -> Row:
    if isinstance(seen, set):
        seen = " to ".join(f"{value:,}" for value in sorted({min(seen), max(seen)}))
    return {"claim": claim, "case": case, "paper": paper, "measured": seen, "holds": holds}


def _randomised_floor(options: Options) -> list[Row]:
    n, k = 400, 10
    plans = _rings(n, k, "knockout", "prune-and-rank", "naive")
    rows = []
    for plan, kept in repeat(_guess_after_a_quarter, plans, options.seeds(100, 2000), options):
        seen = rate(sum(kept), len(kept))
        claim = "success within n/4 queries is at most 3/4"
        case = f"{plan.algorithm}, n={n}, k={k}, {len(kept)} rings"
        measured = "{kept:.2f} ({kept_low:.2f} to {kept_high:.2f})".format(**seen)
        rows.append(_claim(claim, case, 0.75, measured, seen["kept_low"] <= 0.75))
    return rows


def _guess_after_a_quarter(plan: Simulation) -> bool:
    """Stop an algorithm at n/4 queries, and list the 2k+1 with the best balance of wins."""
    arena = Arena(plan)
    n = arena.world.n
    table = Table(n, plan.k)
    arena.play(table, load_algorithm(plan.algorithm).play(table, Settings(plan.seed or 0)), n // 4)
    balance = table.wins_among(np.arange(n, dtype=np.int32)) - table.losses
    return arena.maximum in np.argsort(-balance, kind="stable")[: 2 * plan.k + 1]


def _both_stages(plan: Simulation) -> _Stages:
    arena = Arena(plan)
    table, rng = Table(arena.world.n, plan.k), np.random.default_rng(plan.seed)
    arena.play(table, prune_and_rank.prune(table, plan.c, rng))
    first = arena.queries, int(table.listed.sum()), bool(table.listed[arena.maximum])
    arena.play(table, prune_and_rank.rank(table, plan.c, rng))
    return _Stages(*first, arena.queries - first[0], bool(table.listed[arena.maximum]))


def _stage_row(plan: Simulation, trials: list[_Stages]) -> Row:
    k, c = plan.k, plan.c
    reached = [trial for trial in trials if trial.kept_by_first]
    return {
        "k": k,
        "c": c,
        "queries_1": round(median(trial.first_queries for trial in trials)),
        "survivors": round(median(t.survivors for t in reached)) if reached else None,
        "paper_survivors": round(k ** (1 + c)),
        "kept_1": len(reached) / len(trials),
        "paper_kept_1": max(0.0, 1 - 2 * k**-c * math.log(k)),
        "queries_2": round(median(t.second_queries for t in reached)) if reached else None,
        "paper_queries_2": round(3 * k ** (1 + 3 * c) * math.log(k)),
        "kept_2": sum(trial.kept for trial in reached) / len(reached) if reached else None,
        **rate(sum(trial.kept for trial in trials), len(trials)),
    }
