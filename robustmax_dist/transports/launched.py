"""aiohttp hosts in processes of their own, on loopback, started and ended by the coordinator."""

import asyncio
import contextlib
import os
import pickle
import secrets
import socket
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator, Iterator

from robustmax_actors.errors import InputError
from robustmax_actors.http.client import Address
from robustmax_actors.http.launched import Launch
from robustmax_actors.http.listener import bind
from robustmax_actors.http.messages import LAUNCHED_BODY_LIMIT
from robustmax_actors.process import reaper
from robustmax_actors.protocol.messages import NoReplyError, Tally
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
            self._complaints = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            self.processes = [
                stack.enter_context(_host_process(listener, self._complaints.fileno(), len(launch)))
                for listener, launch in zip(listeners, launches, strict=True)
            ]
            for process, launch in zip(self.processes, launches, strict=True):
                with contextlib.suppress(BrokenPipeError):  # the roll call will miss it
                    await asyncio.to_thread(_write_all, process, launch)
            await stack.enter_async_context(self.calling(addresses, "launched", None, token))
            yield

    async def greet(self, host: int) -> Tally:
        try:
            return await super().greet(host)
        except NoReplyError:
            if complaint := os.pread(self._complaints.fileno(), 4000, 0).partition(b"\n")[0]:
                raise InputError(complaint.decode(errors="replace")) from None
            raise

    def _reply_limit(self, pairs: int) -> int:
        return LAUNCHED_BODY_LIMIT

    def _is_gone(self, host: int) -> bool:
        return self.processes[host].poll() is not None


@contextlib.contextmanager
def _host_process(
    listener: socket.socket, complaints: int, size: int
) -> Iterator[subprocess.Popen[bytes]]:
    files = listener.fileno(), complaints
    process = subprocess.Popen(
        reaper.python_module("robustmax_actors.http.launched", *map(str, files), str(size)),
        stdin=subprocess.PIPE,
        stdout=2,  # what a judge prints must not get into our JSON
        bufsize=0,
        pass_fds=files,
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
