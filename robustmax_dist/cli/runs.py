"""The commands that play a tournament: simulate, select and resume."""

import os
import time
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from robustmax_actors.adversaries import ADVERSARIES
from robustmax_actors.errors import InputError
from robustmax_dist.cli import options as o
from robustmax_dist.cli.options import option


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
    from robustmax_dist.cli.playing import play
    from robustmax_dist.plan import Simulation, make_plan
    from robustmax_dist.runner import prepare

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
    from robustmax_dist.cli.playing import estimate, play
    from robustmax_dist.plan import AnyPlan, Contest, RosterContest, make_plan
    from robustmax_dist.runner import prepare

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
    from robustmax_dist.cli.playing import play
    from robustmax_dist.resuming import prepare_resume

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


def _tournament(
    k: int,
    algorithm: str | None,
    risk: float | None,
    c: float | None,
    minimize: bool | None,
    seed: int | None,
) -> dict[str, Any]:
    return {
        "k": k,
        "algorithm": algorithm,
        "risk": risk,
        "c": c,
        "minimize": minimize,
        "seed": seed,
    }


def _hosting(transport: str | None, hosts: str | None, ray_address: str | None) -> dict[str, Any]:
    where = {"transport": transport, "hosts": o.parse_hosts(hosts), "ray_address": ray_address}
    return where | {"directory": o.absolute(Path())}


def _source(
    path: Path | None,
    id_column: str | None,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
) -> dict[str, str | None] | None:
    reading = {"id_column": id_column, "encoding": encoding, "decimal": decimal, "sheet": sheet}
    if path is None:
        o.refuse("needs a file of entries", **reading)
        return None
    if decimal not in (None, "point", "comma"):
        raise InputError(f"--decimal takes point or comma, not {decimal!r}")
    return {"path": o.absolute(path)} | reading


def _new_journal_name(source: Path) -> Path:
    stem = source.resolve().stem[:50].lstrip("-.")
    return Path(f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(2).hex()}.journal")
