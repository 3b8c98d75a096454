"""Tournaments among peers that other parties run."""

import asyncio
import contextlib
import itertools
import os
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from robustmax_actors import InputError, running_peer
from robustmax_actors.http.roster import Roster
from robustmax_dist.journal.reader import open_journal
from robustmax_dist.model.plan import RosterContest
from robustmax_dist.runs.runner import execute
from robustmax_dist.runs.setup.preparing import prepare
from robustmax_dist.runs.setup.resume import prepare_resume
from support.commands import (
    NODE_PEER,
    ROOT,
    cli,
    cli_json,
    free_port,
    listens,
    require_namespaces,
    started,
    wait_until,
    write_roster,
)
from support.hostile_peer import LEAK, hostile_peer

HOSTILE_PEER = [sys.executable, str(ROOT / "tests/support/hostile_peer.py")]


@contextlib.asynccontextmanager
async def peers(roster, values):
    async with contextlib.AsyncExitStack() as stack:
        for peer_id, value in values.items():
            await stack.enter_async_context(running_peer(roster, peer_id, value))
        yield


def tournament(roster, journal=None, **plan):
    return execute(prepare(RosterContest(roster=str(roster), **plan), journal))


@contextlib.contextmanager
def processes(commands, ports):
    with contextlib.ExitStack() as stack:
        for parts, options in commands:
            stack.enter_context(started(*parts, stderr=subprocess.DEVNULL, **options))
        wait_until(lambda: all(map(listens, ports.values())), 200)
        yield


