"""A leaderboard in words, as the terminal, the report and a notebook share them."""

import math
import statistics
from typing import Any

from robustmax_dist.model.leaderboard import Row, games_played
from robustmax_dist.model.result import Result
from robustmax_dist.model.text import counted
from robustmax_dist.ratings.games import GAMES_OF_A_PAIR

_MORE_CALLS = {
    "would-help": "more calls would help",
    "not-needed": "more calls would change little",
    "no-signal": "more calls would not help, as the judge always says the same",
    "games-fail": "the games that would tell more keep failing",
}


def headings(result: Result[Any]) -> list[str]:
    """Of the columns that follow the entry. Those that decide the place come first."""
    assert result.sureness
    guesses = ["rating", "95% range", "likely places", f"in best {result.sureness.among:,}"]
    counts = ["won", "tied", "lost"]
    return ["points", *counts, *guesses] if is_league_table(result) else guesses + counts


def cells(row: Row[Any]) -> list[str]:
    if row.points is None:
        return estimates(row) + record(row)
    return [points(row), *record(row), *estimates(row)]


def estimates(row: Row[Any]) -> list[str]:
    if not games_played(row):
        return ["-"] * 4
    (low, high), (first, last) = row.interval, row.places
    return [
        str(_whole(row.rating)),
        f"{_whole(low)} to {_whole(high)}",
        f"{first:,}" if first == last else f"{first:,}-{last:,}",
        _percent(row.chance),
    ]


def record(row: Row[Any]) -> list[str]:
    return [f"{count:,}" for count in (row.won, row.tied, row.lost)]


def points(row: Row[Any]) -> str:
    return f"{row.points:,g}"


def is_league_table(result: Result[Any]) -> bool:
    """A finished round robin's leaderboard goes by points, which are no estimate."""
    return any(row.points is not None for row in result.leaderboard[:1])


def pairs_unplayed(result: Result[Any]) -> int:
    """In a league table, among those who have played at all."""
    players = sum(games_played(row) > 0 for row in result.leaderboard)
    return math.comb(players, 2) - result.cost.queries - result.cost.reused


def sureness_in_words(result: Result[Any], leader: str) -> str:
    sureness, m, rows = result.sureness, min(result.top or 1, result.n), result.leaderboard
    assert sureness
    said = f"{leader} is the strongest with a chance of {_percent(sureness.leader_is_best)}"
    if result.ranking is not None:
        span = statistics.median_low(row.places[1] - row.places[0] + 1 for row in rows)
        said += f", and a typical entry's range spans {counted(span, 'place')}"
    elif m > 1:
        said += f", and about {sureness.right_at_the_top:.1f} of the first {m:,} belong there"
    elif 1 < sureness.among < result.n:
        said += f", and among the best {sureness.among:,} with {_percent(rows[0].chance)}"
    said = f"Estimated: {said}; {_outlook(result)}."
    if _looks_exact(result):
        said += " No verdict contradicts another, so if the judge is exact, it is the strongest."
    return said


def _outlook(result: Result[Any]) -> str:
    assert result.sureness
    if result.sureness.more_calls == "would-help" and not result.budget:
        return "more games would help only if the judge's verdict on a pair can vary"
    if result.sureness.more_calls != "no-games-left":
        return _MORE_CALLS[result.sureness.more_calls]
    if result.tasks and result.games == result.tasks:
        return f"more calls would change little on {counted(result.tasks, 'task')}"
    most = counted(result.games or GAMES_OF_A_PAIR, "game")
    return f"more calls would change little while a pair plays at most {most}"


def spending_in_words(result: Result[Any]) -> str:
    budget, cost = result.budget, result.cost
    assert budget
    said = f"{budget.spent:,} of {counted(budget.calls, 'call')}, for {counted(cost.games, 'game')}"
    if failed := budget.spent - cost.games:
        said += f"; {failed:,} failed or got lost"
    if cost.deferred:
        said += f"; {cost.deferred:,} more had to wait, for free"
    return said


def _looks_exact(result: Result[Any]) -> bool:
    """Whether the games fit one order, and the leader alone can head it."""
    trust, (leader, *others) = result.trust, result.leaderboard
    is_one_order = trust and not (trust.cycles or trust.disagreements or trust.tie_share)
    return bool(
        is_one_order and not result.failing and not leader.lost and all(row.lost for row in others)
    )


def _whole(rating: float) -> int:
    """A half goes up, as on the service's page."""
    return math.floor(rating + 0.5)


def _percent(chance: float) -> str:
    """An estimate is never certain."""
    return ">99%" if chance > 0.99 else "<1%" if chance < 0.01 else f"{chance:.0%}"
