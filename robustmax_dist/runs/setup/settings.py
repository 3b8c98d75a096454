"""Every option that a run has, with the defaults that it took."""

from typing import Any

from robustmax_dist.model.options import declared
from robustmax_dist.model.plan import Plan, Source
from robustmax_dist.runs.setup.lineup import Lineup


def options_of(plan: Plan) -> dict[str, Any]:
    """As they were given. Those for reading a file are there only with one."""
    options = {name: getattr(plan, name) for name in declared(type(plan))}
    if source := plan.file:
        options["values" if plan.is_simulated else "file"] = source.path
        options |= {name: getattr(source, name) for name in declared(Source)}
        if plan.is_simulated:
            del options["raw"]
    return options


def settings_of(plan: Plan, lineup: Lineup) -> dict[str, Any]:
    taken = {
        "n": lineup.n,
        "hosts": lineup.transport.layout.hosts,
        "concurrency": lineup.policy.concurrency,
        "timeout": lineup.timeout,
        "liars": len(lineup.secrets.liars) if lineup.secrets else None,
    }
    options = options_of(plan)
    if plan.is_simulated and lineup.identities.ids:
        options.setdefault("values", "a program's own")
    return {name: taken.get(name) if value is None else value for name, value in options.items()}
