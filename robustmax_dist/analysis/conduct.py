"""What a run's answers show of its judge.

An exact judge has one order of the entries, in which some may be equal. Whatever contradicts that
must involve a cheat, so k cheats explain the answers only if k entries touch every contradiction.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import LEFT, MIRRORED, NO_ANSWER, TIED, Elements
from robustmax_dist.analysis.evidence import Heard
from robustmax_dist.analysis.tied_out import may_hide_the_best, put_out_by_ties
from robustmax_dist.model.plan import Plan, Simulation
from robustmax_dist.model.tasks import Tasks
from robustmax_dist.pairs import disjoint, ends_of, keys_of

_MOST_CYCLES = 50
_SOME_TIES = 0.05
_BOTH_BY_CHANCE = 2
"""If so many pairs would be won from both sides by chance, and none is, that is no chance."""


@dataclass(frozen=True, kw_only=True)
class Conduct:
    answers: int = 0
    ties: int = 0
    wins_by_side: NDArray[np.intp] = field(default_factory=lambda: np.zeros((2, 2), np.intp))
    """Calls won by the first and the second, where the earlier row came first, and the later."""
    wins_by_length: NDArray[np.intp] = field(default_factory=lambda: np.zeros(2, np.intp))
    """Calls won by the shorter text and by the longer, where their lengths are known."""
    calls_of_the_rest: int = 0
    """Decisive calls that involve none of the k busiest entries."""
    ties_tell: bool = False
    """Whether it depends on the entries which calls are tied."""
    disagreements: int = 0
    """Pairs that got two different verdicts."""
    cycles: int = 0
    """Of clear wins, and sharing no entry."""
    more_cycles: bool = False
    ties_on_cycles: bool = False
    least_liars: int = 0
    """It takes at least so many to explain it all. Counted up to k+1."""
    disjoint_ties: int = 0
    """Counted up to k+1."""
    tied_out: list[tuple[int, int]] = field(default_factory=list)
    """Where ties are split: the clear losses and the number of each whom ties put out."""
    best_may_be_tied_out: bool = False


def is_watched(plan: Plan) -> bool:
    """Simulated values compare exactly, and a peer's cycles matter only to a proof from order."""
    if isinstance(plan, Simulation):
        return plan.narrow and (plan.liars or 0) > plan.k
    return plan.is_judged or plan.narrow or plan.rank or (plan.top or 1) > 1


def conduct_of(
    heard: Heard, plan: Plan, lengths: Sequence[int] = (), tasks: Tasks | None = None
) -> Conduct:
    from robustmax_dist.consistency.cycles import CycleGraph  # scipy is slow to import
    from robustmax_dist.consistency.liars import least_liars

    n, k = heard.n, plan.k
    # Sorted, so that the searches find the same in whatever order the answers came.
    rows = np.lexsort((heard.losers, heard.winners))
    winners, losers, ties = heard.winners[rows], heard.losers[rows], heard.ties[rows]
    is_repeated = (winners[1:] == winners[:-1]) & (losers[1:] == losers[:-1])
    assert not is_repeated.any(), "a pair has two answers"  # else scipy hangs, deaf to Ctrl-C
    graph = CycleGraph(winners[~ties], losers[~ties], n)
    most = max(_MOST_CYCLES, k + 1)
    cycles = len(graph.pack(most, np.random.default_rng(0)))

    low, high = _disagreements(heard.calls)
    disagreements = len(low)
    if plan.plays_series:  # whose games may differ: only what they come to must fit one order
        low, high = low[:0], high[:0]
    if cycles <= k and (ties.any() or len(low)):
        agreed = ~np.isin(keys_of(winners, losers), keys_of(low, high))
        graph = CycleGraph(  # two verdicts that differ are a cycle of two
            np.concatenate((winners[agreed], low, high)),
            np.concatenate((losers[agreed], high, low)),
            n,
            np.concatenate((ties[agreed], np.zeros(2 * len(low), np.bool_))),
        )
    pairs = np.stack((low, high), axis=1).tolist()
    tied_pairs = zip(winners[ties].tolist(), losers[ties].tolist(), strict=True)
    out = put_out_by_ties(heard, plan)
    calls = heard.calls
    if tasks:  # a forfeit says nothing of the judge
        calls = calls[tasks.forfeits(calls[:, 0], calls[:, 1], calls[:, 3]) == NO_ANSWER]
    return Conduct(
        answers=len(ties) - heard.carried,
        ties=int(heard.ties[heard.carried :].sum()),
        wins_by_side=_wins_by_side(calls),
        wins_by_length=_wins_by_length(calls, heard, lengths, tasks),
        calls_of_the_rest=_calls_of_the_rest(calls, k),
        ties_tell=_ties_tell(calls, n, k),
        disagreements=disagreements,
        cycles=cycles,
        more_cycles=cycles == most,
        ties_on_cycles=graph.has_ties,
        least_liars=k + 1 if cycles > k else max(cycles, least_liars(graph, k + 1, pairs)),
        disjoint_ties=len(list(islice(disjoint(tied_pairs), k + 1))),
        tied_out=[(lost, heard.number(element)) for lost, element in out],
        best_may_be_tied_out=may_hide_the_best(out, heard, k),
    )


