"""`sweep`, for a program."""

from pathlib import Path
from typing import Any

from robustmax_actors.process import judge_thread
from robustmax_dist.api import File, SimulateOptions, checked
from robustmax_dist.sweeps.grid import Grid
from robustmax_dist.sweeps.runner import Sweep

_OF_ONE_RUN = {"journal", "resume", "log", "name"}


def sweep(
    *,
    k: Any,
    seeds: int | None = None,
    output: File | None = None,
    ray: bool = False,
    ray_address: str | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """Simulate every combination of the options that are lists, over `seeds` seeds.

    The options are those of `simulate`, and the transport is `local` unless it is given. Returns a
    flat dict for each run; that of a failed run has an `error`. With `output`, that folder gets
    `runs.csv` and a page, and the same call goes on after Ctrl-C. `ray` or `ray_address` spreads
    the runs over a cluster.
    """
    if misplaced := options.keys() & _OF_ONE_RUN:
        raise TypeError(f"sweep() got an unexpected keyword argument {min(misplaced)!r}")
    grid = Grid.of(checked("sweep", SimulateOptions, k, options), seeds, ray_address)
    runs = Sweep(grid, on_ray=ray, address=ray_address)
    judge_thread.run(runs.run(Path(output) if output else None), on_importing_thread=False)
    return runs.rows
