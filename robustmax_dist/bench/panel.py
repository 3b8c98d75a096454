"""What `panel` costs against each adversary, and whether it fails as rarely as it says."""

from statistics import mean, median

from robustmax_actors.adversaries import ADVERSARIES
from robustmax_dist.algorithms import floor
from robustmax_dist.bench.arena import repeat, run_trial, settings
from robustmax_dist.bench.measured import Measured, Options, Suite, rate
from robustmax_dist.model.plan import Simulation


def measure(options: Options) -> Suite:
    sizes = options.pick(
        [(10**5, 10, 1e-3)], [(10**6, 10, 1e-3), (10**5, 100, 1e-3), (10**6, 100, 1e-6)]
    )
    plans = [
        Simulation(n=n, k=k, risk=risk, algorithm="panel", adversary=name)
        for n, k, risk in sizes
        for name in ADVERSARIES
    ]
    rows = []
    for plan, trials in repeat(run_trial, plans, options.seeds(5, 21), options):
        assert plan.n
        queries = [trial.queries for trial in trials]
        rows.append(
            {
                **settings(plan, "n", "k", "risk", "adversary"),
                "median_per_element": median(queries) / plan.n,
                "worst_per_element": max(queries) / plan.n,
                "worst_over_floor": max(queries) / floor(plan.n, plan.k),
                "rounds": round(median(trial.rounds for trial in trials)),
                "trials": len(trials),
                "kept": mean(float(trial.kept) for trial in trials),
            }
        )
    yield Measured("panel-cost", "panel's queries (knockout costs at least the floor)", rows)

    plans = [
        Simulation(n=n, k=k, risk=0.2, algorithm="panel", adversary=name)
        for n, k in ((2000, 5), (5000, 20))
        for name in ("sniper", "always-win")
    ]
    rows = []
    for plan, trials in repeat(run_trial, plans, options.seeds(100, 3000), options):
        kept = rate(sum(trial.kept for trial in trials), len(trials))
        rows.append(
            {
                **settings(plan, "n", "k", "adversary"),
                "trials": len(trials),
                "sampled": mean(float(trial.stages > 0) for trial in trials),
                "risk_spent": mean(trial.risk for trial in trials),
                "failed": 1 - kept["kept"],
                "failed_low": 1 - kept["kept_high"],
                "failed_high": 1 - kept["kept_low"],
            }
        )
    yield Measured("panel-risk", "How often panel drops the maximum at --risk 0.2", rows)
