"""`--rank`: a line that has the honest elements in their true order."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from robustmax_dist.algorithms.table import Table
from robustmax_dist.goals.best import Best, Conclusion, Listing, Play
from robustmax_dist.model.plan import Plan
from robustmax_dist.model.result import Result
from robustmax_dist.model.text import counted

T = TypeVar("T")


class Rank(Best):
    option = "--rank"
    own_method = "rank"
    algorithms = ("knockout",)
    algorithms_in_shards = ()
    assumes_consistency = True
    has_a_floor = False

    @staticmethod
    def is_asked_for(plan: Plan) -> bool:
        return plan.rank

    def most_queries_left(self, table: Table) -> int:
        return table.unmet_among(np.arange(table.n, dtype=np.int32))

    def second_thoughts(self, n: int) -> Iterator[str]:
        yield from ()

    def conclude(self, play: Play) -> Conclusion:
        ranking = play.table.ranking
        assert ranking
        conclusion = Conclusion(
            shortlist=play.table.shortlist(),
            fits=True,
            ranking=ranking.line.tolist(),
            disputed=ranking.triangles,
            disputed_places=ranking.places,
        )
        if not play.consistent or len(ranking.triangles) > self.plan.k:
            conclusion.unproven = self._too_inconsistent
            places, disputed = (
                np.array(rows, np.intp).ravel() for rows in (ranking.places, ranking.triangles)
            )
            conclusion.best_records = np.insert(ranking.line, places, disputed).tolist()
        elif not play.finished:
            conclusion.unproven = "the budget ran out before the order was checked"
        return conclusion

    def is_right(self, conclusion: Conclusion, honest: list[int]) -> bool:
        line, truth = np.array(conclusion.ranking), np.array(honest)
        return np.array_equal(line[np.isin(line, truth)], truth[np.isin(truth, line)])

    def honest_needed(self, n: int) -> int:
        return n

    def promise(self, result: Result[Any]) -> str:
        return (
            f"{self._if_few_cheat} and the rest compare consistently, the honest entries are in "
            "their true order."
        )

    @staticmethod
    def listing(result: Result[T]) -> Listing[T]:
        return Listing("ranking", result.best_records or result.ranking or [])

    @staticmethod
    def truth_in_words(result: Result[Any]) -> str:
        assert result.truth
        return f"the honest elements are {'in' if result.truth.kept else 'not in'} their true order"

    def decided_by_ties(self, drops: int, ties: int) -> str | None:
        return counted(ties, "pair") if ties else None
