"""The Python API: a contest over a program's own objects, and simulations."""

import os
from collections.abc import Awaitable, Callable, Iterable
from pathlib import Path
from typing import Any, Literal, TypedDict, TypeVar, Unpack

import numpy as np

from robustmax_actors.adversaries.base import Adversary
from robustmax_actors.errors import InputError
from robustmax_actors.judges.verdict import Ruling, Verdict
from robustmax_actors.process import home
from robustmax_dist.model.plan import Contest, Simulation, absolute, make_plan, seconds_of_delay
from robustmax_dist.model.result import Result, with_items
from robustmax_dist.runs import simulation
from robustmax_dist.runs.items import gather, line_up_items
from robustmax_dist.runs.lineup import Lineup
from robustmax_dist.runs.preparing import Run, prepare
from robustmax_dist.runs.record import request_log
from robustmax_dist.runs.resume import prepare_resume
from robustmax_dist.runs.runner import execute
from robustmax_dist.runs.sameness import require_recognisable

T = TypeVar("T")
Better = Callable[[T, T], Verdict | Ruling | Awaitable[Verdict | Ruling]]
File = str | os.PathLike[str]


class _Shared(TypedDict, total=False):
    algorithm: str
    risk: float
    c: float
    seed: int | None
    minimize: bool
    concurrency: int | None
    timeout: float | None
    max_queries: int | None
    transport: str
    hosts: int | Literal["each"] | None
    ray_address: str | None
    journal: File | None
    resume: bool


class Options(_Shared, total=False):
    """Each is described in docs/contests.md."""

    both_orders: bool
    rate: float | None
    max_wait: float
    key: Callable[[Any], object] | None
    judge_id: str | None
    accept_changed_judge: bool
    accept_lost_answers: bool


class SimulateOptions(_Shared, total=False):
    """Each is described in docs/simulations.md."""

    n: int | None
    adversary: str | type[Adversary]
    liars: int | None
    placement: str
    batch_size: int
    delay: float | str
    values: File | None
    value_column: str | None
    id_column: str | None
    encoding: str | None
    decimal: Literal["point", "comma"] | None
    sheet: str | None
    log: File | None


def select(items: Iterable[T], better: Better[T], k: int, **options: Unpack[Options]) -> Result[T]:
    """At most 2k+1 of `items`, among them the best honest one, even if k of them cheat.

    `better(a, b)` returns True, False, TIE or a `Ruling`, and may be async. Raises `InputError`
    for bad arguments, and `RobustmaxError` if the judge keeps failing.
    """
    run, entries = _contest("select", items, better, k, options)
    return with_items(home.run(execute(run), at_home=run.lineup.at_home), entries)


async def aselect(
    items: Iterable[T], better: Better[T], k: int, **options: Unpack[Options]
) -> Result[T]:
    """`select`, on the caller's event loop."""
    run, entries = _contest("aselect", items, better, k, options)
    return with_items(await execute(run), entries)


def simulate(*, k: int, **options: Unpack[SimulateOptions]) -> Result[str]:
    """Set simulated liars loose on real hosts, as `robustmax simulate` does."""
    return home.run(asimulate(k=k, **options), at_home=False)


async def asimulate(*, k: int, **options: Unpack[SimulateOptions]) -> Result[str]:
    """`simulate`, on the caller's event loop."""
    given = _checked("simulate", SimulateOptions, k, options)
    file, lines, own = given.pop("values", None), given.pop("log", None), None
    if isinstance(adversary := given.get("adversary"), type) and issubclass(adversary, Adversary):
        own, given["adversary"] = adversary, f"{adversary.__module__}:{adversary.__qualname__}"
    if isinstance(given.get("delay"), str):
        given["delay"] = seconds_of_delay(given["delay"])
    journal, resume = _journal(given)
    given = {"transport": "ray", "directory": absolute(".")} | given
    plan = make_plan(Simulation, Path(file) if file else None, **given)

    def lining_up(plan: Any, _: str) -> Lineup:
        return simulation.line_up(plan, own)

    if journal and resume and journal.exists():
        run = prepare_resume(journal, plan, lining_up=lining_up)
    else:
        run = prepare(plan, journal, lining_up=lining_up)
    with request_log(Path(lines) if lines else None, run) as log:
        return await execute(run, log=log)


def _contest(
    function: str, items: Iterable[T], better: object, k: int, options: Options
) -> tuple[Run, list[T]]:
    given = _checked(function, Options, k, options)
    journal, resume = _journal(given)
    key, judge_id = given.pop("key", None), given.pop("judge_id", None)
    accepted = {
        name: given.pop(name, False) for name in ("accept_changed_judge", "accept_lost_answers")
    }
    if given.get("ray_address"):
        given.setdefault("transport", "ray")
    plan, entries = make_plan(Contest, **given), gather(items)

    def lining_up(plan: Any, _: str) -> Lineup:
        return line_up_items(
            plan, entries, better, recorded=bool(journal), key=key, judge_id=judge_id
        )

    if journal and resume and journal.exists():
        return prepare_resume(journal, plan, lining_up=lining_up, **accepted), entries
    run = prepare(plan, journal, lining_up=lining_up)
    require_recognisable(run.lineup, strictly=resume)
    return run, entries


def _checked(function: str, known: Any, k: int, options: Any) -> dict[str, Any]:
    for name in options.keys() - known.__annotations__.keys():
        raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")
    return {name: _plain(value) for name, value in {"k": k, **options}.items() if value is not None}


def _plain(value: Any) -> Any:
    """numpy's numbers as Python's, and 1e6 as the whole number that it is."""
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _journal(given: dict[str, Any]) -> tuple[Path | None, bool]:
    journal, resume = given.pop("journal", None), given.pop("resume", False)
    if resume and not journal:
        raise InputError("resume=True needs a journal")
    return Path(journal) if journal else None, resume
