"""`select FILE`, its journal, and the commands that read it."""

import contextlib
import csv
import io
import json
import random
import shlex
import signal
import sqlite3
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import psutil
import pytest

from support.commands import (
    COMMAND,
    ROOT,
    all_gone,
    cli,
    cli_json,
    require_namespaces,
    started,
    wait_until,
    words,
)

JUDGE = """
import asyncio, os

async def better(a, b):
    with open("calls", "a") as calls:
        calls.write(" ".join(sorted([a["id"], b["id"]])) + "\\n")
    await asyncio.sleep(float(os.getenv("PAUSE", 0)))
    if os.path.exists("outage"):
        raise ConnectionError("the model is down")
    if (int(a["v"]) + int(b["v"])) % 11 == 0:  # upsets make the outcome depend on the schedule
        return int(a["v"]) < int(b["v"])
    return int(a["v"]) > int(b["v"])
"""
SELECT = "select e.csv -k 3 --judge judge.py:better --journal run.journal"


@pytest.fixture(autouse=True)
def contest(in_scratch_folder):
    Path("judge.py").write_text(JUDGE)
    write_entries(60)


def write_entries(n):
    values = random.Random(1).sample(range(n), n)
    Path("e.csv").write_text("id,v\n" + "".join(f"e{i},{v}\n" for i, v in enumerate(values)))


def calls():
    return Path("calls").read_text().splitlines() if Path("calls").exists() else []


def sql(statement):
    with contextlib.closing(sqlite3.connect("run.journal")) as db, db:
        return db.execute(statement).fetchall()


@pytest.mark.parametrize("kills", [5, pytest.param(20, marks=pytest.mark.soak)])
def test_kills_lose_only_what_was_in_flight(monkeypatch, kills):
    write_entries(300)
    expected = cli_json("select e.csv -k 3 --judge judge.py:better --no-journal")
    Path("calls").unlink()
    monkeypatch.setenv("PAUSE", "0.02")
    rng, slots = random.Random(2), 4
    for kill in range(kills):
        target = len(calls()) + rng.randint(1, 50)
        with started("resume run.journal" if kill else f"{SELECT} --concurrency {slots}") as run:
            wait_until(lambda target=target: len(calls()) >= target)
            time.sleep(rng.random() * 0.02)
            run.kill()
            assert run.wait() == -signal.SIGKILL
        paid_for = {" ".join(sorted(row[:2])) for row in exported()[1:]}
        assert len(set(calls()) - paid_for) <= slots
    monkeypatch.delenv("PAUSE")
    result = cli_json("resume run.journal")
    assert result["shortlist"] == expected["shortlist"]
    assert len(set(calls())) == result["cost"]["queries"] == expected["cost"]["queries"]
    assert len(calls()) - len(set(calls())) <= kills * slots
    assert cli_json("verify run.journal")["verified"]
    assert [path.name for path in Path().glob("run.*")] == ["run.journal"]


def exported():
    return list(csv.reader(io.StringIO(cli("export run.journal").stdout)))


def test_a_journal_is_kept_by_default_and_a_dry_run_asks_nothing():
    estimate = cli_json("select e.csv -k 3 --judge judge.py:better --both-orders --dry-run")
    assert (estimate["most_queries"], estimate["most_judge_calls"]) == (240, 480)
    assert not calls() and not list(Path().glob("*.journal"))
    done = cli("select e.csv -k 3 --judge judge.py:better")
    (journal,) = Path().glob("e-*.journal")
    assert journal.name in done.stdout and journal.name in done.stderr


def test_a_budget_holds_until_it_is_raised_even_from_another_folder(tmp_path):
    assert cli_json(SELECT, "--max-queries 100", status=3)["stopped"] == "max-queries"
    assert "--max-queries 200" in cli("resume run.journal", status=3).stdout
    assert len(calls()) == 100
    (tmp_path / "elsewhere").mkdir()
    assert cli_json("resume ../run.journal --max-queries 999", cwd="elsewhere")["complete"]


