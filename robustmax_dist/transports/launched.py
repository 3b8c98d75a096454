"""aiohttp hosts in processes of their own, on loopback, started and ended by the coordinator."""

import asyncio
import contextlib
import pickle
import secrets
import socket
import subprocess
import sys
from collections.abc import AsyncIterator, Iterator

from robustmax_actors.http.client import Address
from robustmax_actors.http.launched import Launch
from robustmax_actors.http.listener import bind
from robustmax_actors.process import reaper
from robustmax_dist.transports.base import Launcher
from robustmax_dist.transports.http import HttpTransport
from robustmax_dist.transports.shipping import ship


class LaunchedTransport(HttpTransport, Launcher):
    PROCESS_MEGABYTES = 70

    @contextlib.asynccontextmanager
    async def launched(self) -> AsyncIterator[None]:
        token = secrets.token_hex(16)  # loopback is open to every user of the machine
        async with contextlib.AsyncExitStack() as stack:
            # Binding here settles every address before any host starts.
            listeners = [stack.enter_context(bind("127.0.0.1", 0)) for _ in self.specs]
            addresses = [Address(f"http://127.0.0.1:{s.getsockname()[1]}") for s in listeners]
            launches = [
                pickle.dumps(Launch(ship(spec), addresses, token, sys.path)) for spec in self.specs
            ]
            self.processes = [
                stack.enter_context(_host_process(listener, len(launch)))
                for listener, launch in zip(listeners, launches, strict=True)
            ]
            for process, launch in zip(self.processes, launches, strict=True):
                with contextlib.suppress(BrokenPipeError):  # the roll call will miss it
                    await asyncio.to_thread(_write_all, process, launch)
            await stack.enter_async_context(self.calling(addresses, "launched", None, token))
            yield

    def _is_gone(self, host: int) -> bool:
        return self.processes[host].poll() is not None


@contextlib.contextmanager
def _host_process(listener: socket.socket, size: int) -> Iterator[subprocess.Popen[bytes]]:
    process = subprocess.Popen(
        reaper.python_module("robustmax_actors.http.launched", str(listener.fileno()), str(size)),
        stdin=subprocess.PIPE,
        stdout=2,  # what a judge prints must not get into our JSON
        bufsize=0,
        pass_fds=[listener.fileno()],
        start_new_session=True,  # Ctrl-C is for the coordinator, which then ends its hosts
    )
    listener.close()
    with process, reaper.group(process.pid):
        yield process


def _write_all(process: subprocess.Popen[bytes], content: bytes) -> None:
    assert process.stdin
    rest = memoryview(content)
    while rest:
        rest = rest[process.stdin.write(rest) :]
