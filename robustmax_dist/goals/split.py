"""`--ties split`: a tie costs each side half a loss."""

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.algorithms.table import Table
from robustmax_dist.goals.best import Best
from robustmax_dist.model.plan import Plan
from robustmax_dist.model.result import EarlierRanking


class Split(Best):
    option = "--ties split"
    algorithms = ("knockout", "round-robin")
    algorithms_in_shards = ("knockout",)

    @staticmethod
    def is_asked_for(plan: Plan) -> bool:
        return plan.tie_rule == "split"

    def table(
        self, n: int, lots: Elements | None = None, earlier: EarlierRanking | None = None
    ) -> Table:
        return Table(n, self.plan.k, split_ties=True)

    def decided_by_ties(self, drops: int, ties: int) -> str | None:
        return None
