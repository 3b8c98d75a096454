"""No process of ours outlives the one that started it, even after SIGKILL.

A dead process runs no clean-up, but the kernel closes its pipes. So a child of ours watches a
pipe from its parent (`exit_with_parent`), and for children that cannot, such as a user's judge
command, a small helper watches and kills them (`group`). Run as a script, this is that helper.
"""

import contextlib
import functools
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from typing import Any


def python_module(module: str, *arguments: str) -> list[str]:
    """The command for one of our modules; -P keeps the user's folder from shadowing imports."""
    return [sys.executable, "-P", "-m", module, *arguments]


def exit_with_parent() -> None:
    """Take over standard input as the lifeline, and leave an empty one for users' code."""
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def watch() -> None:
        while os.read(lifeline, 4096):
            pass
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def group(leader: int) -> Iterator[None]:
    """Kill a process group when this block ends, or when this process dies inside it."""
    try:
        _tell(leader)
        yield
    finally:
        kill_group(leader)
        _tell(-leader)


@contextlib.contextmanager
def child(command: list[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
    """A process in such a group. Ctrl-C is for its parent, which then ends it."""
    process = subprocess.Popen(command, start_new_session=True, **options)
    with process, group(process.pid):
        yield process


def kill_group(leader: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


@functools.cache
def _helper() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-I", "-S", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    )


def _forget_helper() -> None:
    """A forked child that held the helper's pipe would hide its parent's death."""
    if _helper.cache_info().currsize and (pipe := _helper().stdin):
        pipe.close()
    _helper.cache_clear()


os.register_at_fork(after_in_child=_forget_helper)


def _tell(change: int) -> None:
    pipe = _helper().stdin
    assert pipe is not None
    with contextlib.suppress(BrokenPipeError):
        pipe.write(b"%d\n" % change)


def _reap() -> None:
    leaders: set[int] = set()
    for change in map(int, sys.stdin):
        if change > 0:
            leaders.add(change)
        else:
            leaders.discard(-change)
    for leader in leaders:
        kill_group(leader)


if __name__ == "__main__":
    _reap()
