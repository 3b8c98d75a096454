"""Choose a round of `knockout`: new pairs only, and no element in more of them than it has lives.

Random matching places almost every life in a large field. What it leaves is a small group who
have mostly met, and that group is searched in full. So an empty round means that all have met.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import Elements
from robustmax_dist.pairs import Keys, distinct, ends_of, keys_of, locate, merge

_SMALL_FIELD = 48
_FULL_ENOUGH = 0.95
_POOR_YIELD = 0.1


def pair_up(field: Elements, lives: NDArray[np.int32], met: Keys, rng: Generator) -> Keys:
    """`field` is ascending, `lives` runs parallel to it, and the result is sorted."""
    spare = np.minimum(lives, len(field) - 1)
    possible = int(spare.sum()) // 2
    chosen = np.empty(0, np.int64)
    while np.count_nonzero(spare) > _SMALL_FIELD:
        wanted = possible - len(chosen)
        found = _match_at_random(field, spare, rng)
        found = found[~(locate(met, found)[1] | locate(chosen, found)[1])]
        chosen = merge(chosen, found)
        if len(chosen) >= _FULL_ENOUGH * possible:
            return chosen
        for end in ends_of(found):
            spare -= np.bincount(field.searchsorted(end), minlength=len(field))
        if len(found) < _POOR_YIELD * wanted:
            break
    free = spare > 0
    return merge(chosen, _match_in_full(field[free], spare[free], merge(met, chosen), rng))


def _match_at_random(field: Elements, spare: NDArray[np.int32], rng: Generator) -> Keys:
    """Everyone gets a ticket per life, and the first half of the tickets meets the second.

    Shuffling elements is far cheaper than shuffling tickets. It leaves each one's tickets side by
    side, so the second half is dealt out in strides to give them different opponents.
    """
    order = rng.permutation(len(field))
    tickets = np.repeat(field[order], spare[order])
    half, stride = len(tickets) // 2, int(spare.max())
    a = tickets[:half]
    b = np.concatenate([tickets[half + start : 2 * half : stride] for start in range(stride)])
    return distinct(keys_of(a, b)[a != b])


def _match_in_full(field: Elements, spare: NDArray[np.int32], met: Keys, rng: Generator) -> Keys:
    """The weakest choose first, and take on the strongest, which ends their tournament soonest."""
    order = np.lexsort((rng.random(len(field)), spare))
    field, spare = field[order], spare[order]
    matches = [np.empty(0, np.int64)]
    for seat in range(len(field) - 1):
        if spare[seat]:
            seats = seat + 1 + spare[seat + 1 :].nonzero()[0][::-1]
            keys = keys_of(field[seats], field[seat : seat + 1])
            new = (~locate(met, keys)[1]).nonzero()[0][: spare[seat]]
            spare[seats[new]] -= 1
            matches.append(keys[new])
    return np.sort(np.concatenate(matches))
