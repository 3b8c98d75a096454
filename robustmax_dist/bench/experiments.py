"""Experiments: what a sweep adds to its runs, and whether a fault measures as it was given."""

import tempfile
from collections.abc import Callable
from functools import partial
from statistics import median

from robustmax_dist.api import simulate, sweep
from robustmax_dist.bench.measured import Measured, Options, Row, Suite
from robustmax_dist.bench.running import seconds_of

_FAULTS = ["crash:1@3", "slow:1=50ms", "cut:1@3=2s", "loss=0.05", "jitter=10ms"]
_LATE_MS = 50


def measure(options: Options) -> Suite:
    runs = options.pick(50, 1000)
    ways: dict[str, Callable[[], object]] = {
        "a loop over simulate": partial(_loop, runs),
        "sweep": partial(_sweep, runs, ray=False),
        "sweep --ray": partial(_sweep, runs, ray=True),
    }
    turns = [*ways] * (options.trials or options.pick(1, 3))
    times = [(name, seconds_of(ways[name])) for name in options.track(turns, "sweeps")]
    seconds = {name: median(spent for way, spent in times if way == name) for name in ways}
    rows: list[Row] = [
        {"way": name, "seconds": spent, "times_the_loop": spent / seconds[turns[0]]}
        for name, spent in seconds.items()
    ]
    title = f"{runs:,} runs at n=1,000 and k=10, with runs.csv, the page and Ray's start (medians)"
    yield Measured("sweep", title, rows)

    if networked := [name for name in options.transports if name != "local"]:
        title = f"One query at a time on 2 hosts, of which one is {_LATE_MS} ms late (p50, ms)"
        yield Measured("slow-host", title, [_slowed(name, options) for name in networked])
        rows = [row for name in options.track(networked, "faults") for row in _kept(name, options)]
        yield Measured("faults", "knockout at n=1,000 and k=3, under each fault and all", rows)


def _loop(runs: int) -> None:
    for seed in range(1, runs + 1):
        simulate(n=1000, k=10, transport="local", seed=seed)


def _sweep(runs: int, *, ray: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sweep(n=1000, k=10, seeds=runs, output=folder, ray=ray)


def _slowed(transport: str, options: Options) -> Row:
    """Three queries in four involve the slow host, so the median is one of those."""
    plain, slowed = sweep(
        n=options.pick(30, 100),
        k=2,
        hosts=2,
        batch_size=1,
        concurrency=1,
        transport=transport,
        fault=["none", f"slow:1={_LATE_MS}ms"],
        seed=options.seed,
    )
    before, after = plain["wait_p50_ms"], slowed["wait_p50_ms"]
    return {"transport": transport, "without": before, "with": after, "added": after - before}


def _kept(transport: str, options: Options) -> list[Row]:
    faults = [*options.pick([], _FAULTS), ",".join(_FAULTS)]
    seeds = options.seeds(1, 5)
    runs = sweep(n=1000, k=3, transport=transport, fault=faults, seed=seeds)
    return [
        {"transport": transport, "fault": "all" if "," in fault else fault, "runs": len(seeds)}
        | {
            name: sum(run[name] or 0 for run in runs if run["fault"] == fault)
            for name in ("kept", "complete", "restarts", "retries")
        }
        for fault in faults
    ]
