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
from collections.abc import AsyncIterator

from robustmax_actors.errors import InputError
from robustmax_actors.http.client import Address
from robustmax_actors.http.launched import Launch
from robustmax_actors.http.listener import bind
from robustmax_actors.http.messages import LAUNCHED_BODY_LIMIT
from robustmax_actors.process import reaper, threads
from robustmax_actors.protocol.messages import NoReplyError, Served
from robustmax_dist.transports.base import MOST_RESTARTS, Launcher, ship
from robustmax_dist.transports.http import HttpTransport

_WATCH_SECONDS = 0.1


class LaunchedTransport(HttpTransport, Launcher):
    PROCESS_MEGABYTES = 70

    @contextlib.asynccontextmanager
    async def launched(self) -> AsyncIterator[None]:
        token = secrets.token_hex(16)  # loopback is open to every user of the machine
        async with contextlib.AsyncExitStack() as stack:
            # Binding here settles every address before any host starts, and across its restarts.
            listeners = [stack.enter_context(bind("127.0.0.1", 0)) for _ in self.specs]
            addresses = [Address(f"http://127.0.0.1:{s.getsockname()[1]}") for s in listeners]
            launches = [
                pickle.dumps(Launch(ship(spec), addresses, token, sys.path)) for spec in self.specs
            ]
            self.hosts = [
                stack.enter_context(contextlib.closing(HostProcess(listener, launch)))
                for listener, launch in zip(listeners, launches, strict=True)
            ]
            stack.callback(asyncio.create_task(self._keep_alive()).cancel)
            await stack.enter_async_context(self.calling(addresses, "launched", None, token))
            self._courier = stack.enter_context(self.carrying(self._exchange))
            yield

    async def compare(self, host: int, body: bytes, pairs: int) -> bytes:
        if self._courier:
            return await self._courier.send(host, body)
        return await super().compare(host, body, pairs)

    async def greet(self, host: int) -> Served:
        try:
            return await super().greet(host)
        except NoReplyError:
            if complaint := self.hosts[host].complaint():
                raise InputError(complaint) from None
            raise

    async def kill(self, host: int) -> None:
        self.hosts[host].process.kill()
        self.hosts[host].process.wait()
        self._restart_the_dead()

    async def _exchange(self, host: int, body: bytes) -> bytes:
        """A judge's calls cost money, so only the coordinator, which counts them, repeats one."""
        return await self.post(host, "exchange", body, LAUNCHED_BODY_LIMIT, repeatable=False)

    async def _keep_alive(self) -> None:
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            self._restart_the_dead()

    def _restart_the_dead(self) -> None:
        for number, host in enumerate(self.hosts):
            if host.restart_if_dead():
                self._note_restart(number)

    def _reply_limit(self, pairs: int) -> int:
        return LAUNCHED_BODY_LIMIT

    def _is_gone(self, host: int) -> bool:
        return self.hosts[host].given_up


class HostProcess:
    def __init__(self, listener: socket.socket, launch: bytes) -> None:
        self.given_up = False
        self._listener = listener
        self._launch = launch
        self._restarts = 0
        self._complaints = tempfile.TemporaryFile()  # noqa: SIM115
        self._ending = contextlib.ExitStack()
        self._start()

    def restart_if_dead(self) -> bool:
        if self.given_up or self.process.poll() is None:
            return False
        self._ending.close()
        self._restarts += 1
        if self._restarts > MOST_RESTARTS or self.complaint():
            self.given_up = True
            self._listener.close()  # or calls would wait in its queue
        else:
            self._start()
        return not self.given_up

    def complaint(self) -> str:
        """Why it cannot start, if it has said so."""
        return os.pread(self._complaints.fileno(), 4000, 0).decode(errors="replace").strip()

    def close(self) -> None:
        self._ending.close()
        self._complaints.close()

    def _start(self) -> None:
        files = self._listener.fileno(), self._complaints.fileno()
        arguments = map(str, (*files, len(self._launch)))
        child = reaper.child(
            reaper.python_module("robustmax_actors.http.launched", *arguments),
            stdin=subprocess.PIPE,
            stdout=2,  # what a judge prints must not get into our JSON
            bufsize=0,
            pass_fds=files,
        )
        self.process = self._ending.enter_context(child)
        threads.call(_write_all, self.process, self._launch)


def _write_all(process: subprocess.Popen[bytes], content: bytes) -> None:
    assert process.stdin
    rest = memoryview(content)
    with contextlib.suppress(BrokenPipeError, ValueError):  # it has died, and will be missed
        while rest:
            rest = rest[process.stdin.write(rest) :]
