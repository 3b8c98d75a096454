"""A sweep: its rows, its folder, how it goes on, and its page."""

import csv
import shutil
import signal
from functools import partial
from pathlib import Path

import numpy as np
import pandas
import pytest

from robustmax_actors import Adversary
from robustmax_dist import InputError, RobustmaxError, simulate, sweep
from support.browser import assert_usable
from support.commands import ROOT, cli, cli_json, started, wait_until

MINE = """
import os
def ladder(n, k, rng):
    winners = yield [(0, other) for other in range(1, n)]
    if n == 7:
        MISHAP
    return [max(winners)]
"""


def on_file(name="out/runs.csv"):
    with Path(name).open(newline="") as file:
        return list(csv.DictReader(file))


def steady(rows):
    timed = ("wait", "sec", "queries_per_second")
    return [{n: v for n, v in row.items() if not n.startswith(timed)} for row in rows]


def test_each_row_is_that_of_a_single_run():
    options = {"n": np.array([30, 60]), "k": range(1, 3), "adversary": ["cycle", "random"]}
    rows = sweep(algorithm=["knockout", "naive"], seeds=2, **options)
    assert len({(r["n"], r["k"], r["adversary"], r["algorithm"], r["seed"]) for r in rows}) == 32
    for row in rows:
        single = simulate(**{n: row[n] for n in (*options, "algorithm", "seed", "transport")})
        cost = single.cost
        due = single.truth.kept, len(single.shortlist), cost.queries, cost.messages, cost.rounds
        assert tuple(row[n] for n in ("kept", "listed", "queries", "messages", "rounds")) == due
        assert all(row[n] == v for n, v in single.settings.items() if v is not None)


def test_only_what_is_missing_is_run_and_other_rows_and_columns_stay():
    first = sweep(n=20, k=[1, 2], seeds=2, output="out")
    pandas.read_csv("out/runs.csv").assign(note="mine").to_csv("out/runs.csv", index=False)
    with Path("out/runs.csv").open("a") as file:
        file.write("knockout,always-win,2")  # as a kill leaves it
    again = sweep(n=20, k=[2, 3], seeds=3, output="out")
    assert again[:2] == first[2:]  # with their times
    assert [row["note"] for row in on_file()] == ["mine"] * 4 + [""] * 4


@pytest.mark.soak
def test_a_failed_run_is_recorded_and_changed_code_is_run_again(caplog):
    run = "sweep -n 6 -n 7 -k 1 --seeds 2 -o out --algorithm mine.py:ladder"
    Path("mine.py").write_text(MINE.replace("MISHAP", "raise ValueError('<b>, =1')"))
    done = cli(run, status=3)
    assert done.stderr.count("a run has failed") == 1 and "2 failed" in done.stdout
    assert ["mine.py, line 6" in row["error"] for row in on_file()] == [False, True] * 2
    assert "&lt;b&gt;" in Path("out/sweep.html").read_text()
    Path("mine.py").write_text(MINE.replace("MISHAP", "pass"))
    assert "2 runs are played again" in cli(run).stderr
    assert [row["error"] for row in on_file()] == [""] * 4 and len(
        on_file("out/outdated-1.csv")
    ) == 2


@pytest.mark.soak
def test_it_goes_on_after_ctrl_c():
    run = "sweep -n 30 -k 1 --delay 2ms --seeds 12 -o out"
    with started(run) as process:
        wait_until(lambda: Path("out/runs.csv").exists() and len(on_file()) > 1)
        with pytest.raises(InputError, match="another sweep is writing"):
            sweep(k=1, output="out")
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    before = on_file()
    assert len(before) < 12 and f"Only {len(before)} of them" in Path("out/sweep.html").read_text()
    assert len(cli_json(run)) == len(on_file()) == 12 and on_file()[: len(before)] == before


class Timid(Adversary):
    def __init__(self, every):
        self.every = every

    def wins(self, liars, opponents, role):
        return opponents % self.every == 0


