"""Count one coordinator's answers."""

from array import array
from collections import Counter

from robustmax_actors.protocol.messages import LEFT, NO_ANSWER, RIGHT, TIED, Outcomes
from robustmax_dist.journal.schema import REUSED
from robustmax_dist.model.costs import AnswerCounts

_DECISIVE = bytes([LEFT, RIGHT])


class Scorecard:
    def __init__(self) -> None:
        self.counts = AnswerCounts()
        self.forgiven = 0
        """Silence up to this round no longer counts."""
        self.missed: Counter[int] = Counter()
        """For each entry, its calls on a task that gave no verdict."""
        self.last_error: str | None = None
        self.calls = array("i")
        """For each of the judge's verdicts: who was shown first, who second, the outcome, and
        the game's number."""

    def count_outcomes(self, round: int, outcomes: Outcomes) -> None:
        if round == REUSED:
            self.counts.reused += len(outcomes)
            return
        # For a small batch, bytes are far quicker than numpy.
        odd = (
            outcomes.tobytes().translate(None, _DECISIVE)
            if len(outcomes) < 256
            else outcomes[(outcomes == NO_ANSWER) | (outcomes >= TIED)].tobytes()
        )
        ties = odd.count(TIED)
        self.counts.queries += len(outcomes) - len(odd) + ties
        self.counts.unanswered += len(odd) - ties
        self.counts.ties += ties
