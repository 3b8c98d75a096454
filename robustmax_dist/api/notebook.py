"""A result, as a notebook shows it."""

import reprlib
from collections.abc import Hashable, Iterator
from html import escape
from typing import Any

from robustmax_dist.goals import goal_behind
from robustmax_dist.goals.wording import marks_in, most_rows, truth_in_words, warning_lines
from robustmax_dist.model.result import Result
from robustmax_dist.model.text import counted, spelt

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 100


def as_html(result: Result[Any]) -> str:
    heading, listed, losses = goal_behind(result).listing(result)
    shown, marks = listed[: most_rows(result)], marks_in(result, _key)
    rows = "".join(
        f"<tr><td>{at + 1}</td><td>{escape(_brief(item))}</td>"
        f"<td>{f'{losses[at]:,}' if losses else ''}</td>"
        f"<td>{', '.join(marks.get(_key(item), ()))}</td></tr>"
        for at, item in enumerate(shown)
    )
    notes = list(_notes(result))
    if len(listed) > len(shown):
        notes.append(f"The first {len(shown):,} of {len(listed):,} are shown.")
    state = "complete" if result.complete else "incomplete"
    return (
        f"<p><b>{escape(result.algorithm)}, n={result.n:,}, k={result.k:,}</b>: {state}</p>"
        f"<table><tr><th></th><th>{heading}</th>"
        f"<th>{'losses' if losses else ''}</th><th></th></tr>{rows}</table>"
        + "".join(f"<p>{escape(note)}</p>" for note in notes)
    )


def _notes(result: Result[Any]) -> Iterator[str]:
    cost = result.cost
    yield f"{counted(cost.queries, 'query', 'queries')} in {counted(cost.rounds, 'round')}."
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