def test_a_programs_own_objects_are_varied_and_combinations_that_do_not_fit_are_recorded():
    rows = sweep(
        k=1,
        values=[[3, 1, 2], {"=a": 1, "b": 5}],
        adversary=[partial(Timid, every=2), Timid(3)],
        fault=[None, ["jitter=1ms", "slow:0=1ms"], "slow:2=1ms"],
        seed=[7, 9],
    )
    assert len(rows) == 24 and {row["fault"] for row in rows} > {"none", "jitter=1ms,slow:0=1ms"}
    assert {(row["values"], row["fault"]) for row in rows if row["error"]} == {
        ("sequence 2", "slow:2=1ms")
    }


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"adversary": ["cycle", "cycel"]}, "--adversary cycel: no adversary is named"),
        ({"algorithm": "gone.py:f"}, "there is no file"),
        ({"n": [10, -1]}, "-n -1: n: must be a whole number"),
        ({"values": "gone.csv"}, "there is no file"),
        ({"n": []}, "an empty list"),
        ({"seeds": 0}, "at least 1"),
        ({"seeds": -1}, "at least 1"),
        ({"seeds": 10**23}, "100,000,000,000,000,000,000,000 seeds are too many; the limits are"),
        ({"seeds": 10**5000}, "… seeds are too many; the limits are"),
        ({"seed": 2**62}, "--seed must be at least 0 and at most 4,611,686,018,427,387,903"),
        ({"seed": [1, -1]}, "--seed must be at least 0"),
        ({"seed": 1.5}, "take whole numbers"),
        ({"seeds": range(3)}, "with seed="),
        ({"adversary": "cycle,sniper"}, "repeat an option"),
        ({"n": range(9, 99), "seeds": 10**5}, "the limits are"),
        ({"algorithm": [lambda: 1, lambda: 2]}, "rename one"),
        ({"output": "out/runs.csv"}, "as a folder"),
        ({}, "not a sweep's table"),
    ],
)
def test_a_mistake_is_refused_before_any_run(options, cause):
    Path("out").mkdir()
    Path("out/runs.csv").write_text("my,own\ndata,here")
    with pytest.raises(InputError, match=cause):
        sweep(k=1, **{"output": "out"} | options)
    assert Path("out/runs.csv").read_text() == "my,own\ndata,here"


def test_the_page_shows_which_adversary_fools_the_wrong_algorithm(page):
    shutil.copy(ROOT / "examples/algorithms.py", ".")
    algorithms = ["knockout", "algorithms.py:paper", "algorithms.py:groups"]
    sweep(n=60, k=2, algorithm=algorithms, adversary=["sniper", "cycle"], seeds=4, output="out")
    page.goto(Path("out/sweep.html").absolute().as_uri())
    fooled = page.locator("#kept tr:has(.bad)")
    assert fooled.locator("th").all_inner_texts() == ["cycle"]
    assert fooled.locator("td:last-child .bad").all_inner_texts() == ["2 of 4"]
    assert page.locator("svg").count() == 4
    assert_usable(page)


@pytest.mark.soak
def test_on_ray_the_rows_are_the_same_and_a_run_that_kills_its_worker_is_recorded():
    Path("mine.py").write_text(MINE.replace("MISHAP", "os._exit(1)"))
    options = {"k": 1, "algorithm": "mine.py:ladder", "adversary": Timid(2)}
    spread = sweep(n=[6, 7, 8], seeds=2, ray=True, **options)
    assert ["worker died" in (row["error"] or "") for row in spread] == [0, 0, 1, 1, 0, 0]
    assert steady(spread[:2] + spread[4:]) == steady(sweep(n=[6, 8], seeds=2, **options))


@pytest.mark.soak
def test_timed_runs_share_one_cluster(monkeypatch):
    from robustmax_dist.transports import ray_session

    clusters, start = [], ray_session.LocalCluster
    monkeypatch.setattr(ray_session, "LocalCluster", lambda *a: clusters.append(a) or start(*a))
    rows = sweep(n=30, k=1, hosts=2, transport=["local", "ray"], seeds=2, ray=True)
    assert len(clusters) == 1 and [row["queries"] for row in rows[:2]] == [
        row["queries"] for row in rows[2:]
    ]


def test_an_edit_is_noticed_in_the_same_process_and_beside_what_has_no_fingerprint():
    code = "import sizes\nUNSET = object()\ndef f(n, k, rng):\n    yield []\n"
    code += "    return UNSET and range(sizes.SIZE + {})\n"

    def listed(size, more):
        Path("sizes.py").write_text(f"SIZE = {size}" + " " * size)
        Path("edited.py").write_text(code.format(more))
        return sweep(n=9, k=2, algorithm="edited.py:f", seed=1, output="out")[0]["listed"]

    assert [listed(1, 0), listed(1, 1), listed(2, 1)] == [1, 2, 3]


def test_an_edit_during_a_sweep_stops_it_before_a_row_could_mix_two_versions():
    Path("v.txt").write_text("v\n1\n2\n3\n")
    runs = []

    def edits(n, k, rng):
        runs.append(n)
        Path("v.txt").write_text("v\n1\n2\n3\n" + "4\n" * (len(runs) > 2))
        return (yield [(0, 1)])

    with pytest.raises(RobustmaxError, match=r"v\.txt has changed during the sweep"):
        sweep(k=1, values="v.txt", algorithm=edits, output="out")
    assert [row["n"] for row in on_file()] == ["3", "3"]


@pytest.mark.parametrize("option", ["name", "journal"])
def test_an_option_of_a_single_run_is_refused(option):
    with pytest.raises(TypeError, match=option):
        sweep(k=1, **{option: "mine"})
