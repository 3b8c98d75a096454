"""That the honest elements of a ranking are in their true order."""

from collections.abc import Iterator

import numpy as np

from robustmax_dist.analysis.evidence import Evidence
from robustmax_dist.audit.proofs.best import OF_A_RANKING, Proof, is_cycle, members_of
from robustmax_dist.journal.older import Lack
from robustmax_dist.model.text import counted, spelt
from robustmax_dist.pairs import Mask


class RankProof(Proof):
    own_method = "rank"
    own_fields = OF_A_RANKING
    needs_consistency = True
    is_short = False

    @property
    def _reach(self) -> int:
        """As many as could be liars in the line, and one more."""
        return self.k - len(self.result.disputed) + 1

    def droppable(self, evidence: Evidence) -> Mask:
        proven = super().droppable(evidence)
        if self._reach > 0 and not self.result.stopped:
            proven[evidence.elements((self.result.ranking or [])[self._reach :])] = True
        return proven

    def must_go(self, evidence: Evidence) -> Mask:
        gone, result = self.droppable(evidence), self.result
        gone[evidence.elements((result.ranking or [])[: self._reach] + result.unreachable)] = False
        return gone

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
            yield "an element that is set aside is not where its answers put it"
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
        """Each beat the one below its gap, and lost to the one above, unless that was silent."""
        result, line = self.result, evidence.elements(self.result.ranking or [])
        if [len(places) for places in result.disputed_places] != [3] * len(result.disputed):
            return False
        stated = [gap for places in result.disputed_places for gap in places]
        if not all(0 <= gap <= len(line) for gap in stated):
            return False
        gaps, unreachable = self._gaps_in_the_order(), set(result.unreachable)
        for name, gap in zip(members_of(result.disputed), stated, strict=True):
            if name not in unreachable and gaps.setdefault(name, gap) != gap:
                return False
        aside, at = evidence.elements(list(gaps)), np.array(list(gaps.values()), np.intp)
        inner, lower = at < len(line), at > 0
        upper = line[at[lower] - 1]
        passed_in_silence = np.isin(upper, evidence.unanswered[:2]) & ~evidence.beat(
            aside[lower], upper
        )
        return bool(
            evidence.beat(aside[inner], line[at[inner]]).all()
            and (evidence.beat(upper, aside[lower]) | passed_in_silence).all()
        )

    def _gaps_in_the_order(self) -> dict[str, int]:
        """For each who is set aside and within reach, how many of the ranking stand above it."""
        ranked, unreachable = set(self.result.ranking or ()), set(self.result.unreachable)
        gaps, above = {}, 0
        for name in dict.fromkeys(self.result.order):
            if name in ranked:
                above += 1
            elif name not in unreachable:
                gaps[name] = above
        return gaps

    def _order_fits(self) -> bool:
        result, ranked = self.result, set(self.result.ranking or ())
        if Lack.ORDER in self.journal.lacks:
            return True
        last = [name for name in result.unreachable if name not in ranked]
        everyone = {*ranked, *members_of(result.disputed + result.unsettled), *last}
        return (
            len(result.order) == self.journal.header.n
            and set(result.order) == everyone
            and [name for name in result.order if name in ranked] == result.ranking
            and set(result.order[len(result.order) - len(last) :]) == set(last)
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
