"""Check that a journal's answers bear out its result."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from robustmax_dist.analysis.conduct import Conduct, conduct_of, is_watched, of_the_whole
from robustmax_dist.analysis.doubts import doubts_about, trust_in
from robustmax_dist.analysis.evidence import Evidence, evidence_by_part
from robustmax_dist.audit.cycles import (
    MOST_EXAMPLES,
    Counterexample,
    Cycles,
    find_cycles,
    search_among,
)
from robustmax_dist.audit.leaderboard import check_leaderboard
from robustmax_dist.audit.listing import check_listing
from robustmax_dist.audit.proofs import proof_of
from robustmax_dist.audit.proofs.best import Proof
from robustmax_dist.audit.silence import check_silence
from robustmax_dist.audit.status import check_status
from robustmax_dist.audit.totals import check_totals
from robustmax_dist.audit.verdicts import check_verdicts
from robustmax_dist.journal.older import Lack
from robustmax_dist.journal.reader import Journal
from robustmax_dist.model.plan import Contest
from robustmax_dist.model.result import Caution
from robustmax_dist.model.shards import FINAL
from robustmax_dist.pairs import keys_of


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
    """From the answers, which may prove the result and still be a poor judge's."""


def verify(journal: Journal, on_part: Callable[[Evidence], None] = lambda _: None) -> Verification:
    """`on_part` sees each part's evidence while it is in memory."""
    proof = proof_of(journal)
    result, plan = proof.result, proof.plan
    problems = [*check_status(proof), *check_totals(journal)]
    risks: list[float] = []
    conducts: list[Conduct] = []
    unproven, counterexample, cycles = 0, None, Cycles(0, [])
    for evidence in evidence_by_part(journal, list(map(journal.number_of, result.shortlist))):
        taken = [_tail(int(s.pool.sum()), plan.k, len(s.sample), s.j) for s in evidence.stages]
        repeats = list(_check_answers(evidence))
        problems += [*repeats, *check_verdicts(evidence)]
        problems += [*_check_stages(evidence, taken), *_check_maximum(proof, evidence)]
        risks += taken
        suspects = np.flatnonzero(evidence.entered & ~evidence.listed & ~proof.droppable(evidence))
        unproven += len(suspects)
        if not counterexample and not repeats:
            search = search_among(evidence, suspects)
            counterexample = search.found
            if search.too_many_lie and plan.has_own_algorithm:
                problems.append(
                    f"no k={plan.k:,} liars explain the answers, so cycles prove nothing"
                )
        found = Cycles(0, []) if repeats else find_cycles(evidence)
        examples = (found.examples + cycles.examples)[:MOST_EXAMPLES]
        cycles = Cycles(cycles.elements + found.elements, examples)
        watched = is_watched(plan) and not repeats
        shown = journal.header.lengths, journal.tasks
        conducts.append(conduct_of(evidence, plan, *shown) if watched else Conduct())
        on_part(evidence)
        if evidence.shard == FINAL:
            problems += [
                *check_listing(proof, evidence),
                *check_silence(proof, evidence),
                *proof.check(evidence),
                *check_leaderboard(evidence),
            ]
        del evidence

    conduct = of_the_whole(conducts)
    if Lack.TELLING_TIES in journal.lacks:
        conduct = dataclasses.replace(conduct, ties_tell=False)
    warnings = _warnings_due(proof, conduct)
    problems += [*_check_conduct(proof, conduct, warnings), *_check_risk(proof, sum(risks))]
    if unproven:
        problems.append(proof.about_the_unproven(unproven))
    if result.unproven:
        problems.append(f"the result is marked unproven: {result.unproven}")
    return Verification(
        verified=not problems,
        complete=result.complete,
        queries=result.cost.queries + result.cost.reused,
        dropped=journal.header.n - len(set(result.shortlist)),
        risk=sum(risks, 0.0),
        problems=list(dict.fromkeys(problems)),
        counterexample=counterexample,
        cycles=cycles,
        warnings=warnings,
    )


def _warnings_due(proof: Proof, conduct: Conduct) -> list[Caution]:
    """Each with the advice that the run gave for it, if it gave any."""
    result, plan = proof.result, proof.plan
    if not isinstance(plan, Contest):
        return []
    advised = {caution.code: caution for caution in result.warnings}
    nobody_left = not result.shortlist and not plan.rank
    return [
        replace(advised.get(due.code, due), message=due.message)
        for due in doubts_about(conduct, plan, nobody_left=nobody_left)
    ]


def _check_conduct(proof: Proof, conduct: Conduct, warnings: list[Caution]) -> Iterator[str]:
    result = proof.result
    if proof.needs_consistency and conduct.least_liars > proof.k and not result.unproven:
        yield "no k liars can explain the answers, but the result is not marked unproven"
    if Lack.DOUBTS in proof.journal.lacks:
        return
    if [caution.code for caution in result.warnings] != [caution.code for caution in warnings]:
        yield "the result's warnings are not those that the answers call for"
    if result.trust != (trust_in(conduct) if proof.plan.is_judged else None):
        yield "what the result says of the judge is not what its verdicts show"
    if result.tied_out != [proof.journal.names.name(number) for _, number in conduct.tied_out]:
        yield "the result does not name those whom ties put out"


def _check_risk(proof: Proof, taken: float) -> Iterator[str]:
    if taken > proof.plan.risk:
        yield f"the stages took a risk of {taken:.3g}, above the {proof.plan.risk:g}"
    if not math.isclose(taken, proof.result.risk or 0, rel_tol=1e-4):
        yield "the result does not state the risk that the stages took"


def _check_maximum(proof: Proof, evidence: Evidence) -> Iterator[str]:
    if truth := proof.result.truth:
        victors = evidence.winners[np.isin(evidence.losers, evidence.elements([truth.maximum]))]
        if not np.isin(victors, evidence.elements(truth.corrupted)).all():
            yield "the honest maximum lost to an element that is not named as a liar"


def _check_answers(evidence: Evidence) -> Iterator[str]:
    pairs = np.sort(keys_of(evidence.winners, evidence.losers))
    if repeats := np.count_nonzero(pairs[1:] == pairs[:-1]):
        yield f"{repeats:,} of the answers repeat a pair"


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
