"""From ratings to places: draw whole fields from the ratings' uncertainty, and count."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from robustmax_dist.ratings.fit import Ratings
from robustmax_dist.ratings.games import Floats


def draw_fields(ratings: Ratings, count: int, rng: Generator) -> Floats:
    """A row for each draw."""
    normals = rng.standard_normal((count, len(ratings.mean)))
    offsets = np.sqrt(ratings.variance) * normals
    if joint := ratings.joint:
        offsets[:, joint.members] = (
            normals[:, joint.members] @ np.linalg.cholesky(joint.covariance).T
        )
    return np.asarray(ratings.mean + offsets)


def chances(ratings: Ratings, fields: Floats, cuts: Sequence[int]) -> Floats:
    """A row for each cut: every entry's chance of being among that many best.

    Only an entry's rivals are drawn, and its own part is exact. So a chance of one in a million
    shows in a few dozen draws.
    """
    from scipy.special import ndtr  # scipy is slow to import

    ordered, (centre, spread) = -np.sort(-fields, axis=1), _given_the_rivals(ratings, fields)
    rows = np.ones((len(cuts), len(spread)))
    for row, cut in enumerate(cuts):
        if cut < len(spread):
            last_in, first_out = ordered[:, cut - 1 : cut], ordered[:, cut : cut + 1]
            to_beat = np.where(fields >= last_in, first_out, last_in)
            rows[row] = ndtr((centre - to_beat) / spread).mean(axis=0)
    return rows


def _given_the_rivals(ratings: Ratings, fields: Floats) -> tuple[Floats, Floats]:
    """Each entry's mean and standard deviation, where all the others are as drawn."""
    centre, spread = ratings.mean, np.sqrt(ratings.variance)
    if joint := ratings.joint:
        members, own = joint.members, joint.precision.diagonal()
        centre = np.tile(centre, (len(fields), 1))
        drawn = fields[:, members]
        centre[:, members] = drawn - (drawn - ratings.mean[members]) @ joint.precision / own
        spread[members] = own**-0.5
    return centre, spread


def places(fields: Floats) -> NDArray[np.int32]:
    """Each entry's place in each draw, from 1."""
    found = np.empty(fields.shape, np.int32)
    np.put_along_axis(found, np.argsort(-fields), np.arange(1, fields.shape[1] + 1)[None], axis=1)
    return found
