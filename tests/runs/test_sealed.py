"""Tournaments among peers that show their values to nobody."""

import asyncio
import base64
import contextlib
import json
import shutil
import sys
from pathlib import Path

import pytest

from robustmax_actors import InputError, running_peer
from robustmax_actors.http.server import Peer
from robustmax_dist.model.plan import RosterContest
from robustmax_dist.runs.runner import execute
from robustmax_dist.runs.setup.preparing import prepare
from robustmax_dist.runs.setup.resume import prepare_resume
from support.commands import (
    NODE_PEER,
    ROOT,
    cli,
    cli_json,
    listens,
    started,
    wait_until,
    write_roster,
)
from support.sealed_liar import TRICKS, sealed_liar

LIAR = [sys.executable, str(ROOT / "tests/support/sealed_liar.py")]
JOURNAL = Path("run.journal")
needs_node = pytest.mark.skipif(not shutil.which("node"), reason="needs Node")


def roster_of(ids):
    roster, ports = write_roster(Path.cwd(), ids, "https")
    cli("keys init --roster", roster)
    return roster, ports


@contextlib.asynccontextmanager
async def peers(values, sealed=True):
    async with contextlib.AsyncExitStack() as stack:
        for id, value in values.items():
            await stack.enter_async_context(running_peer("roster.toml", id, value, sealed=sealed))
        yield


def tournament(journal=None, **plan):
    plan = {"sealed": True, "roster": str(Path("roster.toml").absolute())} | plan
    return execute(prepare(RosterContest(**plan), journal))


def peer_process(id, value, in_node):
    options = f"--roster roster.toml --id {id} --value={value} --sealed"
    return started(options, command=NODE_PEER) if in_node else started("peer", options)


@needs_node
@pytest.mark.parametrize("n", [10, pytest.param(50, marks=pytest.mark.soak)])
def test_python_and_node_with_three_liars_and_one_killed_keep_the_best(n):
    ids = [f"p{i}" for i in range(n)]
    _, ports = roster_of(ids)
    liars = {"p1": "always-win", "p4": "random", "p7": "always-win"}
    values = {id: f"7777{i * 37 % 50:02}.5551" for i, id in enumerate(ids) if id not in liars}
    with contextlib.ExitStack() as stack:
        for id, trick in liars.items():
            stack.enter_context(started("roster.toml", id, trick, command=LIAR))
        running = {
            id: stack.enter_context(peer_process(id, value, in_node=at % 2))
            for at, (id, value) in enumerate(values.items())
        }
        wait_until(lambda: all(map(listens, ports.values())), 200)
        select = "select --roster roster.toml --sealed -k 4 --timeout 4 --max-queries 3"
        cli(select, "--journal run.journal --log log", status=3)
        running["p3"].kill()
        result = cli_json("resume run.journal --max-queries 9999")
        for process in running.values():
            process.terminate()
        logs = "".join(process.stderr.read() for process in running.values())
    assert max(values, key=values.get) in result["shortlist"] and len(result["shortlist"]) <= 9
    assert result["sealed"] and result["unreachable"] == ["p3"]
    assert cli_json("verify run.journal")["verified"]
    assert b".5551" not in JOURNAL.read_bytes() + Path("log").read_bytes() + logs.encode()


def test_equal_values_go_to_the_earlier_peer_whichever_way_is_best():
    roster_of("abcd")

    async def scenario():
        async with peers({"a": "-2", "b": "1.50", "c": "15e-1", "d": "-2.0"}):
            return await tournament(k=3), await tournament(k=3, minimize=True)

    most, least = asyncio.run(scenario())
    assert ("".join(most.shortlist), "".join(least.shortlist)) == ("bcad", "adbc")
    assert most.cost.ties == 0


