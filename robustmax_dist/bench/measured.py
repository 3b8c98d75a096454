"""What a suite is given, and what it gives back."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

from msgspec import Struct

from robustmax_actors.errors import RobustmaxError
from robustmax_dist.model.shares import wilson_interval

T = TypeVar("T")
Row = dict[str, Any]


@dataclass(frozen=True)
class Options:
    full: bool
    """Run at the sizes of docs/benchmarks.md, rather than quickly."""
    transports: Sequence[str]
    trials: int | None
    seed: int
    fan_out: bool
    """Spread independent trials over Ray."""
    track: Callable[[Sequence[Any], str], Iterable[Any]]
    """Shows progress through a list."""
    votes: Sequence[Path] = ()
    """Tables of real votes, to replay as judges."""

    def pick(self, quick: T, full: T) -> T:
        return full if self.full else quick

    def seeds(self, quick: int, full: int) -> range:
        """One for each repeat of a case."""
        return range(self.seed, self.seed + (self.trials or self.pick(quick, full)))


class Plot(Struct):
    """A line for each value of the column `series`, drawn from the rows that match `only`."""

    x: str
    y: str
    series: str
    only: Row = {}


class Measured(Struct):
    name: str
    title: str
    rows: list[Row]
    plot: Plot | None = None


Suite = Iterator[Measured]


def rate(successes: int, trials: int) -> Row:
    """A proportion with its 95% Wilson interval."""
    low, high = wilson_interval(successes, trials)
    return {"kept": successes / trials, "kept_low": low, "kept_high": high}


def microseconds_a_query(runs: list[Row], **settings: object) -> float:
    """The median of those of a sweep's runs that have these settings."""
    chosen = [run for run in runs if settings.items() <= run.items()]
    if errors := [run["error"] for run in chosen if run["error"]]:
        raise RobustmaxError(f"a run failed: {errors[0]}")
    return float(median(1e6 * run["seconds"] / run["queries"] for run in chosen))
