"""Advice runs as it is printed, keeps the user's limits, stays within its cost, and helps."""

import asyncio
import json
import os
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

import robustmax_dist
from robustmax_dist import TIE
from robustmax_dist.cli.shared.advice import _quoted
from support.commands import cli

JUDGE = """
import os, random
from robustmax_dist import TIE

def level(a, b):
    x, y = int(a["v"]) // 4, int(b["v"]) // 4
    return TIE if x == y else x > y

def noisy(a, b):
    x, y = int(a["v"]), int(b["v"])
    return (x > y) != (abs(x - y) < 7 and random.Random(x * y).random() < 0.3)

def biased(a, b):
    return int(a["v"]) + 15 > int(b["v"])

async def flaky(a, b):
    return None if os.path.exists("outage") and int(a["v"]) % 3 == 0 else int(a["v"]) > int(b["v"])
"""


@pytest.fixture(autouse=True)
def contest(in_scratch_folder):
    values = random.Random(3).sample(range(24), 24)
    Path("-my entries.csv").write_text("first,v\n" + "".join(f"e{v},{v}\n" for v in values))
    Path("j.py").write_text(JUDGE)


def select(options, status=0):
    return cli("select --id-column first", ["./-my entries.csv"], options, status=status).stdout


def advice_in(shown, about):
    """The most that it is said to cost, and the command."""
    found = re.search(
        rf"{about}.*?for (?:at most |up to )?([\d,]+|no) more.*?\n  (.*?)\n", shown, re.DOTALL
    )
    return int(found[1].replace(",", "").replace("no", "0")), found[2]


def follow(command):
    """In a shell, as a user would."""
    script = f'robustmax() {{ "{sys.executable}" -P -m robustmax_dist "$@" --json; }}; {command}'
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True)
    assert done.returncode in (0, 3), done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    "options",
    [
        "--journal run --seed 5 --max-queries 200 --rate 5000",
        "--no-journal --shards 2 --transport local",
        "--journal run --shards 2 --transport local --ties split",
        "--journal run --algorithm panel --risk 0.01",
        "--journal run --algorithm round-robin",
        "--journal run --rank",
        "--journal run --top 3 --minimize",
    ],
)
def test_the_advice_on_ties_brings_the_promise_back(options):
    shown = select(f"-k 1 --judge j.py:level {options}", status=3 * ("split" in options))
    cost, command = advice_in(shown, "WARNING")
    limits = re.findall(
        r"--(?:seed|max-queries|rate|top|minimize|rank|no-journal)(?: \d+)?", options
    )
    assert all(limit in command for limit in limits)
    result = follow(command)
    assert result["complete"] and not result["warnings"] and result["cost"]["judge_calls"] <= cost
    assert bool(result["cost"]["reused"]) == ("--journal" in options)


@pytest.mark.parametrize(
    ("options", "status", "calls"),
    [
        ("--journal run --algorithm round-robin", 0, 240),
        ("--journal run --algorithm round-robin --narrow --max-queries 200", 3, 200),
        ("--no-journal --top 8", 3, 240),
    ],
)
def test_noise_is_pointed_to_a_budget_at_the_same_k(options, status, calls):
    cost, command = advice_in(select(f"-k 0 --judge j.py:noisy {options}", status), "noisy")
    assert cost == calls and f"--budget {calls}" in command and "-k 0 " in command
    result = follow(command)
    assert result["complete"] and not result["warnings"] and "e23" in result["shortlist"]


def test_the_advice_on_position_pays_only_for_the_other_order():
    cost, command = advice_in(select("-k 1 --judge j.py:biased --journal run"), "follows position")
    result = follow(command)
    assert "--both-orders" in command and result["cost"]["judge_calls"] <= cost
    assert result["cost"]["judge_calls"] < 2 * result["cost"]["queries"]


def test_a_budget_goes_on_by_as_much_again_also_from_another_folder():
    shown = select("-k 1 --judge j.py:level --max-queries 30 --journal ./-run", status=3)
    more, command = advice_in(shown, "INCOMPLETE")
    result = follow(command)
    assert result["complete"] and result["cost"]["queries"] <= 30 + more <= 60
    Path("elsewhere").mkdir()
    os.chdir("elsewhere")
    _, command = advice_in(cli("resume ../-run").stdout, "WARNING")
    assert not follow(command)["warnings"]


def test_unanswered_pairs_are_asked_again():
    Path("outage").touch()
    shown = select("-k 1 --judge j.py:flaky --concurrency 32 --journal run", status=3)
    Path("outage").unlink()
    assert follow(re.search(r"ask again:\n  (.*)", shown)[1])["shortlist"] == ["e23", "e22"]


@pytest.mark.parametrize("word", ["it's\ntwo lines \\n", "\x1b[31m é\u202e", "$HOME `x` *", ""])
def test_any_text_comes_back_from_the_shell_as_it_was(word):
    assert _quoted(word).isprintable()
    assert subprocess.check_output(["bash", "-c", f"printf %s {_quoted(word)}"]).decode() == word


@pytest.mark.parametrize("function", ["select", "rank", "aselect"])
def test_a_program_gets_a_call_that_runs(function):
    def better(a, b):
        return TIE if a // 4 == b // 4 else a > b

    def evaluate(call):
        names = vars(robustmax_dist) | {function: getattr(robustmax_dist, function)}
        names |= {"items": range(24), "better": better, "key": str}
        returned = eval(call.removeprefix("await "), names)
        return asyncio.run(returned) if call.startswith("await ") else returned

    call = f"{function}(items, better, 1, journal='run', key=key, judge_id='v1', max_queries=500)"
    (warning,) = evaluate("await " * (function == "aselect") + call).warnings
    result = evaluate(warning.command)
    assert (
        "max_queries=500" in warning.command
        and evaluate(warning.command).shortlist == result.shortlist
    )
    assert not result.warnings and result.cost.reused
    assert result.cost.judge_calls <= warning.most_judge_calls


def test_no_run_is_advised_for_a_judge_that_only_follows_position():
    names = vars(robustmax_dist) | {"select": robustmax_dist.select}
    names |= {"items": range(16), "better": lambda a, b: True}
    first = eval("select(items, better, 1, journal='run')", names)
    (command,) = {warning.command for warning in first.warnings}
    second = eval(command, names)
    assert second.warnings and not any(w.command or w.remedy for w in second.warnings)
    assert eval("select(items, better, 14, both_orders=True, ties='lot')", names).warnings


def test_a_noisy_ranking_is_led_to_a_better_order_of_everyone():
    def misplaced(names):
        return sum(abs(23 - place - int(name[1:])) for place, name in enumerate(names))

    shown = select("-k 2 --rank --judge j.py:noisy --journal run", status=3)
    cost, command = advice_in(shown, "noisy")
    result = follow(command)
    assert len(result["ranking"]) == 24 and result["cost"]["judge_calls"] <= cost
    assert misplaced(result["ranking"]) < misplaced(re.findall(r"(?m)^ *\d+ +(e\d+)", shown))


def test_items_without_a_fingerprint_are_not_advised_to_reuse():
    names = {"select": robustmax_dist.select, "better": lambda a, b: TIE}
    names["items"] = [object() for _ in range(12)]
    (warning,) = eval("select(items, better, 1, journal='run')", names).warnings
    result = eval(warning.command, names)
    assert not result.warnings and 0 < result.cost.judge_calls <= warning.most_judge_calls
