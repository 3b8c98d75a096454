"""`--fault` on real hosts, and the trace that any restart leaves."""

import json
from pathlib import Path

import pytest

from robustmax_dist import InputError, simulate
from support.commands import cli, family_of, started, wait_until
from support.journals import doctor, problems

RUN = {"n": 200, "k": 2, "seed": 3, "hosts": 3, "timeout": 0.4}
EACH = ["crash:1@3", "slow:1=20ms", "cut:2@2=0.5s", "loss=0.05", "jitter=10ms"]
SOAK = pytest.mark.soak


def lines():
    return [json.loads(line) for line in Path("log").read_text().splitlines()]


@pytest.mark.parametrize(
    ("transport", "faults"),
    [
        ("http", EACH),
        *(pytest.param("http", [fault], marks=SOAK) for fault in EACH),
        *(pytest.param("ray", faults, marks=SOAK) for faults in (EACH, *zip(EACH, strict=True))),
    ],
    ids=str,
)
def test_the_best_is_kept(transport, faults):
    result = simulate(transport=transport, fault=faults, journal="run", **RUN)
    assert result.truth.kept and result.complete and not problems()
    assert result.restarted == ({"host 1": 1} if "crash:1@3" in faults else {})


@pytest.mark.parametrize("transport", ["http", pytest.param("ray", marks=SOAK)])
def test_a_crash_is_marked_everywhere_and_survives_a_resume(transport):
    run = "simulate -n 200 -k 2 --seed 3 --hosts 2 --fault crash:1@2,crash:1@3 --transport"
    cli(run, transport, "--journal run --log log --max-queries 500", status=3)
    assert "host 1 died 2 times" in cli("resume run --max-queries 999 --log log").stdout
    assert [(x["round"], x["restarted"]) for x in lines() if x["restarted"]] == [
        (2, ["host 1"]),
        (3, ["host 1"]),
    ]
    events = json.loads(cli("export run --format trace").stdout)["traceEvents"]
    assert [event["name"] for event in events if event["ph"] == "i"] == ["restart of host 1"] * 2
    cli("report run -o report.html")
    assert ">restart</text>" in Path("report.html").read_text() and not problems()
    doctor(lambda result: result.update(restarted={"host 0": 2}))
    assert any("restarted" in problem for problem in problems())


@pytest.mark.parametrize(
    ("transport", "name"), [("http", "launched"), pytest.param("ray", "HostActor", marks=SOAK)]
)
def test_a_host_that_somebody_else_kills_is_counted(transport, name):
    run = (
        "simulate -n 60 -k 1 --hosts 2 --batch-size 1 --concurrency 1 --delay 3ms --json --log log"
    )
    with started(run, "--transport", transport) as process:
        wait_until(lambda: Path("log").exists() and Path("log").stat().st_size)
        next(p for p in family_of(process) if name in " ".join(p.cmdline())).kill()
        result = json.loads(process.communicate(timeout=100)[0])
    assert result["cost"]["restarts"] == 1 and result["truth"]["kept"]


def test_a_slow_host_delays_whatever_it_answers():
    simulate(transport="local", fault="slow:1=20ms", batch_size=8, log="log", **RUN)
    slowed = [line["latency_ms"] for line in lines() if "host 1" in line["hosts"]]
    assert slowed and min(slowed) >= 19


def test_losses_come_from_the_seed_and_count_in_the_wait():
    def lost(seed, concurrency):
        run = RUN | {"n": 40, "seed": seed, "timeout": 0.3, "concurrency": concurrency}
        result = simulate(transport="local", fault="loss=0.03", log="log", **run)
        assert result.query_wait_ms.max >= 150 and result.truth.kept
        return sorted((x["round"], x["host"], x["status"]) for x in lines() if x["status"] != "ok")

    assert lost(1, 32) == lost(1, 2) != lost(2, 32)


def test_nothing_reaches_a_host_that_is_cut_off_until_the_cut_ends():
    result = simulate(transport="local", fault="cut:1@2=0.5s", log="log", **RUN | {"timeout": 0.2})
    first_round_ends = max(line["at"] for line in lines() if line["round"] == 1)
    later = [line for line in lines() if line["round"] > 1 and line["host"] == "host 1"]
    answers = [line["at"] for line in later if line["replied"]]
    assert min(answers) >= first_round_ends + 0.5 and result.complete and not result.unreachable


def test_a_fault_that_cannot_do_as_meant_is_pointed_out(caplog):
    simulate(n=4, k=0, transport="local", timeout=0.02, fault=["cut:0@99=1s", "slow:3=11ms"])
    assert "cut:0@99=1s had no effect" in caplog.text and "raise --timeout" in caplog.text


@pytest.mark.parametrize(
    ("fault", "options", "cause"),
    [
        ("explode", {}, "not one of crash, slow"),
        ("crash:1", {"transport": "http"}, "write crash:HOST@ROUND"),
        ("slow:1=50", {}, "as in slow:1=50ms"),
        ("cut:1@0=1s", {}, "rounds count from 1"),
        ("loss=5", {}, "below 1"),
        ("jitter=9999s", {}, "the limit is"),
        ("slow:4=1ms", {}, "the hosts are 0 to 3"),
        ("loss=0.1,loss=0.2", {}, "cannot be combined with loss=0.1"),
        ("crash:1@1", {}, "cannot be combined with --transport local"),
        ("loss=0.1", {"shards": 2}, "cannot be combined with --shards"),
        ([f"crash:0@{r}" for r in range(1, 12)], {"transport": "http"}, "at most 10 times"),
        (3, {}, "fault: must be a list"),
    ],
)
def test_a_bad_fault_is_refused_by_name(fault, options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(n=9, k=1, fault=fault, **{"transport": "local"} | options)
