"""Run the command as a call, which takes a hundredth of the time that a process does.

What a process would have had to itself is put back afterwards: its streams, environment, signal
handlers and logging, and the user's modules.
"""

import contextlib
import logging
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

from robustmax_actors.process import user_files
from robustmax_dist.cli import main


def call(words, env=None, cwd="."):
    with contextlib.ExitStack() as stack:
        stack.enter_context(_own_modules(Path.cwd()))
        stack.enter_context(contextlib.chdir(cwd))
        stack.enter_context(mock.patch.dict(os.environ, env or {}, clear=env is not None))
        stack.enter_context(mock.patch.object(sys, "argv", ["robustmax", *words]))
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.getsignal(number))
        logger = logging.getLogger("robustmax")
        stack.callback(logger.setLevel, logger.level)
        stack.enter_context(mock.patch.multiple(logger, handlers=[], propagate=False))
        out, err = (stack.enter_context(tempfile.TemporaryFile("w+")) for _ in range(2))
        status = 0
        with _redirected("stdout", 1, out), _redirected("stderr", 2, err):
            try:
                main()
            except SystemExit as ending:
                status = ending.code or 0
        out.seek(0), err.seek(0)
        return subprocess.CompletedProcess(words, status, out.read(), err.read())


@contextlib.contextmanager
def _redirected(name, descriptor, file):
    saved = os.dup(descriptor)
    os.dup2(file.fileno(), descriptor)
    try:
        with (
            open(descriptor, "w", 1, errors="backslashreplace", closefd=False) as stream,
            mock.patch.object(sys, name, stream),
        ):
            yield
    finally:
        os.dup2(saved, descriptor)
        os.close(saved)


@contextlib.contextmanager
def _own_modules(scratch):
    def forget():
        for name, module in list(sys.modules.items()):
            file = vars(module).get("__file__") if module else None
            if name.startswith(f"{user_files.__name__}.") or str(file).startswith(f"{scratch}/"):
                del sys.modules[name]
        sys.path_importer_cache.clear()

    forget()
    with mock.patch.object(sys, "path", sys.path[:]), mock.patch.object(user_files, "_folders", []):
        try:
            yield
        finally:
            forget()