def test_an_outage_stops_the_run_and_resume_finishes_it():
    write_entries(200)
    cli(SELECT, "--max-queries 50 --concurrency 32", status=3)
    Path("outage").touch()
    stopped = cli("resume run.journal --max-queries 9999", status=1)
    assert "the model is down" in stopped.stderr and "robustmax resume" in stopped.stderr
    Path("outage").unlink()
    assert cli_json("resume run.journal")["unreachable"] == []
    assert cli_json("verify run.journal")["verified"]


def test_answers_still_count_when_the_schedule_is_not_the_same():
    cli(SELECT, "--max-queries 150", status=3)
    sql("UPDATE run SET json = json_set(json, '$.plan.seed', 99) WHERE key = 'header'")
    cli("resume run.journal --max-queries 190", status=3)
    assert cli_json("resume run.journal --max-queries 999")["complete"]
    assert max(Counter(calls()).values()) == 1 and len(calls()) <= 240
    assert cli_json("verify run.journal")["verified"]


@pytest.mark.parametrize(
    ("file", "old", "new", "options", "cause"),
    [
        ("e.csv", "e7,", "e7,1", "", "edited: 'e7'"),
        ("e.csv", "e7,", "f7,", "", "added: 'f7'; removed: 'e7'"),
        ("judge.py", "11", "13", "", "the judge has changed"),
        ("e.csv", "", "", "--both-orders", "both-orders was False"),
        ("e.csv", "", "", "--judge other:better", "judge was 'judge.py:better'"),
    ],
)
def test_resume_refuses_another_contest(file, old, new, options, cause):
    cli(SELECT, "--max-queries 20", status=3)
    Path(file).write_text(Path(file).read_text().replace(old, new))
    before = Path("run.journal").read_bytes()
    assert cause in cli("resume run.journal", options, status=2).stderr
    assert Path("run.journal").read_bytes() == before


def test_one_writer_and_no_overwriting(monkeypatch):
    monkeypatch.setenv("PAUSE", "60")
    with started(SELECT) as run:
        wait_until(calls)
        assert "another process" in cli("resume run.journal", status=2).stderr
        assert "never overwritten" in cli(SELECT, status=2).stderr
        run.send_signal(signal.SIGINT)
        assert run.wait(30) == 130
    for command in ("export run.journal -o run.journal", "export run.journal -o e.csv"):
        assert "name another file" in cli(command, status=2).stderr
    assert "not a request log" in cli("resume run.journal --log e.csv", status=2).stderr


def test_a_full_disk_is_a_clear_error_and_the_journal_resumes():
    require_namespaces("--mount")
    command = shlex.join(COMMAND)
    script = f"""
        mkdir disk && mount -t tmpfs -o size=400k tmpfs disk
        {command} {SELECT.replace("run.journal", "disk/run.journal")}; echo "status $?" >&2
        mount -o remount,size=50m disk
        {command} resume disk/run.journal --json && cp disk/run.journal .
    """
    done = subprocess.run(
        ["unshare", "--mount", "sh", "-c", script], capture_output=True, text=True
    )
    assert "disk is full" in done.stderr and "status 1" in done.stderr
    assert "Traceback" not in done.stderr and json.loads(done.stdout)["complete"]
    assert len(calls()) - len(set(calls())) <= 8
    assert cli_json("verify run.journal")["verified"]


@pytest.mark.parametrize(
    "edit",
    [
        "DELETE FROM comparisons WHERE rowid = 5",
        "UPDATE comparisons SET outcome = 3 - outcome WHERE rowid = 5",
        "UPDATE comparisons SET outcome = 3 - outcome WHERE round = 4",
        "INSERT INTO comparisons SELECT * FROM comparisons WHERE rowid = 5",
        "UPDATE comparisons SET left = 999 WHERE rowid = 5",
        "UPDATE comparisons SET outcome = 'x' WHERE rowid = 5",
        "DELETE FROM elements WHERE position = 3",
        "DROP TABLE stages",
    ],
)
def test_verify_fails_on_a_doctored_journal(edit):
    cli(SELECT)
    sql(edit)
    done = cli("verify run.journal", status=1)
    assert "NOT VERIFIED" in done.stdout or "damaged" in done.stderr


