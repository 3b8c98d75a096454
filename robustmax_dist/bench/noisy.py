"""Noisy judges: one that is made up, and one that replays a table of real votes."""

import csv
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from robustmax_actors.errors import InputError

Floats = NDArray[np.float64]

CHEATS = 2
_COLUMNS = ("left", "right", "left_wins", "right_wins", "ties")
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
            for a, b, counts in _rows_of(path)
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


def _rows_of(path: Path) -> list[tuple[str, str, list[float]]]:
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            lines = list(csv.reader(file))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (UnicodeError, csv.Error):
        raise InputError(f"{path} is not a CSV file in UTF-8") from None
    header = [name.strip().lower() for name in lines[0]] if lines else []
    if any(header.count(name) != 1 for name in _COLUMNS):
        raise InputError(f"{path} must begin with the columns {','.join(_COLUMNS)}")
    rows = []
    for number, line in enumerate(lines[1:], 2):
        if not "".join(line).strip():
            continue
        try:
            cells = dict(zip(header, line, strict=True))
            a, b, *texts = (cells[name].strip() for name in _COLUMNS)
            counts = list(map(float, texts))
        except ValueError:
            counts = []
        if not counts or not all(0 <= count < np.inf for count in counts) or a == b:
            raise InputError(
                f"{path}, row {number:,}: it needs two entries and three counts of votes"
            )
        rows.append((a, b, counts))
    return rows
