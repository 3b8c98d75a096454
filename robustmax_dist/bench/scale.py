"""Time and memory as n grows. Each run is the real command, in a process of its own."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

import msgspec
import uvloop

from robustmax_actors import reaper
from robustmax_actors.errors import RobustmaxError
from robustmax_dist.bench.echo import calls_per_second, echo
from robustmax_dist.bench.measured import Measured, Options, Plot, Row, Suite
from robustmax_dist.result import Result


class _Run(NamedTuple):
    queries: int
    seconds: float
    megabytes: float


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


async def _echo_rate(calls: int) -> float:
    async with echo("http") as call:
        return await calls_per_second(call, calls)


def _simulate(transport: str, n: int, seed: int, *more: str) -> _Run:
    words = f"simulate -n {n} -k 10 --hosts 4 --transport {transport} --seed {seed} --json".split()
    command = reaper.python_module("robustmax_dist", *words, *more)
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, start_new_session=True
        )
        with process, reaper.group(process.pid):
            assert process.stdout
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            raise RobustmaxError(f"{' '.join(words)} failed: {errors.read().decode()[-300:]}")
    result = msgspec.json.decode(output, type=Result[str])
    # The peak of the largest process in the family, which bounds the coordinator's from above.
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return _Run(result.cost.queries, result.seconds, megabytes)
