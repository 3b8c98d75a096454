"""A result, as a notebook shows it."""

import reprlib
from html import escape
from typing import Any

from robustmax_dist.goals.wording import truth_in_words
from robustmax_dist.model.result import Result
from robustmax_dist.model.text import counted, spelt

_MOST_ROWS = 41
_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 100


def as_html(result: Result[Any]) -> str:
    cost, truth = result.cost, result.truth
    notes = [f"{counted(cost.queries, 'query', 'queries')} in {counted(cost.rounds, 'round')}."]
    if truth:
        notes.append(truth_in_words(result))
    notes += [f"Unproven: {result.unproven}."] * bool(result.unproven)
    notes += [f"Warning: {caution.message}. Try {caution.command}" for caution in result.warnings]
    notes += [f"Disputed: {', '.join(map(_brief, triple))}" for triple in result.disputed[:10]]
    heading, listed = (
        ("ranking", result.ranking) if result.ranking else ("shortlist", result.shortlist)
    )
    if len(listed) > _MOST_ROWS:
        notes.append(f"The first {_MOST_ROWS} of {len(listed):,} are shown.")
    losses = [""] * _MOST_ROWS if result.ranking else [f"{lost:,}" for lost in result.losses]
    rows = "".join(
        f"<tr><td>{place}</td><td>{escape(_brief(item))}</td><td>{lost}</td>"
        f"<td>{_remark(item, result)}</td></tr>"
        for place, item, lost in zip(range(1, _MOST_ROWS + 1), listed, losses, strict=False)
    )
    state = "complete" if result.complete else "incomplete"
    return (
        f"<p><b>{escape(result.algorithm)}, n={result.n:,}, k={result.k:,}</b>: {state}</p>"
        f"<table><tr><th></th><th>{heading}</th>"
        f"<th>{'losses' * any(losses)}</th><th></th></tr>{rows}</table>"
        + "".join(f"<p>{escape(note)}</p>" for note in notes)
    )


def _brief(item: object) -> str:
    return spelt(item if isinstance(item, str) and len(item) <= 100 else _BRIEF.repr(item))


def _remark(item: object, result: Result[Any]) -> str:
    if any(item is other for other in result.unreachable):
        return "unreachable"
    return "liar" if result.truth and item in result.truth.corrupted else ""
