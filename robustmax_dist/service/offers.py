"""The judges and rosters that the operator offers by name, and orders turned into plans."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import msgspec

from robustmax_actors.adversaries import load_adversary
from robustmax_actors.errors import InputError
from robustmax_actors.http.roster import Roster
from robustmax_dist.model.plan import AnyPlan, Contest, RosterContest, Simulation, make_plan
from robustmax_dist.runs.contest import load_judge
from robustmax_dist.runs.runner import require_within_limit, seeded
from robustmax_dist.service.orders import (
    MOST_HOSTS,
    FieldError,
    Order,
    RosterOrder,
    SelectOrder,
    SimulateOrder,
)

T = TypeVar("T")

MOST_QUERIES = 50_000_000
"""Lower than on the command line, as several runs share the machine's memory."""


class Accepted(NamedTuple):
    plan: AnyPlan
    entries: bytes | None = None
    """To be saved at the plan's source."""


@dataclass(frozen=True)
class Offers:
    judges: dict[str, Contest]
    rosters: dict[str, Roster]

    @classmethod
    def register(cls, judges: list[str], commands: list[str], rosters: list[str]) -> Self:
        """Each is NAME=WHAT, and is checked now rather than in somebody's run."""
        here = str(Path.cwd())
        _by_name(judges + commands)
        offered = {
            name: make_plan(Contest, k=0, directory=here, **{option: what})
            for option, texts in (("judge", judges), ("judge_command", commands))
            for name, what in _by_name(texts).items()
        }
        for contest in offered.values():
            load_judge(contest)
        loaded = {name: Roster.load(Path(here, file)) for name, file in _by_name(rosters).items()}
        for roster in loaded.values():
            roster.credentials(None, None)
        return cls(offered, loaded)

    def accept(self, order: Order, folder: Path) -> Accepted:
        """The seed is settled here, so that a restart goes on with the same run."""
        options = msgspec.structs.asdict(order)
        if isinstance(order, SimulateOrder):
            _check_simulation(order)
            if order.max_queries is None or order.max_queries > MOST_QUERIES:
                options["max_queries"] = MOST_QUERIES
            accepted = Accepted(make_plan(Simulation, **options))
            try:
                require_within_limit(accepted.plan, order.n, MOST_QUERIES)
            except InputError as error:
                raise FieldError("n", str(error)) from None
        elif isinstance(order, RosterOrder):
            options["roster"] = str(_offered("roster", order.roster, self.rosters).path)
            accepted = Accepted(make_plan(RosterContest, **options))
        else:
            accepted = self._contest(order, options, folder)
        return accepted._replace(plan=seeded(accepted.plan))

    def _contest(self, order: SelectOrder, options: dict[str, Any], folder: Path) -> Accepted:
        offer = _offered("judge", order.judge, self.judges)
        if (order.entries is None) == (order.file is None):
            raise FieldError("entries", "give either entries or file")
        content = order.file.base64 if order.file else msgspec.json.encode(order.entries)
        del options["entries"], options["file"]
        source = {name: options.pop(name) for name in ("id_column", "encoding", "decimal", "sheet")}
        source["path"] = str(folder / f"entries.{order.file.format if order.file else 'json'}")
        options |= {name: getattr(offer, name) for name in ("judge", "judge_command", "directory")}
        return Accepted(make_plan(Contest, **options, source=source), content)


def _check_simulation(order: SimulateOrder) -> None:
    if order.liars is not None and order.liars >= order.n:
        raise FieldError("liars", "must be fewer than n")
    if order.hosts == "each" and order.n > MOST_HOSTS:
        raise FieldError("hosts", f"the service runs at most {MOST_HOSTS} hosts")
    if load_adversary(order.adversary).needs_global_view and order.transport != "local":
        raise FieldError("adversary", f"{order.adversary} needs the local transport")


def _offered(field: str, name: str, offers: dict[str, T]) -> T:
    if name not in offers:
        raise FieldError(field, f"this service offers {', '.join(offers) or 'none'}")
    return offers[name]


def _by_name(texts: list[str]) -> dict[str, str]:
    named: dict[str, str] = {}
    for text in texts:
        name, _, what = text.partition("=")
        if not name or not what:
            raise InputError(f"{text!r} must start with a name and '=', as in essays={text}")
        if name in named:
            raise InputError(f"the name {name!r} is given twice")
        named[name] = what
    return named
