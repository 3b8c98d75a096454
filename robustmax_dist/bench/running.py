"""How the suites run what they time: in this process, or watched in one of its own."""

import contextlib
import re
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import uvloop

from robustmax_actors.errors import RobustmaxError
from robustmax_actors.process import reaper
from robustmax_dist.api import Better, select
from robustmax_dist.model.plan import AnyPlan
from robustmax_dist.model.result import Result
from robustmax_dist.runs.runner import execute
from robustmax_dist.runs.setup.preparing import prepare


class Watched(NamedTuple):
    output: bytes
    seconds: float
    peak_mb: int
    all_mb: int
    """With the processes that it started."""


def seconds_of(work: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def play(plan: AnyPlan) -> Result[str]:
    return uvloop.run(execute(prepare(plan)))


def journalled(items: Iterable[int], better: Better[int], k: int, **options: Any) -> Result[int]:
    with tempfile.TemporaryDirectory() as folder:
        return select(items, better, k, journal=f"{folder}/run.journal", **options)


def watch(module: str, *words: str) -> Watched:
    """Run one of our modules in a fresh process, so that the peak of memory is its own."""
    command = reaper.python_module(module, *words)
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        peak = peak_of_all = polls = 0
        started = time.perf_counter()
        with reaper.child(command, stdout=output, stderr=errors) as process:
            while process.poll() is None:
                peak = max(peak, _peak_bytes(process.pid))
                if (polls := polls + 1) % 10 == 0:
                    peak_of_all = max(peak_of_all, _bytes_of_family(process.pid))
                time.sleep(0.05)
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            raise RobustmaxError(f"{' '.join(words)} failed: {errors.read().decode()[-300:]}")
        peak_mb, all_mb = round(peak / 2**20), round(max(peak, peak_of_all) / 2**20)
        return Watched(output.read(), seconds, peak_mb, all_mb)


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
