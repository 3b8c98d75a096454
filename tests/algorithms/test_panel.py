import sqlite3
from statistics import median

import numpy as np
import pytest

from robustmax_actors.adversaries import ADVERSARIES
from robustmax_dist.algorithms import floor, panel
from robustmax_dist.algorithms.table import Settings, Table
from robustmax_dist.bench.arena import Arena, run_trial
from robustmax_dist.model.plan import Simulation
from support.commands import cli, cli_json

SAMPLED = "simulate -n 20000 -k 10 --algorithm panel --risk 0.01 --seed 4 --transport"


def trials(count, **plan):
    return [run_trial(Simulation(algorithm="panel", seed=seed, **plan)) for seed in range(count)]


@pytest.mark.parametrize("adversary", ADVERSARIES)
def test_cost_under_each_adversary(adversary):
    n, k = 100_000, 100
    runs = trials(5, n=n, k=k, risk=1e-3, adversary=adversary)
    assert median(run.queries for run in runs) <= 3.2 * n
    assert all(run.kept and run.listed <= 2 * k + 1 and 0 < run.risk <= 1e-3 for run in runs)


@pytest.mark.parametrize("adversary", ["sniper", "always-win"])
def test_it_fails_no_more_often_than_the_risk(adversary):
    runs = trials(250, n=2000, k=5, risk=0.2, adversary=adversary)
    assert all(run.stages for run in runs)
    assert sum(not run.kept for run in runs) <= 0.2 * len(runs)


def test_where_sampling_cannot_pay_it_is_knockout():
    plans = [Simulation(n=60, k=10, algorithm=name, seed=5) for name in ("panel", "knockout")]
    assert run_trial(plans[0]) == run_trial(plans[1])


@pytest.mark.parametrize("fill", [False, True])
def test_a_panel_that_throws_its_matches_cannot_run_up_the_cost(fill):
    """Worse than any real adversary: it knows each sample, and corrupts its leaders afterwards."""
    n, k = 20_000, 20
    arena, table = Arena(Simulation(n=n, k=k, liars=0, seed=1)), Table(n, k)
    honest = arena.answer

    def answer(left, right):
        outcomes = honest(left, right)
        if table.stages:
            stage = table.stages[-1]
            best = stage.sample[np.argsort(-arena._values[stage.sample])]
            throwers = best if fill else best[: stage.j]
            outcomes[np.isin(left, throwers) & ~np.isin(right, stage.sample)] = 2
            outcomes[np.isin(right, throwers) & ~np.isin(left, stage.sample)] = 1
        return outcomes

    arena.answer = answer
    arena.play(table, panel.play(table, Settings(seed=1, risk=1e-6)))
    assert table.stages[0].j > 0
    assert arena.queries <= (1.2 if fill else 0.45) * floor(n, k)


@pytest.mark.soak
def test_it_resumes_and_verifies():
    whole = cli_json(SAMPLED, "http")
    cli(SAMPLED, "local --max-queries 15000 --journal run.journal", status=3)
    assert cli_json("verify run.journal")["verified"]
    resumed = cli_json("resume run.journal --max-queries 1000000")
    for field in ("shortlist", "risk"):
        assert resumed[field] == whole[field]
    assert resumed["cost"]["queries"] == whole["cost"]["queries"] < 3 * 20000
    assert cli_json("verify run.journal")["risk"] == pytest.approx(whole["risk"])


@pytest.mark.parametrize(
    ("edit", "problem"),
    [
        ("UPDATE stages SET risk = risk / 2", "states a risk"),
        ("UPDATE stages SET j = j + 1", "dropped without"),
        ("DELETE FROM stages", "dropped without"),
    ],
)
def test_verify_checks_the_stages(edit, problem):
    cli(SAMPLED, "local --journal run.journal")
    with sqlite3.connect("run.journal") as db:
        db.execute(edit)
    assert problem in cli("verify run.journal", status=1).stdout
