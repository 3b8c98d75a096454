"""Every algorithm against every adversary: what it costs, and whether it keeps the maximum."""

from statistics import median

from robustmax_actors.adversaries import ADVERSARIES
from robustmax_dist.algorithms import ALGORITHMS, floor
from robustmax_dist.bench.arena import BASELINES, Trial, repeat, run_trial, settings
from robustmax_dist.bench.measured import Measured, Options, Plot, Row, Suite, rate
from robustmax_dist.model.plan import Simulation

_ONE_AT_A_TIME = ("naive", "det-max-find", "prune-and-rank", *BASELINES)


def measure(options: Options) -> Suite:
    contenders = (*ALGORITHMS, *BASELINES)
    sizes = options.pick([(100, 2), (300, 5)], [(100, 2), (1000, 2), (1000, 10)])
    plans = [
        Simulation(n=n, k=k, algorithm=algorithm, adversary=adversary)
        for n, k in sizes
        for algorithm in contenders
        for adversary in ADVERSARIES
    ]
    rows = [_row(*case) for case in repeat(run_trial, plans, options.seeds(4, 30), options)]
    fooled = {row["algorithm"] for row in rows if row["kept"] < 1}
    yield Measured("queries", "Every algorithm against every adversary (medians)", rows)

    largest = options.pick(10**5, 10**6)
    limits = dict.fromkeys(_ONE_AT_A_TIME, options.pick(1000, 10**5))
    limits |= {"round-robin": 1000, "sorted()": options.pick(1000, 10**4)}
    plans = [
        Simulation(n=n, k=10, algorithm=algorithm)
        for algorithm in contenders
        for n in (10**power for power in range(2, 7))
        if n <= limits.get(algorithm, largest)
    ]
    rows = [_row(*case) for case in repeat(run_trial, plans, options.seeds(2, 5), options)]
    for row in rows:
        row["never_fooled"] = row["algorithm"] not in fooled
    title = "Queries per element (k=10, always-win, risk 1e-6)"
    yield Measured("growth", title, rows, Plot("n", "per_element", "algorithm"))


def _row(plan: Simulation, trials: list[Trial]) -> Row:
    assert plan.n
    queries = median(trial.queries for trial in trials)
    return {
        **settings(plan, "n", "k", "algorithm", "adversary"),
        "queries": round(queries),
        "floor": floor(plan.n, plan.k),
        "per_element": queries / plan.n,
        "rounds": round(median(trial.rounds for trial in trials)),
        "listed": round(median(trial.listed for trial in trials)),
        "trials": len(trials),
        **rate(sum(trial.kept for trial in trials), len(trials)),
    }
