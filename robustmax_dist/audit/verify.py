"""Check that a journal's answers bear out its result."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from msgspec import Struct

from robustmax_dist.audit.cycles import Cycles, find_cycles
from robustmax_dist.audit.evidence import Evidence
from robustmax_dist.audit.proofs import check_narrowing, check_ranking, droppable
from robustmax_dist.audit.status import check_status
from robustmax_dist.journal.reader import Journal
from robustmax_dist.model.result import Caution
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


def verify(journal: Journal) -> Verification:
    evidence = Evidence.read(journal)
    result, k = journal.require_result(), journal.header.plan.k
    risks = [_tail(int(s.pool.sum()), k, len(s.sample), s.j) for s in journal.stages()]
    problems = [*_check_answers(evidence), *check_status(journal), *_check_stages(evidence, risks)]
    problems += [*check_ranking(evidence), *check_narrowing(evidence)]
    problems += [f"the result is marked unproven: {result.unproven}"] * bool(result.unproven)

    unproven = np.flatnonzero(~evidence.listed & ~droppable(evidence))
    counterexample = None
    if len(unproven):
        others = " who are dropped too" * (result.algorithm == "top")
        problems.append(
            f"{len(unproven):,} dropped without losing to "
            f"{counted(k + 1, 'distinct other')}{others}"
        )
        (suspect,) = evidence.explain([int(unproven[evidence.win_counts[unproven].argmax()])])
        if len(suspect.losses) <= k:
            counterexample = Counterexample(suspect.id, [loss.to for loss in suspect.losses])
    return Verification(
        verified=not problems,
        complete=result.complete,
        queries=len(evidence.losers),
        dropped=int(np.count_nonzero(~evidence.listed)),
        risk=sum(risks, 0.0),
        problems=problems,
        counterexample=counterexample,
        cycles=find_cycles(evidence),
        warnings=result.warnings,
    )


def _check_answers(evidence: Evidence) -> Iterator[str]:
    header, result = evidence.journal.header, evidence.journal.require_result()
    low = np.minimum(evidence.winners, evidence.losers).astype(np.int64)
    pairs = np.sort(low * header.n + np.maximum(evidence.winners, evidence.losers))
    if repeats := np.count_nonzero(pairs[1:] == pairs[:-1]):
        yield f"{repeats:,} of the answers repeat a pair"
    losses = [evidence.loss_counts[evidence.element(name)] for name in result.shortlist]
    if losses != result.losses:
        yield "the shortlist's losses are not those that the result states"


def _check_stages(evidence: Evidence, risks: list[float]) -> Iterator[str]:
    """That the samples were drawn at random is the one thing that no record can show."""
    journal = evidence.journal
    earlier_pool = np.ones(journal.header.n, np.bool_)
    for number, (stage, risk) in enumerate(zip(journal.stages(), risks, strict=True), 1):
        if (stage.pool & ~earlier_pool).any():
            yield f"stage {number} draws from elements that had left"
        if not stage.pool[stage.sample].all() or len(np.unique(stage.sample)) < len(stage.sample):
            yield f"stage {number}'s sample is not a subset of its pool"
        if not math.isclose(risk, stage.risk, rel_tol=1e-4):
            yield f"stage {number} states a risk of {stage.risk:.3g}, but took {risk:.3g}"
        earlier_pool = stage.pool
    if sum(risks) > journal.header.plan.risk:
        yield f"the stages took a risk of {sum(risks):.3g}, above the {journal.header.plan.risk:g}"
    if not math.isclose(sum(risks), journal.require_result().risk or 0, rel_tol=1e-4):
        yield "the result does not state the risk that the stages took"


def _tail(pool: int, k: int, size: int, j: int) -> float:
    """The chance that more than j of k liars are in the sample, by counting their placements."""
    if not 0 <= j < k <= pool or size > pool:
        return 1.0
    harmless = sum(math.comb(size, x) * math.comb(pool - size, k - x) for x in range(j + 1))
    return float(1 - Fraction(harmless, math.comb(pool, k)))
