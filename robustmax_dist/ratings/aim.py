"""What a user wants to know, and how much each entry is still in doubt."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from robustmax_dist.ratings.chances import chances, draw_fields, places
from robustmax_dist.ratings.fit import Ratings
from robustmax_dist.ratings.games import Floats

_DRAWS = 128
_WITHOUT_CHEATS = 0.5
"""The weight of who is among the best m, beside that of who is among the best k+m."""
_LOOSE_PLACES = 30
"""So many places of variance for each entry count like one open question about the top."""


class Aim(NamedTuple):
    k: int
    top: int = 1
    whole_order: bool = False

    @property
    def among(self) -> int:
        """The best `top` honest entries are among so many, if cheats take the places above."""
        return self.k + self.top

    def doubts(self, ratings: Ratings, rng: Generator) -> Floats:
        """For each entry, the standard deviation of the answer: in or out, or else its place."""
        fields = draw_fields(ratings, _DRAWS, rng)
        if self.whole_order:
            return np.asarray(places(fields).std(axis=0) / np.sqrt(_LOOSE_PLACES * fields.shape[1]))
        inside = chances(ratings, fields, [self.top, self.among])
        narrow, wide = np.sqrt(inside * (1 - inside))
        return np.asarray(np.maximum(_WITHOUT_CHEATS * narrow, wide))
