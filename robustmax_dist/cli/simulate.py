"""`robustmax simulate`."""

from pathlib import Path
from typing import Annotated

from robustmax_actors.adversaries import ADVERSARIES
from robustmax_dist.cli.shared import options as o
from robustmax_dist.cli.shared.options import option
from robustmax_dist.cli.shared.plans import _hosting, _source, _tournament


def simulate(
    k: o.K,
    n: Annotated[
        int | None, option("-n", metavar="N", help="How many random elements. [default: 1000]")
    ] = None,
    values: Annotated[
        Path | None, option(metavar="FILE", help="Take the elements from a file instead.")
    ] = None,
    value_column: Annotated[str | None, option(metavar="C", help="The column of values.")] = None,
    id_column: o.IdColumn = None,
    adversary: Annotated[
        str | None,
        option(
            metavar="NAME", help=f"{', '.join(ADVERSARIES)}, or MODULE:CLASS. [default: always-win]"
        ),
    ] = None,
    liars: Annotated[
        int | None, option(metavar="N", help="How many really lie; may exceed K. [default: K]")
    ] = None,
    placement: Annotated[
        str | None,
        option(
            metavar="WHERE",
            help="Who lies: random, first, last, strongest or weakest. [default: random]",
        ),
    ] = None,
    algorithm: o.Algorithm = None,
    risk: o.Risk = None,
    c: o.C = None,
    minimize: o.Minimize = None,
    transport: o.Transport = "ray",
    hosts: o.Hosts = None,
    ray_address: o.RayAddress = None,
    batch_size: Annotated[
        int | None, option(metavar="B", help="The most pairs in a request. [default: 65536]")
    ] = None,
    concurrency: o.Concurrency = None,
    delay: Annotated[
        str | None, option(metavar="TIME", help="Hold each message back this long, as in 20ms.")
    ] = None,
    timeout: o.Timeout = None,
    max_queries: o.MaxQueries = None,
    seed: o.Seed = None,
    encoding: o.Encoding = None,
    decimal: o.DecimalMark = None,
    sheet: o.Sheet = None,
    journal: Annotated[Path | None, option(metavar="FILE", help="Keep a journal here.")] = None,
    log: o.Log = None,
    json: o.Json = False,
) -> None:
    """Set simulated liars loose on real hosts, and measure the run.

    \b
    robustmax simulate -n 1000 -k 10 --adversary sniper
    robustmax simulate -n 12 -k 2 --hosts each --algorithm naive
    """
    from robustmax_dist.cli.shared.playing import play
    from robustmax_dist.model.plan import Simulation, make_plan
    from robustmax_dist.runs.runner import prepare

    plan = make_plan(
        Simulation,
        **_tournament(k, algorithm, risk, c, minimize, seed),
        **_hosting(transport, hosts, ray_address),
        n=n,
        source=_source(values, id_column, encoding, decimal, sheet),
        value_column=value_column,
        adversary=adversary,
        liars=liars,
        placement=placement,
        batch_size=batch_size,
        concurrency=concurrency,
        delay=o.parse_delay(delay),
        timeout=timeout,
        max_queries=max_queries,
    )
    play(lambda: prepare(plan, journal), log=log, as_json=json)
