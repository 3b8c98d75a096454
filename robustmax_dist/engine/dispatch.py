"""Cut a round into batches, and keep the slots busy with them."""

from collections.abc import Callable, Iterator
from itertools import chain, zip_longest

import numpy as np

from robustmax_actors.protocol.messages import OPPOSITE, Elements, Outcomes, Rows
from robustmax_dist.engine.asking import Asker
from robustmax_dist.engine.together import together

OnBatch = Callable[[Elements, Elements, Outcomes], None]
"""Hears of pairs as soon as their outcomes are final."""


class Dispatcher:
    def __init__(self, asker: Asker) -> None:
        self.exchange = asker.exchange
        self._asker = asker
        self._layout = asker.exchange.transport.layout
        self._policy = asker.exchange.policy

    async def play(self, left: Elements, right: Elements, on_batch: OnBatch) -> Outcomes:
        outcomes = np.zeros(len(left), np.int8)
        count, batches = self._batches(left)

        async def work() -> None:
            for host, rows in batches:
                a, b = left[rows], right[rows]
                settled = await self._asker.settle(host, a, b)
                outcomes[rows] = settled = OPPOSITE[settled] if self._policy.invert else settled
                on_batch(a, b, settled)

        await together(work() for _ in range(min(count, self._policy.concurrency)))
        return outcomes

    def _batches(self, left: Elements) -> tuple[int, Iterator[tuple[int, Rows]]]:
        """How many batches there are, and each with its host. The hosts take turns."""
        size, hosts = self._policy.batch_size, self._layout.hosts
        if size == 1 or hosts == 1 or len(left) == 1:
            starts = range(0, len(left), size)
            return len(starts), ((int(left[at]) % hosts, slice(at, at + size)) for at in starts)
        queues = [
            [(host, rows[at : at + size]) for at in range(0, len(rows), size)]
            for host, rows in self._layout.by_host(left)
            if isinstance(rows, np.ndarray)
        ]
        return sum(map(len, queues)), filter(None, chain.from_iterable(zip_longest(*queues)))
