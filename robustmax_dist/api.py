"""`select` and `aselect`: a contest over a program's own objects."""

import asyncio
import contextlib
import contextvars
import os
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path
from typing import Any, TypedDict, TypeVar, Unpack, cast

import msgspec
import numpy as np

from robustmax_actors.errors import InputError
from robustmax_actors.judges.base import FunctionJudge
from robustmax_actors.judges.verdict import Verdict
from robustmax_dist.journal.writer import require_free
from robustmax_dist.model.plan import MOST_ELEMENTS, Contest, make_plan
from robustmax_dist.model.result import Result
from robustmax_dist.runs.contest import JUDGE_TIMEOUT, line_up_entries
from robustmax_dist.runs.lineup import digest
from robustmax_dist.runs.resume import prepare_resume
from robustmax_dist.runs.runner import budget_of, execute, prepare

T = TypeVar("T")
Better = Callable[[T, T], Verdict | Awaitable[Verdict]]

_MEANINGFUL = {"algorithm", "risk", "c", "minimize", "both_orders"}


class Options(TypedDict, total=False):
    """Each is described in docs/contests.md."""

    algorithm: str
    risk: float
    c: float
    seed: int | None
    minimize: bool
    both_orders: bool
    concurrency: int | None
    rate: float | None
    timeout: float | None
    max_queries: int | None
    transport: str
    hosts: int | None
    ray_address: str | None
    journal: str | os.PathLike[str] | None
    resume: bool


def select(items: Iterable[T], better: Better[T], k: int, **options: Unpack[Options]) -> Result[T]:
    """At most 2k+1 of `items`, among them the best honest one, even if k of them cheat.

    `better(a, b)` returns True, False or TIE, and may be async. Raises `InputError` for bad
    arguments, and `RobustmaxError` if the judge keeps failing.
    """
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        run = asyncio.run
    else:
        run = _run_beside_loop  # type: ignore[assignment]
    return run(aselect(items, better, k, **options))


async def aselect(
    items: Iterable[T], better: Better[T], k: int, **options: Unpack[Options]
) -> Result[T]:
    """`select`, on the caller's event loop."""
    for name in options.keys() - Options.__annotations__.keys():
        raise TypeError(f"select() got an unexpected keyword argument {name!r}")
    given = {name: _plain(value) for name, value in {"k": k, **options}.items()}
    journal, resume = given.pop("journal", None), given.pop("resume", False)
    path = Path(journal) if journal else None
    if resume and not path:
        raise InputError("resume=True needs a journal")
    plan = make_plan(Contest, **given)
    entries = list(islice(items, MOST_ELEMENTS + 1))
    if not 0 < len(entries) <= MOST_ELEMENTS:
        raise InputError(f"there must be between 1 and {MOST_ELEMENTS:,} items")

    # Hosts trade positions, and the judge looks them up, so items need not be JSON or hashable.
    judge = FunctionJudge(better, lambda at: entries[int(at)], plan.timeout or JUDGE_TIMEOUT)
    ids = [str(position) for position in range(len(entries))]
    digests = [_fingerprint(item) for item in entries] if path else None
    judge_name = getattr(better, "__qualname__", type(better).__qualname__)
    lineup = line_up_entries(
        plan, [at.encode() for at in ids], judge.prepare(), ids, digests, judge_name
    )
    if path and resume and path.exists():
        # Every call states its options in full, so the ones left out are defaults, not wildcards.
        stated = {name: getattr(plan, name) for name in given.keys() | _MEANINGFUL}
        run = prepare_resume(path, stated | {"max_queries": budget_of(plan)}, lineup=lineup)
    else:
        if path:
            require_free(path)
        run = prepare(plan, path, lineup)
    result = await execute(run)
    shortlist = [entries[int(at)] for at in result.shortlist]
    unreachable = [entries[int(at)] for at in result.unreachable]
    with_items = msgspec.structs.replace(result, shortlist=shortlist, unreachable=unreachable)
    return cast(Result[T], with_items)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _fingerprint(item: object) -> str:
    """Alike in every process, which neither `repr`, `hash` nor a pickle is."""

    def reduce(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        return getattr(value, "__qualname__", None) or getattr(value, "__dict__", None) or {}

    try:
        return digest(msgspec.json.encode(item, enc_hook=reduce, order="deterministic"))
    except (TypeError, ValueError, RecursionError, OverflowError):
        return digest(type(item).__qualname__.encode())


def _run_beside_loop(coroutine: Coroutine[Any, Any, T]) -> T:
    """In a notebook this thread's loop is taken, so the run gets a thread and a loop of its own."""
    with contextlib.closing(asyncio.new_event_loop()) as loop, ThreadPoolExecutor(1) as thread:
        task = loop.create_task(coroutine, context=contextvars.copy_context())
        try:
            return thread.submit(loop.run_until_complete, task).result()
        except KeyboardInterrupt:
            loop.call_soon_threadsafe(task.cancel)
            raise
