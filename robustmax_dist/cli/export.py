"""`robustmax export`."""

import sys
from pathlib import Path
from typing import Annotated

from robustmax_dist.cli.shared import options as o
from robustmax_dist.cli.shared.files import write_whole
from robustmax_dist.cli.shared.options import option
from robustmax_dist.model.text import printable

_FORMATS = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "json"}


def command(
    journal: o.JournalFile,
    output: Annotated[
        Path | None, option("-o", "--output", metavar="FILE", help="[default: standard output]")
    ] = None,
    format: Annotated[
        str | None,
        option(
            metavar="csv|jsonl|json|trace|leaderboard",
            help="[default: by the file's suffix, or csv]",
        ),
    ] = None,
) -> None:
    from robustmax_dist.audit import export as exporter
    from robustmax_dist.journal.reader import open_journal
    from robustmax_dist.model.plan import require_choice

    form = format or _format_of(output)
    require_choice("format", form, exporter.MEDIA_TYPES)
    with open_journal(journal) as opened:
        chunks = exporter.export(opened, form)
        if output:
            write_whole(output, chunks, opened)
        else:
            sys.stdout.buffer.writelines(chunks)


def _format_of(output: Path | None) -> str:
    suffix = output.suffix.lower() if output else ""
    if suffix not in _FORMATS and suffix[1:].isalpha():
        print(
            f"warning: writing CSV, although the name ends in {printable(suffix)}; --format "
            "chooses",
            file=sys.stderr,
        )
    return _FORMATS.get(suffix, "csv")
