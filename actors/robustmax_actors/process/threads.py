"""Run blocking calls on daemon threads.

`ThreadPoolExecutor` will not do: it waits for its threads at exit, and a judge may hang for ever.
"""

import asyncio
import concurrent.futures
import contextlib
import contextvars
import os
import threading
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")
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
    job = partial(contextvars.copy_context().run, function, *arguments)
    inbox.put(partial(_run, future, job))
    return future


async def compute(work: Callable[[], T]) -> T:
    """Long work of our own. The loop stays free, and a signal need not wait for its end.

    Unlike `call`, it goes through the loop, so that one on a virtual clock waits for it.
    """
    return await asyncio.get_running_loop().run_in_executor(Detached(), work)


class Detached(concurrent.futures.Executor):
    """A daemon thread for each piece of work."""

    def submit(
        self, work: Callable[..., T], /, *arguments: Any, **keywords: Any
    ) -> concurrent.futures.Future[T]:
        future: concurrent.futures.Future[T] = concurrent.futures.Future()
        future.set_running_or_notify_cancel()

        def perform() -> None:
            try:
                future.set_result(work(*arguments, **keywords))
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=perform, daemon=True, name="robustmax-detached").start()
        return future


def _work(inbox: _Inbox) -> None:
    while True:
        inbox.get()(inbox)


def _run(future: asyncio.Future[Any], job: Callable[[], Any], inbox: _Inbox) -> None:
    outcome: tuple[Any, BaseException | None]
    try:
        outcome = job(), None
    except BaseException as error:
        outcome = None, error
    # Idle before the caller hears, so that calls made one after another share one thread.
    _idle.append(inbox)
    settle(future, *outcome)


def settle(future: asyncio.Future[Any], value: Any, error: BaseException | None) -> None:
    """Hand a call's outcome to the loop that waits for it, from another thread."""
    if error is not None and (isinstance(error, StopIteration) or not isinstance(error, Exception)):
        escaped = EscapedError(repr(error))
        escaped.__cause__ = error
        error = escaped
    give = (
        partial(future.set_result, value) if error is None else partial(future.set_exception, error)
    )
    with contextlib.suppress(RuntimeError):  # the loop may have closed meanwhile
        future.get_loop().call_soon_threadsafe(lambda: future.done() or give())
