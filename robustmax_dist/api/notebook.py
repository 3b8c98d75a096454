"""A result, as a notebook shows it."""

import reprlib
from collections.abc import Hashable, Iterator
from html import escape
from itertools import chain, repeat
from typing import Any

from robustmax_dist.goals import goal_behind, standings
from robustmax_dist.goals.wording import (
    marks_in,
    most_rows,
    places_by_row,
    truth_in_words,
    warning_lines,
)
from robustmax_dist.model.result import Result
from robustmax_dist.model.text import counted, spelt

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 100


def as_html(result: Result[Any]) -> str:
    marks, state = marks_in(result, _key), "complete" if result.complete else "incomplete"
    tables, places = [], places_by_row(result)
    if result.leaderboard:
        rows = [(row.entry, standings.cells(row)) for row in result.leaderboard]
        tables.append(
            _table(result, ["leaderboard", *standings.headings(result)], rows, marks, places)
        )
    if not result.budget:
        heading, listed, losses = goal_behind(result).listing(result)
        rows = [(item, [f"{losses[at]:,}" if losses else ""]) for at, item in enumerate(listed)]
        headings, own = [heading, "losses" if losses else ""], [] if tables else places
        tables.insert(0, _table(result, headings, rows, marks, own))
    title = goal_behind(result).title(result) if result.budget else result.algorithm
    return (
        f"<p><b>{escape(title)}, n={result.n:,}, k={result.k:,}</b>: {state}</p>"
        + "".join(f"<p>{escape(note)}</p>" for note in _claims(result))
        + "".join(tables)
        + "".join(f"<p>{escape(note)}</p>" for note in _notes(result))
    )


def _table(
    result: Result[Any],
    headings: list[str],
    rows: list[tuple[Any, list[str]]],
    marks: dict[Hashable, list[str]],
    places: list[int],
) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    shown = rows[: most_rows(result)]
    body = "".join(
        line("td", [str(place), _brief(item), *cells, ", ".join(marks.get(_key(item), ()))])
        for (item, cells), place in zip(shown, chain(places, repeat("")), strict=False)
    )
    cut = f"<p>The first {len(shown):,} of {len(rows):,} are shown.</p>"
    return (
        f"<table>{line('th', ['', *headings, ''])}{body}</table>{cut if rows[len(shown) :] else ''}"
    )


def _claims(result: Result[Any]) -> Iterator[str]:
    if result.sureness:
        yield standings.sureness_in_words(result, _brief(result.leaderboard[0].entry))
    if result.budget:
        others = counted(result.k + 1, "other")
        yield f"Proved: whoever is not listed lost to, or tied with, at least {others}."


def _notes(result: Result[Any]) -> Iterator[str]:
    cost = result.cost
    yield f"{counted(cost.queries, 'query', 'queries')} in {counted(cost.rounds, 'round')}."
    if result.budget:
        yield f"Budget: {standings.spending_in_words(result)}."
    if result.truth:
        yield truth_in_words(result)
    if result.unproven:
        yield f"Unproven: {result.unproven}."
    for line in warning_lines(result.warnings):
        yield f"Warning: {line}"
    if result.tied_out:
        yield f"Put out by ties: {', '.join(map(_brief, result.tied_out[:12]))}"
    for triangle in result.disputed[:10]:
        yield f"Disputed: {', '.join(map(_brief, triangle))}"


def _brief(item: object) -> str:
    return spelt(item if isinstance(item, str) and len(item) <= 100 else _BRIEF.repr(item))


def _key(item: object) -> Hashable:
    return item if isinstance(item, str) else id(item)
