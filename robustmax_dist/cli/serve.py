"""`robustmax serve`."""

from pathlib import Path
from typing import Annotated

from typer import Option


def command(
    port: Annotated[int, Option(min=0, max=65535, metavar="P", help="0 for any.")] = 8400,
    data: Annotated[Path, Option(metavar="DIR", help="Where runs are kept.")] = Path(
        "robustmax-data"
    ),
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Any but loopback needs a token.")
    ] = "127.0.0.1",
    token_file: Annotated[
        Path | None, Option(metavar="FILE", help="Require this token. [default: $ROBUSTMAX_TOKEN]")
    ] = None,
    workers: Annotated[int, Option(min=1, metavar="N", help="Runs going at once.")] = 2,
    queue: Annotated[int, Option(min=0, metavar="N", help="Runs that may wait.")] = 64,
    judge: Annotated[
        list[str] | None, Option(metavar="NAME=MODULE:FUNCTION", help="Offer a judge; repeatable.")
    ] = None,
    judge_command: Annotated[
        list[str] | None, Option(metavar="NAME=CMD", help="Offer a program as a judge; repeatable.")
    ] = None,
    judge_model: Annotated[
        list[str] | None, Option(metavar="NAME=MODEL", help="Offer a language model; repeatable.")
    ] = None,
    criterion: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]TEXT", help="Fix a model's criterion. [default: each order's own]"),
    ] = None,
    judge_url: Annotated[
        str | None, Option(metavar="URL", help="The models' server. [default: $OPENAI_BASE_URL]")
    ] = None,
    judge_option: Annotated[
        list[str] | None,
        Option(metavar="KEY=JSON", help="A setting of the models' requests; repeatable."),
    ] = None,
    roster: Annotated[
        list[str] | None, Option(metavar="NAME=FILE", help="Offer a roster; repeatable.")
    ] = None,
) -> None:
    import asyncio
    import os

    from robustmax_actors.process.decoding import read_text
    from robustmax_dist.cli.shared.process import log_to_stderr, run_until_signal, stdout_reserved
    from robustmax_dist.service.offers import Offers
    from robustmax_dist.service.server import running_service

    log_to_stderr()
    # Taken out of the environment, so that no judge inherits it.
    token = os.environ.pop("ROBUSTMAX_TOKEN", None)
    token = read_text(token_file, 4096).strip() if token_file else token
    with stdout_reserved():
        judges = {"judge": judge, "judge_command": judge_command, "judge_model": judge_model}
        of_models = {"judge_url": judge_url, "judge_option": judge_option}
        offers = Offers.register(judges, criterion or [], of_models, roster or [])

    async def keep_serving() -> None:
        async with running_service(data, host, port, token, offers, workers, queue) as url:
            print(f"robustmax is serving at {url}", flush=True)
            await asyncio.Event().wait()

    run_until_signal(keep_serving(), serving=True)
