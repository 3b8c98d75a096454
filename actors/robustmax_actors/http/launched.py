"""A host process that a coordinator launches for itself.

The arguments are an inherited listening socket, a file in which to say why it cannot start, and the
length of the `Launch` that follows on standard input. The process ends when that input closes.
"""

import asyncio
import os
import pickle
import socket
import sys
from typing import NamedTuple

import uvloop

from robustmax_actors.errors import InputError, describe
from robustmax_actors.host import HostSpec
from robustmax_actors.http.client import Address
from robustmax_actors.http.server import Peer
from robustmax_actors.process import judge_thread
from robustmax_actors.process.reaper import exit_with_parent


class Launch(NamedTuple):
    spec: bytes
    addresses: list[Address]
    token: str
    import_path: list[str]
    """The coordinator's `sys.path`, on which a judge's modules are found."""


async def _serve(launch: Launch, spec: HostSpec, listener: socket.socket) -> None:
    async def spec_for_run() -> HostSpec:
        return spec

    peer = Peer(spec.index, spec.layout, launch.addresses, spec_for_run, token=launch.token)
    async with peer.serving(listener):
        await asyncio.Event().wait()


def main() -> None:
    descriptor, complaints, size = map(int, sys.argv[1:])
    pickled = sys.stdin.buffer.read(size)
    if len(pickled) != size:  # the coordinator is gone already
        return
    exit_with_parent()
    launch: Launch = pickle.loads(pickled)
    sys.path[:] = dict.fromkeys([*launch.import_path, *sys.path])
    try:
        spec: HostSpec = pickle.loads(launch.spec)
    except Exception as error:
        cause = (
            str(error)
            if isinstance(error, InputError)
            else f"a host cannot start: {describe(error)}"
        )
        os.write(complaints, cause.encode(errors="replace")[:3000] + b"\n")
        os._exit(1)
    os.close(complaints)
    listener = socket.socket(fileno=descriptor)
    listener.set_inheritable(False)
    judge_thread.run(
        _serve(launch, spec, listener),
        on_importing_thread=spec.on_importing_thread,
        new_loop=uvloop.new_event_loop,
    )


if __name__ == "__main__":
    main()
