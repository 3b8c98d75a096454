"""`--narrow`: the usual list, less those whom the cycles among the answers rule out."""

import math

from robustmax_dist.algorithms import ALGORITHMS
from robustmax_dist.goals.best import Best, Conclusion, FinalTable
from robustmax_dist.model.plan import WITHOUT_PROMISE


class Narrow(Best):
    option = "--narrow"
    algorithms = tuple(name for name in ALGORITHMS if name not in WITHOUT_PROMISE)
    algorithms_in_shards = ()

    def conclude(self, final: FinalTable) -> Conclusion:
        from robustmax_dist.algorithms.narrow import Narrowing, narrow  # scipy is slow to import

        found = Narrowing({}, {}, inconsistent=not final.consistent)
        if final.finished and final.consistent and self.plan.is_judged:
            # A judge that leans to one side makes cycles that no number of cheats accounts for.
            to_explain = math.inf if final.one_side_wins_more else final.least_liars
            found = narrow(final.table, self.settings, judged=True, to_explain=to_explain)
        elif final.finished and final.consistent:
            found = narrow(final.table, self.settings)
        conclusion = super().conclude(final)
        if found.inconsistent:
            conclusion.unproven = self._too_inconsistent
            conclusion.best_records = self._best_records(final.table)
        numbers: dict[tuple[int, ...], int] = {}
        conclusion.grounds = [
            [numbers.setdefault(tuple(cycle), len(numbers)) for cycle in cycles]
            for cycles in (*found.ruled_out.values(), *found.exposed.values())
        ]
        conclusion.cycles = list(map(list, numbers))
        conclusion.ruled_out, conclusion.exposed = list(found.ruled_out), list(found.exposed)
        return conclusion
