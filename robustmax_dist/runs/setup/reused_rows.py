"""Which games of an earlier contest over tasks still hold: those of two rows that are unchanged."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import OPPOSITE
from robustmax_dist.journal.reader import Journal, JudgeVerdict
from robustmax_dist.model.series import Game, Series
from robustmax_dist.model.tasks import Tasks, key_of


def games_now(
    journal: Journal, ids: list[str], tasks: Tasks, turned: bool
) -> tuple[list[JudgeVerdict], list[Game]]:
    """In this run's numbers: the games that hold, and those of a row that has been edited."""
    assert journal.tasks
    numbers = {key_of(name): at for at, name in enumerate(tasks.names)}
    columns = np.array([numbers.get(key_of(name), -1) for name in journal.tasks.names])
    before, now = journal.tasks.digests[:, columns >= 0], tasks.digests[:, columns[columns >= 0]]
    entries = _entries_now(journal.ids or [], before, ids, now)

    kept, edited = [], []
    for said in journal.verdicts():
        game = Game(entries[said.left], entries[said.right], int(columns[said.game - 1]) + 1)
        if min(game.first, game.second) < 0 or not game.number:
            continue
        then = journal.tasks.digests[[said.left, said.right], said.game - 1]
        if (then != tasks.digests[[game.first, game.second], game.number - 1]).any():
            edited.append(game)
            continue
        # A missing row loses, whichever end of the order the run looks for.
        outcome = int(OPPOSITE[said.outcome]) if turned and b"" in then.tolist() else said.outcome
        kept.append(JudgeVerdict(game.first, game.second, outcome, said.reason, game.number))
    return kept, edited


def to_replay(edited: list[Game], kept: list[JudgeVerdict], series: Series) -> list[Game]:
    """Those of the pairs that keep other games, which would else be an unfair sample."""
    known = {(*sorted(said[:2]), said.game) for said in kept}
    played, replays = Counter(key[:2] for key in known), []
    for game in edited:
        key = (*sorted(game[:2]), game.number)
        if key not in known and 0 < played[key[:2]] < series.most:
            known.add(key)
            played[key[:2]] += 1
            replays.append(game)
    return replays


def _entries_now(
    old_ids: list[str], before: NDArray[np.bytes_], ids: list[str], now: NDArray[np.bytes_]
) -> list[int]:
    """For each old entry, where it is now, or -1. One that is renamed is known by its rows."""
    places = {name: at for at, name in enumerate(ids)}
    found = [places.get(name, -1) for name in old_ids]
    newcomers = sorted(set(places.values()) - set(found))
    for entry in [entry for entry, place in enumerate(found) if place < 0]:
        alike = ((now[newcomers] == before[entry]) & (before[entry] != b"")).sum(axis=1)
        if 2 * alike.max(initial=0) > before.shape[1]:
            found[entry] = newcomers.pop(int(alike.argmax()))
    return found
