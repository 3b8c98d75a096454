"""Beyond the maximum: what the top m, a ranking and narrowing cost, and what people use instead."""

import math
from statistics import mean, median
from typing import Any

from msgspec.structs import replace

from robustmax_actors.adversaries import ADVERSARIES
from robustmax_dist.api import sweep
from robustmax_dist.bench.arena import repeat, run_trial, settings
from robustmax_dist.bench.measured import Measured, Options, Row, Suite, microseconds_a_query
from robustmax_dist.bench.running import play, seconds_of
from robustmax_dist.model.plan import Simulation


def measure(options: Options) -> Suite:
    goals: list[tuple[Row, str]] = [
        ({"n": 1000, "k": 2, "top": 10}, "heapq.nlargest"),
        *options.pick([], [({"n": 10_000, "k": 3, "top": 50}, "heapq.nlargest")]),
        ({"n": options.pick(200, 1000), "k": 10, "rank": True}, "sorted()"),
    ]
    plans = [
        Simulation(**goal, algorithm=algorithm, adversary=adversary)
        for goal, baseline in goals
        for adversary in ADVERSARIES
        for algorithm in ("knockout", baseline)
    ]
    rows, results = [], repeat(run_trial, plans, options.seeds(3, 20), options)
    for (plan, ours), (baseline, theirs) in zip(results, results, strict=True):
        assert plan.n
        unit = plan.n * math.log2(plan.n) + (plan.k + 1) * plan.n if plan.rank else plan.n
        rows.append(
            {
                "goal": "rank" if plan.rank else f"top {plan.top}",
                **settings(plan, "n", "k", "adversary"),
                "worst_cost": max(trial.queries for trial in ours) / unit,
                "most_rounds": max(trial.rounds for trial in ours),
                "wrong": mean(float(not trial.kept) for trial in ours),
                "baseline": baseline.algorithm,
                "its_cost": median(trial.queries for trial in theirs) / unit,
                "its_wrong": mean(float(not trial.kept) for trial in theirs),
            }
        )
    yield Measured("beyond", "Costs are in units of n, or for rank, of n log2 n + (k+1)n", rows)

    plans = [
        Simulation(n=1000, k=10, adversary=adversary, narrow=narrow)
        for adversary in ADVERSARIES
        for narrow in (False, True)
    ]
    results = repeat(run_trial, plans, options.seeds(3, 21), options)
    rows = [
        {
            "adversary": plan.adversary,
            "list": round(median(trial.listed for trial in plain)),
            "narrowed": round(median(trial.listed for trial in narrowed)),
            "kept": mean(float(trial.kept) for trial in narrowed),
        }
        for (plan, plain), (_, narrowed) in zip(results, results, strict=True)
    ]
    yield Measured("narrow", "The median list at n=1,000 and k=10", rows)

    plan, rows = Simulation(n=options.pick(5000, 100_000), k=30, seed=options.seed), []
    for adversary in options.track(("random", "decoy", "gatekeeper", "cycle"), "narrowing"):
        without = seconds_of(play, replace(plan, adversary=adversary))
        with_it = seconds_of(play, replace(plan, adversary=adversary, narrow=True))
        rows.append({"adversary": adversary, "seconds": without, "with_narrow": with_it})
    yield Measured("narrow-speed", f"A whole run at n={plan.n:,} and k=30, on local", rows)

    rows = [
        row for name in options.track(options.transports, "speed") for row in _speeds(name, options)
    ]
    yield Measured(
        "beyond-speed", "Time for a query at k=3, beside knockout at the same n (medians)", rows
    )


def _speeds(transport: str, options: Options) -> list[Row]:
    def microseconds(**goal: Any) -> float:
        runs = sweep(k=3, transport=transport, seed=options.seeds(1, 3), **goal)
        return microseconds_a_query(runs)

    n, rows = options.pick(20_000, 10**6), []
    for name, size, goal in (("top 100", n, {"top": 100}), ("rank", n // 10, {"rank": True})):
        ours, plain = microseconds(n=size, **goal), microseconds(n=size)
        rows.append(
            {
                "transport": transport,
                "goal": name,
                "n": size,
                "us": ours,
                "knockout_us": plain,
                "ratio": ours / plain,
            }
        )
    return rows
