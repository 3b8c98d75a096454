"""The usual goal: a list of at most 2k+1 that holds the best honest element."""

from collections.abc import Iterator
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.algorithms import ALGORITHMS, OWN, Algorithm, load_algorithm
from robustmax_dist.algorithms.table import Settings, Table, most_gaps_to_appeal
from robustmax_dist.model.plan import Plan
from robustmax_dist.model.result import EarlierRanking, Result
from robustmax_dist.model.text import counted, spelt

T = TypeVar("T")


class FinalTable(NamedTuple):
    """The table as the play has left it, and what its answers show of the judge."""

    table: Table
    least_liars: int
    """So many are surely needed to explain the answers."""
    one_side_wins_more: bool
    """Surely, and in a judge that was asked in one order only."""

    @property
    def consistent(self) -> bool:
        return self.least_liars <= self.table.k


class Listing(NamedTuple, Generic[T]):
    """What a result's table shows, unless it has a leaderboard."""

    name: Literal["shortlist", "ranking", "best records"]
    elements: list[T]
    losses: list[int | float] | None = None


class Best:
    option: ClassVar[str] = ""
    """How a user asks for it."""
    goes_with: ClassVar[tuple[type["Best"], ...]] = ()
    """The goals whose options it takes over."""
    own_method: ClassVar[str | None] = None
    """The algorithm that it plays in place of the plan's."""
    algorithms: ClassVar[tuple[str, ...]] = (*ALGORITHMS, OWN)
    algorithms_in_shards: ClassVar[tuple[str, ...]] = ("knockout", "panel")
    losses_heading: ClassVar[str] = "losses"
    has_a_k: ClassVar[bool] = True
    has_a_floor: ClassVar[bool] = True
    """Whether the paper's least number of queries is a fair yardstick for it."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.method = self.own_method or plan.algorithm
        self.wanted = plan.top or 1
        """How many of the best honest elements the list must hold."""
        self.most_listed = 2 * plan.k + self.wanted
        self.settings = Settings(plan.seed or 0, plan.c, plan.risk, self.wanted, plan.eager)

    @property
    def algorithm(self) -> Algorithm:
        return load_algorithm(self.method)

    def table(
        self, n: int, lots: Elements | None = None, earlier: EarlierRanking | None = None
    ) -> Table:
        table = Table(n, self.plan.k, split_ties=self.plan.tie_rule == "split", lots=lots)
        if self.plan.names_the_broken and not self.algorithm.plays_every_pair:
            table.most_gaps = 2 * table.k + 4  # a few that fail must not keep one from its games
        elif self.plan.names_the_broken or (self.plan.is_a_league and self.plan.plays_series):
            table.most_gaps = n  # no game is forfeited untried, and one failed game makes a gap
        elif self.plan.is_a_league:
            table.most_gaps = (n - 1) // 2
        return table

    # What it costs.

    def most_queries(self, n: int) -> int:
        most = self.algorithm.most_queries(n, self.plan.k, self.settings)
        if self.plan.shard_count and self.method == "panel":  # its shards may each waste a fifth
            return max(most, int(1.2 * (self.plan.k + 1) * n))
        return most

    def usual_queries(self, n: int) -> int:
        return self.algorithm.usual_queries(n, self.plan.k, self.settings)

    def most_queries_left(self, table: Table) -> int:
        """Each answer takes a point from those who can still drop one. No pair is asked twice."""
        contenders = self._contenders(table)
        unmet = table.unmet_among(contenders)
        points = self._lives(table)[contenders] + self.plan.k * self.plan.eager
        return unmet if self._everyone_plays_on else min(unmet, int(points.sum()))

    def usual_queries_left(self, table: Table) -> int:
        return self.usual_queries(table.n)

    def most_pairs_asked(self, n: int, answers: int, table: Table | None) -> int:
        """For so many answers, with all the pairs that may get none."""
        contenders = len(self._contenders(table)) if table else n
        unmet = table.unmet_among(self._contenders(table)) if table else n * (n - 1) // 2
        in_one_go = self.algorithm.most_unanswered(contenders, self.plan.k, self.settings)
        in_vain = min(unmet, most_gaps_to_appeal(n, self.plan.k) + in_one_go)
        again_in_the_final = in_vain if self.plan.shard_count else 0
        return min(unmet, answers + in_vain) + again_in_the_final

    @property
    def _everyone_plays_on(self) -> bool:
        return self.algorithm.plays_every_pair or self.plan.has_own_algorithm

    def _lives(self, table: Table) -> NDArray[Any]:
        return np.asarray(self.plan.k + self.wanted - table.points)

    def _contenders(self, table: Table) -> Elements:
        return np.flatnonzero((self._lives(table) >= 1) | self._everyone_plays_on).astype(np.int32)

    def second_thoughts(self, n: int) -> Iterator[str]:
        """What the user should hear before paying."""
        if (
            n > 1
            and self.plan.k >= n - 1
            and self.method != "naive"
            and not self.plan.has_own_algorithm
        ):
            yield (
                f"k={self.plan.k:,} cannot drop any of {counted(n, 'element')}: one is out only "
                "after losing to k+1 others; lower k"
            )

    # What comes of it.

    def conclude(self, result: Result[int], final: FinalTable) -> None:
        """Fill in the fields that depend on the goal. Elements have their table's numbers."""
        result.shortlist = final.table.shortlist()
        result.complete &= 0 < len(result.shortlist) <= self.most_listed

    def is_right(self, found: list[int], honest: list[int]) -> bool:
        """Of a list or a line. `honest` is the true order, or its first `honest_needed`."""
        return set(honest[: self.wanted]) <= set(found)

    def honest_needed(self, n: int) -> int:
        return self.wanted

    def _fall_back_on_the_records(self, result: Result[int], table: Table) -> None:
        result.unproven = self._too_inconsistent
        result.best_records = [element for _, element in table.best_records(self.most_listed)]

    @property
    def _too_inconsistent(self) -> str:
        return f"the answers are too inconsistent for k={self.plan.k:,}"

    # What is said of it.

    def promise(self, result: Result[Any]) -> str | None:
        """None where the run itself has cast doubt on it."""
        if result.warnings or result.unproven or not self.plan.makes_a_promise:
            return None
        cheats = counted(self.plan.k, "cheats", "cheat")
        said = f"If at most {cheats} and the rest compare consistently, {self._claim(result)}"
        if result.broken:
            said += ", unless it is one that forfeited"
        if result.risk:
            said += f", but for a chance of {self.plan.risk:g}"
        if result.cost.ties or (result.trust and result.trust.tie_share):
            first = "is drawn first" if self.plan.tie_rule == "lot" else "comes first"
            said += f". Of two equals, the one that {first} counts as the better"
        return f"{said}."

    def _claim(self, result: Result[Any]) -> str:
        return "the best honest entry is listed"

    @staticmethod
    def title(result: Result[Any]) -> str:
        return f"eager {result.algorithm}" if result.settings.get("eager") else result.algorithm

    @staticmethod
    def listing(result: Result[T]) -> Listing[T]:
        if result.shortlist:
            return Listing("shortlist", result.shortlist, result.losses)
        return Listing("best records", result.best_records)

    @staticmethod
    def truth_in_words(result: Result[Any]) -> str:
        assert result.truth
        fate = "is on the shortlist" if result.truth.kept else "was dropped"
        return f"the honest maximum, {spelt(result.truth.maximum)}, {fate}"
