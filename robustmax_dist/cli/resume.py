"""`robustmax resume`."""

from typing import Annotated

from robustmax_dist.cli.shared import options as o
from robustmax_dist.cli.shared.options import option


def resume(
    journal: o.JournalFile,
    max_queries: o.MaxQueries = None,
    concurrency: o.Concurrency = None,
    rate: o.Rate = None,
    timeout: o.Timeout = None,
    transport: o.Transport = None,
    hosts: o.Hosts = None,
    ray_address: o.RayAddress = None,
    keys: o.Keys = None,
    accept_changed_judge: Annotated[
        bool, option("--accept-changed-judge", help="Go on although the judge's file was edited.")
    ] = False,
    k: Annotated[int | None, option("-k", metavar="K", help="Must be as before.")] = None,
    judge: Annotated[str | None, option(metavar="NAME", help="Must be as before.")] = None,
    judge_command: Annotated[str | None, option(metavar="CMD", help="Must be as before.")] = None,
    both_orders: Annotated[bool | None, option("--both-orders", help="Must be as before.")] = None,
    log: o.Log = None,
    json: o.Json = False,
) -> None:
    """Go on with a run, without asking anything twice.

    The run's options come from its journal. Those given here replace them.
    """
    from robustmax_dist.cli.shared.playing import play
    from robustmax_dist.runs.resume import prepare_resume

    changes = {
        "max_queries": max_queries,
        "concurrency": concurrency,
        "rate": rate,
        "timeout": timeout,
        "transport": transport,
        "hosts": o.parse_hosts(hosts),
        "ray_address": ray_address,
        "keys": o.absolute(keys),
        "k": k,
        "judge": judge,
        "judge_command": judge_command,
        "both_orders": both_orders,
    }
    play(
        lambda: prepare_resume(journal, changes, accept_changed_judge=accept_changed_judge),
        log=log,
        as_json=json,
    )
