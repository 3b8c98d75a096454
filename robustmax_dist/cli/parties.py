"""The commands for parties who do not trust each other: peer and keys."""

from pathlib import Path
from typing import Annotated

import typer

from robustmax_actors.errors import InputError
from robustmax_dist.cli import options as o
from robustmax_dist.cli.options import option
from robustmax_dist.text import printable

keys = typer.Typer(help="Set up the certificates for an https roster.", no_args_is_help=True)

Id = Annotated[str, option("--id", metavar="ID", help="The party's id in the roster.")]
Folder = Annotated[Path, typer.Option("--keys", metavar="DIR", help="The folder of certificates.")]
Days = Annotated[int, typer.Option(min=1, max=3650, metavar="N", help="How long they are valid.")]


def peer(
    roster: Annotated[Path, option(metavar="FILE", help="The roster that all parties share.")],
    id: Id,
    value: Annotated[str | None, option(metavar="V", help="A decimal number.")] = None,
    value_file: Annotated[
        Path | None, option(metavar="FILE", help="Holds the value, out of sight of `ps`.")
    ] = None,
    keys: o.Keys = None,
    listen: Annotated[
        str | None, option(metavar="HOST:PORT", help="Bind here, not at the roster's address.")
    ] = None,
) -> None:
    """Take part in a roster's tournaments with one value.

    Opponents see the value. The coordinator sees only who won.
    """
    import asyncio
    import logging

    from robustmax_actors.decoding import read_text
    from robustmax_actors.http.standalone import running_peer
    from robustmax_dist.cli.process import log_to_stderr, run_until_signal

    if (value is None) == (value_file is None):
        raise InputError("give either --value or --value-file")
    log_to_stderr()
    amount = read_text(value_file, 1 << 20) if value_file else str(value)

    async def serve() -> None:
        async with running_peer(roster, id, amount, keys=keys, listen=listen) as url:
            logging.getLogger("robustmax").info("%s is listening at %s", id, listen or url)
            await asyncio.Event().wait()

    run_until_signal(serve(), serving=True)


@keys.command()
def init(
    roster: Annotated[
        Path | None,
        option(metavar="FILE", help="Also make a key for each peer that has no certificate."),
    ] = None,
    keys: Annotated[
        Path | None, option(metavar="DIR", help="[default: keys, beside the roster or here]")
    ] = None,
    days: Days = 365,
) -> None:
    """Make the authority, and the coordinator's certificate."""
    from robustmax_actors.http.identity import KeyFolder
    from robustmax_actors.http.roster import Roster
    from robustmax_dist.keys import create_authority, issue

    folder = KeyFolder(keys or (roster.parent if roster else Path()) / "keys")
    ids = Roster.load(roster).ids if roster else []
    if not (roster and folder.authority(".key").exists()):
        _announce(create_authority(folder, days))
    for party in (None, *ids):
        if not folder.party(party, ".crt").exists():
            _announce(issue(folder, party, days))


@keys.command()
def request(id: Id, keys: Folder = Path("keys")) -> None:
    """As a party: make a private key, and a request to send in."""
    from robustmax_actors.http.identity import KeyFolder
    from robustmax_dist import keys as authority

    _announce(authority.request(KeyFolder(keys), id))


@keys.command()
def sign(
    request: Annotated[Path, typer.Argument(metavar="REQUEST.csr")],
    id: Id,
    keys: Folder = Path("keys"),
    days: Days = 365,
) -> None:
    """As the authority: turn a party's request into its certificate."""
    from robustmax_actors.http.identity import KeyFolder
    from robustmax_dist import keys as authority

    _announce(authority.sign(KeyFolder(keys), request, id, days))


def _announce(paths: list[Path]) -> None:
    for path in paths:
        print(f"wrote {printable(str(path))}" + (" (secret)" if path.suffix == ".key" else ""))
