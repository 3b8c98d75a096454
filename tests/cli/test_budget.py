"""`--budget` in real processes: across kills, on every transport, and from old journals."""

import shlex
import shutil
from pathlib import Path

import pytest

from support.commands import ROOT, cli, cli_json, started, wait_until

JUDGE = """
import asyncio, math, os, random

async def better(a, b):
    with open("calls", "a") as calls:
        calls.write(".")
    await asyncio.sleep(float(os.environ.get("PAUSE", 0)))
    lead = (int(a["q"]) - int(b["q"])) / 6
    return random.Random(a["q"] + " " + b["q"]).random() < 1 / (1 + math.exp(-lead))
"""
SELECT = "select e.csv --judge noisy.py:better"


@pytest.fixture(autouse=True)
def contest(in_scratch_folder):
    Path("noisy.py").write_text(JUDGE)
    Path("e.csv").write_text("id,q\n" + "".join(f"=e{q}\x1b,{q}\n" for q in range(24)))
    Path("calls").touch()


def calls():
    return Path("calls").stat().st_size


def test_the_summary_keeps_what_is_proved_apart_and_its_advice_runs():
    said = cli(SELECT, "--budget 4n --journal j").stdout
    assert said.startswith("leaderboard on a budget of 96 calls, n=24, k=1") and "\x1b" not in said
    assert "Proved: whoever is not on the shortlist lost to at least 2 others." in said
    *_, estimate, advice = said[: said.index("\nshortlist ")].splitlines()
    assert estimate.startswith("Estimated: =e") and estimate.endswith("more calls would help.")
    assert cli_json(shlex.split(advice)[1:])["budget"] == {"calls": 192, "spent": calls()}
    assert "is what the games give" in cli("verify j").stdout
    assert cli("export j --format leaderboard").stdout.splitlines()[1].startswith("1,'=e")
    assert "writing CSV" in cli("export j --format leaderboard -o board.xlsx").stderr


def test_kills_cannot_overdraw_the_budget(monkeypatch):
    monkeypatch.setenv("PAUSE", "0.05")
    command = f"{SELECT} --rank --budget 240 --concurrency 16 --journal j"
    for until in (30, 100, 170):
        with started(command):
            wait_until(lambda until=until: calls() > until)
        command = "resume j"
    result = cli_json(command)
    assert result["cost"]["games"] < calls() <= result["budget"]["spent"] == 240
    assert cli_json("verify j")["verified"]


def test_calls_that_die_with_their_host_are_charged():
    dies = "    if os.path.getsize('calls') in (20, 70):\n        os._exit(1)\n    lead ="
    Path("noisy.py").write_text(
        JUDGE.replace("    lead =", dies).replace('"PAUSE", 0', '"PAUSE", 0.01')
    )
    result = cli_json(SELECT, "--rank --budget 160 --transport http --hosts 1 --concurrency 1")
    assert result["cost"]["games"] + 2 == calls() <= result["budget"]["spent"] == 160


def test_every_transport_plays_the_same_games():
    boards = [
        cli_json(SELECT, "--budget 120 --no-journal --transport", name)["leaderboard"]
        for name in ("local", "http", "ray")
    ]
    assert boards[0] == boards[1] == boards[2] and calls() == 360


def test_bad_budgets_are_refused_before_any_call():
    assert "such as 1500 or 10n" in cli(SELECT, "--budget lots", status=2).stderr
    assert "The least that serves is 48" in cli(SELECT, "--budget 1.5n", status=2).stderr
    assert "give the sum" in cli(SELECT, "--budget +500", status=2).stderr
    assert "--rank aims" in cli(SELECT, "--budget 99 --top 24 --dry-run").stderr
    assert "or give --budget" in cli(SELECT, status=2).stderr
    assert cli_json(SELECT, "--budget 1,000 --dry-run")["most_judge_calls"] == 24 * 23
    assert not calls()


@pytest.mark.parametrize("journal", ["contest-1.journal", "contest-2.journal", "ranking-3.journal"])
def test_a_stored_contest_goes_on_with_a_budget(journal):
    shutil.copytree(ROOT / "tests/stored", ".", dirs_exist_ok=True)
    known = cli("export", journal).stdout
    result = cli_json("resume --budget 60", journal)
    assert result["leaderboard"][0]["entry"] == "bo" and result["complete"]
    assert len(cli("export", journal).stdout.splitlines()) > len(known.splitlines())
    assert cli_json("verify", journal)["verified"]


def test_pairs_that_are_played_out_are_pointed_to_more_games():
    Path("e.csv").write_text("id,q\na,1\nb,2\n")
    said = cli(SELECT, "--budget 99 --journal j").stdout
    assert "while a pair plays at most 2 games" in " ".join(said.split())
    (advice,) = [line for line in said.splitlines() if line.startswith("  robustmax")]
    assert cli_json(shlex.split(advice)[1:])["cost"]["games"] == calls() - 2 > 0
