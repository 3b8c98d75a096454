"""The commands that run for long: cluster, serve and bench."""

from pathlib import Path
from typing import Annotated

import typer

from robustmax_dist.bench import SUITES
from robustmax_dist.cli import options as o
from robustmax_dist.cli.options import option


def cluster(
    nodes: Annotated[int, typer.Option(min=1, max=64, metavar="N", help="How many nodes.")] = 1,
) -> None:
    """Keep a local Ray cluster up until Ctrl-C."""
    import contextlib
    import secrets

    from robustmax_actors.errors import RobustmaxError
    from robustmax_dist.cli.process import run_until_signal
    from robustmax_dist.text import counted
    from robustmax_dist.transports.ray_cluster import LocalCluster
    from robustmax_dist.transports.ray_session import published_token

    async def keep_up() -> None:
        token = secrets.token_hex(32)
        with contextlib.closing(LocalCluster(nodes, token)) as ray_cluster:
            address = await ray_cluster.address()
            with published_token(address, token) as token_file:
                print(
                    f"Ray is up with {counted(nodes, 'node')} at {address}. Ctrl-C ends it.\n"
                    f"\n  robustmax simulate -n 1000 -k 10 --ray-address {address}\n"
                    "\nOther Ray programs join it with these settings:\n"
                    f"\n  export RAY_ADDRESS={address} RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0"
                    f"\n  export RAY_AUTH_MODE=token RAY_AUTH_TOKEN_PATH={token_file}",
                    flush=True,
                )
                await ray_cluster.until_it_fails()
                raise RobustmaxError("the Ray cluster has died")

    run_until_signal(keep_up(), serving=True)


def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="P", help="0 for any.")] = 8400,
    data: Annotated[Path, typer.Option(metavar="DIR", help="Where runs are kept.")] = Path(
        "robustmax-data"
    ),
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but loopback needs a token.")
    ] = "127.0.0.1",
    token_file: Annotated[
        Path | None, option(metavar="FILE", help="Require this token. [default: $ROBUSTMAX_TOKEN]")
    ] = None,
    workers: Annotated[int, typer.Option(min=1, metavar="N", help="Runs going at once.")] = 2,
    queue: Annotated[int, typer.Option(min=0, metavar="N", help="Runs that may wait.")] = 64,
    judge: Annotated[
        list[str] | None, option(metavar="NAME=MODULE:FUNCTION", help="Offer a judge; repeatable.")
    ] = None,
    judge_command: Annotated[
        list[str] | None, option(metavar="NAME=CMD", help="Offer a program as a judge; repeatable.")
    ] = None,
    roster: Annotated[
        list[str] | None, option(metavar="NAME=FILE", help="Offer a roster; repeatable.")
    ] = None,
) -> None:
    """Run the tournament service, with its API and its page."""
    import asyncio
    import os

    from robustmax_actors.decoding import read_text
    from robustmax_dist.cli.process import log_to_stderr, run_until_signal, stdout_reserved
    from robustmax_dist.service.offers import Offers
    from robustmax_dist.service.server import running_service

    log_to_stderr()
    # Taken out of the environment, so that no judge inherits it.
    token = os.environ.pop("ROBUSTMAX_TOKEN", None)
    token = read_text(token_file, 4096).strip() if token_file else token
    with stdout_reserved():
        offers = Offers.register(judge or [], judge_command or [], roster or [])

    async def keep_serving() -> None:
        async with running_service(data, host, port, token, offers, workers, queue) as url:
            print(f"robustmax is serving at {url}", flush=True)
            await asyncio.Event().wait()

    run_until_signal(keep_serving(), serving=True)


def bench(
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
    ray: Annotated[bool, option("--ray", help="Fan trials out as Ray tasks.")] = False,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="Where JSON and plots go.")
    ] = Path("bench-results"),
    json: o.Json = False,
) -> None:
    """Measure queries, latency and scale."""
    from robustmax_dist.bench.measured import Options
    from robustmax_dist.cli.benching import run_suites, track
    from robustmax_dist.plan import require_choice
    from robustmax_dist.transports import TRANSPORTS

    for name in suites or ():
        require_choice("suite", name, SUITES)
    for name in transport or ():
        require_choice("transport", name, TRANSPORTS)
    options = Options(full, transport or list(TRANSPORTS), trials, seed, ray, track)
    run_suites(suites or list(SUITES), options, output, as_json=json)
