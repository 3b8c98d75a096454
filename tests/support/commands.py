"""Helpers for tests that run the real command."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

from support.calling import call

ROOT = Path(__file__).parents[2]
NODE_PEER = ["node", str(ROOT / "actors/node/peer.mjs")]
COMMAND = [sys.executable, "-P", "-m", "robustmax_dist"]


def words(*parts):
    """Strings are split at spaces; paths, numbers and the items of a list are kept whole."""
    split = (p.split() if isinstance(p, str) else p if isinstance(p, list) else [p] for p in parts)
    return [str(word) for part in split for word in part]


def cli(*parts, status=0, prefix=(), apart=False, **options):
    """As a call, unless the test needs a process `apart` from its own, or it starts Ray."""
    given = words(*parts)
    by_default_on_ray = given[:1] in (["simulate"], ["sweep"]) and "--transport" not in given
    apart |= threading.current_thread() is not threading.main_thread()
    if apart or prefix or by_default_on_ray or "ray" in given or options.keys() - {"env", "cwd"}:
        command = [*prefix, *COMMAND, *given]
        done = subprocess.run(command, capture_output=True, text=True, timeout=240, **options)
    else:
        done = call(given, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def cli_json(*parts, **options):
    return json.loads(cli(*parts, "--json", **options).stdout)


@contextlib.contextmanager
def started(*parts, command=COMMAND, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([*command, *words(*parts)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return outcome


def family_of(process):
    return psutil.Process(process.pid).children(recursive=True)


def all_gone(processes):
    def lives(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return wait_until(lambda: not any(map(lives, processes)), 30)


_next_port = iter(range(12_000 + 2_000 * int(os.getenv("PYTEST_XDIST_WORKER", "gw0")[2:]), 32_000))


def free_port():
    """From below the ephemeral range, so that no outgoing connection takes it meanwhile."""
    for port in _next_port:
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise RuntimeError("no free port")


def listens(port):
    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


def write_roster(folder, ids, scheme="http", name="roster.toml", ports=None):
    ports = ports or {peer: free_port() for peer in ids}
    tables = (
        f'[[peers]]\nid = "{peer}"\nurl = "{scheme}://127.0.0.1:{ports[peer]}"\n' for peer in ids
    )
    (folder / name).write_text("\n".join(tables))
    return folder / name, ports


def require_namespaces(*kinds):
    try:
        subprocess.run(["unshare", *kinds, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("making namespaces is not permitted here")