def test_verify_gives_the_counterexample_after_naive():
    cli(SELECT, "--algorithm naive")
    example = cli_json("verify run.journal", status=1)["counterexample"]
    explained = cli_json("verify run.journal --explain", example["element"], status=1)[
        "explanation"
    ]
    assert not explained["listed"]
    assert [loss["to"] for loss in explained["losses"]] == example["liars"]
    assert len(example["liars"]) == 1


def test_verify_shows_real_cycles():
    dice = ROOT / "examples/dice.csv"
    result = cli_json(
        "select -k 2 --journal run.journal", dice, ["--judge", f"{dice.with_suffix('.py')}:better"]
    )
    assert set(result["shortlist"]) == {"amber", "birch", "coral"}
    cycles = cli_json("verify run.journal")["cycles"]["examples"]
    assert any(" ".join(cycle) in "amber birch coral amber birch" for cycle in cycles)


@pytest.mark.parametrize("goal", ["", "--top 2", "--rank", "--narrow", "--budget 5n"])
def test_verify_shares_no_code_with_the_algorithms(goal):
    """Algorithms are loaded by name, as a program runs, which import-linter cannot see."""
    Path("judge.py").write_text("def better(a, b):\n    return a['v'] > b['v']\n")
    cli(SELECT, goal)
    check = (
        "import sys, pathlib\n"
        "import robustmax_dist.audit.verify as v, robustmax_dist.journal.reader as r\n"
        "with r.open_journal(pathlib.Path('run.journal')) as journal:\n"
        "    print(v.verify(journal).queries, *sys.modules)"
    )
    queries, *loaded = subprocess.check_output([sys.executable, "-c", check], text=True).split()
    theirs = ("robustmax_dist.algorithms.", "robustmax_dist.goals", "robustmax_dist.engine")
    assert int(queries) > 60 and not [name for name in loaded if name.startswith(theirs)]


@pytest.mark.parametrize("option", ["--judge", "--judge-command", "--judge-model"])
def test_a_second_judge_is_refused(option):
    refused = cli(f"select e.csv -k 1 {option} one:a {option} other:b", status=2)
    assert f"{option} is given more than once" in refused.stderr


def test_of_any_other_repeated_option_the_last_counts():
    assert cli_json(SELECT, "--judge judge.py:better -k 1 --dry-run")["k"] == 1


def test_what_is_not_a_journal_of_ours_is_refused():
    assert "as a journal" in cli("verify e.csv", status=2).stderr
    assert "no journal at" in cli("resume nothing", status=2).stderr
    cli(SELECT)
    sql("PRAGMA user_version = 99")
    assert "has format 99" in cli("export run.journal", status=2).stderr


def test_hostile_names_stay_text():
    names = ["=1+1", "a;@SUM(1)", "\x1b[31mred\x9b", "[bold]x[/]", 'say "hi", bo']
    Path("e.json").write_text(json.dumps([{"id": name, "v": v} for v, name in enumerate(names)]))
    shown = cli(SELECT.replace("e.csv", "e.json").replace("-k 3", "-k 4")).stdout
    shown += cli("verify run.journal --explain =1+1").stdout
    assert "[bold]x[/]" in shown and r"\x1b[31mred\x9b" in shown and shown.isascii()
    assert "\x1b" not in shown
    cells = {cell for row in exported()[1:] for cell in row[:2]}
    assert cells == {"'=1+1", "a;'@SUM(1)", r"\x1b[31mred\x9b", *names[3:]}
    cli("export run.journal -o out.jsonl")
    lines = [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()]
    assert {line[side] for line in lines for side in ("left", "right")} == set(names)
    for line in lines:
        assert (line["winner"] == "left") == (
            names.index(line["left"]) > names.index(line["right"])
        )


