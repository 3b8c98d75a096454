"""The commands that read a journal: verify, export and report."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from robustmax_actors.errors import InputError
from robustmax_dist.cli import options as o
from robustmax_dist.cli.options import option
from robustmax_dist.text import counted

if TYPE_CHECKING:
    from robustmax_dist.audit.evidence import Explanation
    from robustmax_dist.audit.verify import Verification
    from robustmax_dist.journal.reader import Journal


def verify(
    journal: o.JournalFile,
    explain: Annotated[str | None, option(metavar="ID", help="Show who beat this element.")] = None,
    json: o.Json = False,
) -> None:
    """Check that a journal's answers prove its result."""
    import msgspec

    from robustmax_dist.audit import verify as checker
    from robustmax_dist.audit.evidence import Evidence
    from robustmax_dist.cli.output import print_json
    from robustmax_dist.journal.reader import open_journal

    with open_journal(journal) as opened:
        opened.require_result()
        evidence = Evidence.read(opened)
        explained = evidence.explain([] if explain is None else [evidence.element(explain)])
        verification = checker.verify(evidence)
    if json:
        extra = {"explanation": explained[0]} if explained else {}
        print_json(msgspec.structs.asdict(verification) | extra)
    else:
        _print_verification(verification, opened.header.plan.k)
        for explanation in explained:
            _print_explanation(explanation)
    raise typer.Exit(0 if verification.verified else 1)


def export(
    journal: o.JournalFile,
    output: Annotated[
        Path | None, option("-o", "--output", metavar="FILE", help="[default: standard output]")
    ] = None,
    format: Annotated[
        str | None, option(metavar="csv|jsonl", help="[default: by the file's suffix, or csv]")
    ] = None,
) -> None:
    """Write the comparisons as CSV or JSON Lines."""
    from robustmax_dist.audit import export as exporter
    from robustmax_dist.journal.reader import open_journal
    from robustmax_dist.plan import require_choice

    form = format or ("jsonl" if output and output.suffix in (".jsonl", ".ndjson") else "csv")
    require_choice("format", form, exporter.MEDIA_TYPES)
    with open_journal(journal) as opened:
        chunks = exporter.export(opened, form)
        if output:
            _write(output, chunks, opened)
        else:
            sys.stdout.buffer.writelines(chunks)


def report(
    journal: o.JournalFile,
    output: Annotated[Path, option("-o", "--output", metavar="FILE.html", help="Where to write.")],
    explain: Annotated[
        list[str] | None,
        option(metavar="ID", help="Include this element's record, however large the run."),
    ] = None,
) -> None:
    """Write a run's report as one HTML file that works offline."""
    from robustmax_dist.journal.reader import open_journal
    from robustmax_dist.report import render_report

    with open_journal(journal) as opened:
        _write(output, [render_report(opened, explain or []).encode()], opened)


def _write(path: Path, chunks: Iterable[bytes], journal: "Journal") -> None:
    """Replace `path` only with a whole file, and never a journal or the run's entries."""
    source = getattr(journal.header.plan, "source", None)
    if path.is_file():
        with path.open("rb") as existing:
            is_database = existing.read(6) == b"SQLite"
        if is_database or (source and Path(source.path).resolve() == path.resolve()):
            raise InputError(f"{path} holds a journal or the run's entries; name another file")
    special = path.exists() and not path.is_file()  # such as /dev/stdout
    draft = path if special else path.with_name(f".{os.getpid()}.draft")
    try:
        with draft.open("wb") as file:
            file.writelines(chunks)
        if not special:
            draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    finally:
        if not special:
            draft.unlink(missing_ok=True)


def _print_verification(found: "Verification", k: int) -> None:
    from robustmax_dist.cli.output import print_facts, say, some

    if found.verified:
        proof = f"lost to {counted(k + 1, 'distinct other')}"
        proof += " or to its stage's panel" if found.risk else ""
        say(f"VERIFIED: each of the {found.dropped:,} dropped elements {proof}.", "bold green")
    else:
        say("NOT VERIFIED", "bold red")
    facts = [("problem", problem) for problem in found.problems]
    if example := found.counterexample:
        if example.liars:
            doubt = f"lost only to {some(example.liars, 50)}; if that was lying, it"
        else:
            doubt = "never lost, so it"
        facts.append(("for example", f"{example.element} {doubt} could be the true maximum"))
    facts.append(("answers", f"{found.queries:,}" + ("" if found.complete else ", run incomplete")))
    if found.risk:
        facts.append(("risk", f"{found.risk:.3g}, recomputed"))
    if found.cycles.elements:
        meaning = "somebody lied, or the judge is inconsistent"
        facts.append(("cycles", f"through {found.cycles.elements:,} elements: {meaning}"))
        facts += [("", " > ".join([*cycle, cycle[0]])) for cycle in found.cycles.examples]
    else:
        facts.append(("cycles", "none observed"))
    print_facts(facts)


def _print_explanation(explanation: "Explanation") -> None:
    from robustmax_dist.cli.output import print_table, say

    say()
    say(f"{explanation.id} {explanation.reason}. It won {explanation.wins:,}.", "bold")
    rows = [(str(loss.round), loss.to, "on a tie" * loss.tie) for loss in explanation.losses]
    if rows:
        print_table(("round", "lost to", ""), rows, "rll")
