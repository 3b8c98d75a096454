"""A contest's entries do not change, so a host fetches its opponents' in blocks, and keeps them."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable

import numpy as np

from robustmax_actors.protocol.messages import Elements, Entries, Layout

BLOCK_BYTES = 1 << 20
LARGEST_BLOCK = 256
_KEPT_BYTES = 256 << 20

Fetch = Callable[[Elements, Elements], Awaitable[Entries]]
"""From the askers and the owners."""


def block_for(entries: Iterable[bytes]) -> int:
    return max(1, min(LARGEST_BLOCK, BLOCK_BYTES // max(map(len, entries))))


class KeptEntries:
    def __init__(self, layout: Layout, block: int) -> None:
        self._layout = layout
        self._block = block
        self._blocks: dict[int, asyncio.Future[Entries]] = {}
        """By their first element, oldest first."""
        self._sizes: dict[int, int] = {}
        self._bytes = 0

    async def entry(self, asker: Elements, owner: int, fetch: Fetch) -> Entries:
        hosts = self._layout.hosts
        offset = owner // hosts % self._block
        first = owner - offset * hosts
        if first not in self._blocks:
            end = min(self._layout.n, first + self._block * hosts)
            owners = np.arange(first, end, hosts, dtype=np.int32)
            self._blocks[first] = asyncio.ensure_future(fetch(asker.repeat(len(owners)), owners))
            self._blocks[first].add_done_callback(lambda block: self._arrived(first, block))
        block = self._blocks[first]
        entries = block.result() if block.done() else await asyncio.shield(block)
        return entries[offset : offset + 1]

    def _arrived(self, first: int, block: asyncio.Future[Entries]) -> None:
        if block.cancelled() or block.exception():
            del self._blocks[first]
            return
        self._sizes[first] = sum(len(entry) + 100 for entry in block.result())
        self._bytes += self._sizes[first]
        while self._bytes > _KEPT_BYTES:
            oldest = next(iter(self._sizes))
            self._bytes -= self._sizes.pop(oldest)
            del self._blocks[oldest]
