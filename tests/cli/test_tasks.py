"""A model judges over tasks: what it is sent, what a host fetches, and what a kill can cost."""

import json
import random
import re
import threading
import time
from collections import Counter
from pathlib import Path

import pytest

from support.commands import cli, cli_json, started, wait_until
from support.journals import problems, run_sql
from support.layouts import WORDS, write_alpaca_eval, write_mt_bench
from support.servers import answering, completion

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

MODEL = "--judge-model m --criterion longer --judge-url"


class Model:
    """Prefers the longer answer, and serves so many calls in any second."""

    def __init__(self, a_second=None):
        self.paid, self.times, self.a_second, self.lock = [], [], a_second, threading.Lock()

    def __call__(self, order, _):
        text = order["messages"][1]["content"]
        task, a, b = re.findall(r"(?s)<((?:TASK|A|B)-\w+)>\n(.*?)\n</\1>", text)
        with self.lock:
            now = time.monotonic()
            if self.a_second and sum(at > now - 1 for at in self.times) >= self.a_second:
                return 429, {"error": {"message": "Rate limit reached"}}, {"retry-after-ms": "300"}
            self.times.append(now)
            self.paid.append((task[1], a[1], b[1]))
        time.sleep(0.05 if self.a_second else 0)
        return completion(json.dumps({"reason": "longer", "winner": "AB"[len(b[1]) > len(a[1])]}))


def test_a_model_sees_the_task_once_and_nothing_that_names_a_system():
    write_alpaca_eval()
    with answering(model := Model()) as url:
        result = cli_json("select results --task-column instruction -k 0 --journal run", MODEL, url)
        assert result["shortlist"] == ["large"] and result["trust"]["longer_won"] == 1
        for task, a, b in model.paid:
            assert re.fullmatch(r"Say \d things.", task)
            assert set(f"{a}{b}".split()) == {"word"}

        Path("results/large").rename("results/huge")
        again = cli_json("select results --task-column instruction -k 0 --reuse run", MODEL, url)
    assert again["shortlist"] == ["huge"] and not again["cost"]["judge_calls"] and not problems()


@pytest.mark.parametrize("columns", ["", "--judge-columns choices[0].turns"])
def test_a_model_sees_mt_benchs_question_and_no_bookkeeping(columns):
    write_mt_bench()
    with answering(model := Model()) as url:
        cli("select model_answer --task-column question_id -k 0", columns, MODEL, url)
    assert all(json.loads(task)["turns"][1] == "Again." for task, _, _ in model.paid)
    assert not re.search("|".join([*WORDS, "tstamp", "_id"]), str(model.paid))
    assert ("index" in str(model.paid)) == (not columns)


@pytest.mark.parametrize("transport", ["http", pytest.param("ray", marks=pytest.mark.soak)])
def test_a_host_fetches_one_row_for_a_game(transport):
    rows = (f"{name},{task},{name * 1000}\n" for name in "ab" for task in range(200))
    Path("t.csv").write_text("model,task,answer\n" + "".join(rows))
    Path("judge.py").write_text("def better(a, b): return a['answer'] > b['answer']")
    options = "--task-column task -k 0 --judge judge.py:better --transport"
    cost = cli_json("select t.csv", options, transport)["cost"]
    assert cost["games"] == cost["peer_requests"] == 8 and 8_000 < cost["bytes"] < 12_000


@pytest.mark.parametrize(
    ("kills", "options"),
    [
        (3, "-k 0"),
        pytest.param(20, "-k 2 --games 31", marks=pytest.mark.soak),
        pytest.param(20, "--budget 400 --rank", marks=pytest.mark.soak),
    ],
)
def test_kills_under_a_rate_limit_lose_only_the_games_in_flight(kills, options):
    write_alpaca_eval(60, {f"s{words}": words for words in range(1, 4 if kills < 20 else 13)})
    rng, slots = random.Random(1), 4
    with answering(model := Model(a_second=6)) as url:
        select = "select results --task-column instruction --journal run", options, MODEL, url
        on_file = []
        for kill in range(kills):
            target, lost = len(model.paid) + rng.randint(1, 4), len(model.paid) - len(on_file)
            with started(*(["resume run"] if kill else select), f"--concurrency {slots}") as run:
                wait_until(lambda target=target: len(model.paid) >= target)
                time.sleep(rng.random() * 0.1)
                assert run.poll() is None
                run.kill()
            before, on_file = on_file, cli("export run").stdout.splitlines()[1:]
            assert on_file[: len(before)] == before
            assert len(model.paid) - len(on_file) - lost <= slots
        result = cli_json("resume run")
    games = Counter((task, frozenset(pair)) for task, *pair in model.paid)
    assert result["complete"] and not problems()
    assert result["cost"]["games"] == len(run_sql("SELECT * FROM verdicts")) <= len(games)
    assert result["budget"] or result["cost"]["games"] == len(games)
    print(f"{len(model.paid)} calls paid for {result['cost']['games']} games")


@pytest.mark.parametrize("answer", ['"cut off \\ud83d"', '["cut off \\ud83d"]'])
def test_half_a_character_is_refused_with_its_place(answer):
    rows = (f'{{"model": "{name}", "task": 1, "output": {answer}}}\n' for name in "ab")
    Path("t.jsonl").write_text("".join(rows))
    done = cli("select t.jsonl --task-column task -k 0", MODEL, "http://127.0.0.1:1/v1", status=2)
    assert "half a character" in done.stderr and "cut off" in done.stderr
