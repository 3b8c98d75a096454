"""Start a run from the answers that the same judge gave in earlier ones.

Entries are matched by their content. Of identical entries, the first is matched with the first,
the second with the second. Where journals disagree about a pair, the one named first counts.
"""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robustmax_actors.errors import InputError
from robustmax_actors.judges.base import Identity
from robustmax_actors.protocol.messages import MIRRORED, OPPOSITE, Elements
from robustmax_dist.algorithms.pairs import keys_of
from robustmax_dist.algorithms.table import answered
from robustmax_dist.journal.reader import Journal, JudgeVerdict, PlayedRound, open_journal
from robustmax_dist.journal.schema import REUSED
from robustmax_dist.model.lots import numbered_copies
from robustmax_dist.model.plan import AnyPlan, Contest
from robustmax_dist.model.text import counted
from robustmax_dist.runs.setup.lineup import Identities, Lineup
from robustmax_dist.runs.setup.sameness import same_judge

log = logging.getLogger("robustmax")


class Reused(NamedTuple):
    answers: PlayedRound | None = None
    verdicts: Sequence[JudgeVerdict] = ()
    judge: Identity | None = None


NOTHING_REUSED = Reused()


def gather_answers(
    paths: Sequence[Path], plan: AnyPlan, lineup: Lineup, accept_changed_judge: bool
) -> Reused:
    if not isinstance(plan, Contest):
        raise InputError("--reuse does not apply to a roster, whose values may change between runs")
    if plan.algorithm != "knockout":
        raise InputError(
            f"--reuse cannot be combined with --algorithm {plan.algorithm}, which starts afresh"
        )
    if plan.shards:
        raise InputError("--reuse cannot be combined with --shards: old answers cross the shards")
    parts = [(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.int8))]
    verdicts: dict[tuple[int, int], JudgeVerdict] = {}
    judge = None
    for path in paths:
        with open_journal(path, untouched=True) as journal:
            old = journal.header.plan
            if not isinstance(old, Contest) or (old.source is None) != (plan.source is None):
                raise InputError(
                    f"{path} is of another kind of run, and its answers are not this judge's"
                )
            judge = same_judge(journal, lineup.judge, accept_change=accept_changed_judge)
            now = _positions_now(journal, lineup.identities)
            for shard in journal.parts:
                for a, b, outcome, reason in journal.verdicts(shard):
                    if min(pair := (int(now[a]), int(now[b]))) >= 0:
                        verdicts.setdefault(pair, JudgeVerdict(*pair, outcome, reason))
                # Under --both-orders, an answer of one order is only half of one: a verdict.
                for _, left, right, outcomes in (
                    journal.rounds(shard) if old.both_orders >= plan.both_orders else ()
                ):
                    rows = (now[left] >= 0) & (now[right] >= 0) & answered(outcomes)
                    outcomes = outcomes if old.minimize == plan.minimize else OPPOSITE[outcomes]
                    parts.append((now[left[rows]], now[right[rows]], outcomes[rows]))
    answers = _first_of_each_pair(
        PlayedRound(REUSED, *map(np.concatenate, zip(*parts, strict=True)))
    )
    if not answers and not verdicts:
        log.warning("nothing is reused: no two of the entries have met in those journals")
    return Reused(answers, list(verdicts.values()), judge)


def _positions_now(journal: Journal, identities: Identities) -> Elements:
    """For each of the journal's entries, where it is now, or -1."""
    digests = identities.digests or []
    if journal.format == 1 and identities.digests_in_format_1:
        digests = [digest * exact for digest, exact in identities.digests_in_format_1()]
    places = {copy: place for place, copy in enumerate(numbered_copies(digests)) if copy[0]}
    return np.array(
        [places.get(copy, -1) for copy in numbered_copies(journal.digests or [])], np.int32
    )


def _first_of_each_pair(played: PlayedRound) -> PlayedRound | None:
    _, left, right, outcomes = played
    _, first, pair_of = np.unique(keys_of(left, right), return_index=True, return_inverse=True)
    ascending = np.where(left < right, outcomes, MIRRORED[outcomes])
    if conflicts := len(np.unique(pair_of[ascending != ascending[first][pair_of]])):
        log.warning(
            "the journals disagree about %s; the one named first counts", counted(conflicts, "pair")
        )
    return PlayedRound(REUSED, left[first], right[first], outcomes[first]) if len(first) else None
