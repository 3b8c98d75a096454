"""That the honest elements of a ranking are in their true order."""

from collections.abc import Iterator

import numpy as np

from robustmax_dist.audit.evidence import Evidence, Mask
from robustmax_dist.audit.proofs.best import OF_A_RANKING, Proof, is_cycle, members_of
from robustmax_dist.model.text import counted, spelt


class RankProof(Proof):
    own_fields = OF_A_RANKING
    needs_consistency = True

    @property
    def method(self) -> str:
        return "rank"

    @property
    def all_listed_meet(self) -> bool:
        return False

    @property
    def _reach(self) -> int:
        """As many as could be liars in the line, and one more."""
        return self.k - len(self.result.disputed) + 1

    def droppable(self, evidence: Evidence) -> Mask:
        return super().droppable(evidence) | self.must_go(evidence)

    def must_go(self, evidence: Evidence) -> Mask:
        below = np.zeros(evidence.n, np.bool_)
        if self._reach > 0 and not self.result.stopped:
            below[evidence.elements((self.result.ranking or [])[self._reach :])] = True
        return below

    def wrong_length(self) -> str | None:
        return None

    def check(self, evidence: Evidence) -> Iterator[str]:
        yield from super().check(evidence)
        result = self.result
        placed = [*(result.ranking or ()), *members_of(result.disputed + result.unsettled)]
        if len(set(placed)) < len(placed):
            yield "an element stands twice in the ranking and the disputed"
        if missing := evidence.n - len({*placed, *result.unreachable}):
            some = counted(missing, "element is", "elements are")
            yield f"{some} not ranked, disputed or unreachable"
        if not all(len(three) == 3 and is_cycle(evidence, three) for three in result.disputed):
            yield "a disputed triangle is no cycle of the answers"
        elif not self._places_fit(evidence):
            yield "a disputed element is not where its answers put it"
        if not self._order_fits():
            yield "the order is not the ranking with the others put in"
        if not result.unproven:
            yield from self._check_line(evidence)

    def _check_line(self, evidence: Evidence) -> Iterator[str]:
        names = self.result.ranking or []
        line = evidence.elements(names)
        if self._reach <= 0:
            yield "more than k triangles are disputed"
        if self.result.stopped:
            yield "the ranking was cut short, but is not marked unproven"
        for distance in range(1, min(self._reach, len(line) - 1) + 1):
            if not (held := evidence.beat(line[:-distance], line[distance:])).all():
                upper, lower = (spelt(names[held.argmin() + step]) for step in (0, distance))
                yield f"{upper} is ranked just above {lower}, but has not beaten it"
                return

    def _places_fit(self, evidence: Evidence) -> bool:
        """Each beat the one below its gap, and did not beat the one above."""
        result, line = self.result, evidence.elements(self.result.ranking or [])
        if [len(places) for places in result.disputed_places] != [3] * len(result.disputed):
            return False
        gaps = [gap for places in result.disputed_places for gap in places]
        if not all(0 <= gap <= len(line) for gap in gaps):
            return False
        aside, at = evidence.elements(members_of(result.disputed)), np.array(gaps, np.intp)
        searched = ~np.isin(aside, evidence.elements(result.unreachable))
        above, below = searched & (at > 0), searched & (at < len(line))
        return bool(
            evidence.beat(aside[below], line[at[below]]).all()
            and not evidence.beat(aside[above], line[at[above] - 1]).any()
        )

    def _order_fits(self) -> bool:
        result, ranked = self.result, set(self.result.ranking or ())
        if self.journal.format < 3:
            return not result.order
        gaps, above = {}, 0
        for name in result.order:
            gaps[name] = above
            above += name in ranked
        return (
            len(result.order) == self.journal.header.n
            and gaps.keys()
            == {*ranked, *members_of(result.disputed + result.unsettled), *result.unreachable}
            and [name for name in result.order if name in ranked] == result.ranking
            and [[gaps[name] for name in three] for three in result.disputed]
            == result.disputed_places
        )

    def in_words(self, dropped: int, *, sampled: bool) -> str:
        return (
            "each element of the ranking beat as many of the next as could be liars, and one more"
        )

    def _named(self) -> dict[str, str]:
        result = self.result
        places = {name: at for at, name in enumerate(result.order or result.ranking or (), 1)}
        said = {
            name: f"is number {places.get(name, 0):,} in the ranking"
            for name in result.ranking or ()
        }
        for groups, words in (
            (result.disputed, "is disputed: it is in a triangle, so its place is a guess"),
            (
                result.unsettled,
                "is unsettled: one of its checks got no answer, so its place is a guess",
            ),
        ):
            said |= dict.fromkeys(members_of(groups), words)
        return said
