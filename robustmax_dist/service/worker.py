"""The heavy work of the service, one job to a process, so that none of it can stall the API.

    worker run      FOLDER PLAN [accept]    play or resume a run; `accept` lets a changed judge pass
    worker estimate FOLDER PLAN [accept]    the most that it can cost
    worker check    FOLDER PLAN             see that uploaded entries can be read
    worker report   JOURNAL ID...           write the report
    worker export   JOURNAL FORMAT [excel]  write the comparisons

The first three write lines of "progress JSON", "done JSON" or "failed JSON". The process ends when
its standard input closes.
"""

import os
import re
import shutil
import sys
import time
from functools import partial
from pathlib import Path
from typing import BinaryIO

import msgspec
import uvloop

from robustmax_actors.errors import InputError, RobustmaxError, describe, in_fields, shorten
from robustmax_actors.process import judge_thread
from robustmax_actors.process.reaper import exit_with_parent
from robustmax_dist.inputs import read_entries
from robustmax_dist.journal.lock import JournalBusyError
from robustmax_dist.journal.reader import open_journal
from robustmax_dist.model.costs import Progress
from robustmax_dist.model.options import declared
from robustmax_dist.model.plan import AnyPlan, Contest, Source
from robustmax_dist.model.text import printable
from robustmax_dist.present.export import export
from robustmax_dist.runs.runner import execute
from robustmax_dist.runs.setup import contest
from robustmax_dist.runs.setup.preparing import Run, prepare
from robustmax_dist.runs.setup.resume import prepare_resume
from robustmax_dist.service import FINISHED, JOURNAL, REUSED, Problem

_LOCK_ATTEMPTS = 50
_URL_WITH_A_HOST = r"://[^\s/]\S*"
_FOLDER = re.compile(r"""(?<![^\s"'=])/[^\s"']+/""")


def _run(folder: Path, plan: AnyPlan, out: BinaryIO, accept: bool) -> bytes:
    def tell(progress: Progress) -> None:
        progress.error = progress.error and _for_a_client(progress.error, folder, plan)
        progress.waiting_for = progress.waiting_for and _for_a_client(
            progress.waiting_for, folder, plan
        )
        out.write(b"progress %b\n" % msgspec.json.encode(progress))
        out.flush()

    folder.mkdir(parents=True, exist_ok=True)
    journal = folder / JOURNAL
    if journal.exists() and not journal.stat().st_size:
        journal.unlink()  # killed in the instant between claiming the name and filling it
    for _ in range(_LOCK_ATTEMPTS):
        try:
            run = _prepared(folder, plan, accept)
            if run.had_a_result:
                shutil.copyfile(journal, folder / "draft").replace(folder / FINISHED)
            playing = execute(run, on_progress=tell)
            result = judge_thread.run(
                playing,
                on_importing_thread=run.lineup.on_importing_thread,
                new_loop=uvloop.new_event_loop,
            )
            break
        except JournalBusyError:
            time.sleep(0.2)  # a killed service's worker may take a moment to notice
    else:
        raise RobustmaxError("another process is writing the run's journal")
    for copy in (*folder.glob(REUSED.format("*") + "*"), folder / FINISHED):
        copy.unlink(missing_ok=True)
    first_error = result.first_error and _for_a_client(result.first_error, folder, plan)
    result.broken_by = [_for_a_client(error, folder, plan) for error in result.broken_by]
    fields = declared(type(plan)) | declared(Source)
    settings = {  # the others hold the server's paths and addresses
        name: value
        for name, value in result.settings.items()
        if name in fields and fields[name].option.served and name != "roster"
    }
    return msgspec.json.encode(
        msgspec.structs.replace(result, journal=None, first_error=first_error, settings=settings)
    )


def _prepared(folder: Path, plan: AnyPlan, accept: bool) -> Run:
    lining_up = partial(contest.line_up, is_uploaded=True) if isinstance(plan, Contest) else None
    if not (journal := folder / JOURNAL).exists():
        reused = sorted(folder.glob(REUSED.format("*")))
        return prepare(
            plan, journal, lining_up=lining_up, reuse=reused, accept_changed_judge=accept
        )
    fields = declared(type(plan)).items()
    changes = {
        name: getattr(plan, name) for name, field in fields if not field.option.changes_result
    }
    return prepare_resume(
        journal, changes, lining_up=lining_up, accept_changed_judge=accept, accept_lost_answers=True
    )


def _for_a_client(message: str, folder: Path, plan: AnyPlan) -> str:
    """Without the server's folders: the run's, its own, and those of the judge or the roster."""
    message = message.replace(f"{folder}/{JOURNAL}", "the run's journal")
    message = re.sub(REUSED.format(r"\d+"), "the journal to reuse", message)
    named = (getattr(plan, name, None) or "" for name in ("judge", "judge_command", "roster"))
    folders = {f"{folder}/", *_FOLDER.findall(" ".join(named))}
    folders |= {f"{plan.directory}/"} if len(plan.directory) > 1 else set()  # it may hold spaces
    for path in sorted(folders, key=len, reverse=True):
        message = re.sub(rf"({_URL_WITH_A_HOST})|{re.escape(path)}", r"\1", message)
    return shorten(message, 2000)


def _play_or_check(job: str, folder: Path, out: BinaryIO, plan_json: str, accept: str = "") -> None:
    plan, done = msgspec.json.decode(plan_json, type=AnyPlan), b"null"
    try:
        if isinstance(plan, Contest) and plan.source:  # the data folder may have been moved
            plan.source.path = str(folder / Path(plan.source.path).name)
            plan.directory = plan.directory if Path(plan.directory).is_dir() else str(Path.cwd())
            if job == "check":
                read_entries(plan.source)
        if job == "estimate":
            estimate = _prepared(folder, plan, bool(accept)).estimate()
            estimate.notes = [_for_a_client(note, folder, plan) for note in estimate.notes]
            done = msgspec.json.encode(estimate)
        out.write(b"done %b\n" % (_run(folder, plan, out, bool(accept)) if job == "run" else done))
    except Exception as error:
        ours = error if isinstance(error, RobustmaxError) else RobustmaxError(describe(error))
        failure = Problem(_for_a_client(in_fields(ours), folder, plan), ours.field)
        out.write(b"failed %b\n" % msgspec.json.encode(failure))


def main(job: str, path: str, *arguments: str) -> int:
    exit_with_parent()
    os.nice(10)  # the API comes first
    with os.fdopen(os.dup(1), "wb") as out:
        os.dup2(2, 1)  # whatever a judge prints goes to the service's log
        if job in ("run", "check", "estimate"):
            _play_or_check(job, Path(path), out, *arguments)
            return 0
        try:
            with open_journal(Path(path)) as journal:
                if job == "export":
                    out.writelines(export(journal, arguments[0], for_excel="excel" in arguments))
                else:
                    from robustmax_dist.report import render_report

                    out.write(render_report(journal, list(arguments)).encode())
        except RobustmaxError as error:
            if isinstance(error, InputError) and (job == "report" or "leaderboard" in arguments):
                return 2
            print(f"error: {printable(str(error))}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    os._exit(main(*sys.argv[1:]))  # without waiting for any thread that a judge has left
