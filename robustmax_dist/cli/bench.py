"""`robustmax bench`."""

from pathlib import Path
from typing import Annotated

import typer

from robustmax_actors.errors import InputError
from robustmax_dist.bench import SUITES
from robustmax_dist.cli.shared import options as o
from robustmax_dist.cli.shared.options import option


def command(
    suites: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SUITE]...",
            help="; ".join(f"{name}: {what}" for name, what in SUITES.items()) + ". [default: all]",
        ),
    ] = None,
    full: Annotated[bool, option("--full", help="Use the sizes of docs/benchmarks.md.")] = False,
    transport: Annotated[
        list[str] | None, option(metavar="NAME", help="Only this transport; may be repeated.")
    ] = None,
    trials: Annotated[
        int | None, typer.Option(min=1, max=10**6, metavar="N", help="Repeats of each case.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**53, metavar="S", help="The first seed.")] = 1,
    votes: Annotated[
        list[Path] | None,
        option(
            metavar="FILE",
            help="For judges and tasks: replay this CSV of left,right,left_wins,right_wins,ties; "
            "repeatable.",
        ),
    ] = None,
    ray: Annotated[bool, option("--ray", help="Spread trials over a local Ray cluster.")] = False,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="Where JSON and plots go.")
    ] = Path("bench-results"),
    json: o.Json = False,
) -> None:
    from robustmax_dist.bench.measured import Options
    from robustmax_dist.cli.shared.suites import run_suites, track
    from robustmax_dist.model.plan import require_choice
    from robustmax_dist.transports import TRANSPORTS

    for name in suites or ():
        require_choice("suite", name, SUITES)
    for name in transport or ():
        require_choice("transport", name, TRANSPORTS)
    if votes and not (suites and set(suites) <= {"judges", "tasks"}):
        raise InputError(
            "--votes is for the suites judges and tasks: robustmax bench judges --votes FILE"
        )
    options = Options(full, transport or list(TRANSPORTS), trials, seed, ray, track, votes or ())
    run_suites(suites or list(SUITES), options, output, as_json=json)
