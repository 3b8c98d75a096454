"""One party's peer: `robustmax peer`, and the same thing inside another program."""

import contextlib
import inspect
import logging
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path

from robustmax_actors.errors import InputError
from robustmax_actors.holdings import Amount, Value
from robustmax_actors.host import HostSpec
from robustmax_actors.http.listener import bind
from robustmax_actors.http.meetings import Meetings
from robustmax_actors.http.roster import Roster, host_and_port, is_loopback
from robustmax_actors.http.server import Peer
from robustmax_actors.process import threads


@contextlib.asynccontextmanager
async def running_peer(
    roster: str | os.PathLike[str],
    id: str,
    value: Value | Callable[[], Value | Awaitable[Value]],
    *,
    keys: str | os.PathLike[str] | None = None,
    listen: str | None = None,
    sealed: bool = False,
    log: str | os.PathLike[str] | None = None,
) -> AsyncIterator[str]:
    """Serve as the peer `id` of a roster while the block runs, and yield the peer's URL.

    `value` is a number, or a plain or async function that is called once for each run.
    `listen` is the HOST:PORT to bind, where that differs from the roster's address.
    A `sealed` peer shows its value to nobody, and takes part in sealed runs only.
    `log` is a file that gets a JSON line for each opponent that the peer is asked to meet.
    """
    parties = Roster.load(Path(roster))
    if id not in parties.ids:
        raise InputError(f"{roster} has no peer with the id {id!r}")
    index, layout = parties.ids.index(id), parties.layout
    if not callable(value):  # refused now, if it is no value or does not fit
        amount = Amount(value, secret=sealed)
        if sealed:
            from robustmax_actors.http.sealing import number_of

            number_of(amount.value)

    async def spec_for_run() -> HostSpec:
        current = await threads.call(value) if callable(value) else value
        amount = Amount(await current if inspect.isawaitable(current) else current, secret=sealed)
        return HostSpec(index, layout, amount, timed=False)

    credentials = parties.credentials(Path(keys) if keys else None, id, to_seal=sealed)
    url = parties.urls[index]
    place = host_and_port(listen) if listen else (str(url.host), url.port or 0)
    if not place:
        raise InputError(f"the address to listen on must look like HOST:PORT, not {listen!r}")
    host, port = place
    if not parties.secure and not is_loopback(host):
        raise InputError(f"plain HTTP is allowed on loopback only, not on {host}")
    if sealed:
        _warn_of_missing_pins(parties, id)
    peer = Peer(
        index,
        layout,
        parties.addresses,
        spec_for_run,
        credentials,
        sealed=sealed,
        pins=parties.pins,
        meetings=Meetings(Path(log)) if log else None,
    )
    async with peer.serving(bind(host, port)):
        yield str(url)


def _warn_of_missing_pins(roster: Roster, id: str) -> None:
    """One name without a pin is enough to play as."""
    log = logging.getLogger("robustmax.peer")
    if roster.secure and None not in roster.pins:
        log.warning(
            "%s has no coordinator_key, so whoever holds the authority's key can act as the "
            "coordinator",
            roster.path,
        )
    unpinned = [other for other in roster.ids if other != id and other not in roster.pins]
    if not unpinned:
        return
    more = f" and {len(unpinned) - 3:,} more" if unpinned[3:] else ""
    reader = (
        "whoever holds the authority's key" if roster.secure else "over http, any local process"
    )
    log.warning(
        "%s pins no key for %s, so %s can read this value; see `robustmax keys fingerprint`",
        roster.path,
        ", ".join(unpinned[:3]) + more,
        reader,
    )
