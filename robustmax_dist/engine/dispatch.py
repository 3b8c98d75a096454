"""Cut a round into batches, and keep the slots busy with them."""

from collections.abc import Callable, Iterator
from itertools import chain, zip_longest

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import OPPOSITE, Elements, Outcomes, Rows
from robustmax_dist.engine.asking import UNASKED, Asker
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
        count, batches = self._batches(left, right)

        async def work(until: int) -> None:
            nonlocal count
            while count > until:
                count, (host, rows) = count - 1, next(batches)
                a, b = left[rows], right[rows]
                settled = await self._asker.settle(host, a, b)
                if settled[0] == UNASKED:
                    outcomes[rows] = UNASKED
                    continue
                outcomes[rows] = settled = OPPOSITE[settled] if self._policy.invert else settled
                on_batch(a, b, settled)

        # A round's last requests are not sent ahead: one might wait while another slot is free.
        slots = self._policy.concurrency
        ends = [0] * min(count, slots) + [slots] * min(count // 2, self._policy.ahead)
        await together(map(work, ends))
        return outcomes

    @property
    def asks_again(self) -> bool | None:
        """Whether pairs without an answer get a second chance, where that depends on their cost."""
        return None

    async def play_on(self) -> tuple[Elements, Elements, Outcomes] | None:
        """After the last round. Returns any answers that came about outside the rounds."""
        return None

    async def aclose(self) -> None:
        """Nothing that it has started outlives this."""

    def _batches(self, left: Elements, right: Elements) -> tuple[int, Iterator[tuple[int, Rows]]]:
        """How many batches there are, and each with its host. The hosts take turns."""
        size, hosts = self._policy.batch_size, self._layout.hosts
        if size == 1 or hosts == 1 or len(left) == 1:
            starts = range(0, len(left), size)
            return len(starts), ((int(left[at]) % hosts, slice(at, at + size)) for at in starts)
        queues = [
            [(host, rows[at : at + size]) for at in range(0, len(rows), size)]
            for host, rows in self._by_both_hosts(left, right)
        ]
        return sum(map(len, queues)), filter(None, chain.from_iterable(zip_longest(*queues)))

    def _by_both_hosts(
        self, left: Elements, right: Elements
    ) -> Iterator[tuple[int, NDArray[np.intp]]]:
        """Each host's rows, sorted by the opposing host, so that a batch needs few peer calls."""
        for host, rows in self._layout.by_host(left):
            assert isinstance(rows, np.ndarray)
            if len(rows) > self._policy.batch_size:
                opposing = self._layout.hosts_of(right[rows]).astype(
                    np.min_scalar_type(self._layout.hosts)
                )
                rows = rows[opposing.argsort(kind="stable")]
            yield host, rows