def test_a_command_judge_gets_json_and_no_shell():
    Path("e.csv").write_text('id,v\n"$(touch owned)",2\nb,9\nc,2\n')
    Path("my judge.py").write_text(
        "import json, sys\npair = json.load(sys.stdin)\nassert sys.argv[1] == '$HOME;'\n"
        "a, b = (int(pair[side]['v']) for side in 'ab')\n"
        "print('thinking...')\nprint('tie' if a == b else json.dumps(a > b))\n"
    )
    command = f"{shlex.quote(sys.executable)} 'my judge.py' $HOME;"
    result = cli_json("select e.csv -k 1 --algorithm round-robin --judge-command", [command])
    assert result["shortlist"] == ["b", "$(touch owned)", "c"] and result["cost"]["ties"] == 1
    assert not Path("owned").exists()


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("no-such-judge", 2, "not found"),
        ("echo 'unclosed", 2, "cannot read the judge command"),
        ("echo maybe", 1, "printed 'maybe'"),
        ("sh -c 'echo no quota >&2; exit 7'", 1, "exited with 7: no quota"),
        ("sleep 60", 1, "no verdict within 0.2 s"),
    ],
)
def test_a_command_that_is_no_judge(command, status, cause):
    done = cli(
        f"select e.csv -k 1 --timeout {0.2 if 'sleep' in command else 60} --judge-command",
        [command],
        status=status,
    )
    assert cause in done.stderr


def test_a_killed_coordinator_takes_its_judge_commands_along():
    with started("select e.csv -k 1 --judge-command", ["sh -c 'sleep 300; :'"]) as run:

        def sleepers():
            family = psutil.Process(run.pid).children(recursive=True)
            with contextlib.suppress(psutil.NoSuchProcess):  # a short-lived one; look again
                return family if sum(child.name() == "sleep" for child in family) == 8 else None

        family = wait_until(sleepers)
        # Until it is idle again, it may not have told the reaper of the last one.
        wait_until(lambda: not psutil.Process(run.pid).cpu_percent(0.2))
        run.kill()
        assert all_gone(family)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("e.csv", "give one judge"),
        ("--judge judge:better", "give either a FILE"),
        ("e.csv --judge judge", "must look like MODULE:NAME"),
        ("e.csv --judge judge:worse", "nothing named 'worse'"),
        ("e.csv --judge missing.py:better", "there is no file"),
        ("e.csv --judge judge:better --journal no/where", "there is no folder"),
        ("--roster r.toml --judge judge:better", "does not apply to a roster"),
    ],
)
def test_bad_options(options, cause):
    assert cause in cli("select -k 1", *words(options), status=2).stderr
    assert not list(Path().glob("*.journal"))


def test_an_entry_that_breaks_the_judge_is_named_with_a_command_that_goes_on_without_it():
    Path("e.csv").write_text("id,v\na,1\nb,2\nbroken,?\nc,3\nd,4\n")
    lines = cli(SELECT, "-k 1 --algorithm round-robin").stdout.splitlines()
    assert any("games of broken got no verdict" in line for line in lines)
    Path("e.csv").write_text("id,v\na,1\nb,2\nc,3\nd,4\n")
    (command,) = (line.partition("robustmax")[2] for line in lines if "--reuse" in line)
    again = cli_json(command)
    assert again["places"] == [1, 2, 3, 4] and again["cost"]["judge_calls"] == 0
    assert "only if the judge's verdict on a pair can vary" in " ".join(cli(command).stdout.split())


def test_a_dry_run_on_a_budget_is_titled_by_it():
    assert cli(SELECT, "--budget 10n --dry-run").stdout.startswith("a budget of 600 calls, n=60")


@pytest.mark.parametrize(("first", "is_hinted"), [("Team name", True), ("name", False)])
def test_numbered_entries_get_a_hint_at_the_column_that_may_name_them(first, is_hinted):
    Path("e.csv").write_text(f"{first},v\nOtters,1\nWrens,2\n")
    assert ("add --id-column 'Team name'" in cli(SELECT, "--dry-run").stderr) == is_hinted
