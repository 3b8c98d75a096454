"""Each pair's games, where pairs play series."""

from collections.abc import Iterator
from typing import NamedTuple

from robustmax_actors.protocol.messages import LEFT, OPPOSITE, TIED
from robustmax_dist.journal.reader import Journal, JudgeVerdict


class Score(NamedTuple):
    won: int = 0
    tied: int = 0
    lost: int = 0

    def __str__(self) -> str:
        return f"{self.won:,}-{self.tied:,}-{self.lost:,}"


def games_of(journal: Journal, *parts: int) -> Iterator[JudgeVerdict]:
    """Of these parts or of all, with the outcomes as the run counts them."""
    inverted = journal.header.plan.minimize
    for part in parts or journal.parts:
        for said in journal.verdicts(part):
            yield said._replace(outcome=int(OPPOSITE[said.outcome])) if inverted else said


def scores_of(journal: Journal, entries: set[int]) -> dict[tuple[int, int], Score]:
    """By one of these entries, and its opponent."""
    counts: dict[tuple[int, int], list[int]] = {}
    for first, second, outcome, *_ in games_of(journal):
        column = 1 if outcome == TIED else 0 if outcome == LEFT else 2
        for entry, opponent, own in ((first, second, column), (second, first, 2 - column)):
            if entry in entries:
                counts.setdefault((entry, opponent), [0, 0, 0])[own] += 1
    return {pair: Score(*count) for pair, count in counts.items()}
