"""Print for people and for programs. Users' text never reaches the terminal as markup or codes."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence

import msgspec
from rich.console import Console
from rich.table import Table
from rich.text import Text

from robustmax_dist.model.text import printable


def print_json(document: object) -> None:
    print(json.dumps(msgspec.to_builtins(document)))  # ASCII only, so no terminal acts on it


def text(words: str, style: str = "") -> Text:
    return Text(printable(words), style)


def say(words: str = "", style: str = "") -> None:
    Console().print(text(words, style), soft_wrap=True)


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    for label, words in facts:
        Console().print(Text.assemble((f"{label:<12}", "dim"), text(words)), soft_wrap=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str | Text]], align: str) -> None:
    """`align` has an l or an r for each column."""
    table = Table(box=None, header_style="dim", pad_edge=False)
    for heading, side in zip(headings, align, strict=True):
        is_figure = side == "r"
        table.add_column(
            heading, justify="right" if is_figure else "left", overflow="fold", no_wrap=is_figure
        )
    for row in rows:
        table.add_row(*(text(cell) if isinstance(cell, str) else cell for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


@contextlib.contextmanager
def progress_bar(
    words: str, *, shows_time_left: bool, rate: int
) -> Iterator[Callable[[int, int, str], None]]:
    """Yields what hears how much is done, of how much, and the same in words."""
    from rich import progress

    clock = progress.TimeRemainingColumn() if shows_time_left else progress.TimeElapsedColumn()
    columns = progress.BarColumn(24), clock, progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=rate
    ) as bar:
        task = bar.add_task(words, total=None)
        yield lambda done, total, said: bar.update(
            task, completed=done, total=total, description=said
        )
