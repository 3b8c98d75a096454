"""Choose a stage of `panel`: the size of the sample, and the j liars that it may hold.

A model of the cost picks j and this stage's share of the risk, looking a few stages ahead. The
model can only cost queries: the sample's size and its risk come from the exact tail.
"""

from bisect import bisect_right
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv
from scipy.stats import hypergeom

_SHARES = np.array([0.25, 0.6, 0.85, 0.97])
"""The parts of the remaining risk that a stage may take. Some is always left for rounding."""
_STAGES_AHEAD = 3
_LEAST_GAIN = 0.1

Floats = NDArray[np.float64]


class StagePlan(NamedTuple):
    size: int
    j: int
    risk: float


def plan_stage(pool: int, k: int, risk: float, slack: int) -> StagePlan | None:
    """The cheapest next stage within `slack` queries, or None where `knockout` does as well."""
    if k == 0 or pool <= 2 * k + 1 or slack <= 0:
        return None
    costs = _costs(np.array(float(pool)), k, np.array(risk), _STAGES_AHEAD)
    choice, share = np.unravel_index(costs.argmin(), costs.shape)
    if costs[choice, share] > (1 - _LEAST_GAIN) * _knockout_cost(np.array(float(pool)), k):
        return None
    j = int(_tolerances(k)[choice])
    sizes = range(min(pool // 2, slack // (2 * j + 2)) + 1)
    size = bisect_right(sizes, risk * _SHARES[share], key=lambda s: _tail(pool, k, s, j)) - 1
    return StagePlan(size, j, _tail(pool, k, size, j)) if size > 2 * j + 1 else None


@lru_cache(4096)
def _tail(pool: int, k: int, size: int, j: int) -> float:
    """The probability that a sample of `size` holds more than j of the pool's k liars."""
    return float(hypergeom.sf(j, pool, k, size)) if size > j else 0.0


def _tolerances(k: int) -> NDArray[np.int64]:
    """The values of j worth trying: every small one, and then ever wider steps."""
    ladder = np.unique(np.concatenate((np.arange(6), np.geomspace(6, 2000, 18).astype(int))))
    return ladder[ladder < k]


def _knockout_cost(pool: Floats, k: int) -> Floats:
    return np.minimum((k + 1) * pool, pool * pool / 2)


def _costs(pool: Floats, k: int, risk: Floats, stages: int) -> Floats:
    """The expected cost from here to the end, with two more axes: this stage's j and share."""
    pool, risk = pool[..., None, None], risk[..., None, None]
    j = _tolerances(k)[:, None]
    # Each liar is drawn with about this probability, which makes their number binomial.
    fraction = np.minimum(betaincinv(j + 1, k - j, risk * _SHARES), 0.5)
    size = np.floor(fraction * pool)
    # Those above the sample's (j+1)th best stay, and so may every liar.
    survivors = np.minimum(pool, pool * (j + 1) / (size + 1) + k)
    rest = _knockout_cost(survivors, k)
    if stages > 1:
        later = _costs(survivors, k, risk * (1 - _SHARES), stages - 1)
        rest = np.minimum(rest, later.min(axis=(-2, -1)))
    cost = (j + 1) * pool + j / 2 * survivors + rest
    return np.where(size > 2 * j + 1, cost, np.inf)
