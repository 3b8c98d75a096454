"""One element's queries, with the judge's reasons, and why it stands where it does."""

from collections.abc import Callable

import numpy as np
from msgspec import Struct

from robustmax_dist.analysis.evidence import Evidence
from robustmax_dist.analysis.scores import Score, scores_of
from robustmax_dist.model.shards import FINAL
from robustmax_dist.pairs import Mask


class Match(Struct, omit_defaults=True):
    to: str
    """The opponent."""
    round: int
    tie: bool
    reason: str | None = None
    score: Score | None = None
    """In place of the reason, where pairs play series: this entry's games won, tied and lost."""


class Explanation(Struct):
    id: str
    listed: bool
    wins: int
    losses: list[Match]
    """With every tie, where ties are split."""
    reason: str
    won: list[Match]


def explain(
    evidence: Evidence, elements: list[int], why: Callable[[Evidence, int], str]
) -> list[Explanation]:
    """`why` is that of the run's proof."""
    lost: dict[int, list[Match]] = {element: [] for element in elements}
    won: dict[int, list[Match]] = {element: [] for element in elements}
    wanted = np.zeros(evidence.n, np.bool_)
    wanted[elements] = True
    journal, name, number_of = evidence.journal, evidence.name, evidence.number
    if evidence.plan.plays_series:
        reasons, scores = {}, scores_of(journal, set(map(number_of, elements))) if elements else {}
    else:
        reasons, scores = _reasons_about(evidence, wanted), {}

    def match(entry: int, opponent: int, round: int, tie: bool, reason: str | None) -> Match:
        score = scores.get((number_of(entry), number_of(opponent))) if scores else None
        return Match(name(opponent), round, tie, reason, score)

    rows = np.flatnonzero(wanted[evidence.losers] | wanted[evidence.winners])
    columns = evidence.losers, evidence.winners, evidence.rounds, evidence.ties, evidence.halved
    for loser, winner, number, tie, halved in zip(
        *(c[rows].tolist() for c in columns), strict=True
    ):
        reason = _reason(evidence, reasons, winner, loser) if reasons else None
        if loser in lost:
            lost[loser].append(match(loser, winner, number, tie, reason))
        if winner in won:
            (lost if halved else won)[winner].append(match(winner, loser, number, tie, reason))
    return [
        Explanation(
            name(e), bool(evidence.listed[e]), len(won[e]), lost[e], why(evidence, e), won[e]
        )
        for e in lost
    ]


def _reasons_about(evidence: Evidence, wanted: Mask) -> dict[tuple[int, int], str]:
    """A finalist has reasons in its shard too. Only those that are wanted are ever held."""
    journal, numbers = evidence.journal, set(map(evidence.number, np.flatnonzero(wanted).tolist()))
    if not numbers or not journal.has_reasons:
        return {}
    return {
        (said.left, said.right): said.reason
        for part in (journal.parts if evidence.shard == FINAL else [evidence.shard])
        for said in journal.verdicts(part)
        if said.reason and (said.left in numbers or said.right in numbers)
    }


def _reason(evidence: Evidence, reasons: dict[tuple[int, int], str], a: int, b: int) -> str | None:
    """A judge speaks of the first and the second, so each reason says who was shown first."""
    said = [
        f"[{evidence.name(first)} first] {text}"
        for first, second in ((a, b), (b, a))
        if (text := reasons.get((evidence.number(first), evidence.number(second))))
    ]
    return " / ".join(said) or None
