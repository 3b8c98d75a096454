"""Drive an algorithm over a dispatcher, round by round.

A resumed run starts its algorithm afresh and feeds it the journal's rounds, which brings it to
exactly where it was. Whatever the journal holds beyond that replay still counts as evidence, and
the algorithm takes over from there, or `knockout` for one that cannot. So no answer is ever bought
twice, even if a new release would have paired the elements differently.

The same take-over is the second chance of elements that were out of reach.
"""

import contextlib
import logging
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from robustmax_actors.errors import RobustmaxError
from robustmax_actors.protocol.messages import NO_ANSWER, Elements, Outcomes
from robustmax_dist.algorithms import Algorithm
from robustmax_dist.algorithms.pairs import keys_of, locate
from robustmax_dist.algorithms.table import Pairs, Rounds, Settings, Table
from robustmax_dist.engine.asking import UNASKED
from robustmax_dist.engine.breaker import Breaker
from robustmax_dist.engine.dispatch import Dispatcher
from robustmax_dist.journal.reader import PlayedRound
from robustmax_dist.journal.schema import REUSED

log = logging.getLogger("robustmax")


class _BudgetSpentError(Exception):
    pass


class Coordinator:
    def __init__(
        self,
        table: Table,
        dispatcher: Dispatcher,
        budget: int,
        on_answers: Callable[[], None],
        forgiven_before: int = 0,
    ) -> None:
        """`forgiven_before` is the round up to which an earlier life has forgiven silence."""
        self._forgiven_before = forgiven_before
        exchange = dispatcher.exchange
        self._table = table
        self._dispatcher = dispatcher
        self._transport = exchange.transport
        self._scorecard = exchange.scorecard
        self._record = exchange.record
        self._on_answers = on_answers
        self._budget = budget
        self._last_on_file = 0
        """The last round that has an outcome."""
        self._injector = exchange.injector
        self._breaker = Breaker(table.k) if exchange.policy.judged else None

    async def run(
        self, algorithm: Algorithm, settings: Settings, past: Iterator[PlayedRound]
    ) -> bool:
        """Play to the end and return True, or return False where the budget ran out first."""
        async with contextlib.aclosing(self._dispatcher):
            finished = await self._play_rounds(algorithm, settings, past)
            if further := await self._dispatcher.play_on():
                self._scorecard.counts.rounds += 1
                self._note_batch(*further)
                self._table.record(*further)
        return finished

    async def _play_rounds(
        self, algorithm: Algorithm, settings: Settings, past: Iterator[PlayedRound]
    ) -> bool:
        try:
            rounds, pairs, known = self._replay(algorithm, past, settings)
            # Faults pass. But what to do about silence is for a user's own algorithm to say.
            has_faults = bool(self._injector) and not settings.own
            may_help = self._scorecard.counts.unanswered > 0 or has_faults
            await self._play_out(rounds, pairs, known)
            if self._table.has_open_questions() and await self._asks_again(may_help):
                self._forgive()
                rounds = algorithm.take_over(self._table, settings)
                await self._play_out(rounds, next(rounds, None))
        except _BudgetSpentError:
            self._scorecard.counts.rounds = self._last_on_file
            algorithm.cut_short(self._table, settings)
            return False
        return True

    async def _asks_again(self, may_help: bool) -> bool:
        has_hope = await self._transport.recover() or may_help
        return has_hope if self._dispatcher.asks_again is None else self._dispatcher.asks_again

    def _replay(
        self, algorithm: Algorithm, past: Iterator[PlayedRound], settings: Settings
    ) -> tuple[Rounds[None], Pairs | None, Outcomes | None]:
        """Returns the algorithm to go on with, its next round, and what is known of that round."""
        first = next(past, None)
        if first and first.number == REUSED:
            self._count_past(first)
            self._table.record(first.left, first.right, first.outcomes)
        elif first:
            past = chain([first], past)
        rounds = algorithm.play(self._table, settings)
        pairs = next(rounds, None)
        while (played := next(past, None)) is not None:
            known = _align(played, pairs) if pairs else None
            if known is not None and UNASKED not in known:
                self._count_past(played)
                pairs = _advance(rounds, known)
                continue
            following = next(past, None)
            if known is not None and following is None:  # the round that was under way
                self._count_past(played)
                return rounds, pairs, known
            if settings.own and pairs:
                log.warning(
                    "the algorithm asks other pairs than before: it was edited, or it draws "
                    "without `rng`. It starts again, and the queries on file still count"
                )
            for extra in chain([played], [following] if following else [], past):
                self._count_past(extra)
                self._table.record(extra.left, extra.right, extra.outcomes)
            if self._dispatcher.asks_again is None:  # else that is decided after the take-over
                self._forgive()
            rounds = algorithm.take_over(self._table, settings)
            return rounds, next(rounds, None), None
        return rounds, pairs, None

    def _forgive(self) -> None:
        self._table.forgive()
        self._scorecard.forgiven = self._scorecard.counts.rounds
        self._breaker = None  # what is asked next are the very pairs that failed

    def _count_past(self, played: PlayedRound) -> None:
        if 0 < self._scorecard.counts.rounds == self._forgiven_before:
            self._table.forgive()
            self._scorecard.forgiven = self._forgiven_before
        self._last_on_file = self._scorecard.counts.rounds = played.number
        self._scorecard.count_outcomes(played.number, played.outcomes)

    async def _play_out(
        self, rounds: Rounds[None], pairs: Pairs | None, known: Outcomes | None = None
    ) -> None:
        while pairs:
            pairs, known = _advance(rounds, await self._play_round(*pairs, known)), None

    async def _play_round(
        self, left: Elements, right: Elements, known: Outcomes | None
    ) -> Outcomes:
        if known is None:
            self._scorecard.counts.rounds += 1
            if self._injector and self._affordable(1):
                await self._injector.begin(self._scorecard.counts.rounds)
            if self._affordable(len(left)) == len(left):
                known = await self._dispatcher.play(left, right, self._note_batch)
                return self._whole(left, right, known)
            known = np.full(len(left), UNASKED, np.int8)
        while len(unasked := np.flatnonzero(known == UNASKED)):
            rows = unasked[: self._affordable(len(unasked))]
            if len(rows):
                known[rows] = await self._dispatcher.play(left[rows], right[rows], self._note_batch)
            if not len(rows) or UNASKED in known[rows]:
                break
        return self._whole(left, right, known)

    def _whole(self, left: Elements, right: Elements, outcomes: Outcomes) -> Outcomes:
        if outcomes.min() == UNASKED:
            asked = outcomes != UNASKED
            self._table.record(left[asked], right[asked], outcomes[asked])
            raise _BudgetSpentError
        return outcomes

    def _affordable(self, pairs: int) -> int:
        return max(0, min(pairs, self._budget - self._scorecard.counts.queries))

    def _note_batch(self, left: Elements, right: Elements, outcomes: Outcomes) -> None:
        self._last_on_file = number = self._scorecard.counts.rounds
        self._scorecard.count_outcomes(number, outcomes)
        self._record(PlayedRound(number, left, right, outcomes))
        self._on_answers()
        if self._breaker and outcomes[0] != NO_ANSWER:
            self._breaker.note_answer()
        elif self._breaker and self._breaker.trips_on_failure(int(left[0]), int(right[0])):
            raise broken_judge(self._scorecard.last_error)


def broken_judge(error: str | None) -> RobustmaxError:
    return RobustmaxError(f"the judge keeps failing: {error or 'its hosts do not reply'}")


def _advance(rounds: Rounds[None], outcomes: Outcomes) -> Pairs | None:
    try:
        return rounds.send(outcomes)
    except StopIteration:
        return None


def _align(played: PlayedRound, pairs: Pairs) -> Outcomes | None:
    """The journal's outcomes in the order of `pairs`, or None if it played other pairs."""
    keys = keys_of(*pairs)
    order = keys.argsort(kind="stable")
    places, found = locate(keys[order], keys_of(played.left, played.right))
    if not found.all() or not np.array_equal(pairs[0][order[places]], played.left):
        return None
    known = np.full(len(keys), UNASKED, np.int8)
    known[order[places]] = played.outcomes
    return known
