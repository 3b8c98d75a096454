"""Connect this process to Ray: the caller's own session, a cluster by address, or a new one."""

import asyncio
import contextlib
import importlib
import logging
import os
import secrets
import signal
import socket
import stat
import sys
import tempfile
from collections.abc import AsyncIterator, Iterator
from pathlib import Path

from robustmax_actors.errors import InputError, RobustmaxError, describe
from robustmax_actors.http.roster import is_loopback
from robustmax_dist.transports.ray_cluster import QUIET_ON_LOOPBACK, LocalCluster, token_settings


@contextlib.asynccontextmanager
async def ray_session(address: str | None) -> AsyncIterator[bool]:
    """Yields whether the cluster is one of ours, on this machine and under a scratch HOME."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield _session_is_ours
    elif address:
        host, port = await _reachable(address)
        token = _published_token(port) if is_loopback(host) else None
        settings = QUIET_ON_LOOPBACK if is_loopback(host) else _QUIET_ANYWHERE
        with _joined(
            address, settings | (token_settings(token) if token else {}), ours=bool(token)
        ):
            yield bool(token)
    else:
        token = secrets.token_hex(32)
        settings = QUIET_ON_LOOPBACK | token_settings(token)
        with contextlib.closing(LocalCluster(1, token)) as cluster:
            with _environment(settings):
                importlib.import_module("ray")  # slow, so it overlaps the cluster's start
            with _joined(await cluster.address(), settings, ours=True):
                yield True


@contextlib.contextmanager
def published_token(address: str, token: str) -> Iterator[Path]:
    """Leave a cluster's token where this user's other commands, and only those, will find it."""
    path = _token_file(int(address.rpartition(":")[2]))
    path.touch(0o600)
    path.write_text(token)
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)


_QUIET_ANYWHERE = {
    name: value for name, value in QUIET_ON_LOOPBACK.items() if "WINDOWS_OR_OSX" not in name
}
_session_is_ours = False


@contextlib.contextmanager
def _joined(address: str, settings: dict[str, str], *, ours: bool) -> Iterator[None]:
    global _session_is_ours
    with _environment(settings):
        import ray

        on_terminate = signal.getsignal(signal.SIGTERM)
        try:
            ray.init(address, logging_level=logging.CRITICAL, log_to_driver=False)
        except Exception as error:
            ray.shutdown()
            raise RobustmaxError(f"cannot join Ray at {address}: {describe(error)}") from error
        if signal.getsignal(signal.SIGTERM) != on_terminate:  # Ray puts in a handler of its own
            signal.signal(signal.SIGTERM, on_terminate)
        _session_is_ours = ours
        try:
            yield
        finally:
            _session_is_ours = False
            ray.shutdown()


async def _reachable(address: str) -> tuple[str, int]:
    """Ray retries a dead address for minutes, so knock first."""
    if address == "auto":
        return address, 0
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"the Ray address must look like HOST:PORT, not {address!r}")
    host = host.strip("[]")
    try:
        (await asyncio.to_thread(socket.create_connection, (host, int(port)), 5)).close()
    except (OSError, UnicodeError) as error:
        raise RobustmaxError(f"no Ray cluster answers at {address}: {describe(error)}") from None
    return host, int(port)


def _published_token(port: int) -> str | None:
    path = _token_file(port)
    return path.read_text() if path.is_file() else None


def _token_file(port: int) -> Path:
    folder = Path(tempfile.gettempdir(), f"robustmax-{os.getuid()}")
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or status.st_mode & 0o077 or not stat.S_ISDIR(status.st_mode):
        raise RobustmaxError(f"{folder} must be a folder that only you can read")
    return folder / f"ray-{port}.token"


@contextlib.contextmanager
def _environment(settings: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in settings}
    os.environ.update(settings)
    _have_ray_reread_environment()
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        _have_ray_reread_environment()


def _have_ray_reread_environment() -> None:
    """Ray reads some settings once, and a program may have imported or used it before us.

    There is no public way to do this, so a Ray that has moved these names is let be.
    """
    if "ray" in sys.modules:
        with contextlib.suppress(ImportError, AttributeError):
            from ray._private import ray_constants

            setting = os.environ.get(ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR)
            ray_constants.ENABLE_RAY_CLUSTER = (
                setting.lower() in ("1", "true") if setting else sys.platform == "linux"
            )
            raylet = importlib.import_module("ray._raylet")
            raylet.Config.initialize("")
            raylet.AuthenticationTokenLoader.instance().reset_cache()
