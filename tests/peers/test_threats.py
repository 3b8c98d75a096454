"""The threat model, tried: what stays out of reach, and what docs/peers.md admits to."""

import asyncio
import contextlib
import json
import re
from collections import Counter
from decimal import Decimal
from pathlib import Path

import aiohttp
import pytest
from aiohttp import web

from robustmax_actors.http import sealing
from robustmax_actors.http.listener import bind, listening
from robustmax_actors.http.messages import Tags
from robustmax_dist.runs.runner import execute
from robustmax_dist.runs.setup.resume import prepare_resume
from support.commands import ROOT, write_roster
from support.journals import problems, run_sql
from support.peers import (
    LANGUAGES,
    Target,
    keyed_roster,
    listening_peer,
    peer,
    peers,
    pin,
    read_sealed,
    tournament,
)
from support.sealed_liar import seal_with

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


@pytest.mark.parametrize("well_formed", [True, False])
def test_no_size_in_our_records_is_a_peers_word_or_depends_on_a_value(well_formed):
    _, ports = write_roster(Path(), ["liar", "a", "b"])

    async def sizes(journal, value):
        async def signal(order, _):
            usage = {"peer_bytes": value, "judge_calls": value}
            reply = json.dumps({"outcomes": ["right"] * len(order["pairs"]), "usage": usage})
            return web.Response(text=reply * well_formed + " " * value)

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


def test_the_coordinator_with_any_one_party_reads_a_sealed_value_despite_pins():
    ports = keyed_roster("ab")
    pin(*"ab", "coordinator")

    async def scenario():
        async with peers({"b": "-17.05"}, sealed=True):
            return await asyncio.to_thread(read_sealed, Target("keys", ports["b"]), "a", "keys")

    assert asyncio.run(scenario()) == sealing.number_of(Decimal("-17.05"))


def test_a_sealed_peer_learns_from_its_schedule_that_it_lost():
    write_roster(Path(), "abcd")

    async def scenario():
        async with contextlib.AsyncExitStack() as stack:
            for value, id in enumerate("abcd"):
                await stack.enter_async_context(peers({id: value}, sealed=True, log=id))
            await tournament(k=0, sealed=True)

    asyncio.run(scenario())
    asked_again = {id for id in "abcd" if len(logged(id)) > 1}
    assert asked_again == {max(id, logged(id)[0]["opponent"]) for id in "abcd"}


@pytest.mark.parametrize("guess", ["1250.74", "1250.75", "1250.76"])
def test_a_sealed_liar_can_test_an_exact_guess(guess):
    honest = sealing.Seal("r", "y", sealing.number_of(Decimal("1250.75")))

    def tags_for(last_bit):
        number = sealing.number_of(Decimal(guess)) & ~1 | last_bit
        seal = seal_with("r", "x", number, b"\1" * 32, b"\2" * 32)
        side = seal.tags("x", "y", honest.public)
        return seal.public, side.check, {side.tags[at : at + 16] for at in range(0, 2048, 16)}

    (key, check, ending_in_1), (*_, ending_in_0) = tags_for(1), tags_for(0)
    chosen = (ending_in_1 - ending_in_0) | {filler.to_bytes(16) for filler in range(127)}
    wins = sealing.x_is_greater(Tags(check, b"".join(sorted(chosen))), honest.tags("x", "y", key))
    assert wins == (guess == "1250.75")


def test_a_liars_bits_add_up_over_runs_with_the_same_value():
    write_roster(Path(), ["honest", "liar"])
    span = [0, 32]

    async def scenario():
        async with peers({"honest": 21, "liar": lambda: sum(span) // 2}, sealed=True):
            for _ in range(5):
                liar_won = (await tournament(k=0, sealed=True)).shortlist == ["liar"]
                span[liar_won] = sum(span) // 2

    asyncio.run(scenario())
    assert span == [21, 22]


def test_an_open_liar_sees_a_value_and_can_spell_it_in_its_delays():
    _, ports = write_roster(Path(), ["liar", "a", "b"])

    async def dawdle(order, run):
        async with aiohttp.ClientSession() as session:
            other = order["pairs"][0][1]
            body = {"pairs": [["liar", other]], "permit": order["permits"][other]}
            shown = await session.post(
                f"http://127.0.0.1:{ports[other]}/v1/runs/{run}/show", json=body
            )
            await asyncio.sleep(int((await shown.json())["entries"][0]) / 1000)
        return web.json_response({"outcomes": ["right"] * len(order["pairs"])})

    async def scenario():
        async with peers({"a": 333, "b": 333}), liar(ports["liar"], dawdle):
            await tournament("run", k=1, algorithm="round-robin")

    asyncio.run(scenario())
    assert run_sql("SELECT min(latency_ms) FROM requests WHERE host = 0")[0][0] >= 333


def test_each_row_of_the_threat_model_names_a_test():
    model = (ROOT / "docs/peers.md").read_text().partition("## Threat model")[2]
    rows = [line for line in model.splitlines() if line.startswith("| ") and "| test" not in line]
    rows = [row for row in rows if not row.startswith("| ---")]
    assert len(rows) > 15
    for row in rows:
        named = re.findall(r"\[(test_\w+)\]\(\.\./(tests/\S+)\)", row)
        assert named, row
        assert all(f"def {test}(" in (ROOT / file).read_text() for test, file in named), row


@pytest.mark.parametrize("language", LANGUAGES)
def test_an_opponent_that_switches_protocols_spoils_only_its_own_pair(language):
    _, ports = write_roster(Path(), ["b", "odd"])

    async def switch(reader, writer):
        await reader.readuntil(b"}")
        writer.write(b"HTTP/1.1 101 Switching\r\nConnection: Upgrade\r\nUpgrade: x\r\n\r\n")

    async def scenario():
        url, order = (
            f"http://127.0.0.1:{ports['b']}/v1/runs/r",
            {"pairs": [["b", "odd"]], "seconds": 1},
        )
        odd = await asyncio.start_server(switch, "127.0.0.1", ports["odd"])
        async with odd, aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(30)) as session:
            await session.put(url, json={"key": "00" * 32})
            return await (await session.post(f"{url}/compare", json=order)).json()

    with listening_peer(language, ports["b"], "--roster roster.toml --id b --value 1"):
        assert asyncio.run(scenario())["outcomes"] == [None]
