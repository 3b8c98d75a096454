"""A judge that is a program: two entries on standard input, a verdict on standard output."""

import asyncio
import contextlib
import os
import shlex
import shutil
from asyncio.subprocess import PIPE
from pathlib import Path
from typing import Self

from robustmax_actors.errors import InputError, shorten
from robustmax_actors.judges.base import Judge, JudgeError
from robustmax_actors.judges.verdict import TIE, Verdict
from robustmax_actors.process import reaper

_VERDICTS: dict[str, Verdict] = {"true": True, "false": False, "tie": TIE}
_KEPT_BYTES = 4096


class CommandJudge(Judge):
    def __init__(self, command: str, directory: str, timeout: float) -> None:
        super().__init__(timeout)
        try:
            self.words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"cannot read the judge command: {error}") from None
        if not self.words:
            raise InputError("the judge command is empty")
        self._directory = directory

    def prepare(self) -> Self:
        program = self.words[0]
        if not shutil.which(Path(self._directory, program) if os.sep in program else program):
            raise InputError(f"the judge command {program!r} is not found, or not executable")
        return self

    async def ask(self, left: bytes, right: bytes) -> object:
        try:
            # asyncio's pipes make one wait for every heir of a pipe; a session lets us end them.
            process = await asyncio.create_subprocess_exec(
                *self.words,
                stdin=PIPE,
                stdout=PIPE,
                stderr=PIPE,
                cwd=self._directory,
                start_new_session=True,
            )
        except OSError as error:
            raise JudgeError(f"the judge command did not start: {error.strerror}") from error
        assert process.stdin and process.stdout and process.stderr
        try:
            with reaper.group(process.pid):
                _, output, complaint, status = await asyncio.gather(
                    _feed(process.stdin, b'{"a":%b,"b":%b}\n' % (left, right)),
                    _last_line(process.stdout),
                    _last_line(process.stderr),
                    process.wait(),
                )
        finally:
            await process.wait()
        if status:
            raise JudgeError(f"the judge command exited with {status}: {shorten(complaint, 500)}")
        verdict = _VERDICTS.get(output.strip('"').lower())
        if verdict is None:
            raise JudgeError(
                f"the judge command printed {shorten(output)!r}, not true, false or tie"
            )
        return verdict


async def _feed(stdin: asyncio.StreamWriter, text: bytes) -> None:
    # A judge may exit without reading; uvloop reports the closed pipe as a RuntimeError.
    with contextlib.suppress(ConnectionError, RuntimeError):
        stdin.write(text)
        await stdin.drain()
    stdin.close()


async def _last_line(stream: asyncio.StreamReader) -> str:
    tail = b""
    while chunk := await stream.read(1 << 16):
        tail = (tail + chunk)[-_KEPT_BYTES:]
    return tail.decode(errors="replace").strip().rpartition("\n")[2].strip()
