"""A host process that a coordinator launches for itself.

The arguments are an inherited listening socket and the length of the `Launch` that follows on
standard input. The process ends when that input closes.
"""

import asyncio
import pickle
import socket
import sys
from typing import NamedTuple

import uvloop

from robustmax_actors.errors import describe
from robustmax_actors.host import HostSpec
from robustmax_actors.http.client import Address
from robustmax_actors.http.server import Peer
from robustmax_actors.process.reaper import exit_with_parent


class Launch(NamedTuple):
    spec: bytes
    addresses: list[Address]
    token: str
    import_path: list[str]
    """The coordinator's `sys.path`, on which a judge's modules are found."""


async def _serve(launch: Launch, listener: socket.socket) -> None:
    sys.path += [entry for entry in launch.import_path if entry not in sys.path]
    try:
        spec: HostSpec = pickle.loads(launch.spec)
    except Exception as error:
        sys.exit(f"error: a host cannot start: {describe(error)}")

    async def spec_for_run() -> HostSpec:
        return spec

    peer = Peer(spec.index, spec.layout, launch.addresses, spec_for_run, token=launch.token)
    async with peer.serving(listener):
        await asyncio.Event().wait()


def main() -> None:
    descriptor, size = map(int, sys.argv[1:])
    pickled = sys.stdin.buffer.read(size)
    if len(pickled) == size:  # or else the coordinator is gone already
        exit_with_parent()
        uvloop.run(_serve(pickle.loads(pickled), socket.socket(fileno=descriptor)))


if __name__ == "__main__":
    main()
