"""From a plan to a run that is ready to play. Nothing here starts a host or writes a file."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import msgspec

from robustmax_actors.errors import InputError
from robustmax_dist.algorithms import load_algorithm
from robustmax_dist.algorithms.table import Settings
from robustmax_dist.journal.schema import Header
from robustmax_dist.journal.writer import require_free
from robustmax_dist.model.plan import MOST_QUERIES, AnyPlan, Contest, Plan, Simulation
from robustmax_dist.runs import contest, simulation
from robustmax_dist.runs.advice import point_out_nonsense
from robustmax_dist.runs.lineup import Lineup

P = TypeVar("P", bound=Plan)
LineUp = Callable[[AnyPlan, str], Lineup]
"""From a plan, and the name of its run."""


@dataclass(frozen=True)
class Run:
    header: Header
    lineup: Lineup
    journal: Path | None = None
    resumed: bool = False

    @property
    def most_queries(self) -> int:
        plan = self.header.plan
        most = load_algorithm(plan.algorithm).most_queries(self.header.n, plan.k, settings_of(plan))
        return min(most, budget_of(plan))


def line_up(plan: AnyPlan, run: str) -> Lineup:
    if isinstance(plan, Simulation):
        return simulation.line_up(plan)
    if isinstance(plan, Contest):
        return contest.line_up(plan)
    from robustmax_dist.runs import roster  # only this needs aiohttp

    return roster.line_up(plan, run)


def prepare(plan: AnyPlan, journal: Path | None = None, *, lining_up: LineUp = line_up) -> Run:
    """Read and check everything that the run needs."""
    name, plan = secrets.token_hex(12), settled(plan)
    if journal:
        require_free(journal)
    if isinstance(plan, Simulation) and plan.n:  # lining up millions takes seconds
        require_within_limit(plan, plan.n)
    lineup = lining_up(plan, name)
    require_within_limit(plan, lineup.n)
    point_out_nonsense(plan, lineup.n)
    return Run(Header(run=name, n=lineup.n, plan=plan, judge=lineup.judge), lineup, journal)


def settled(plan: P) -> P:
    """A real contest is paired the same way every time, unless its safety rests on a secret."""
    if plan.seed is not None:
        return plan
    random = isinstance(plan, Simulation) or load_algorithm(plan.algorithm).SECRET_SEED
    # 53 bits survive every JSON reader.
    return msgspec.structs.replace(plan, seed=secrets.randbits(53) if random else 0)


def settings_of(plan: Plan) -> Settings:
    return Settings(plan.seed or 0, plan.c, plan.risk)


def budget_of(plan: Plan) -> int:
    return MOST_QUERIES if plan.max_queries is None else plan.max_queries


def require_within_limit(plan: Plan, n: int, limit: int = MOST_QUERIES) -> None:
    algorithm = load_algorithm(plan.algorithm)
    most = algorithm.most_queries(n, plan.k, settings_of(plan))
    # Samplers stay far below their worst case, unless k is so large that the finals are the cost.
    finals = 10 * plan.k**2
    if most > limit and not (algorithm.SECRET_SEED and n > 100 * plan.k and finals <= limit):
        raise InputError(
            f"{plan.algorithm} could need {most:,} queries at n={n:,}, k={plan.k:,}; the limit is "
            f"{limit:,}. Lower n or k" + (", or use panel" if plan.algorithm != "panel" else "")
        )
