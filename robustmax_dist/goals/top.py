"""`--top M`: a list of at most 2k+m that holds the m best honest elements."""

from collections.abc import Iterator
from typing import Any

from robustmax_dist.algorithms import load_algorithm
from robustmax_dist.goals.best import Best, FinalTable
from robustmax_dist.model.result import Result
from robustmax_dist.model.text import counted


class Top(Best):
    option = "--top"
    own_method = "top"
    algorithms = ("knockout",)
    algorithms_in_shards = ()

    def second_thoughts(self, n: int) -> Iterator[str]:
        if self.plan.k + self.wanted >= n:
            yield (
                f"--top {self.wanted} at k={self.plan.k} leaves hardly any of "
                f"{counted(n, 'element')} to drop; --rank puts all in order"
            )
            return
        top = self.usual_queries(n)
        ranking = load_algorithm("rank").usual_queries(n, self.plan.k, self.settings)
        if top > 1.4 * ranking:  # both are upper estimates, and top's is the looser
            yield (
                f"--top {self.wanted} plays every pair of its list, and may take up to about "
                f"{top:,} queries; --rank puts all in order, usually in under {ranking:,}"
            )

    def conclude(self, result: Result[int], final: FinalTable) -> None:
        super().conclude(result, final)
        listed = result.shortlist
        too_long = not (result.stopped or result.complete or result.cost.unanswered)
        too_short = len(listed) < min(self.wanted, final.table.n - self.plan.k)
        if too_long or too_short or not final.consistent:
            self._fall_back_on_the_records(result, final.table)
        known = set(listed)
        guesses = [element for element in result.best_records if element not in known]
        listed += guesses[: max(0, self.wanted - len(listed))]

    def _claim(self, result: Result[Any]) -> str:
        return f"the {min(self.wanted, result.n):,} best honest entries are listed"

    @staticmethod
    def title(result: Result[Any]) -> str:
        return f"top {result.top:,}"

    @staticmethod
    def truth_in_words(result: Result[Any]) -> str:
        assert result.truth
        extent = "all" if result.truth.kept else "not all"
        return f"the {result.top:,} best honest elements are {extent} on the shortlist"
