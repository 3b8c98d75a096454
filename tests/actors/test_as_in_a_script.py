"""A judge behaves as it does in a plain script, on every transport."""

import asyncio
import signal
import sqlite3
import threading
import time
from pathlib import Path

import pytest

from robustmax_dist import aselect, select
from support.commands import cli, cli_json, started, wait_until

JUDGE = """
import concurrent.futures, decimal, multiprocessing, os, sqlite3, time
import trustme  # the file beside this one, not the installed package

db = sqlite3.connect(":memory:")
decimal.getcontext().prec = 50

def score(entry):
    return int(entry["v"])

def better(a, b):
    assert trustme.BESIDE and decimal.getcontext().prec == 50 and os.path.exists("e.csv")
    assert [name for name in os.environ if "RAY_AUTH" in name] == [] and os.environ["MINE"] == "1"
    for method in ("fork", "spawn", "forkserver"):
        context = multiprocessing.get_context(method)
        with context.Pool(1) as pool:
            x = pool.apply(score, [a])
    with concurrent.futures.ProcessPoolExecutor(1) as pool:
        y = pool.submit(score, b).result()
    for _ in range(5):
        slow = multiprocessing.get_context("fork").Process(target=time.sleep, args=[99])
        slow.start(), slow.terminate(), slow.join()
        assert slow.exitcode == -15
    return bool(db.execute("SELECT ? > ?", (x, y)).fetchone()[0])
"""


@pytest.fixture(autouse=True)
def entries(in_scratch_folder):
    Path("e.csv").write_text("id,v\nlow,1\ntop,9\n")


@pytest.mark.parametrize(
    ("transport", "name"),
    [
        ("local", "judge.py"),
        ("local", "judge"),
        ("http", "judge.py"),
        pytest.param("ray", "judge.py", marks=pytest.mark.soak),
    ],
)
def test_pools_connections_imports_and_the_environment(transport, name, monkeypatch):
    monkeypatch.setenv("MINE", "1")
    Path("judge.py").write_text(JUDGE)
    Path("trustme.py").write_text("BESIDE = True\n")
    result = cli_json(
        f"select e.csv -k 0 --timeout 60 --judge {name}:better --transport", transport, apart=True
    )
    assert result["shortlist"] == ["top"] and result["first_error"] is None


@pytest.mark.parametrize(
    ("options", "status"), [("", 0), ("--transport http", 0), ("--concurrency 2", 1)]
)
def test_an_alarm_works_or_the_error_names_the_way(options, status):
    Path("judge.py").write_text(
        "import signal\ndef better(a, b):\n    signal.signal(signal.SIGALRM, print)\n"
        "    return a['v'] > b['v']\n"
    )
    done = cli("select e.csv -k 0 --judge judge.py:better", options, status=status)
    assert ("at concurrency 1" in done.stderr) == bool(status)


def test_from_python_a_judge_has_the_callers_thread():
    db = sqlite3.connect(":memory:")
    result = select(range(5), lambda a, b: db.execute("SELECT ? > ?", (a, b)).fetchone() == (1,), 0)
    assert result.shortlist == [4]


def test_a_judge_that_hangs_at_home_is_interrupted():
    def better(a, b):
        while 2 in (a, b):
            time.sleep(0 if a == 2 else 99)
        return a > b

    result = select(range(4), better, 1, timeout=0.05)
    assert result.unreachable == [2] and result.shortlist[0] == 3


def test_ctrl_c_ends_a_call_that_is_under_way():
    Path("judge.py").write_text(
        "import time\ndef better(a, b):\n    open('began', 'w')\n    time.sleep(999)\n"
    )
    with started("select e.csv -k 0 --judge judge.py:better --journal run") as run:
        wait_until(Path("began").exists)
        run.send_signal(signal.SIGINT)
        assert run.wait(30) == 130
    assert [path.name for path in Path().glob("run*")] == ["run"]


def test_a_sibling_that_cannot_be_imported_is_pointed_out():
    Path("numbers.py").write_text("")
    Path("judge.py").write_text("import numbers\ndef better(a, b):\n    return a['v'] > b['v']\n")
    assert "numbers.py; rename that file" in cli("select e.csv -k 0 --judge judge.py:better").stderr


@pytest.mark.parametrize("child", ["sleep 100 &", "setsid sleep 5 &"])
def test_a_commands_verdict_counts_when_it_exits(child):
    Path("judge.sh").write_text(f"{child}\necho tie\n")
    result = cli_json("select e.csv -k 0 --timeout 4 --judge-command", ["sh judge.sh"])
    assert result["cost"]["ties"] == result["cost"]["judge_calls"] == 1


def test_a_command_that_is_edited_under_way_is_not_asked_again():
    Path("e.csv").write_text("id,v\na,1\nb,2\nc,3\n")
    Path("judge").write_text("echo true; echo 'echo false' >judge\n")
    done = cli("select e.csv -k 0 --concurrency 1 --judge-command", ["sh judge"], status=3)
    assert "the judge has changed" in done.stderr


@pytest.mark.soak
def test_a_restarted_actor_refuses_an_edited_judge():
    Path("judge.py").write_text(
        "import os\ndef better(a, b):\n"
        "    open(__file__, 'w').write('def better(a, b):\\n    return False\\n')\n    "
        "os._exit(1)\n"
    )
    done = cli("select e.csv -k 0 --judge judge.py:better --transport ray --hosts 1", status=2)
    assert "the judge has changed" in done.stderr


@pytest.mark.parametrize("transport", ["local", "http"])
def test_a_function_stays_on_its_thread_after_a_call_that_could_not_be_interrupted(transport):
    Path("judge.py").write_text(
        "import os, sqlite3\n"
        "db, other = (sqlite3.connect('db', timeout=1.2) for _ in range(2))\n"
        "def better(a, b):\n"
        "    if not os.path.exists('waited'):\n"
        "        open('waited', 'w'), other.execute('BEGIN EXCLUSIVE')\n"
        "        try:\n"
        "            db.execute('BEGIN EXCLUSIVE')\n"
        "        finally:\n"
        "            other.rollback()\n"
        "    return db.execute('SELECT ? > ?', (a['v'], b['v'])).fetchone() == (1,)\n"
    )
    command = "select e.csv -k 0 --timeout 0.2 --hosts 1 --judge judge.py:better --transport"
    result = cli_json(command, transport, apart=True)
    assert result["shortlist"] == ["top"] and result["cost"]["unanswered"] == 0


def test_under_aselect_a_function_is_never_called_twice_at_once():
    threads = []

    def better(a, b):
        threads.append(threading.get_ident())
        time.sleep(0.6 * (len(threads) == 1))
        return a > b

    result = asyncio.run(aselect(range(4), better, 0, timeout=0.1))
    assert result.shortlist == [3] and len(set(threads)) == 1


def test_a_thread_that_never_comes_back_is_given_up():
    Path("judge.py").write_text(
        "import signal, time\n"
        "from robustmax_actors.judges import function\n"
        "function._LEAST_GRACE = 2.5\n"
        "calls = []\n"
        "def better(a, b):\n"
        "    calls.append(a)\n"
        "    if len(calls) == 1:\n"
        "        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGURG]), time.sleep(99)\n"
        "    return a['v'] > b['v']\n"
    )
    command = "select e.csv -k 0 --timeout 0.2 --max-wait 0 --hosts 1 --transport http"
    assert cli_json(command, "--judge judge.py:better")["shortlist"] == ["top"]
