"""`robustmax select`."""

import os
import time
from pathlib import Path
from typing import Annotated

from typer import Argument

from robustmax_actors.errors import InputError
from robustmax_dist.cli.shared import options as o
from robustmax_dist.cli.shared.options import option
from robustmax_dist.cli.shared.plans import _hosting, _source, _tournament


def select(
    k: o.K,
    file: Annotated[
        Path | None,
        Argument(
            metavar="[FILE]",
            help="The entries: CSV, TSV, JSON, JSON Lines, xlsx, or a folder of files.",
        ),
    ] = None,
    judge: o.Judge = None,
    judge_command: o.JudgeCommand = None,
    id_column: o.IdColumn = None,
    both_orders: o.BothOrders = None,
    roster: Annotated[
        Path | None, option(metavar="FILE", help="Play among a roster's peers instead.")
    ] = None,
    keys: o.Keys = None,
    algorithm: o.Algorithm = None,
    risk: o.Risk = None,
    c: o.C = None,
    minimize: o.Minimize = None,
    concurrency: o.Concurrency = None,
    rate: o.Rate = None,
    timeout: o.Timeout = None,
    max_queries: o.MaxQueries = None,
    dry_run: Annotated[
        bool, option("--dry-run", help="Print the most that the run can cost, and ask nothing.")
    ] = False,
    transport: o.Transport = None,
    hosts: o.Hosts = None,
    ray_address: o.RayAddress = None,
    seed: o.Seed = None,
    encoding: o.Encoding = None,
    decimal: o.DecimalMark = None,
    sheet: o.Sheet = None,
    journal: Annotated[
        Path | None,
        option(metavar="FILE", help="Where to keep the journal. [default: a new file here]"),
    ] = None,
    no_journal: Annotated[bool, option("--no-journal", help="Keep no journal.")] = False,
    log: o.Log = None,
    json: o.Json = False,
) -> None:
    """Run a real contest, with a judge or among peers.

    \b
    robustmax select entries.csv -k 3 --judge judge.py:better
    robustmax select --roster roster.toml -k 3
    """
    from robustmax_dist.cli.shared.playing import estimate, play
    from robustmax_dist.model.plan import AnyPlan, Contest, RosterContest, make_plan
    from robustmax_dist.runs.runner import prepare

    shared = _tournament(k, algorithm, risk, c, minimize, seed)
    shared |= {"concurrency": concurrency, "timeout": timeout, "max_queries": max_queries}
    judging = {"judge": judge, "judge_command": judge_command, "both_orders": both_orders}
    judging_too = judging | {"rate": rate}
    source = _source(file, id_column, encoding, decimal, sheet)
    plan: AnyPlan
    if file and not roster:
        o.refuse("needs --roster", keys=keys)
        hosting = _hosting(transport or ("ray" if ray_address else None), hosts, ray_address)
        plan = make_plan(Contest, **shared, **judging_too, **hosting, source=source)
    elif roster and not file:
        o.refuse("does not apply to a roster", **judging_too)
        o.refuse(
            "does not apply to a roster", transport=transport, hosts=hosts, ray_address=ray_address
        )
        plan = make_plan(RosterContest, **shared, roster=o.absolute(roster), keys=o.absolute(keys))
    else:
        raise InputError("give either a FILE of entries or --roster")
    if no_journal:
        o.refuse("contradicts --no-journal", journal=journal)
    elif journal is None:
        journal = _new_journal_name(file or roster or Path())
    if dry_run:
        estimate(lambda: prepare(plan), as_json=json)
    else:
        play(lambda: prepare(plan, journal), log=log, as_json=json)


def _new_journal_name(source: Path) -> Path:
    stem = source.resolve().stem[:50].lstrip("-.")
    return Path(f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(2).hex()}.journal")