def of_the_whole(parts: list[Conduct]) -> Conduct:
    """The final comes last. It shares entries with the shards, which share none."""
    *shards, final = parts
    return Conduct(
        answers=sum(part.answers for part in parts),
        ties=sum(part.ties for part in parts),
        wins_by_side=np.sum([part.wins_by_side for part in parts], axis=0),
        wins_by_length=np.sum([part.wins_by_length for part in parts], axis=0),
        calls_of_the_rest=sum(part.calls_of_the_rest for part in parts),
        ties_tell=any(part.ties_tell for part in shards or parts),
        disagreements=sum(part.disagreements for part in parts),
        cycles=max(final.cycles, sum(shard.cycles for shard in shards)),
        more_cycles=any(part.more_cycles for part in parts),
        ties_on_cycles=any(part.ties_on_cycles for part in shards or parts),
        least_liars=max(final.least_liars, sum(shard.least_liars for shard in shards)),
        disjoint_ties=max(final.disjoint_ties, sum(shard.disjoint_ties for shard in shards)),
        tied_out=sorted(row for part in parts for row in part.tied_out),
        best_may_be_tied_out=any(part.best_may_be_tied_out for part in parts),
    )


def _disagreements(calls: NDArray[np.int32]) -> tuple[Elements, Elements]:
    first, second, outcomes, _ = calls.T
    from_the_lower = np.where(first < second, outcomes, MIRRORED[outcomes])
    pairs = np.unique(4 * keys_of(first, second) + from_the_lower) // 4
    return ends_of(np.unique(pairs[1:][pairs[1:] == pairs[:-1]]))


def _ties_tell(calls: NDArray[np.int32], n: int, k: int) -> bool:
    """As in a game that the first mover never loses, and wins only if it is the stronger.

    A judge that ignores the entries ties alike for all, and lets both of a pair win from one side.
    """
    first, second, outcomes, _ = calls.T
    tied = outcomes == TIED
    if not len(calls) or not _SOME_TIES <= (share := tied.mean()) < 1:
        return False
    scatter, sides = 0.0, 0
    for side in (first, second):
        played, ties = np.bincount(side, minlength=n), np.bincount(side[tied], minlength=n)
        played, ties = played[played > 0], ties[played > 0]
        squares = (ties - share * played) ** 2 / (played * share * (1 - share))
        squares = np.sort(squares)[: -max(1, k)]  # a few odd entries prove nothing of the rest
        scatter, sides = scatter + float(squares.sum()), sides + len(squares)
    if scatter > sides + 2 * math.sqrt(2 * sides):  # chi-squared, two deviations above its mean
        return True
    from_both_sides = _count_in_both_orders(first, second)
    both_won = _count_in_both_orders(first[~tied], second[~tied])
    return bool(from_both_sides * (1 - share) ** 2 > _BOTH_BY_CHANCE) and not both_won


def _count_in_both_orders(first: Elements, second: Elements) -> int:
    keys = keys_of(first, second)
    return len(np.intersect1d(keys[first < second], keys[first > second]))


def _wins_by_side(calls: NDArray[np.int32]) -> NDArray[np.intp]:
    first, second, outcomes, _ = calls[calls[:, 2] != TIED].T
    return np.bincount(2 * (first > second) + (outcomes != LEFT), minlength=4).reshape(2, 2)


def _wins_by_length(
    calls: NDArray[np.int32], heard: Heard, lengths: Sequence[int], tasks: Tasks | None
) -> NDArray[np.intp]:
    sides, outcomes = calls[:, :2].T, calls[:, 2]
    if tasks:
        first, second = tasks.lengths[sides, calls[:, 3] - 1]
    elif lengths:
        first, second = np.array(lengths)[heard.in_field(sides)]
    else:
        return np.zeros(2, np.intp)
    counts = (outcomes != TIED) & (first != second)
    return np.bincount(((first > second) == (outcomes == LEFT))[counts], minlength=2)


def _calls_of_the_rest(calls: NDArray[np.int32], k: int) -> int:
    pairs = calls[calls[:, 2] != TIED, :2]
    busiest = np.argsort(-np.bincount(pairs.ravel()), kind="stable")[:k]
    return int(np.count_nonzero(~np.isin(pairs, busiest).any(axis=1)))
