"""Check that a journal's answers bear out its result."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np
from msgspec import Struct

from robustmax_dist.audit.cycles import MOST_EXAMPLES, Cycles, find_cycles
from robustmax_dist.audit.evidence import Evidence
from robustmax_dist.audit.parts import evidence_by_part
from robustmax_dist.audit.proofs import check_narrowing, check_ranking, droppable
from robustmax_dist.audit.status import check_status
from robustmax_dist.journal.reader import Journal
from robustmax_dist.model.result import Caution
from robustmax_dist.model.shards import FINAL
from robustmax_dist.model.text import counted


class Counterexample(Struct):
    """If these were the liars, the element could be the true maximum: nobody else beat it."""

    element: str
    liars: list[str]


class Verification(Struct, kw_only=True):
    format: int = 1
    verified: bool
    complete: bool
    queries: int
    dropped: int
    risk: float
    """Recomputed from the stages. Zero unless the run sampled."""
    problems: list[str]
    counterexample: Counterexample | None
    cycles: Cycles
    warnings: list[Caution]
    """The result's own: the answers may prove it, and still be a poor judge's."""


def verify(journal: Journal, on_part: Callable[[Evidence], None] = lambda _: None) -> Verification:
    """`on_part` sees each part's evidence while it is in memory."""
    result, plan = journal.require_result(), journal.header.plan
    problems, risks = list(check_status(journal)), []
    unproven, counterexample, cycles = 0, None, Cycles(0, [])
    for evidence in evidence_by_part(journal):
        taken = [_tail(int(s.pool.sum()), plan.k, len(s.sample), s.j) for s in evidence.stages]
        problems += [*_check_answers(evidence), *_check_stages(evidence, taken)]
        risks += taken
        suspects = np.flatnonzero(evidence.entered & ~evidence.listed & ~droppable(evidence))
        unproven += len(suspects)
        counterexample = counterexample or _counterexample(evidence, suspects)
        found = find_cycles(evidence)
        examples = (found.examples + cycles.examples)[:MOST_EXAMPLES]
        cycles = Cycles(cycles.elements + found.elements, examples)
        on_part(evidence)
        if evidence.shard == FINAL:
            problems += [
                *_check_losses(evidence),
                *check_ranking(evidence),
                *check_narrowing(evidence),
            ]
        del evidence

    if sum(risks) > plan.risk:
        problems.append(f"the stages took a risk of {sum(risks):.3g}, above the {plan.risk:g}")
    if not math.isclose(sum(risks), result.risk or 0, rel_tol=1e-4):
        problems.append("the result does not state the risk that the stages took")
    if unproven:
        others = counted(plan.k + 1, "distinct other") + " who are dropped too" * (
            (plan.top or 1) > 1
        )
        problems.append(f"{unproven:,} dropped without losing to {others}")
    if result.unproven:
        problems.append(f"the result is marked unproven: {result.unproven}")
    return Verification(
        verified=not problems,
        complete=result.complete,
        queries=result.cost.queries + result.cost.reused,
        dropped=journal.header.n - len(set(result.shortlist)),
        risk=sum(risks, 0.0),
        problems=problems,
        counterexample=counterexample,
        cycles=cycles,
        warnings=result.warnings,
    )


def _counterexample(evidence: Evidence, suspects: np.ndarray) -> Counterexample | None:
    suspects = suspects[evidence.loss_counts[suspects] <= evidence.journal.header.plan.k]
    if not len(suspects):
        return None
    (suspect,) = evidence.explain([int(suspects[evidence.win_counts[suspects].argmax()])])
    return Counterexample(suspect.id, [loss.to for loss in suspect.losses])


def _check_answers(evidence: Evidence) -> Iterator[str]:
    low = np.minimum(evidence.winners, evidence.losers).astype(np.int64)
    pairs = np.sort(low * evidence.n + np.maximum(evidence.winners, evidence.losers))
    if repeats := np.count_nonzero(pairs[1:] == pairs[:-1]):
        yield f"{repeats:,} of the answers repeat a pair"


def _check_losses(evidence: Evidence) -> Iterator[str]:
    result = evidence.journal.require_result()
    if evidence.loss_counts[evidence.elements(result.shortlist)].tolist() != result.losses:
        yield "the shortlist's losses are not those that the result states"


def _check_stages(evidence: Evidence, risks: list[float]) -> Iterator[str]:
    """That the samples were drawn at random is the one thing that no record can show."""
    earlier_pool = np.ones(evidence.n, np.bool_)
    for number, (stage, risk) in enumerate(zip(evidence.stages, risks, strict=True), 1):
        if (stage.pool & ~earlier_pool).any():
            yield f"stage {number} draws from elements that had left"
        if not stage.pool[stage.sample].all() or len(np.unique(stage.sample)) < len(stage.sample):
            yield f"stage {number}'s sample is not a subset of its pool"
        if not math.isclose(risk, stage.risk, rel_tol=1e-4):
            yield f"stage {number} states a risk of {stage.risk:.3g}, but took {risk:.3g}"
        earlier_pool = stage.pool


def _tail(pool: int, k: int, size: int, j: int) -> float:
    """The chance that more than j of k liars are in the sample, by counting their placements."""
    if not 0 <= j < k <= pool or size > pool:
        return 1.0
    harmless = sum(math.comb(size, x) * math.comb(pool - size, k - x) for x in range(j + 1))
    return float(1 - Fraction(harmless, math.comb(pool, k)))
