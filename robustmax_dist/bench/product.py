"""What users feel: how busy a costly judge is kept, and how soon the service and --help reply."""

import asyncio
import random
import subprocess
import sys
import tempfile
import time
from functools import partial
from statistics import median

import aiohttp
import numpy as np
import uvloop

from robustmax_actors.errors import RobustmaxError
from robustmax_actors.process import reaper
from robustmax_dist.bench.measured import Measured, Options, Row, Suite
from robustmax_dist.bench.running import journalled, seconds_of

_JUDGE_SECONDS = 0.05
_SLOTS = 64


def measure(options: Options) -> Suite:
    n = options.pick(500, 2000)
    rows = [_utilisation(name, n) for name in options.track(options.transports, "a slow judge")]
    for row in rows:
        row["same_shortlist"] = row["shortlist"] == rows[0]["shortlist"]
    title = f"An async judge of 50 ms in {_SLOTS} slots, with a journal (n={n}, k=3)"
    yield Measured("judge", title, rows)

    n = options.pick(200_000, 10**6)
    yield Measured("service", f"/healthz during a run of n={n:,}", [uvloop.run(_health(n))])

    commands = [sys.executable, "-c", "import numpy"], reaper.python_module("robustmax_dist", "-h")
    start = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    pairs = [
        [seconds_of(start, command) for command in commands] for _ in range(options.pick(5, 21))
    ]
    numpy_s, help_s = map(median, zip(*pairs, strict=True))
    row = {"import_numpy_ms": 1000 * numpy_s, "help_ms": 1000 * help_s, "ratio": help_s / numpy_s}
    yield Measured("start", "robustmax --help beside importing numpy (medians)", [row])


async def _slow_judge(a: int, b: int) -> bool:
    await asyncio.sleep(_JUDGE_SECONDS)
    return a > b


def _utilisation(transport: str, n: int) -> Row:
    items = random.Random(0).sample(range(n), n)
    result = journalled(items, _slow_judge, 3, concurrency=_SLOTS, transport=transport)
    return {
        "transport": transport,
        "judge_calls": result.cost.judge_calls,
        "seconds": result.seconds,
        "busy": result.cost.judge_calls * _JUDGE_SECONDS / (_SLOTS * result.seconds),
        "shortlist": " ".join(map(str, result.shortlist)),
    }


async def _health(n: int) -> Row:
    with tempfile.TemporaryDirectory() as data:
        command = reaper.python_module("robustmax_dist", "serve", "--port", "0", "--data", data)
        with reaper.child(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as service:
            assert service.stdout
            url = service.stdout.readline().decode().rpartition(" ")[2].strip()
            async with aiohttp.ClientSession(url) as session, asyncio.timeout(600):
                times = await _poll_during_run(session, n)
    p50, p99, most = np.percentile(times, [50, 99, 100]).tolist()
    return {"requests": len(times), "p50_ms": p50, "p99_ms": p99, "max_ms": most}


async def _poll_during_run(session: aiohttp.ClientSession, n: int) -> list[float]:
    order = {"kind": "simulate", "n": n, "k": 10, "transport": "http"}
    run = await (await session.post("/v1/runs", json=order)).json()
    times = []
    while run["status"] in ("queued", "running"):
        for _ in range(20):
            started = time.perf_counter()
            await (await session.get("/healthz")).read()
            times.append(1000 * (time.perf_counter() - started))
            await asyncio.sleep(0.005)
        run = await (await session.get(f"/v1/runs/{run['id']}")).json()
    if run["status"] != "done":
        raise RobustmaxError(f"the service's run ended as {run['status']}: {run['error']}")
    return times
