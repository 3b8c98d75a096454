"""`--votes`: a leaderboard from games that exist, as on a budget of no calls.

The pairs were not ours to choose. So the shortlist has no bound, and only its drops are proved.
"""

from typing import Any

from robustmax_dist.algorithms.table import Table
from robustmax_dist.goals.budget import Budget
from robustmax_dist.model.leaderboard import games_played
from robustmax_dist.model.result import OF_VOTES, Result
from robustmax_dist.model.text import counted


class Votes(Budget):
    option = "--votes"
    goes_with = (Budget, *Budget.goes_with)
    own_method = OF_VOTES

    def reserve(self, table: Table) -> int:
        return 0

    def promise(self, result: Result[Any]) -> str | None:
        others = counted(self.plan.k + 1, "other")
        return (
            f"Proved: whoever is not on the shortlist lost to at least {others}, each by the "
            "majority of their votes."
        )

    @staticmethod
    def title(result: Result[Any]) -> str:
        votes = sum(map(games_played, result.leaderboard)) // 2
        return f"leaderboard from {counted(votes, 'vote')}"
