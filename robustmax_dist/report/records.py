"""The elements' records, as the report's script reads them: all, or the strongest that fit."""

from typing import Any

import numpy as np

from robustmax_dist.audit.evidence import Evidence
from robustmax_dist.audit.explain import Explanation, explain
from robustmax_dist.goals import goal_behind
from robustmax_dist.goals.wording import places_in
from robustmax_dist.journal.reader import Journal
from robustmax_dist.model.shards import FINAL
from robustmax_dist.model.text import printable, spelt

_MOST_RECORDS = 20_000
_MOST_MATCHES = 80_000
_MOST_MATCHES_OF_ONE = 2000
_MOST_BYTES = 3_000_000
_MOST_BYTES_WITH_REASONS = 3_400_000
_WON, _LOST, _WON_A_TIE, _LOST_A_TIE, _SPLIT = range(5)


class ElementRecords:
    def __init__(self, journal: Journal, wanted: list[str]) -> None:
        self._journal, self._wanted = journal, wanted
        self._result = result = journal.require_result()
        leaders = goal_behind(result).listing(result).elements
        disputed = [name for triangle in result.disputed for name in triangle]
        self.places = places_in(result)
        self._named = [
            *wanted,
            *leaders[:100],
            *result.exposed,
            *result.ruled_out,
            *disputed,
            *leaders[100:_MOST_RECORDS],
        ]
        self._splits_ties = journal.header.plan.tie_rule == "split"
        self._records: list[Explanation] = []
        self.wins: dict[str, int] = {}

    def add(self, evidence: Evidence) -> None:
        """Each shard gets its share of the room."""
        share = 1 if evidence.shard == FINAL else len(self._journal.parts)
        named = evidence.elements(self._named)
        field = np.flatnonzero(evidence.decided)
        strongest = field[
            np.argsort(-evidence.win_counts[field], kind="stable")[: _MOST_RECORDS // share]
        ]
        chosen = np.array(
            list(dict.fromkeys([*named[evidence.decided[named]].tolist(), *strongest.tolist()])),
            np.intp,
        )
        matches = (evidence.win_counts + evidence.loss_counts)[chosen].cumsum()
        fitting = (matches <= _MOST_MATCHES // share) | np.isin(
            chosen, evidence.elements(self._wanted)
        )
        self._records += explain(evidence, chosen[fitting][:_MOST_RECORDS].tolist())
        if evidence.shard == FINAL:
            listed = self._result.shortlist[:1000]
            self.wins = dict(
                zip(listed, evidence.win_counts[evidence.elements(listed)].tolist(), strict=True)
            )

    def ids_by_place(self) -> list[str]:
        """Of those that have a record. Whoever has no place follows by wins."""
        return [record.id for record in self._by_place()]

    def off_the_list(self) -> list[tuple[str, int, float]]:
        """The id, wins and losses of each, the most wins first."""
        return [(r.id, r.wins, self._losses(r)) for r in self._by_place() if not r.listed]

    def _by_place(self) -> list[Explanation]:
        last = len(self.places) + 1
        return sorted(self._records, key=lambda r: (self.places.get(r.id, last), -r.wins))

    def _losses(self, record: Explanation) -> float:
        halved = sum(match.tie for match in record.losses) if self._splits_ties else 0
        return len(record.losses) - halved / 2 if halved else len(record.losses)

    def document(self) -> dict[str, Any]:
        """A record is id, standing, wins, losses, round out, place and matches."""
        texts = Texts()
        first = {name: place for place, name in reversed(list(enumerate(self._named)))}
        ordered = sorted(
            self._records, key=lambda record: (first.get(record.id, len(self._named)), -record.wins)
        )
        rows, reasons = [], []
        for record in ordered:
            if texts.bytes > _MOST_BYTES and record.id not in self._wanted:
                break
            matches = []
            for match, kind in self._matches(record)[:_MOST_MATCHES_OF_ONE]:
                matches.append([texts.number(spelt(match.to)), match.round, kind])
                reasons += [(matches[-1], match.reason)] if match.reason else []
            texts.bytes += 40 + 14 * len(matches)
            still_in = record.listed or self._result.ranking is not None or self._result.leaderboard
            out = None if still_in else max((match.round for match in record.losses), default=0)
            name, standing = texts.number(spelt(record.id)), texts.number(record.reason)
            rows.append(
                [
                    name,
                    standing,
                    record.wins,
                    self._losses(record),
                    out,
                    self.places.get(record.id),
                    matches,
                ]
            )
        for row, reason in reasons:
            fits = texts.bytes < _MOST_BYTES_WITH_REASONS
            row.append(
                texts.number(printable(" ".join(reason.split())) if fits else "(left out for room)")
            )
            texts.bytes += 6
        liars = map(spelt, self._result.truth.corrupted if self._result.truth else ())
        return {
            "texts": list(texts),
            "records": rows,
            "bytes": texts.bytes,
            "liars": [texts[name] for name in liars if name in texts],
        }

    def _matches(self, record: Explanation) -> list[tuple[Any, int]]:
        tie = _SPLIT if self._splits_ties else _LOST_A_TIE
        matches = [(match, tie if match.tie else _LOST) for match in record.losses]
        matches += [(match, _WON_A_TIE if match.tie else _WON) for match in record.won]
        return matches


class Texts(dict[str, int]):
    bytes = 0

    def number(self, text: str) -> int:
        if text not in self:
            self.bytes += (
                len(text.encode()) + 5 * text.count("<") + text.count('"') + text.count("\\") + 3
            )
        return self.setdefault(text, len(self))
