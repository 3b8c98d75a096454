"""What a result means, in the sentences that the terminal, the report and a notebook share."""

from collections.abc import Callable, Hashable
from typing import Any

from msgspec.structs import replace

from robustmax_dist.goals import goal_behind
from robustmax_dist.model.costs import Wait
from robustmax_dist.model.leaderboard import places_of
from robustmax_dist.model.result import Caution, Result
from robustmax_dist.model.text import counted, figure, first_names, spelt


def truth_in_words(result: Result[Any]) -> str:
    assert result.truth
    said, liars = goal_behind(result).truth_in_words(result), len(result.truth.corrupted)
    if result.truth.kept:
        return f"KEPT: {said}."
    if liars > result.k:
        said += f" ({liars:,} lied, more than k)"
    return f"FOOLED: {said}."


def marks_in(result: Result[Any], key: Callable[[Any], Hashable]) -> dict[Hashable, list[str]]:
    """What stands beside an element in a listing. `key` makes a program's items hashable."""
    groups = {
        "unreachable": result.unreachable,
        "disputed": [element for triangle in result.disputed for element in triangle],
        "unsettled": [element for pair in result.unsettled for element in pair],
        "liar": result.truth.corrupted if result.truth else [],
    }
    if result.budget:
        groups = {"listed": result.shortlist} | groups
    marks: dict[Hashable, list[str]] = {}
    for mark, elements in groups.items():
        for element in elements:
            marks.setdefault(key(element), []).append(mark)
    return marks


def places_by_row(result: Result[Any]) -> list[int]:
    """Older results hold no places, and nor does one with a very long list."""
    if result.places:
        return result.places
    if result.leaderboard:
        return places_of(result.leaderboard)
    _, elements, losses = goal_behind(result).listing(result)
    placed = len(elements) - len(result.unreachable)
    if not losses:
        return list(range(1, placed + 1))
    first_with = {count: at + 1 for at, count in reversed(list(enumerate(losses)))}
    return [first_with[count] for count in losses[:placed]]


def places_in(result: Result[str]) -> dict[str, int]:
    """The same by id."""
    ids = [row.entry for row in result.leaderboard] or goal_behind(result).listing(result).elements
    return dict(zip(ids, places_by_row(result), strict=False))


def most_rows(result: Result[Any]) -> int:
    """People read a finished contest's table to its end."""
    return 41 if result.truth or result.stopped else 1000


def shortfall_in_words(result: Result[Any]) -> str | None:
    if result.stopped:
        if result.budget:
            return "calls that failed or were lost have used up the budget before the proof ended"
        return "the budget of queries is spent"
    if result.unproven or result.complete:
        return result.unproven
    if len(result.shortlist) > 2 * result.k + 1 and result.risk is None and not result.unreachable:
        return f"the list holds {len(result.shortlist):,}, which is more than 2k+1"
    return "too many pairs got no answer" if result.shortlist else "nobody is left"


def counterexample_in_words(element: str, liars: list[str]) -> str:
    if not liars:
        return f"{spelt(element)} never lost, so it could be the true maximum"
    names = first_names(liars, 50)
    return f"if {names} lied, {spelt(element)} could be the true maximum: it lost to nobody else"


def trust_in_words(result: Result[Any]) -> str:
    trust, said = result.trust, []
    assert trust
    if trust.first_won is not None:
        low, high = trust.first_won_interval
        said.append(f"the entry shown first won {trust.first_won:.0%} ({low:.0%} to {high:.0%})")
        if trust.is_lopsided and all(caution.code != "position" for caution in result.warnings):
            said[0] += ", which these answers cannot pin on the judge"
    if trust.longer_won_interval:
        low, high = trust.longer_won_interval
        said.append(f"the longer entry won {trust.longer_won:.0%} ({low:.0%} to {high:.0%})")
    of_series = "of the pairs tied their first game" if result.budget else "of the series were tied"
    said.append(f"{trust.tie_share:.0%} {of_series if result.games else 'ties'}")
    if trust.disagreements and result.games:
        said.append(f"{counted(trust.disagreements, 'pair')} had mixed results")
    elif trust.disagreements:
        said.append(f"the two orders disagree on {counted(trust.disagreements, 'pair')}")
    cycles = counted(trust.cycles, "separate cycle")
    cycles += " (a beat b, b beat c, c beat a)" if trust.cycles else ""
    return "; ".join([*said, f"at least {cycles}" if trust.more_cycles else cycles])


def failures_in_words(result: Result[Any]) -> str | None:
    if not result.failing:
        return None
    some = [f"{count:,} of {spelt(name)}" for name, count in list(result.failing.items())[:5]]
    return (
        f"many calls gave no verdict: {', '.join(some)}. Those are nobody's loss, so an entry that "
        "makes the judge fail on its weak tasks stands too high"
    )


def warning_in_words(caution: Caution) -> str:
    """It ends with a colon where a command is to follow."""
    if not caution.remedy:
        return f"{caution.message}."
    if caution.most_judge_calls is None:
        return f"{caution.message}. Try:"
    if not caution.most_judge_calls:
        return f"{caution.message}. Try, for no more judge calls:"
    calls = counted(caution.most_judge_calls, "more judge call")
    return f"{caution.message}. Try, for at most {calls} if none fails:"


def warnings_with_advice_once(warnings: list[Caution]) -> list[Caution]:
    """Of those that share a remedy, only the last keeps it."""
    return [
        replace(caution, remedy={}, command=None)
        if any(later.remedy == caution.remedy for later in warnings[at + 1 :])
        else caution
        for at, caution in enumerate(warnings)
    ]


def warning_lines(warnings: list[Caution]) -> list[str]:
    return [
        f"{warning_in_words(caution)} {caution.command or ''}".rstrip()
        for caution in warnings_with_advice_once(warnings)
    ]


def wait_in_words(wait: Wait) -> str:
    said = (
        f"a query waited {figure(wait.p50)} ms at p50, {figure(wait.p95)} at p95, "
        f"{figure(wait.p99)} at p99"
    )
    parts = {"queueing": wait.queueing, "fetching": wait.fetch, "judging": wait.judge}
    known = [f"{figure(spent)} {what}" for what, spent in parts.items() if spent is not None]
    return f"{said}; on average {', '.join(known)}" if known else said


def restarts_in_words(result: Result[Any]) -> str:
    each = [
        f"{name} died {'once' if count == 1 else f'{count} times'}"
        for name, count in result.restarted.items()
    ]
    more = f", and {len(each) - 8:,} more" if each[8:] else ""
    return ", ".join(each[:8]) + more


DISPUTED = "each triangle holds a liar, or else a tie or a slip of the judge's"
UNSETTLED = "their own query got no answer, and nothing tells which of the two is at fault"
