"""`--narrow`: the usual list, less those whom the cycles among the answers rule out."""

import math

from robustmax_dist.algorithms import ALGORITHMS
from robustmax_dist.goals.best import Best, FinalTable
from robustmax_dist.model.plan import WITHOUT_PROMISE
from robustmax_dist.model.result import Result


class Narrow(Best):
    option = "--narrow"
    algorithms = tuple(name for name in ALGORITHMS if name not in WITHOUT_PROMISE)
    algorithms_in_shards = ()

    def conclude(self, result: Result[int], final: FinalTable) -> None:
        from robustmax_dist.algorithms.narrow import Narrowing, narrow  # scipy is slow to import

        found = Narrowing({}, {}, inconsistent=not final.consistent)
        if final.consistent and not result.stopped and self.plan.is_judged:
            # A judge that leans to one side makes cycles that no number of cheats accounts for.
            to_explain = math.inf if final.one_side_wins_more else final.least_liars
            found = narrow(final.table, self.settings, judged=True, to_explain=to_explain)
        elif final.consistent and not result.stopped:
            found = narrow(final.table, self.settings)
        super().conclude(result, final)
        if found.inconsistent:
            self._fall_back_on_the_records(result, final.table)
        numbers: dict[tuple[int, ...], int] = {}
        result.grounds = [
            [numbers.setdefault(tuple(cycle), len(numbers)) for cycle in cycles]
            for cycles in (*found.ruled_out.values(), *found.exposed.values())
        ]
        result.cycles = list(map(list, numbers))
        result.ruled_out, result.exposed = list(found.ruled_out), list(found.exposed)
