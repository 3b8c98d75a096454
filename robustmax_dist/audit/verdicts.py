"""Check that each answer is what the judge's own verdicts come to."""

from collections.abc import Iterator

import numpy as np

from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED, Elements
from robustmax_dist.audit.evidence import Evidence, Mask
from robustmax_dist.journal.schema import REUSED
from robustmax_dist.model.plan import Contest


def check_verdicts(evidence: Evidence) -> Iterator[str]:
    plan = evidence.plan
    if not isinstance(plan, Contest):
        return
    own = slice(evidence.carried, None)
    better, worse, ties = evidence.winners[own], evidence.losers[own], evidence.ties[own]
    if plan.minimize:
        better, worse = worse, better
    first, second, outcomes = evidence.calls.T
    on_file = 4 * (first.astype(np.int64) * evidence.n + second) + outcomes

    def said(a: Elements, b: Elements) -> dict[int, Mask]:
        pairs = 4 * (a.astype(np.int64) * evidence.n + b)
        return {outcome: np.isin(pairs + outcome, on_file) for outcome in (LEFT, RIGHT, TIED)}

    there, back = said(better, worse), said(worse, better)
    asked_there, asked_back = (np.any(list(order.values()), axis=0) for order in (there, back))
    a_tie = there[TIED] | back[TIED]
    disagree = (there[LEFT] & back[LEFT]) | (there[RIGHT] & back[RIGHT])
    by_one = np.where(ties, a_tie, there[LEFT] | back[RIGHT])
    by_both = np.where(
        ties, (a_tie & asked_there & asked_back) | disagree, there[LEFT] & back[RIGHT]
    )
    # A reused answer may be of either kind, and format 1 kept no verdicts of two orders.
    reused, unrecorded = evidence.rounds[own] == REUSED, ~asked_there & ~asked_back
    borne_out = (by_both | unrecorded) if plan.both_orders else by_one
    borne_out |= reused & (by_one | by_both | unrecorded)
    if wrong := np.count_nonzero(~borne_out):
        yield f"{wrong:,} of the answers are not what the judge's verdicts come to"
