"""Check the shortlist itself: its losses, its order, its silences and its best records."""

from collections.abc import Iterator

import numpy as np

from robustmax_dist.audit.evidence import Evidence
from robustmax_dist.audit.proofs.best import Proof
from robustmax_dist.audit.totals import Pairs


def check_listing(proof: Proof, evidence: Evidence, silent: Pairs) -> Iterator[str]:
    """`evidence` is the final's."""
    result = proof.result
    listed = evidence.elements(result.shortlist)
    losses = evidence.loss_counts[listed]
    out_of_reach = np.isin(listed, evidence.elements(result.unreachable))
    if losses.tolist() != result.losses:
        yield "the shortlist's losses are not those that the result states"
    if not result.unproven:  # a guess may be filled up
        if (np.lexsort((listed, losses, out_of_reach)) != np.arange(len(listed))).any():
            yield "the shortlist is not in the order of its losses"
        if proof.must_go(evidence)[listed].any():
            yield "an element is listed although the answers put it out"
        if proof.all_listed_meet and not result.stopped:
            yield from _check_all_have_met(evidence, listed[~out_of_reach], silent)
    yield from _check_silence(proof, silent)
    if not _are_the_best_records(proof, evidence):
        yield "the best records are not those of the answers"


def _check_all_have_met(evidence: Evidence, listed: np.ndarray, silent: Pairs) -> Iterator[str]:
    inside = np.isin(evidence.winners, listed) & np.isin(evidence.losers, listed)
    numbers = set(map(evidence.number, listed.tolist()))
    asked = {pair for pair in silent if numbers.issuperset(pair)}
    for pair in zip(
        evidence.winners[inside].tolist(), evidence.losers[inside].tolist(), strict=True
    ):
        asked.add((evidence.number(min(pair)), evidence.number(max(pair))))
    if len(asked) < len(numbers) * (len(numbers) - 1) // 2:
        yield "the run is said to have ended, but some who are listed have not met"


def _check_silence(proof: Proof, silent: Pairs) -> Iterator[str]:
    result, number_of = proof.result, proof.journal.number_of
    waited = {element for pair in silent for element in pair}
    unreachable = set(map(number_of, result.unreachable))
    if not unreachable <= waited:
        yield "an element is called unreachable, but none of its pairs went unanswered"
    if not all(tuple(sorted(map(number_of, pair))) in silent for pair in result.unsettled):
        yield "a pair is called unsettled, but it never went unanswered"


def _are_the_best_records(proof: Proof, evidence: Evidence) -> bool:
    result = proof.result
    if result.ranking is not None:
        order = result.order or result.best_records
        return result.best_records == (order[: len(result.best_records)] if result.unproven else [])
    if result.shortlist and not result.unproven:
        return not result.best_records
    most = 2 * proof.k + proof.m
    if proof.plan.shard_count:  # the shards' records cannot be compared with the final's
        named = evidence.elements(result.best_records)
        finalists = not evidence.entered.any() or evidence.entered[named].sum() == len(
            result.best_records
        )
        return 0 < len(result.best_records) <= most and bool(finalists or proof.journal.format < 3)
    played = np.bincount(np.concatenate((evidence.winners, evidence.losers)), minlength=evidence.n)
    best = np.argsort(2 * evidence.loss_counts - played, kind="stable")[:most]
    return (
        proof.journal.format == 1 or list(map(evidence.name, best.tolist())) == result.best_records
    )
