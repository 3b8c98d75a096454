"""Sealed peers never call each other. The coordinator asks both sides for tags, and compares them.

Seen from the engine, it is the usual request to the left host: a side that fails gives no answer,
and the pair is asked again from the other side. Tags go no further than this module.
"""

import asyncio
import contextlib
from pathlib import Path

import msgspec
import numpy as np

from robustmax_actors.http.messages import (
    AskTags,
    GivenTags,
    Greeting,
    RunKey,
    SealedMatch,
    Tags,
    sealed_reply_limit,
)
from robustmax_actors.http.roster import Roster
from robustmax_actors.http.sealing import Notary, x_is_greater
from robustmax_actors.protocol.messages import LEFT, NO_ANSWER, RIGHT, NoReplyError, Usage, Verdicts
from robustmax_actors.protocol.wire import decode_json, expect_length
from robustmax_dist.transports.http import RosterTransport


class SealedTransport(RosterTransport):
    SEALED = True

    def __init__(
        self, roster: Roster, keys: Path | None, run: str, patience: float, *, minimize: bool
    ) -> None:
        super().__init__(roster, keys, run, patience)
        self._notary = Notary(self._credentials, roster.pins)
        self._announced: dict[int, RunKey] = {}
        self._minimize = minimize

    def permits(self, asker: int, opponents: np.ndarray) -> dict[int, str]:
        return {}

    async def compare(self, host: int, body: bytes, pairs: int) -> bytes:
        request, usage = self.codec.decode_compare(body), Usage()
        opponents: list[int] = request.right.tolist()

        async def ask_opponent(opponent: int) -> Tags | None:
            usage.peer_requests += 1
            with contextlib.suppress(NoReplyError, TimeoutError):
                async with asyncio.timeout(request.seconds):
                    (tags,) = await self._ask(opponent, [host], usage)
                usage.peer_replies += 1
                return tags
            return None

        theirs = asyncio.gather(*map(ask_opponent, opponents))
        try:
            mine = await self._ask(host, opponents, usage)
            sides = zip(opponents, mine, await theirs, strict=True)
        finally:
            theirs.cancel()
            await asyncio.gather(theirs, return_exceptions=True)
        outcomes = np.array([self._outcome(host, *side) for side in sides], np.int8)
        return self.codec.encode_verdicts(Verdicts(outcomes, usage))

    def _x_and_y(self, a: int, b: int) -> tuple[int, int]:
        """Equal values read as "x is not greater", and must go to the earlier peer."""
        return (min(a, b), max(a, b)) if self._minimize else (max(a, b), min(a, b))

    def _outcome(self, host: int, opponent: int, mine: Tags | None, theirs: Tags | None) -> int:
        if mine is None or theirs is None:
            return NO_ANSWER
        host_is_x = self._x_and_y(host, opponent)[0] == host
        greater = x_is_greater(mine, theirs) if host_is_x else x_is_greater(theirs, mine)
        return NO_ANSWER if greater is None else LEFT if greater == host_is_x else RIGHT

    async def _ask(self, host: int, opponents: list[int], usage: Usage) -> list[Tags | None]:
        name = self.layout.name
        pairs = (self._x_and_y(host, opponent) for opponent in opponents)
        matches = [
            SealedMatch((name(x), name(y)), self._announced[opponent])
            for (x, y), opponent in zip(pairs, opponents, strict=True)
        ]
        body = msgspec.json.encode(AskTags(matches))
        usage.peer_bytes += len(body)
        reply = await self.post(host, "tags", body, sealed_reply_limit(len(matches)))
        usage.peer_bytes += len(reply)
        tags = decode_json(reply, GivenTags).tags
        expect_length(len(tags), len(matches))
        return tags

    def _accept(self, host: int, greeting: Greeting) -> None:
        super()._accept(host, greeting)
        assert greeting.sealed
        if not self._notary.accepts(self._run, self.layout.name(host), greeting.sealed):
            raise NoReplyError(
                "its key for the run is not signed by it, or not with its pinned key"
            )
        self._announced[host] = greeting.sealed

    def _reply_limit(self, pairs: int) -> int:
        return sealed_reply_limit(pairs)
