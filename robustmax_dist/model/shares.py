"""A proportion's uncertainty."""

import math

_Z = 1.959964


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """At 95%."""
    if not trials:
        return 0.0, 1.0
    share = successes / trials
    centre = share + _Z * _Z / (2 * trials)
    spread = _Z * math.sqrt(share * (1 - share) / trials + (_Z / (2 * trials)) ** 2)
    low, high = (
        abs(round((centre + side * spread) / (1 + _Z * _Z / trials), 9)) for side in (-1, 1)
    )
    return low, high
