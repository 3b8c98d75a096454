"""What a run is asked to do. The command line, the journal and the service share these shapes."""

import re
from collections.abc import Collection
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from robustmax_actors.errors import InputError
from robustmax_dist.algorithms import ALGORITHMS

MOST_ELEMENTS = 10_000_000
PLACEMENTS = ("random", "first", "last", "strongest", "weakest")

ElementCount = Annotated[int, Meta(ge=1, le=MOST_ELEMENTS)]
LiarCount = Annotated[int, Meta(ge=0, le=MOST_ELEMENTS)]
Seed = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Exponent = Annotated[float, Meta(gt=0, le=1)]
Risk = Annotated[float, Meta(ge=1e-30, lt=1)]
Budget = Annotated[int, Meta(ge=0, le=2**53)]
BatchSize = Annotated[int, Meta(ge=1, le=1 << 20)]
Rate = Annotated[float, Meta(ge=1e-4, le=1e9)]
Delay = Annotated[float, Meta(ge=0, le=5)]


class Plan(Struct, kw_only=True, forbid_unknown_fields=True, tag_field="kind"):
    k: LiarCount
    algorithm: str = "knockout"
    c: Exponent = 0.5
    risk: Risk = 1e-6
    seed: Seed | None = None
    minimize: bool = False
    max_queries: Budget | None = None
    timeout: Annotated[float, Meta(ge=0.001, le=86_400)] | None = None
    concurrency: Annotated[int, Meta(ge=1, le=4096)] | None = None


class Source(Struct, kw_only=True, forbid_unknown_fields=True):
    """A user's file or folder of entries, and how to read it."""

    path: str
    id_column: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None


class Hosted(Plan, kw_only=True):
    """A run whose hosts the coordinator starts."""

    transport: str = "local"
    hosts: Annotated[int, Meta(ge=1)] | Literal["each"] | None = None
    ray_address: str | None = None
    directory: str = "."
    """Where the run was started, and so where its modules and commands are found."""


class Simulation(Hosted, kw_only=True, tag="simulate"):
    n: ElementCount | None = None
    source: Source | None = None
    value_column: str | None = None
    adversary: str = "always-win"
    liars: LiarCount | None = None
    placement: str = "random"
    batch_size: BatchSize = 1 << 16
    delay: Delay = 0.0

    @property
    def setting(self) -> str:
        return f"{self.adversary} liars on {self.transport}, seed {self.seed}"


class Contest(Hosted, kw_only=True, tag="select"):
    """Without a `source`, the entries and the judge are objects of a calling program."""

    source: Source | None = None
    judge: str | None = None
    judge_command: str | None = None
    both_orders: bool = False
    rate: Rate | None = None

    @property
    def setting(self) -> str:
        return f"judged by {self.judge or self.judge_command or 'a function'}"


class RosterContest(Plan, kw_only=True, tag="roster"):
    roster: str
    keys: str | None = None

    @property
    def setting(self) -> str:
        return "among peers"


AnyPlan = Simulation | Contest | RosterContest
P = TypeVar("P", bound=Plan)


def make_plan(kind: type[P], /, **options: Any) -> P:
    """Check a user's options. Those that are None take their defaults."""
    given = {name: value for name, value in options.items() if value is not None}
    try:
        plan = msgspec.convert(given, kind)
    except msgspec.ValidationError as error:
        field, problem = field_and_problem(error)
        raise InputError(f"{(field or 'options').replace('_', '-')}: {problem}") from None
    require_choice("algorithm", plan.algorithm, ALGORITHMS)
    if isinstance(plan, Simulation):
        require_choice("placement", plan.placement, PLACEMENTS)
    return plan


def revise(plan: P, **changes: Any) -> P:
    given = {name: value for name, value in changes.items() if value is not None}
    return make_plan(type(plan), **msgspec.to_builtins(plan) | given)


def field_and_problem(error: msgspec.ValidationError) -> tuple[str | None, str]:
    """msgspec's "Expected `int` >= 0 - at `$.k`" as "k" and "expected int >= 0"."""
    text = str(error)
    if found := re.fullmatch(r"(.*) - at `\$\.(.*)`", text, re.DOTALL):
        problem = found[1].replace("`", "").replace(" | null", "")
        return found[2], problem[0].lower() + problem[1:200]
    if found := re.fullmatch(r"Object \w+ (required|unknown) field `(.*)`", text, re.DOTALL):
        return found[2][:200], "is required" if found[1] == "required" else "is not a known field"
    return None, text.replace("`", "")


def require_choice(option: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{option}: {value[:80]!r} is not one of {', '.join(choices)}")
