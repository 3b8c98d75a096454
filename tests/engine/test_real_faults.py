"""Seeded faults on real sockets and processes. `make soak` runs 200 tournaments."""

import asyncio
import contextlib
import os
import random
import signal
import subprocess
from collections import Counter
from pathlib import Path

import pytest

from robustmax_dist.audit.verify import verify
from robustmax_dist.journal.reader import open_journal
from robustmax_dist.model.plan import RosterContest
from robustmax_dist.runs.runner import execute
from robustmax_dist.runs.setup.preparing import prepare
from robustmax_dist.runs.setup.resume import prepare_resume
from support.commands import free_port, listens, started, write_roster

TOURNAMENTS = int(os.getenv("FAULT_TOURNAMENTS", "6"))
IDS = [f"p{i}" for i in range(8)]


class Party:
    """A peer's process, behind a relay that can cut and delay its connections."""

    def __init__(self, roster, peer_id, value, stack):
        self._port = free_port()
        self._words = (
            f"peer --id {peer_id} --value {value} --listen 127.0.0.1:{self._port} --roster",
            roster,
        )
        self._stack, self._writers, self._delay = stack, set(), 0.002
        self._start()

    async def relay(self, reader, writer):
        with contextlib.suppress(OSError, asyncio.CancelledError), contextlib.closing(writer):
            inner_reader, inner_writer = await asyncio.open_connection("127.0.0.1", self._port)
            await asyncio.gather(self._pipe(reader, inner_writer), self._pipe(inner_reader, writer))

    async def suffer(self, fault, seconds):
        if fault == "kill":
            self._process.kill()
            self._process.wait()
        elif fault == "freeze":
            self._process.send_signal(signal.SIGSTOP)
        elif fault == "delay":
            self._delay = seconds
        else:
            for writer in list(self._writers):
                writer.transport.abort()
        await asyncio.sleep(seconds)
        self._delay = 0.002
        self._process.send_signal(signal.SIGCONT)
        if fault == "kill":
            self._start()
        await self.ready()

    async def ready(self):
        while not listens(self._port):
            await asyncio.sleep(0.02)

    def _start(self):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._process = self._stack.enter_context(started(*self._words, **quiet))

    async def _pipe(self, reader, writer):
        self._writers.add(writer)
        with contextlib.suppress(OSError), contextlib.closing(writer):
            while chunk := await reader.read(65536):
                await asyncio.sleep(self._delay)
                writer.write(chunk)
        self._writers.discard(writer)


async def one_tournament(roster, parties, rng, journal):
    async def strike(party, fault, after, seconds):
        await asyncio.sleep(after)
        await party.suffer(fault, seconds)

    kinds = ["kill", "freeze", "cut", "delay"]
    strikes = [
        strike(party, rng.choice(kinds), rng.uniform(0, 0.08), rng.uniform(0, 1.2))
        for party in rng.sample(parties, rng.randint(1, 4))
    ]
    plan = RosterContest(
        roster=str(roster), k=rng.randint(0, 2), timeout=0.3, seed=rng.getrandbits(32)
    )
    async with asyncio.timeout(120):
        result, *_ = await asyncio.gather(execute(prepare(plan, journal)), *strikes)
        with open_journal(journal) as opened:
            assert verify(opened).verified
        return result, await execute(prepare_resume(journal, {"timeout": 10}))


@pytest.mark.timeout(120 + 15 * TOURNAMENTS)
def test_no_fault_drops_the_maximum_or_hangs_a_run(tmp_path):
    roster, ports = write_roster(tmp_path, IDS)
    values = dict(zip(IDS, random.Random(0).sample(range(100), len(IDS)), strict=True))
    ranking, seen = sorted(IDS, key=values.get, reverse=True), Counter()

    async def scenario(stack):
        parties = [Party(roster, peer, values[peer], stack) for peer in IDS]
        for peer, party in zip(IDS, parties, strict=True):
            stack.callback(
                (await asyncio.start_server(party.relay, "127.0.0.1", ports[peer])).close
            )
            await party.ready()
        for seed in range(TOURNAMENTS):
            hit, healed = await one_tournament(
                roster, parties, random.Random(seed), Path(f"{seed}.journal")
            )
            assert ranking[0] in hit.shortlist, seed
            assert healed.complete and healed.shortlist == ranking[: hit.k + 1], seed
            seen.update(
                disturbed=bool(hit.cost.retries or hit.cost.unanswered), incomplete=not hit.complete
            )

    async def main():
        with contextlib.ExitStack() as stack:
            await scenario(stack)

    asyncio.run(main())
    print(f"{TOURNAMENTS} tournaments: {dict(seen)}")
    assert seen["disturbed"] >= TOURNAMENTS // 3
