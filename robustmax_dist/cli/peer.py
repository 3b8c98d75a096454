"""`robustmax peer`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from robustmax_actors.errors import InputError
from robustmax_dist.cli.shared.options import Id, Keys


def command(
    roster: Annotated[Path, Option(metavar="FILE", help="The roster that all parties share.")],
    id: Id,
    value: Annotated[str | None, Option(metavar="V", help="A decimal number.")] = None,
    value_file: Annotated[
        Path | None, Option(metavar="FILE", help="Holds the value, out of sight of `ps`.")
    ] = None,
    keys: Keys = None,
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Bind here, not at the roster's address.")
    ] = None,
    sealed: Annotated[
        bool, Option("--sealed", help="Show the value to nobody, in sealed runs only.")
    ] = False,
    log: Annotated[
        Path | None, Option(metavar="FILE", help="Add a JSON line for each opponent that it meets.")
    ] = None,
) -> None:
    """Opponents see the value, unless it is sealed. The coordinator hears who won."""
    import asyncio
    import logging

    from robustmax_actors.http.standalone import running_peer
    from robustmax_actors.process.decoding import read_text
    from robustmax_dist.cli.shared.process import log_to_stderr, run_until_signal

    if (value is None) == (value_file is None):
        raise InputError("give either --value or --value-file")
    log_to_stderr()
    amount = read_text(value_file, 1 << 20) if value_file else str(value)

    async def serve() -> None:
        async with running_peer(
            roster, id, amount, keys=keys, listen=listen, sealed=sealed, log=log
        ) as url:
            logging.getLogger("robustmax").info("%s is listening at %s", id, listen or url)
            await asyncio.Event().wait()

    run_until_signal(serve(), serving=True)
