"""Time and memory as n grows. Each run is the real command, in a process of its own."""

import tempfile
from pathlib import Path
from statistics import median

import msgspec
import uvloop

from robustmax_dist.bench.echo import echoes_per_second
from robustmax_dist.bench.measured import Measured, Options, Plot, Row, Suite
from robustmax_dist.bench.running import Watched, watch
from robustmax_dist.model.result import Result


def measure(options: Options) -> Suite:
    sizes = options.pick((10**4, 10**5), (10**4, 10**5, 10**6))
    repeats = options.trials or options.pick(1, 5)
    cases = [(transport, n) for transport in options.transports for n in sizes]
    rows: list[Row] = []
    for transport, n in options.track(cases, "runs"):
        echo_rate = uvloop.run(echoes_per_second(options.pick(2000, 20_000)))
        plain, journalled = [], []
        for _ in range(repeats):
            plain.append(_simulate(transport, n, options.seed))
            with tempfile.TemporaryDirectory() as folder:
                journal = f"--journal={Path(folder, 'run.journal')}"
                journalled.append(_simulate(transport, n, options.seed, journal))
        seconds = median(run.seconds for run, _ in plain)
        rate = plain[0][0].cost.queries / seconds
        rows.append(
            {
                "transport": transport,
                "n": n,
                "seconds": seconds,
                "growth": None if n == sizes[0] else seconds / rows[-1]["seconds"],
                "with_journal": median(run.seconds for run, _ in journalled) / seconds,
                "coordinator_mb": max(process.peak_mb for _, process in plain + journalled),
                "queries_per_s": round(rate),
                "echoes_per_s": round(echo_rate),
                "times_echo": round(rate / echo_rate),
            }
        )
    title = "knockout at k=10 on 4 hosts, beside a bare pipelined aiohttp echo (medians)"
    yield Measured("scale", title, rows, Plot("n", "seconds", "transport"))

    transport = "ray" if "ray" in options.transports else "local"
    alone, n = options.pick((10**5, 4 * 10**5), (10**6, 10**8))
    shards = options.pick(["--shards=4"], [])
    rate = median(_rate(_simulate(transport, alone, options.seed)[0]) for _ in range(repeats))
    rows = []
    for adversary in options.track(("cycle", "always-win"), "shards"):
        run, process = _simulate(transport, n, options.seed, f"--adversary={adversary}", *shards)
        rows.append(
            {
                "adversary": adversary,
                "shards": run.shards,
                "kept": bool(run.truth and run.truth.kept),
                "queries": run.cost.queries,
                "seconds": run.seconds,
                "queries_per_s": round(_rate(run)),
                "times_one": _rate(run) / rate,
                "driver_mb": process.peak_mb,
                "all_mb": process.all_mb,
            }
        )
    yield Measured(
        "shards", f"n={n:,} at k=10 on {transport}, beside one coordinator at n={alone:,}", rows
    )


def _simulate(transport: str, n: int, seed: int, *more: str) -> tuple[Result[str], Watched]:
    words = f"simulate -n {n} -k 10 --hosts 4 --transport {transport} --seed {seed} --json".split()
    process = watch("robustmax_dist", *words, *more)
    return msgspec.json.decode(process.output, type=Result[str]), process


def _rate(run: Result[str]) -> float:
    return run.cost.queries / run.seconds
