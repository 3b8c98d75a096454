"""A child that a judge forks must not inherit this process's way of ending.

With our handlers it would outlive `terminate()`, which is how a process pool ends its workers.
"""

import os
import signal
import threading
from typing import Any

_USUAL: dict[signal.Signals, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}
_ours: dict[signal.Signals, object] = {}
_forking = threading.local()


def keep_handlers_from_children() -> None:
    """Call it once this process's own handlers are in place. A judge's own are inherited."""
    if not _ours:
        os.register_at_fork(before=_hold, after_in_parent=_release, after_in_child=_reset)
    _ours.update({number: signal.getsignal(number) for number in _USUAL})


def _hold() -> None:
    # Python forgets a signal that arrives between the fork and the reset.
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _USUAL)


def _release() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _reset() -> None:
    for number, handler in _ours.items():
        if signal.getsignal(number) is handler:
            signal.signal(number, _USUAL[number])
    _release()
