"""`--rank`: a line that has the honest elements in their true order."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.algorithms import rank
from robustmax_dist.algorithms.table import Ranking, Table
from robustmax_dist.goals.best import Best, FinalTable, Listing
from robustmax_dist.model.result import EarlierRanking, Result

T = TypeVar("T")


class Rank(Best):
    option = "--rank"
    own_method = "rank"
    algorithms = ("knockout",)
    algorithms_in_shards = ()
    has_a_floor = False

    def table(
        self, n: int, lots: Elements | None = None, earlier: EarlierRanking | None = None
    ) -> Table:
        table = super().table(n, lots)
        if earlier:
            line = np.array(earlier.line, np.int32)
            table.ranking = Ranking(line, earlier.triangles, earlier.gaps)
        return table

    @property
    def _everyone_plays_on(self) -> bool:
        return True

    def usual_queries_left(self, table: Table) -> int:
        return rank.usual_queries_left(table)

    def second_thoughts(self, n: int) -> Iterator[str]:
        yield from ()

    def conclude(self, result: Result[int], final: FinalTable) -> None:
        ranking = final.table.ranking
        assert ranking
        result.shortlist, result.ranking = final.table.shortlist(), ranking.line.tolist()
        result.disputed, result.unsettled = ranking.triangles, ranking.unsettled
        result.disputed_places = [[ranking.gaps[e] for e in three] for three in ranking.triangles]
        result.order = _everyone_in_order(final.table, ranking)
        if not final.consistent or len(ranking.triangles) > self.plan.k:
            result.unproven = self._too_inconsistent
            unreachable = final.table.unreachable()
            result.best_records = [e for e in result.order if not unreachable[e]]
        elif result.stopped:
            result.unproven = "the queries ran out before the order was checked"

    def is_right(self, found: list[int], honest: list[int]) -> bool:
        line, truth = np.array(found), np.array(honest)
        return np.array_equal(line[np.isin(line, truth)], truth[np.isin(truth, line)])

    def honest_needed(self, n: int) -> int:
        return n

    def _claim(self, result: Result[Any]) -> str:
        if _leaves_some_out(result):
            return "the honest entries that bear no mark are in their true order"
        return "the honest entries are in their true order"

    @staticmethod
    def listing(result: Result[T]) -> Listing[T]:
        return Listing("ranking", result.order)

    @staticmethod
    def truth_in_words(result: Result[Any]) -> str:
        assert result.truth
        ranked = (
            "honest elements that are ranked" if _leaves_some_out(result) else "honest elements"
        )
        return f"the {ranked} are {'in' if result.truth.kept else 'not in'} their true order"


def _leaves_some_out(result: Result[Any]) -> bool:
    return len(result.ranking or ()) < result.n


def _everyone_in_order(table: Table, ranking: Ranking) -> list[int]:
    """Those who share a gap go by the places of their opponents, and by how they did."""
    if len(ranking.line) == table.n:
        return list(ranking.line.tolist())
    place = np.full(table.n, float(len(ranking.line)))
    place[ranking.line] = np.arange(len(ranking.line))
    place[list(ranking.gaps)] = np.array(list(ranking.gaps.values())) - 0.5
    winners, losers = table.answers()
    spread = 1 + len(ranking.line) / 4
    evidence = np.concatenate((place[losers] - spread, place[winners] + spread))
    players = np.concatenate((winners, losers))
    level = np.bincount(players, evidence, table.n) / np.bincount(players, None, table.n).clip(1)
    unreachable = table.unreachable()  # they come last, so that silence gains no place
    aside = sorted((e for e in ranking.gaps if not unreachable[e]), key=level.__getitem__)
    order = sorted([*aside, *ranking.line.tolist()], key=place.tolist().__getitem__)
    return [*order, *np.setdiff1d(np.arange(table.n), order).tolist()]
