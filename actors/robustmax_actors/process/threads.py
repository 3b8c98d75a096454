"""Run blocking calls on daemon threads.

`ThreadPoolExecutor` will not do: it waits for its threads at exit, and a judge may hang for ever.
"""

import asyncio
import contextlib
import os
import threading
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any

_Inbox = SimpleQueue[Callable[["_Inbox"], None]]
_idle: list[_Inbox] = []
os.register_at_fork(after_in_child=_idle.clear)  # threads do not survive a fork


class EscapedError(Exception):
    """Stands in for an exception that would stop the event loop, or that no future can hold."""


def call(function: Callable[..., Any], *arguments: Any) -> asyncio.Future[Any]:
    future = asyncio.get_running_loop().create_future()
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = SimpleQueue()
        threading.Thread(target=_work, args=(inbox,), daemon=True, name="robustmax-judge").start()
    inbox.put(partial(_run, future, partial(function, *arguments)))
    return future


def _work(inbox: _Inbox) -> None:
    while True:
        inbox.get()(inbox)


def _run(future: asyncio.Future[Any], job: Callable[[], Any], inbox: _Inbox) -> None:
    try:
        settle = partial(future.set_result, job())
    except BaseException as error:
        if isinstance(error, StopIteration) or not isinstance(error, Exception):
            escaped = EscapedError(repr(error))
            escaped.__cause__ = error
            error = escaped
        settle = partial(future.set_exception, error)
    # Idle before the caller hears, so that calls made one after another share one thread.
    _idle.append(inbox)
    with contextlib.suppress(RuntimeError):  # the loop may have closed meanwhile
        future.get_loop().call_soon_threadsafe(lambda: future.done() or settle())
