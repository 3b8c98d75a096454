"""That a run kept to its budget, and listed all whom the losses or the leaderboard call for."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from robustmax_dist.analysis.evidence import Evidence
from robustmax_dist.analysis.leaderboard import groups_in
from robustmax_dist.audit.proofs.best import Proof
from robustmax_dist.journal.older import Lack
from robustmax_dist.model.leaderboard import games_played, listed_by_chance, places_of
from robustmax_dist.model.result import OF_VOTES
from robustmax_dist.model.text import counted
from robustmax_dist.pairs import Mask


class BudgetProof(Proof):
    own_fields = ("order",)
    is_short = False
    is_by_losses = False

    def must_go(self, evidence: Evidence) -> Mask:
        gone = self.droppable(evidence)
        proved = set(map(evidence.name, np.flatnonzero(~gone).tolist()))
        hopefuls = listed_by_chance(self.result.leaderboard, proved, self.k, self.m)
        gone[evidence.elements(hopefuls)] = False
        return gone

    def check(self, evidence: Evidence) -> Iterator[str]:
        yield from super().check(evidence)
        result, order = self.result, [row.entry for row in self.result.leaderboard]
        if (evidence.listed == self.must_go(evidence)).any():
            yield "the shortlist is not those with few losses and those with a real chance"
        listed, unreachable = set(result.shortlist), set(result.unreachable)
        if result.shortlist != sorted(
            (e for e in order if e in listed), key=unreachable.__contains__
        ):
            yield "the shortlist is not in the order of the leaderboard"
        if not result.order == (result.ranking or []) == (order if self.plan.rank else []):
            yield "the ranking is not the order of the leaderboard"
        if result.unproven or result.best_records:
            yield "the result is not of the kind that the run asked for"
        yield from self._check_spending()

    def _check_spending(self) -> Iterator[str]:
        budget, journal = self.result.budget, self.journal
        if journal.unpaid_games != journal.header.reused_games or Lack.GAMES in journal.lacks:
            yield "the games on file are not those that were played or reused"
        calls = self.plan.calls_allowed(journal.header.n)
        if not budget or (budget.calls, budget.spent) != (calls, journal.calls_spent):
            yield "the result's budget is not that of the run"
        elif not sum(request.is_charged for request in journal.requests()) <= budget.spent <= calls:
            yield "the run made more calls than it states, or than its budget allows"

    def why(self, evidence: Evidence, element: int) -> str:
        return (
            f"{self._on_the_board.get(evidence.name(element), '')}{super().why(evidence, element)}"
        )

    def _why_out(self, losses: float) -> str:
        if self.plan.tie_rule == "split":
            return f"it dropped {counted(losses, 'point')}, and its chance is small"
        return f"it lost to {losses} of the others in their first game, and its chance is small"

    @cached_property
    def _on_the_board(self) -> dict[str, str]:
        rows = self.result.leaderboard
        return {
            row.entry: f"has place {place:,} on the leaderboard, after "
            f"{counted(games_played(row), 'game')}, and "
            for row, place in zip(rows, places_of(rows), strict=False)
        }


class VotesProof(BudgetProof):
    own_method = OF_VOTES

    def check(self, evidence: Evidence) -> Iterator[str]:
        yield from super().check(evidence)
        order = evidence.elements([row.entry for row in self.result.leaderboard]).tolist()
        groups = groups_in(evidence, order)
        if self.result.groups != [list(map(evidence.name, group)) for group in groups]:
            yield "the groups are not those that the votes leave apart"

    def _why_out(self, losses: float) -> str:
        return f"it lost to {losses} of the others by their votes, and its chance is small"
