"""Selection algorithms, by name. Importing this module is cheap.

An algorithm is a generator. It yields a round of pairs, is sent their outcomes, and notes on a
`Table` who is out. It has no I/O and no clock, and knows nothing of values or of who lies, so the
same seed and the same answers always give the same rounds. Resuming a run relies on that.
"""

import importlib
from typing import TYPE_CHECKING, Protocol, cast

if TYPE_CHECKING:
    from robustmax_dist.algorithms.table import Rounds, Settings, Table

ALGORITHMS = ("knockout", "panel", "det-max-find", "prune-and-rank", "round-robin", "naive")
"""Each is the module of the same name in this package."""


class Algorithm(Protocol):
    SECRET_SEED: bool
    """Whether liars who knew the seed could defeat it."""

    def play(self, table: "Table", settings: "Settings") -> "Rounds[None]": ...

    def most_queries(self, n: int, k: int, settings: "Settings") -> int:
        """The most that it can ask, whatever the answers."""


def load_algorithm(name: str) -> Algorithm:
    return cast(Algorithm, importlib.import_module(f"{__name__}.{name.replace('-', '_')}"))


def floor(n: int, k: int) -> int:
    """The fewest queries with which any algorithm can always be right (the paper's Theorem 3)."""
    return max(0, (n - 2 * k - 1) * (k + 1))
