"""The story of `scenario.py`, for a noisy judge on a budget."""

import asyncio
import random
from collections import Counter

from robustmax_actors.protocol.messages import LEFT, TIED
from robustmax_dist import TIE, RetryLater
from robustmax_dist.journal.reader import open_journal
from robustmax_dist.model.plan import Contest
from support.scenario import Story, one_outcome_each


class BudgetStory(Story):
    def __post_init__(self):
        rng = self.rng = random.Random(self.seed)
        self.n, self.k = rng.randint(2, 16), rng.randint(0, 2)
        self.liars = set(range(min(rng.randint(0, self.k), self.n - 1)))
        self.calls, self.heard, self.on_file = 0, set(), []
        self.numbers_on_file, self.tested, self.played_again = set(), set(), []
        self.plan = Contest(
            **rng.choice([{}, {}, {"top": 3}, {"rank": True}]),
            k=self.k,
            budget=(self.k + 1) * self.n + rng.randrange(6 * self.n),
            seed=self.seed,
            timeout=1.0,
            hosts=rng.randint(1, 5),
            concurrency=rng.choice([1, 3, 16]),
            games=rng.choice([None, None, 9]),
        )

    @property
    def most_asked(self):
        return self.plan.budget

    def _judge(self, failing):
        async def better(a, b, game):
            is_a_test = (min(a, b), max(a, b)) in self.tested
            if (frozenset((a, b)), game) in self.numbers_on_file and not is_a_test:
                self.played_again.append((a, b, game))
            if self.rng.random() < failing:
                raise RetryLater(0.5)
            self.calls += 1
            await asyncio.sleep(0.05)
            if self.rng.random() < failing:
                raise ValueError("no verdict")
            lead = self.rng.gauss(0 if self.liars & {a, b} else a - b, 4)
            return TIE if abs(lead) < 0.5 else lead > 0

        return better

    def _check_record(self, journal, wire):
        """The budget holds, and a game is played once, kept for good, and what a host said."""
        assert self.calls <= self.plan.budget + self.seen["duplicate"], "the budget is overdrawn"
        assert not self.played_again, "a game is played again"
        self.heard.update(wire)
        with open_journal(journal) as opened:
            verdicts = list(opened.verdicts())
            one_outcome_each(opened)
        on_file = [((said.left, said.right), said.outcome) for said in verdicts]
        self.numbers_on_file = {(frozenset(said[:2]), said.game) for said in verdicts}
        assert on_file[: len(self.on_file)] == self.on_file, "a game is lost"
        assert len(self.numbers_on_file) == len(on_file), "a game is on file twice"
        assert self.plan.games or len(dict(on_file)) == len(on_file), "an order has two games"
        assert self.heard.issuperset(on_file), "no host said so"
        self.on_file = on_file

    def _check_evidence(self, result):
        """Whoever is not listed lost its first game to k+1 others."""
        losers = {}
        for (a, b), outcome in self.on_file:
            loser = max(a, b) if outcome == TIED else b if outcome == LEFT else a
            losers.setdefault(frozenset((a, b)), loser)
        losses = Counter(losers.values())
        for entry in set(range(self.n)) - set(map(int, result.shortlist)):
            assert losses[entry] > self.k, f"{entry} is dropped without evidence"
        games = Counter(entry for pair, _ in self.on_file for entry in pair)
        for row in result.leaderboard:
            assert row.won + row.tied + row.lost == games[int(row.entry)], "a record is wrong"

    def _check_in_peace(self, result):
        assert result.complete or result.budget.spent == self.plan.budget, "calls are left unused"
