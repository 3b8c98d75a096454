"""`robustmax export`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from robustmax_dist.cli.shared import options as o
from robustmax_dist.cli.shared.options import option

if TYPE_CHECKING:
    pass
from robustmax_dist.cli.shared.files import write_whole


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
    from robustmax_dist.model.plan import require_choice

    form = format or ("jsonl" if output and output.suffix in (".jsonl", ".ndjson") else "csv")
    require_choice("format", form, exporter.MEDIA_TYPES)
    with open_journal(journal) as opened:
        chunks = exporter.export(opened, form)
        if output:
            write_whole(output, chunks, opened)
        else:
            sys.stdout.buffer.writelines(chunks)