def test_what_anybody_receives_says_nothing_of_a_value(monkeypatch):
    values = {"a": "0", "b": "-1e-999", "c": "9" * 34, "d": "0"}
    roster_of(values)
    heard, handle = [], Peer._handle

    async def recording(peer, request):
        response = await handle(peer, request)
        heard.append((request.method, request.path, json.loads(response.body)))
        if request.path.endswith("/tags"):
            heard[-1] += (json.loads(bodies[id(request)]),)
        return response

    bodies, read = {}, Peer._read

    async def keeping(peer, request):
        bodies[id(request)] = await read(peer, request)
        return bodies[id(request)]

    monkeypatch.setattr(Peer, "_handle", recording)
    monkeypatch.setattr(Peer, "_read", keeping)

    async def scenario():
        async with peers(values):
            return [(await tournament(JOURNAL if run else None, k=3)).shortlist for run in (0, 1)]

    assert asyncio.run(scenario()) == [list("cadb")] * 2
    assert {path.split("/")[4] for method, path, *_ in heard if method == "POST"} == {"tags"}
    matches_by_tag, sides = {}, 0
    for _, path, reply, request in (call for call in heard if call[0] == "POST"):
        for match, side in zip(request["matches"], reply["tags"], strict=True):
            assert match["opponent"].keys() == {"key", "signature", "certificate"}
            check, tags = (base64.b64decode(side[name]) for name in ("check", "tags"))
            assert (len(check), len(tags), len(side)) == (16, 2048, 2)
            sides += 1
            for tag in {check, *(tags[at : at + 16] for at in range(0, 2048, 16))}:
                matches_by_tag.setdefault(tag, set()).add((path, *match["pair"]))
    assert sides == 24 and {len(matches) for matches in matches_by_tag.values()} == {1}
    kept = JOURNAL.read_bytes()
    assert not any(tag in kept for tag in matches_by_tag)


@pytest.mark.parametrize("trick", [*TRICKS, "unsigned"])
def test_bad_tags_are_no_answer_and_blame_no_honest_peer(trick):
    roster, _ = roster_of(["p0", "p1", "bad", "p3"])

    async def scenario():
        async with peers({"p0": 3, "p1": 1, "p3": 2}), sealed_liar(roster, "bad", trick):
            return await tournament(k=2, timeout=1)

    result = asyncio.run(scenario())
    assert result.shortlist == ["p0", "p3", "p1", "bad"] and result.unreachable == ["bad"]
    assert result.cost.queries == 3 and set(result.unreachable_hosts) <= {"bad"}


@pytest.mark.parametrize(("sealed", "odd_ones"), [(True, "cy"), (False, "ada, bo")])
def test_a_mix_is_refused_before_any_match_and_by_name(sealed, odd_ones):
    roster_of(["ada", "bo", "cy"])

    async def scenario():
        async with peers({"ada": 1, "bo": 2}), peers({"cy": 3}, sealed=False):
            await tournament(JOURNAL, k=1, sealed=sealed)

    with pytest.raises(InputError, match=f"{odd_ones}"):
        asyncio.run(scenario())


def test_a_peer_restarts_within_a_run_and_between_its_parts(monkeypatch):
    values, best = {f"p{i}": i for i in range(7)}, {"p7": 7}
    roster_of(values | best)
    asked, restarted, tags = asyncio.Event(), asyncio.Event(), Peer._tags
    changes = {"max_queries": 99, "concurrency": 1}

    async def held_back(*arguments):
        asked.set()
        await restarted.wait()
        return await tags(*arguments)

    async def scenario():
        async with peers(values | best):
            await tournament(JOURNAL, k=7, max_queries=4)
        monkeypatch.setattr(Peer, "_tags", held_back)
        async with peers(values):
            async with peers(best):
                resumed = asyncio.create_task(execute(prepare_resume(JOURNAL, changes)))
                await asked.wait()
            async with peers(best):
                restarted.set()
                return await resumed

    result = asyncio.run(scenario())
    assert result.shortlist == [f"p{i}" for i in range(7, -1, -1)]
    assert result.cost.queries == 28 and result.cost.retries
