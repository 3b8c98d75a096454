"""The threat model, tried: what stays out of reach, and what docs/peers.md admits to."""

import asyncio
import contextlib
import json
from collections import Counter
from pathlib import Path

import pytest
from aiohttp import web

from robustmax_actors.http import sealing
from robustmax_actors.http.listener import bind, listening
from robustmax_dist.runs.runner import execute
from robustmax_dist.runs.setup.resume import prepare_resume
from support.commands import write_roster
from support.journals import problems, run_sql
from support.peers import (
    LANGUAGES,
    listening_peer,
    peer,
    peers,
    tournament,
)

SIZES = "SELECT host, pairs, bytes, peer_requests, peer_replies, peer_bytes FROM requests"


@contextlib.asynccontextmanager
async def liar(port, compare):
    """On an http roster. `compare` makes its response from the coordinator's request."""

    async def handle(request):
        if request.path.endswith("/compare"):
            return await compare(await request.json(), request.path.split("/")[3])
        greeting = {"protocol": 1, "id": "liar", "encodings": ["application/json"]}
        return web.json_response(greeting | {"entries": ["0"]})

    async with listening(handle, bind("127.0.0.1", port)):
        yield


def test_no_size_in_our_records_is_a_peers_word_or_depends_on_a_value():
    _, ports = write_roster(Path(), ["liar", "a", "b"])

    async def sizes(journal, value):
        async def signal(order, _):
            usage = {"peer_bytes": value, "judge_calls": value}
            reply = json.dumps({"outcomes": ["right"] * len(order["pairs"]), "usage": usage})
            return web.Response(text=reply + " " * value)

        async with peers({"a": 1, "b": value}), liar(ports["liar"], signal):
            result = await tournament(journal, k=1, algorithm="round-robin")
        assert result.self_reported == ["peer_requests", "messages"] and not problems(journal)
        return sorted(run_sql(SIZES, journal=journal))

    assert asyncio.run(sizes("short", 7)) == asyncio.run(sizes("long", 3111))


def test_tagging_does_the_same_work_for_any_value(monkeypatch):
    def tags_by_maker(number):
        made, tag = Counter(), sealing._tag
        with monkeypatch.context() as patch:
            patch.setattr(sealing, "_tag", lambda by, m: made.update([id(by)]) or tag(by, m))
            sealing.Seal("r", "x", number).tags("x", "y", sealing.Seal("r", "y", 0).public)
        return list(made.values())

    assert tags_by_maker(0) == tags_by_maker(2**128 - 1) == [128, 129]


@pytest.mark.parametrize("sealed", [True, False])
def test_a_peer_that_comes_back_as_the_other_kind_cannot_block_a_resume(sealed):
    values = {"a": 5, "b": 6, "c": 7, "d": 8}
    write_roster(Path(), ["odd", *values])

    async def scenario():
        async with peers(values, sealed=sealed):
            async with peers({"odd": 0}, sealed=sealed):
                await tournament("run", k=1, sealed=sealed, max_queries=2, timeout=1)
            async with peers({"odd": 0}, sealed=not sealed):
                return await execute(prepare_resume(Path("run"), {"max_queries": 99}))

    result = asyncio.run(scenario())
    assert result.complete and result.shortlist[0] == "d" and not problems()
    assert result.unreachable_hosts == {"odd": "it is not sealed" if sealed else "it is sealed"}


def test_a_slow_value_function_is_called_once():
    write_roster(Path(), "ab")
    calls = []

    async def slow():
        calls.append(1)
        await asyncio.sleep(1.5)
        return 9

    async def scenario():
        async with peers({"a": slow, "b": 1}):
            return await tournament(k=1, timeout=1)

    assert "a" in asyncio.run(scenario()).shortlist and calls == [1]


def logged(file="log"):
    return [json.loads(line) for line in Path(file).read_text().splitlines()]


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("sealed", [True, False])
def test_a_peers_log_shows_a_coordinator_that_asks_for_the_whole_order(language, sealed):
    others = {"a": 3, "c": 5, "d": 2, "e": 4}
    _, ports = write_roster(Path(), [*others, "b"])

    async def opponents(**plan):
        before = len(logged())
        async with peers(others, sealed=sealed):
            result = await tournament(sealed=sealed, **plan)
        return "".join(result.shortlist), sorted(line["opponent"] for line in logged()[before:])

    options = "--roster roster.toml --id b --value 1.0625 --log log", "--sealed" * sealed
    with listening_peer(language, ports["b"], *options):
        assert len(asyncio.run(opponents(k=0))[1]) == 1
        assert asyncio.run(opponents(k=4)) == ("ceadb", [*others])
    assert {tuple(line) for line in logged()} == {("format", "at", "run", "request", "opponent")}
    with peer(language, *options, "--log roster.toml") as process:
        assert "is not a peer's log" in process.communicate(timeout=60)[1]
