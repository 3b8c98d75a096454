"""The games of a run of series, as the report's script reads them: all, or the leaders' first."""

from typing import Any

from robustmax_actors.errors import shorten
from robustmax_actors.protocol.messages import LEFT, TIED
from robustmax_dist.analysis.scores import Score, games_of, scores_of
from robustmax_dist.journal.reader import Journal, JudgeVerdict
from robustmax_dist.model.text import printable, spelt
from robustmax_dist.report.records import Texts

_IN_THE_TABLE = 16
_LONGEST_TASK = 400
_BYTES_OF_A_GAME, _BYTES_OF_A_PAIR = 24, 40


class GameRecords:
    def __init__(self, journal: Journal, ids: list[str]) -> None:
        """`ids` are those of the entries whose games are wanted, the strongest first."""
        self._journal = journal
        self._places = {journal.number_of(name): place for place, name in enumerate(ids)}
        self._scores = scores_of(journal, set(self._places))
        self.leaders = ids[:_IN_THE_TABLE]

    def score(self, entry: str, opponent: str) -> Score | None:
        return self._scores.get((self._journal.number_of(entry), self._journal.number_of(opponent)))

    def document(self, room: int) -> dict[str, Any]:
        """A pair is its two ids, the first one's score, and as many games as fit in `room` bytes.

        A game is its number, whether the pair's first was shown first, that one's points, and the
        texts of its task and its reason.
        """
        texts, name, last = Texts(), self._journal.names.name, len(self._places)

        def places(pair: tuple[int, int]) -> tuple[int, int]:
            return self._places.get(pair[1], last), self._places[pair[0]]

        pairs: dict[tuple[int, int], list[Any]] = {}
        for a, b in sorted(self._scores, key=places):
            if texts.bytes < room // 2 and self._places[a] < self._places.get(b, last):
                ids = texts.number(spelt(name(a))), texts.number(spelt(name(b)))
                pairs[a, b] = [*ids, self._scores[a, b], []]
                texts.bytes += _BYTES_OF_A_PAIR

        games: dict[tuple[int, int], list[JudgeVerdict]] = {pair: [] for pair in pairs}
        for said in games_of(self._journal):
            games.get((said.left, said.right), games.get((said.right, said.left), [])).append(said)
        for pair, played in games.items():
            for said in played if self._journal.tasks else sorted(played, key=lambda g: g.game):
                if texts.bytes < room:
                    pairs[pair][-1].append(self._row(said, pair[0], texts))
        return {"texts": list(texts), "pairs": list(pairs.values())}

    def _row(self, said: JudgeVerdict, entry: int, texts: Texts) -> list[Any]:
        tasks, is_first = self._journal.tasks, said.left == entry
        points = 0.5 if said.outcome == TIED else int((said.outcome == LEFT) == is_first)
        task = shorten(tasks.names[said.game - 1], _LONGEST_TASK) if tasks else ""
        texts.bytes += _BYTES_OF_A_GAME
        words = (printable(" ".join(text.split())) for text in (task, said.reason or ""))
        return [said.game, int(is_first), points, *map(texts.number, words)]
