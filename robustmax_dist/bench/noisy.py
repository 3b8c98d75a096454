"""Noisy judges: one that is made up, and one that replays a table of real votes."""

import logging
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from robustmax_actors.errors import InputError
from robustmax_dist.inputs import read_votes

Floats = NDArray[np.float64]

CHEATS = 2
_MOST_ENTRIES = 2000


class Judge:
    """Has one fixed verdict for each ordered pair. Cheats beat every honest entry."""

    def __init__(
        self, scores: Floats, quality: Floats, cheats: NDArray[np.intp], rng: Generator
    ) -> None:
        self.scores = scores
        """At [a, b]: 1, 0.5 or 0 for a, when it is shown first."""
        self.quality, self.cheats, self.rng = quality, cheats, rng
        self.n, self.calls = len(quality), 0
        self.honest = np.setdiff1d(np.arange(self.n), cheats)
        self.best = int(self.honest[quality[self.honest].argmax()])
        self.honest_order = self.honest[np.argsort(-quality[self.honest])]

    def ask(self, a: NDArray[np.integer], b: NDArray[np.integer]) -> Floats:
        self.calls += len(a)
        return np.asarray(self.scores[a, b])


def made_up_judge(
    s: float,
    bias: float,
    seed: int,
    best_row: int | None = None,
    n: int = 200,
    cheats: int = CHEATS,
) -> Judge:
    """Prefers a when s * (qa - qb) + noise + bias > 0. Quality is normal, the noise logistic."""
    rng = np.random.default_rng(seed)
    quality = rng.normal(size=n)
    best = int(rng.integers(n)) if best_row is None else best_row % n
    top = int(quality.argmax())
    quality[[top, best]] = quality[[best, top]]
    cheating = rng.choice(np.delete(np.arange(n), best), cheats, replace=False)
    quality[cheating] = 1e6
    prefers = s * (quality[:, None] - quality) + rng.logistic(size=(n, n)) + bias > 0
    return Judge(prefers.astype(np.float64), quality, cheating, rng)


class Votes(NamedTuple):
    name: str
    wins: Floats
    ties: Floats
    """At [a, b]: the share of their votes that a won, and that were ties."""

    @classmethod
    def read(cls, path: Path) -> Self:
        """While some have never met, the entry that has met the fewest is left out."""
        numbers: dict[str, int] = {}
        rows = [
            (numbers.setdefault(a, len(numbers)), numbers.setdefault(b, len(numbers)), counts)
            for a, b, counts in read_votes(path)
        ]
        if len(numbers) > _MOST_ENTRIES:
            raise InputError(f"{path} has {len(numbers):,} entries; the limit is {_MOST_ENTRIES:,}")
        wins, ties = np.zeros((2, len(numbers), len(numbers)))
        for a, b, (won, lost, tied) in rows:
            wins[[a, b], [b, a]] += won, lost
            ties[[a, b], [b, a]] += tied
        votes = wins + wins.T + ties + np.eye(len(numbers))
        kept = np.arange(len(numbers))
        while (unmet := (votes[np.ix_(kept, kept)] == 0).sum(axis=1)).any():
            kept = np.delete(kept, unmet.argmax())
        if len(kept) < 6:
            raise InputError(
                f"{path} needs at least 6 entries that have all met, and has {len(kept)}"
            )
        if len(kept) < len(numbers):
            log = logging.getLogger("robustmax")
            log.warning(
                "%s: %d of %d entries have all met, and take part", path, len(kept), len(numbers)
            )
        among = np.ix_(kept, kept)
        return cls(path.stem, wins[among] / votes[among], ties[among] / votes[among])

    def judge(self, seed: int) -> Judge:
        """Each verdict is one of its pair's votes. Quality is the mean share against the others."""
        rng = np.random.default_rng(seed)
        wins, ties = (np.pad(shares, (0, CHEATS)) for shares in (self.wins, self.ties))
        quality = (wins + ties / 2).sum(axis=1)
        wins[-CHEATS:, :-CHEATS], wins[-CHEATS:, -CHEATS:] = 1, 0.5
        draws = rng.random(wins.shape)
        scores = np.where(draws < wins, 1, np.where(draws < wins + ties, 0.5, 0))
        rows = rng.permutation(len(scores))
        cheats = np.flatnonzero(rows >= len(self.wins))
        return Judge(scores[np.ix_(rows, rows)], quality[rows], cheats, rng)
