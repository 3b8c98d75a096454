"""`robustmax keys`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from robustmax_dist.cli.shared.options import Id
from robustmax_dist.model.text import printable

command = Typer(no_args_is_help=True)


Folder = Annotated[Path, Option("--keys", metavar="DIR", help="The folder of certificates.")]


Days = Annotated[int, Option(min=1, max=3650, metavar="N", help="How long they are valid.")]


@command.command()
def init(
    roster: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also make a key for each peer that has no certificate."),
    ] = None,
    keys: Annotated[
        Path | None, Option(metavar="DIR", help="[default: keys, beside the roster or here]")
    ] = None,
    days: Days = 365,
) -> None:
    """Make the authority, and the coordinator's certificate, or renew one that was moved away."""
    from robustmax_actors.http.authority import create_authority, issue
    from robustmax_actors.http.identity import KeyFolder
    from robustmax_actors.http.roster import Roster

    folder = KeyFolder(keys or (roster.parent if roster else Path()) / "keys")
    ids = Roster.load(roster).ids if roster else []
    renewing = roster or not folder.party(None, ".crt").exists()
    if not (renewing and folder.authority(".key").exists()):
        _announce(create_authority(folder, days))
    for party in (None, *ids):
        if not folder.party(party, ".crt").exists():
            _announce(issue(folder, party, days))


@command.command()
def request(id: Id, keys: Folder = Path("keys")) -> None:
    """As a party: make a private key, and a request to send in."""
    from robustmax_actors.http import authority
    from robustmax_actors.http.identity import KeyFolder

    _announce(authority.request(KeyFolder(keys), id))


@command.command()
def sign(
    request: Annotated[Path, Argument(metavar="REQUEST.csr")],
    id: Id,
    keys: Folder = Path("keys"),
    days: Days = 365,
) -> None:
    """As the authority: turn a party's request into its certificate."""
    from robustmax_actors.http import authority
    from robustmax_actors.http.identity import KeyFolder

    _announce(authority.sign(KeyFolder(keys), request, id, days))


@command.command()
def fingerprint(
    id: Annotated[
        str | None, Option("--id", metavar="ID", help="The party. [default: the coordinator]")
    ] = None,
    keys: Folder = Path("keys"),
) -> None:
    """Print what pins a party's key in the roster."""
    from robustmax_actors.errors import InputError
    from robustmax_actors.http.identity import KeyFolder
    from robustmax_actors.http.public_keys import fingerprint_of

    # The private key comes first: a certificate is only the authority's word.
    files = [KeyFolder(keys).party(id, suffix) for suffix in (".key", ".csr", ".crt")]
    if not (file := next(filter(Path.is_file, files), None)):
        raise InputError(f"there is no {files[0]}; name its folder with --keys")
    if file != files[0]:
        note = f"warning: this is from {file}; pin it only if its party reads you the same"
        print(printable(note), file=sys.stderr)
    print(fingerprint_of(file))


def _announce(paths: list[Path]) -> None:
    for path in paths:
        print(f"wrote {printable(str(path))}" + (" (secret)" if path.suffix == ".key" else ""))
