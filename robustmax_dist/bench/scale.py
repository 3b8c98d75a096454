"""Time and memory as n grows. Each run is the real command, in a process of its own."""

import contextlib
import re
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import msgspec
import psutil
import uvloop

from robustmax_actors.errors import RobustmaxError
from robustmax_actors.process import reaper
from robustmax_dist.bench.echo import calls_per_second, echo
from robustmax_dist.bench.measured import Measured, Options, Plot, Row, Suite
from robustmax_dist.model.result import Result


class _Run(NamedTuple):
    queries: int
    seconds: float
    megabytes: float
    all_megabytes: float
    shards: int
    kept: bool


def measure(options: Options) -> Suite:
    sizes = options.pick((10**4, 10**5), (10**4, 10**5, 10**6))
    repeats = options.trials or options.pick(1, 5)
    cases = [(transport, n) for transport in options.transports for n in sizes]
    rows: list[Row] = []
    for transport, n in options.track(cases, "runs"):
        echo_rate = uvloop.run(_echo_rate(options.pick(2000, 20_000)))
        plain, journalled = [], []
        for _ in range(repeats):
            plain.append(_simulate(transport, n, options.seed))
            with tempfile.TemporaryDirectory() as folder:
                journal = f"--journal={Path(folder, 'run.journal')}"
                journalled.append(_simulate(transport, n, options.seed, journal))
        seconds = median(run.seconds for run in plain)
        rows.append(
            {
                "transport": transport,
                "n": n,
                "seconds": seconds,
                "growth": None if n == sizes[0] else seconds / rows[-1]["seconds"],
                "with_journal": median(run.seconds for run in journalled) / seconds,
                "coordinator_mb": round(max(run.megabytes for run in plain + journalled)),
                "queries_per_s": round(plain[0].queries / seconds),
                "echoes_per_s": round(echo_rate),
                "times_echo": round(plain[0].queries / seconds / echo_rate),
            }
        )
    title = "knockout at k=10 on 4 hosts, beside a bare pipelined aiohttp echo (medians)"
    yield Measured("scale", title, rows, Plot("n", "seconds", "transport"))

    transport = "ray" if "ray" in options.transports else "local"
    alone, n, shards = (
        *options.pick((10**5, 4 * 10**5), (10**6, 10**8)),
        options.pick(["--shards=4"], []),
    )
    rate = median(
        run.queries / run.seconds
        for run in (_simulate(transport, alone, options.seed) for _ in range(repeats))
    )
    rows = []
    for adversary in options.track(("cycle", "always-win"), "shards"):
        run = _simulate(transport, n, options.seed, f"--adversary={adversary}", *shards)
        row = {
            "adversary": adversary,
            "shards": run.shards,
            "kept": run.kept,
            "queries": run.queries,
            "seconds": run.seconds,
        }
        row |= {
            "queries_per_s": round(run.queries / run.seconds),
            "times_one": run.queries / run.seconds / rate,
        }
        rows.append(row | {"driver_mb": round(run.megabytes), "all_mb": round(run.all_megabytes)})
    yield Measured(
        "shards", f"n={n:,} at k=10 on {transport}, beside one coordinator at n={alone:,}", rows
    )


async def _echo_rate(calls: int) -> float:
    async with echo("http") as call:
        return await calls_per_second(call, calls)


def _simulate(transport: str, n: int, seed: int, *more: str) -> _Run:
    words = f"simulate -n {n} -k 10 --hosts 4 --transport {transport} --seed {seed} --json".split()
    command = reaper.python_module("robustmax_dist", *words, *more)
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        peak = peak_of_all = polls = 0
        with reaper.child(command, stdout=output, stderr=errors) as process:
            while process.poll() is None:
                peak = max(peak, _peak_bytes(process.pid))
                if (polls := polls + 1) % 10 == 0:
                    peak_of_all = max(peak_of_all, _bytes_of_family(process.pid))
                time.sleep(0.05)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise RobustmaxError(f"{' '.join(words)} failed: {errors.read().decode()[-300:]}")
        result = msgspec.json.decode(output.read(), type=Result[str])
    return _Run(
        result.cost.queries,
        result.seconds,
        peak / 2**20,
        max(peak, peak_of_all) / 2**20,
        result.shards,
        bool(result.truth and result.truth.kept),
    )


def _bytes_of_family(pid: int) -> int:
    """Pages that processes share are counted for each."""
    total = 0
    with contextlib.suppress(psutil.Error):
        for process in [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                total += process.memory_info().rss
    return total


def _peak_bytes(pid: int) -> int:
    """Linux's high-water mark, or else the present size. `ru_maxrss` would include our own."""
    with contextlib.suppress(OSError):
        if mark := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text()):
            return 1024 * int(mark[1])
    with contextlib.suppress(psutil.Error):
        return int(psutil.Process(pid).memory_info().rss)
    return 0
