"""`robustmax simulate`."""

from pathlib import Path
from typing import Annotated, Any

from robustmax_dist.cli.shared import options as o
from robustmax_dist.cli.shared.options import option
from robustmax_dist.cli.shared.plans import taking
from robustmax_dist.model.options import declared
from robustmax_dist.model.plan import Simulation, Source, absolute, make_plan

_FIELDS = declared(Simulation) | declared(Source)
_FIELDS["transport"] = _FIELDS["transport"]._replace(default="ray")
del _FIELDS["raw"]


@taking(_FIELDS.values())
def command(
    values: Annotated[
        Path | None, option(metavar="FILE", help="Take the elements' values from a file.")
    ] = None,
    journal: Annotated[Path | None, option(metavar="FILE", help="Keep a journal here.")] = None,
    log: o.Log = None,
    json: o.Json = False,
    **options: Any,
) -> None:
    """\b
    robustmax simulate -n 1000 -k 10 --adversary sniper
    robustmax simulate -n 12 -k 2 --hosts each --algorithm naive
    """
    from robustmax_dist.cli.shared.playing import play
    from robustmax_dist.runs.setup.preparing import prepare

    options["transport"] = options["transport"] or "ray"
    plan = make_plan(Simulation, values, directory=absolute("."), **options)
    play(lambda: prepare(plan, journal), log=log, as_json=json)
