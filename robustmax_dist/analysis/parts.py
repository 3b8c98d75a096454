"""Read a journal's evidence one part at a time, so that a sharded run needs one shard's memory."""

from collections.abc import Iterator

import numpy as np

from robustmax_dist.analysis.evidence import Answers, Evidence
from robustmax_dist.journal.reader import Journal
from robustmax_dist.model.shards import FINAL, members_of


def evidence_by_part(journal: Journal, shortlist: list[int]) -> Iterator[Evidence]:
    """Each shard, and then the final. A run that is not split is its own final."""
    n, shards = journal.header.n, journal.header.plan.shard_count
    if not shards:
        listed = np.zeros(n, np.bool_)
        listed[shortlist] = True
        yield Evidence(journal, *Answers.read(journal, FINAL), listed, np.ones(n, np.bool_))
        return

    finalists: list[int] = []
    before: list[Answers] = []
    rounds = 0
    for shard in range(1, shards + 1):
        span, summary, answers = (
            members_of(shard, n, shards),
            journal.summary(shard),
            Answers.read(journal, shard),
        )
        if summary is None:
            raise journal.damaged(f"shard {shard} has no summary")
        for elements in (answers.winners, answers.losers, np.array(summary.finalists)):
            if len(elements) and not span.start <= elements.min() <= elements.max() < span.stop:
                raise journal.damaged(f"shard {shard} names an element of another")
        members = np.arange(span.start, span.stop, dtype=np.int32)
        winners, losers, listed = (
            answers.winners - span.start,
            answers.losers - span.start,
            np.isin(members, summary.finalists),
        )
        # What a finalist carries is taken from the answers, and not from the summary's word.
        rows = listed[winners] | listed[losers]
        before.append(Answers._make(column[rows] for column in answers))
        finalists += summary.finalists
        rounds = max(rounds, summary.cost.rounds)
        ties, numbers, everyone = answers.ties, answers.rounds, np.ones(len(members), np.bool_)
        del answers
        yield Evidence(journal, winners, losers, ties, numbers, listed, everyone, shard, members)
        del winners, losers, ties, numbers

    final = Answers.read(journal, FINAL)
    if not np.isin(np.concatenate((final.winners, final.losers, shortlist)), finalists).all():
        raise journal.damaged("its final names an element that did not reach it")
    answers = Answers.joined([*before, final._replace(rounds=final.rounds + np.int32(rounds))])
    members = np.unique(np.concatenate((answers.winners, answers.losers, finalists))).astype(
        np.int32
    )
    winners, losers = (members.searchsorted(side).astype(np.int32) for side in answers[:2])
    masks = np.isin(members, shortlist), np.isin(members, finalists)
    carried = len(winners) - len(final.winners)
    yield Evidence(
        journal, winners, losers, answers.ties, answers.rounds, *masks, FINAL, members, carried
    )
