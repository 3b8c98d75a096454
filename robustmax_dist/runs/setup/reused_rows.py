"""Which games of an earlier contest over tasks still hold: those of two rows that are unchanged."""

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import OPPOSITE
from robustmax_dist.journal.reader import Journal, JudgeVerdict
from robustmax_dist.model.series import Game, Pair, Series
from robustmax_dist.model.tasks import Tasks, key_of

Slot = JudgeVerdict | Game
"""A game that holds, or one that is to be played again."""


def games_now(journal: Journal, ids: list[str], tasks: Tasks, turned: bool) -> list[Slot]:
    """In this run's numbers, and in the order in which they were played."""
    assert journal.tasks
    numbers = {key_of(name): at for at, name in enumerate(tasks.names)}
    columns = np.array([numbers.get(key_of(name), -1) for name in journal.tasks.names])
    before, now = journal.tasks.digests[:, columns >= 0], tasks.digests[:, columns[columns >= 0]]
    entries = _entries_now(journal.ids or [], before, ids, now)

    slots: list[Slot] = []
    earlier: list[Slot] = [*journal.verdicts(), *journal.header.replays]
    for old in earlier:
        a, b, number = old.as_game if isinstance(old, JudgeVerdict) else old
        game = Game(entries[a], entries[b], int(columns[number - 1]) + 1)
        if min(game.first, game.second) < 0 or not game.number:
            continue
        then = journal.tasks.digests[[a, b], number - 1]
        if isinstance(old, Game) or (then != tasks.digests[game[:2], game.number - 1]).any():
            slots.append(game)
            continue
        # A missing row loses, whichever end of the order the run looks for.
        outcome = int(OPPOSITE[old.outcome]) if turned and b"" in then.tolist() else old.outcome
        slots.append(JudgeVerdict(game.first, game.second, outcome, old.reason, game.number))
    return slots


def sort_out(slots: list[Slot], series: Series) -> tuple[list[JudgeVerdict], list[Game]]:
    """The games that count, and those to play again.

    An edited game keeps its place among the most that its pair may play. If later games moved up
    instead, an entry could edit its losses and keep its wins.
    """
    by_pair: dict[Pair, dict[int, Slot]] = {}
    for slot in slots:
        game = slot if isinstance(slot, Game) else slot.as_game
        played = by_pair.setdefault(game.pair, {})
        if not isinstance(played.get(game.number), JudgeVerdict):
            played[game.number] = slot
    kept, replays = list[JudgeVerdict](), list[Game]()
    for played in by_pair.values():
        own = list(played.values())
        own = own[: series.most] if any(isinstance(slot, Game) for slot in own) else own
        kept += [slot for slot in own if isinstance(slot, JudgeVerdict)]
        replays += [slot for slot in own if isinstance(slot, Game)]
    return kept, replays


def _entries_now(
    old_ids: list[str], before: NDArray[np.bytes_], ids: list[str], now: NDArray[np.bytes_]
) -> list[int]:
    """For each old entry, where it is now, or -1. One that is renamed is known by its rows."""
    places = {name: at for at, name in enumerate(ids)}
    found = [places.get(name, -1) for name in old_ids]
    for entry, place in enumerate(found):
        if not (now[place] == before[entry]).any():  # a new system under an old name
            found[entry] = -1
    newcomers = sorted(set(places.values()) - set(found))
    for entry in [entry for entry, place in enumerate(found) if place < 0]:
        alike = ((now[newcomers] == before[entry]) & (before[entry] != b"")).sum(axis=1)
        if 2 * alike.max(initial=0) > before.shape[1]:
            found[entry] = newcomers.pop(int(alike.argmax()))
    return found
