"""One run of a sweep, and its row."""

from importlib.metadata import version
from typing import Any, NamedTuple

from robustmax_actors.errors import RobustmaxError, describe
from robustmax_dist.model.options import declared
from robustmax_dist.model.plan import Simulation
from robustmax_dist.model.result import Result
from robustmax_dist.runs.runner import execute
from robustmax_dist.runs.setup.settings import options_of
from robustmax_dist.sweeps.grid import Case

FORMAT = 1
_VERSION = version("robustmax")
Row = dict[str, Any]

_FIRST = ("algorithm", "adversary", "n", "k")
SETTINGS = [
    *_FIRST,
    *(name for name in declared(Simulation) if name not in (*_FIRST, "seed", "name")),
    "values",
]
_COSTS = ("queries", "unanswered", "messages", "bytes", "retries", "restarts", "rounds")
_WAITS = ("p50", "p95", "p99", "max")
FIGURES = [
    *("kept", "complete", "listed", "floor", *_COSTS, "seconds"),
    *(f"wait_{name}_ms" for name in _WAITS),
]
COLUMNS = [*SETTINGS, "seed", *FIGURES, "error", "version", "format", "code", "case"]


class Job(NamedTuple):
    case: Case
    seed: int


async def play(job: Job) -> Row:
    if not job.case.experiment:
        return failed(job, job.case.refusal)
    try:
        result = await execute(job.case.experiment.with_seed(job.seed).prepared())
    except Exception as error:
        return failed(job, str(error) if isinstance(error, RobustmaxError) else describe(error))
    return _row(job, result.settings) | _figures(result)


def failed(job: Job, error: str | None) -> Row:
    experiment = job.case.experiment
    return _row(job, options_of(experiment.plan) if experiment else job.case.labels) | {
        "error": error
    }


def _row(job: Job, settings: dict[str, Any]) -> Row:
    row: Row = dict.fromkeys(COLUMNS) | {name: settings.get(name) for name in SETTINGS}
    if isinstance(row["fault"], list):
        row["fault"] = ",".join(row["fault"])
    row |= {"fault": row["fault"] or "none", "values": job.case.labels.get("values")}
    row["version"] = _VERSION
    return row | {"seed": job.seed, "format": FORMAT, "code": job.case.code, "case": job.case.key}


def _figures(result: Result[str]) -> Row:
    assert result.truth
    return {
        "kept": result.truth.kept,
        "complete": result.complete,
        "listed": len(result.shortlist),
        "floor": result.floor,
        "seconds": result.seconds,
        **{name: getattr(result.cost, name) for name in _COSTS},
        **{f"wait_{name}_ms": getattr(result.query_wait_ms, name) for name in _WAITS},
    }
