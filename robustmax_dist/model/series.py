"""The games of one pair: how many there may be, and what they come to.

| options | a query is | a pair plays at most |
| none | one game | 1 |
| --both-orders | two games, of which a winner needs both | 2 |
| --games G | the better of G games, or of fewer if one side cannot be caught | G |
| --budget | as without --games | G, or 2 |
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from robustmax_dist.model.plan import Contest, Plan
from robustmax_dist.ratings.games import GAMES_OF_A_PAIR, Games


class Game(NamedTuple):
    first: int
    """Who is shown first."""
    second: int
    number: int
    """From 1, within its pair."""


@dataclass(frozen=True, kw_only=True)
class Series:
    most: int = 1
    deciding: int = 1
    """The pair's query is decided by so many of its first games."""
    margin: int = 1
    """The lead in wins that takes the query. With less, it is a tie."""
    is_numbered: bool = False
    """Whether the judge is told each game's number."""

    @classmethod
    def of(cls, plan: Plan) -> Self:
        if not isinstance(plan, Contest):
            return cls()
        orders = 2 if plan.both_orders else 1
        most = plan.games or (GAMES_OF_A_PAIR if plan.has_budget else orders)
        return cls(
            most=most,
            deciding=orders if plan.has_budget else most,
            margin=orders,
            is_numbered=plan.plays_series or plan.has_budget,
        )

    def most_games(self, n: int) -> int:
        return n * (n - 1) // 2 * self.most

    def games_due(self, lead: int, played: int) -> int:
        """How many more games the query needs, however they end. 0 once it is decided."""
        left = self.deciding - played
        to_be_safe = -(-(self.margin + left - abs(lead)) // 2)
        return max(0, min(left, to_be_safe))

    def applied_to(self, games: Games) -> Games:
        return games._replace(most_of_a_pair=self.most)

    def numbers(self, a: int, b: int) -> Sequence[int]:
        """The games that this pair may play, in their order."""
        return range(1, self.most + 1)
