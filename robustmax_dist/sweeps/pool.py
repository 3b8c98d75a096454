"""What some rows of a sweep come to."""

import statistics
from collections import defaultdict
from typing import Any, NamedTuple

from robustmax_dist.model.shares import wilson_interval
from robustmax_dist.sweeps.grid import Case, Grid
from robustmax_dist.sweeps.rows import Row


class PooledRuns(NamedTuple):
    rows: list[Row]
    """Of the runs that did not fail."""
    errors: list[str]

    @classmethod
    def of(cls, rows: list[Row]) -> "PooledRuns":
        errors = [row["error"] for row in rows if row["error"]]
        return cls([row for row in rows if not row["error"]], errors)

    @property
    def kept(self) -> int:
        return sum(row["kept"] for row in self.rows)

    @property
    def interval(self) -> tuple[float, float]:
        return wilson_interval(self.kept, len(self.rows))

    @property
    def fooled_at(self) -> list[int]:
        return [row["seed"] for row in self.rows if not row["kept"]]

    @property
    def incomplete(self) -> int:
        return sum(not row["complete"] for row in self.rows)

    def median(self, column: str) -> Any:
        return statistics.median(row[column] for row in self.rows)


def by_case(grid: Grid, rows: list[Row]) -> list[tuple[Case, PooledRuns]]:
    groups: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        groups[row["case"]].append(row)
    return [(case, PooledRuns.of(groups[case.key])) for case in grid.cases]


def has_a_floor(row: Row) -> bool:
    """It is that of finding the best, and no yardstick for the top m or a ranking."""
    return not row["rank"] and (row["top"] or 1) == 1 and row["floor"] > 0