@pytest.mark.parametrize("n", [15, 50])
@pytest.mark.soak
def test_many_processes_with_five_hostile_over_mutual_tls(tmp_path, n):
    ids = [f"p{i}" for i in range(n)]
    roster, ports = write_roster(tmp_path, ids, "https")
    cli("keys init --roster", roster)
    tricks = dict(
        zip(ids[2 :: n // 5], ["always-win", "oversized", "drip", "nan", "redirect"], strict=True)
    )
    values = {
        peer: f"7777{i * 37 % 50:02}.5551" for i, peer in enumerate(ids) if peer not in tricks
    }
    commands = [
        ([roster, peer, trick], {"command": HOSTILE_PEER}) for peer, trick in tricks.items()
    ]
    commands += [
        (["peer --roster", roster, "--id", p, "--value", v], {}) for p, v in values.items()
    ]
    with processes(commands, ports):
        result = cli_json(
            "select -k 5 --timeout 6 --journal run.journal --log log --roster", roster
        )
    assert max(values, key=values.get) in result["shortlist"] and len(result["shortlist"]) <= 11
    assert set(result["unreachable"]) == set(tricks) - {"p2"}
    assert "peer_requests" in result["self_reported"]
    assert cli_json("verify run.journal")["verified"]
    records = Path("run.journal").read_bytes() + Path("log").read_bytes()
    assert not any(value.encode() in records for value in values.values())


@pytest.mark.parametrize(
    "trick",
    [
        *("wrong-length", "pairs-not-asked", "nan", "huge-number", "deep", "not-utf8", "leak"),
        *("compressed", "redirect", "oversized", "drip", "stall", "not-http"),
    ],
)
def test_a_hostile_reply_is_no_answer_and_spoils_nothing_else(tmp_path, trick):
    roster, _ = write_roster(tmp_path, ["p0", "p1", "bad", "p3"])
    lured = []

    async def scenario():
        decoy = await asyncio.start_server(
            lambda *_: lured.append(1), "127.0.0.1", port := free_port()
        )
        async with (
            decoy,
            peers(roster, {"p0": 3, "p1": 1, "p3": 2}),
            hostile_peer(roster, "bad", trick, f"http://127.0.0.1:{port}/"),
        ):
            return await tournament(roster, Path("run.journal"), k=2, timeout=1)

    result = asyncio.run(scenario())
    assert result.shortlist == ["p0", "p3", "p1", "bad"] and result.unreachable == ["bad"]
    assert (result.cost.queries, result.cost.unanswered) == (3, 3)
    assert result.cost.peer_requests < 20 and not result.cost.judge_calls
    assert not lured and LEAK.encode() not in Path("run.journal").read_bytes()


@pytest.mark.skipif(not shutil.which("node"), reason="needs Node")
@pytest.mark.parametrize("scheme", ["http", "https"])
def test_node_and_python_peers_compare_exactly_and_alike(tmp_path, scheme):
    values = {
        "node é(1)": "9007199254740992",
        "py1": "9007199254740993",
        "node2": "9.007199254740993e15",
        "py2": "0.1",
        "node3": "0.10000000000000000000000000000001",
        "py3": "-0",
        "node4": "0.00",
        "py4": "-1e-300",
    }
    roster, ports = write_roster(tmp_path, values, scheme)
    cli("keys init --roster", roster)
    commands = [
        (
            [
                ["peer"] * peer.startswith("py"),
                "--roster",
                roster,
                ["--id", peer],
                f"--value={value}",
            ],
            {} if peer.startswith("py") else {"command": NODE_PEER},
        )
        for peer, value in values.items()
    ]
    with processes(commands, ports):
        result = cli_json("select -k 7 --roster", roster)
        least = cli_json("select -k 0 --minimize --roster", roster)
    assert result["shortlist"] == sorted(
        values, key=lambda peer: Decimal(values[peer]), reverse=True
    )
    assert (result["cost"]["queries"], result["cost"]["ties"]) == (28, 2)
    assert result["cost"]["retries"] == 0 and least["shortlist"] == ["py4"]


def test_a_value_from_a_function_is_fixed_for_a_run_and_its_resumption(tmp_path):
    roster, _ = write_roster(tmp_path, "abc")
    rising, journal = itertools.count(1, 10), Path("run.journal")

    async def scenario():
        async with peers(roster, {"a": lambda: next(rising), "b": 5, "c": Decimal("4.5")}):
            await tournament(roster, journal, k=2, max_queries=1)
            resumed = await execute(prepare_resume(journal, {"max_queries": 9}))
            return resumed.shortlist, (await tournament(roster, k=2)).shortlist

    assert asyncio.run(scenario()) == (["b", "c", "a"], ["a", "b", "c"])


def test_the_roll_call_says_why_each_absentee_is_absent(tmp_path):
    ids = ["fine", "dead", "mute", "plain", "impostor", "valueless"]
    roster, ports = write_roster(tmp_path, ids, "https")
    cli("keys init --roster", roster)
    for suffix in ("crt", "key"):
        shutil.copy(f"keys/peers/fine.{suffix}", f"keys/peers/impostor.{suffix}")
    plain, _ = write_roster(tmp_path, ids, name="plain.toml", ports=ports)

    async def scenario():
        async with (
            peers(roster, {"fine": 1, "impostor": 2, "valueless": lambda: float("nan")}),
            peers(plain, {"plain": 3}),
            await asyncio.start_server(lambda *_: asyncio.sleep(9), "127.0.0.1", ports["mute"]),
        ):
            return await asyncio.to_thread(
                cli_json, "select -k 1 --timeout 2 --dry-run --roster", roster
            )

    assert asyncio.run(scenario())["unreachable_hosts"] == {
        "dead": "connection refused",
        "mute": "no reply in time",
        "plain": "TLS failed: it speaks plain HTTP, or does not accept our certificate",
        "impostor": "its certificate belongs to another party",
        "valueless": "HTTP 503: it could not get its value",
    }


@pytest.mark.soak
def test_a_partition_is_incomplete_until_it_heals(tmp_path):
    require_namespaces("--net", "--mount", "--pid", "--fork")
    settings = {
        "PEERS": "8",
        "K": "2",
        "ROBUSTMAX": str(Path(sys.executable).with_name("robustmax")),
    }
    script = ["bash", ROOT / "deploy/netns-tournament.sh", tmp_path]
    output = subprocess.check_output(script, env=os.environ | settings, text=True)
    assert "exit status 3" in output and "VERIFIED" in output
    with (
        open_journal(Path("while-split.journal")) as split,
        open_journal(Path("split.journal")) as healed,
    ):
        assert (
            split.result.unreachable
            == list(split.result.unreachable_hosts)
            == ["p5", "p6", "p7", "p8"]
        )
        assert healed.result.complete and healed.result.shortlist == ["p8", "p7", "p6"]


def test_a_party_can_keep_its_key_to_itself(tmp_path):
    roster, _ = write_roster(tmp_path, "ab", "https")
    cli("keys init")
    for party in "ab":
        cli(f"keys request --id {party} --keys {party}")
        assert "is for CN=" in cli(f"keys sign {party}/peers/{party}.csr --id z", status=2).stderr
        cli(f"keys sign {party}/peers/{party}.csr --id {party}")
        shutil.copy(f"keys/peers/{party}.crt", f"{party}/peers")
        shutil.copy("keys/authority.crt", party)
    assert not list(Path("keys/peers").glob("*.key"))
    assert Path("a/peers/a.key").stat().st_mode & 0o077 == 0
    assert "never overwritten" in cli("keys init", status=2).stderr

    async def scenario():
        async with running_peer(roster, "a", 1, keys="a"), running_peer(roster, "b", 2, keys="b"):
            return await tournament(roster, k=0)

    assert asyncio.run(scenario()).shortlist == ["b"]


ONE = '[[peers]]\nid = "a"\nurl = "http://127.0.0.1:1"\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "lists no"),
        ("[[peers]\n", "line 1"),
        ('[[peers]]\nid = "a"\n', "peer 1 must be a"),
        (ONE + ONE.replace(":1", ":2"), "peers 1 and 2 have the same id"),
        (ONE + ONE.replace('"a"', '"b"'), "peers 1 and 2 have the same url"),
        (ONE + ONE.replace('"a"', '"b"').replace("http", "https"), "mixes http and https"),
        (ONE.replace("127.0.0.1", "peer.invalid"), "loopback only"),
        (ONE.replace("http://", ""), "must look like https://HOST:PORT"),
        (ONE.replace(":1", ":99999"), "must look like https://HOST:PORT"),
        (ONE.replace('"a"', '"a\\nb"'), "printable"),
        ("format = 2\n" + ONE, "has format 2"),
    ],
)
def test_bad_rosters(text, cause):
    Path("roster.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        Roster.load(Path("roster.toml"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--id a", "either --value or --value-file"),
        ("--id z --value 1", "no peer with the id 'z'"),
        ("--id a --value NaN", "'NaN' is not a value"),
        ("--id a --value 1,5", "no thousands separators"),
        ("--id a --value 1e9999", "an exponent may have at most 3 digits"),
        ("--id a --value .5", "a digit on each side"),
        ("--id a --value 5.", "a digit on each side"),
        ("--id a --value 1 --listen 0.0.0.0:1", "loopback only"),
        ("--id a --value 1 --listen 127.0.0.1:65536", "no port 65536; the highest is 65535"),
        pytest.param(f"--id a --value 1 --listen 127.0.0.1:{'9' * 5000}", "the highest", id="huge"),
    ],
)
def test_bad_peer_options(options, cause):
    Path("roster.toml").write_bytes(ONE.replace("\n", "\r\n").encode("utf-8-sig"))
    assert cause in cli("peer --roster roster.toml", options, status=2).stderr
