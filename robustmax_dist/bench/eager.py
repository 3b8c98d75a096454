"""What stalling liars and uneven calls cost a run, in rounds and with --eager."""

import asyncio
import contextlib
import random
from dataclasses import dataclass
from statistics import median
from typing import Any

from robustmax_actors.adversaries.base import Role
from robustmax_actors.adversaries.faults import Sly
from robustmax_actors.protocol.messages import Elements
from robustmax_dist.api import select, simulate
from robustmax_dist.bench.arena import cluster_for_trials
from robustmax_dist.bench.measured import Measured, Options, Row, Suite

_STALLED: dict[str, Row] = {
    "local": {"n": 50, "k": 3, "delay": 0.005},
    "http": {"n": 20, "k": 2, "delay": 0.02},
    "ray": {"n": 20, "k": 2, "delay": 0.02},
}
"""Each host is a process on the last two, so they get fewer, and a delay that hides their work."""
_SLOTS, _MEDIAN_SECONDS, _SIGMA = 32, 0.05, 0.8


@dataclass
class Plotter(Sly):
    """A liar who has read the code. Its stalls are in multiples of what `sly` dares."""

    daring: float = 1.0
    growth: float = 1.0
    """Each stall is so many times the last, to drive the median up."""
    prompt_at_first: int = 0
    loses_at_first: int = 0
    """With one life left, its queries come one after another."""
    answers: int = 0

    def pause(self) -> float:
        if (turn := self.answers - self.prompt_at_first) < 0:
            return 0.0
        stall = super().pause() * self.daring * self.growth ** min(turn, 50)
        return min(stall, 0.45 * self.world.timeout)

    def wins(self, liars: Elements, opponents: Elements, role: Role) -> Any:
        self.answers += len(liars)
        return super().wins(liars, opponents, role) & (self.answers > self.loses_at_first)


def measure(options: Options) -> Suite:
    with cluster_for_trials() if "ray" in options.transports else contextlib.nullcontext():
        yield from _tables(options)


def _tables(options: Options) -> Suite:
    rows = [row for name in options.transports for row in _under_stalls(name, options)]
    title = "A host for each element. Times are medians, over that of rounds with prompt liars"
    yield Measured("stalls", title, rows)

    cases = [(name, eager) for name in options.transports for eager in (False, True)]
    rows = [_busy_slots(name, eager, options) for name, eager in options.track(cases, "uneven")]
    title = f"A judge of lognormal times in {_SLOTS} slots (n=200, k=2, medians)"
    yield Measured("uneven", title, rows)

    large: Row = {"n": 100_000, "k": 10}
    rows = [
        _side_by_side(options, name, "always-win", large)
        for name in options.track(options.transports, "a large field")
    ]
    rows += [_side_by_side(options, "local", "late", large, rounds_against="always-win")]
    yield Measured("large", "n=100,000 and k=10, beside rounds with prompt liars (medians)", rows)

    small: Row = {"n": 50, "k": 3, "delay": 0.005, "timeout": 1.0}
    each = small | {"hosts": "each", "batch_size": 1, "concurrency": 256}
    slow: list[tuple[str, str, Row]] = [
        ("8 late liars", "late", each | {"liars": 8}),
        ("a slow host of 4", "always-win", small | {"fault": "slow:1=200ms"}),
        ("the same, unbatched", "always-win", small | {"fault": "slow:1=200ms", "batch_size": 1}),
    ]
    rows = [
        {"slow": label} | _side_by_side(options, "local", adversary, settings)
        for label, adversary, settings in options.track(slow, "more than k slow")
    ]
    yield Measured("too-slow", "More than k are slow (n=50, k=3, medians)", rows)


def _under_stalls(transport: str, options: Options) -> list[Row]:
    each: Row = {"hosts": "each", "batch_size": 1, "concurrency": 256, "transport": transport}
    settings = _STALLED[transport] | each
    n, k = settings["n"], settings["k"]
    liars: dict[str, Any] = {name: name for name in ("always-win", "late", "sly", "silent")}
    liars |= {
        "just overdue": Plotter(daring=1.6),
        "overdue, on its last life": Plotter(daring=2.4, prompt_at_first=2 * k, loses_at_first=k),
        "only at the end": Plotter(daring=100, prompt_at_first=3 * (k + 1)),
        "ever slower": Plotter(daring=0.5, growth=1.3),
        "sly, on its last life": Plotter(daring=1.15, loses_at_first=k),
    }
    cases = [("always-win", False), *((name, True) for name in liars)]
    cases += [(name, False) for name in ("late", "silent") if options.full and transport == "local"]
    rows = []
    for name, eager in options.track(cases, f"stalls on {transport}"):
        seeds = options.seeds(3, 15) if transport == "local" else options.seeds(1, 3)
        seeds = seeds if eager or name == "always-win" else seeds[:3]
        results = [simulate(adversary=liars[name], eager=eager, seed=s, **settings) for s in seeds]
        rows.append(
            {"transport": transport, "n": n, "k": k, "liars": name, "eager": eager}
            | {"seconds": median(result.seconds for result in results)}
            | {"most_queries_over_bound": max(r.cost.queries for r in results) / ((k + 1) * n)}
            | {"longest_list": max(len(result.shortlist) for result in results)}
            | {"kept": all(result.truth and result.truth.kept for result in results)}
        )
    return [row | {"ratio": row["seconds"] / rows[0]["seconds"]} for row in rows]


def _seconds_for(a: int, b: int) -> float:
    return _MEDIAN_SECONDS * random.Random(f"{a} {b}").lognormvariate(0, _SIGMA)


async def _uneven_judge(a: int, b: int) -> bool:
    await asyncio.sleep(_seconds_for(a, b))
    return a > b


def _busy_slots(transport: str, eager: bool, options: Options) -> Row:
    """Only calls that gave a verdict count as work."""
    shares, seconds = [], []
    for seed in options.seeds(1, 15):
        items = random.Random(seed).sample(range(10**6), 200)
        settings: Row = {"concurrency": _SLOTS, "transport": transport, "eager": eager}
        result = select(items, _uneven_judge, 2, seed=seed, **settings)
        assert result.query_wait_ms and result.query_wait_ms.judge
        at_work = result.cost.queries * result.query_wait_ms.judge / 1000
        shares.append(at_work / (_SLOTS * result.seconds))
        seconds.append(result.seconds)
    return {"transport": transport, "eager": eager, "s": median(seconds), "busy": median(shares)}


def _side_by_side(
    options: Options, transport: str, adversary: str, settings: Row, rounds_against: str = ""
) -> Row:
    pairs = [
        [
            simulate(adversary=name, eager=eager, transport=transport, seed=seed, **settings)
            for name, eager in ((rounds_against or adversary, False), (adversary, True))
        ]
        for seed in options.seeds(1, 5)
    ]
    rounds, eager = (median(run.seconds for run in runs) for runs in zip(*pairs, strict=True))
    row = {"transport": transport, "liars": adversary, "rounds_s": rounds, "eager_s": eager}
    return row | {"ratio": eager / rounds, "complete": all(run.complete for _, run in pairs)}
