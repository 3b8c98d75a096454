"""The heavy work of the service, one job to a process, so that none of it can stall the API.

    worker run    FOLDER PLAN       play or resume a run
    worker check  FOLDER PLAN       see that uploaded entries can be read
    worker report FOLDER ID...      write the report
    worker export FOLDER FORMAT     write the comparisons

The first two write lines of "progress JSON", "done JSON" or "failed TEXT". The process ends when
its standard input closes.
"""

import os
import sys
import time
from pathlib import Path
from typing import BinaryIO

import msgspec
import uvloop

from robustmax_actors.errors import InputError, RobustmaxError, describe, shorten
from robustmax_actors.process import home
from robustmax_actors.process.reaper import exit_with_parent
from robustmax_dist.audit.export import export
from robustmax_dist.inputs import read_entries
from robustmax_dist.journal.lock import JournalBusyError
from robustmax_dist.journal.reader import open_journal
from robustmax_dist.model.costs import Progress
from robustmax_dist.model.plan import AnyPlan, Contest
from robustmax_dist.model.text import printable
from robustmax_dist.runs.preparing import prepare
from robustmax_dist.runs.resume import prepare_resume
from robustmax_dist.runs.runner import execute
from robustmax_dist.service import JOURNAL
from robustmax_dist.service.orders import without_flags

_LOCK_ATTEMPTS = 50


def _run(folder: Path, plan: AnyPlan, out: BinaryIO) -> bytes:
    def tell(progress: Progress) -> None:
        out.write(b"progress %b\n" % msgspec.json.encode(progress))
        out.flush()

    folder.mkdir(parents=True, exist_ok=True)
    journal = folder / JOURNAL
    if journal.exists() and not journal.stat().st_size:
        journal.unlink()  # killed in the instant between claiming the name and filling it
    for _ in range(_LOCK_ATTEMPTS):
        try:
            run = prepare_resume(journal, {}) if journal.exists() else prepare(plan, journal)
            playing = execute(run, on_progress=tell)
            result = home.run(playing, at_home=run.lineup.at_home, new_loop=uvloop.new_event_loop)
            for caution in result.warnings:
                caution.command = None  # it holds the service's paths, and `remedy` says the same
            return msgspec.json.encode(msgspec.structs.replace(result, journal=None))
        except JournalBusyError:
            time.sleep(0.2)  # a killed service's worker may take a moment to notice
    raise RobustmaxError("another process is writing the run's journal")


def _play_or_check(job: str, folder: Path, plan_json: str, out: BinaryIO) -> None:
    try:
        plan = msgspec.json.decode(plan_json, type=AnyPlan)
        if isinstance(plan, Contest) and plan.source:  # the data folder may have been moved
            plan.source.path = str(folder / Path(plan.source.path).name)
            plan.directory = plan.directory if Path(plan.directory).is_dir() else str(Path.cwd())
            if job == "check":
                read_entries(plan.source)
        out.write(b"done %b\n" % (_run(folder, plan, out) if job == "run" else b"null"))
    except Exception as error:
        message = str(error) if isinstance(error, RobustmaxError) else describe(error)
        out.write(
            b"failed %b\n"
            % shorten(without_flags(message.replace(f"{folder}/", "")), 2000).encode()
        )


def main(job: str, folder: str, *arguments: str) -> int:
    exit_with_parent()
    os.nice(10)  # the API comes first
    with os.fdopen(os.dup(1), "wb") as out:
        os.dup2(2, 1)  # whatever a judge prints goes to the service's log
        if job in ("run", "check"):
            _play_or_check(job, Path(folder), arguments[0], out)
            return 0
        try:
            with open_journal(Path(folder, JOURNAL)) as journal:
                if job == "export":
                    out.writelines(export(journal, arguments[0]))
                else:
                    from robustmax_dist.report import render_report

                    out.write(render_report(journal, list(arguments)).encode())
        except RobustmaxError as error:
            if isinstance(error, InputError) and job == "report":
                return 2
            print(f"error: {printable(str(error))}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    os._exit(main(*sys.argv[1:]))  # without waiting for any thread that a judge has left
