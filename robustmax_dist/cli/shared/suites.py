"""Run benchmark suites in a terminal."""

import contextlib
import importlib
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rich import progress
from rich.console import Console

from robustmax_dist.bench import TRIAL_SUITES, publish
from robustmax_dist.bench.arena import cluster_for_trials
from robustmax_dist.bench.measured import Measured, Options
from robustmax_dist.cli.shared.output import print_json, print_table, say


def run_suites(suites: list[str], options: Options, folder: Path, *, as_json: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    documents = []
    for suite in suites:
        tables = []
        fans_out = options.fan_out and suite in TRIAL_SUITES
        with cluster_for_trials() if fans_out else contextlib.nullcontext():
            for table in importlib.import_module(f"robustmax_dist.bench.{suite}").measure(options):
                tables.append(table)
                if not as_json:
                    _print(table)
        documents.append(publish.document(suite, tables, options))
        for path in publish.save(folder, documents[-1], tables):
            print(f"wrote {path}", file=sys.stderr)
    if as_json:
        print_json({"format": 1, "suites": documents})


def track(steps: Sequence[Any], label: str) -> Iterable[Any]:
    if not sys.stderr.isatty():
        print(f"measuring: {label}", file=sys.stderr)
        return steps
    # A bar that redraws itself from a thread would disturb the timings.
    console = Console(stderr=True)
    return progress.track(steps, label, console=console, transient=True, auto_refresh=False)


def _print(table: Measured) -> None:
    say(table.title, "bold")
    first = table.rows[0]
    align = "".join("l" if isinstance(value, str) else "r" for value in first.values())
    rows = ([publish.cell(value) for value in row.values()] for row in table.rows)
    print_table([column.replace("_", " ") for column in first], rows, align)
    say()
