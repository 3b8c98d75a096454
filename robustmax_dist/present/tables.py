"""A result's table: its rows, their places and their marks."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import chain, repeat
from typing import Any

from robustmax_dist.goals.best import Best, Listing
from robustmax_dist.model.leaderboard import Row, games_played, places_of
from robustmax_dist.model.plan import Plan
from robustmax_dist.model.result import Result
from robustmax_dist.model.text import name_key, percent
from robustmax_dist.present.shapes import Column, Note, Table, TableRow, Tone

Namer = Callable[[Any], str]
"""Spells an id, or one of a program's own items."""

_BEATS = "beats baseline"
TIE_RULES = {
    "first": "a loss for the one that comes later in the input",
    "lot": "a loss for the one that is drawn later, by lot",
    "split": "half a loss for each",
}


def is_league(result: Result[Any]) -> bool:
    """A finished round robin's leaderboard goes by points, which are no estimate."""
    return any(row.points is not None for row in result.leaderboard[:1])


def pairs_unplayed(result: Result[Any]) -> int:
    """Of a league."""
    return math.comb(result.n, 2) - result.cost.queries - result.cost.reused - result.forfeits


def places_in(result: Result[Any], goal: Best) -> list[tuple[Any, int]]:
    """Each element that has a place, with it. A result need not hold the places itself."""
    if result.leaderboard:
        places = result.places or places_of(result.leaderboard)
        return [(row.entry, at) for row, at in zip(result.leaderboard, places, strict=False)]
    if result.is_unfinished:
        return []
    _, elements, losses = goal.listing(result)
    placed = len(elements) - len(result.unreachable)
    if result.places or not losses:
        return list(zip(elements, result.places or range(1, placed + 1), strict=False))
    first_with = {count: at + 1 for at, count in reversed(list(enumerate(losses)))}
    return [(elements[at], first_with[losses[at]]) for at in range(placed)]


def listing_of(result: Result[Any], goal: Best) -> Listing[Any]:
    is_unfinished = result.is_unfinished
    return Listing("best records", result.best_records) if is_unfinished else goal.listing(result)


def has_chances(rows: Sequence[Row[Any]], goal: Best) -> bool:
    """To be among the best k+m says nothing where there are no more."""
    return goal.plan.k + goal.wanted < len(rows)


class Tables:
    def __init__(self, result: Result[Any], goal: Best, name: Namer, *, in_full: bool) -> None:
        self._result, self._goal, self._name = result, goal, name
        self._marks = marks_in(result, goal.plan)
        is_brief = goal.plan.is_simulated or (result.stopped and not result.leaderboard)
        self._most = 41 if is_brief and not in_full else 1000
        """People read a report, and a finished contest's table, to the end."""
        self.placed = places_in(result, goal)

    def leaderboard(self) -> Table:
        result = self._result
        assert result.sureness
        chance = f"in best {result.sureness.among:,}"
        chances = [chance] if has_chances(result.leaderboard, self._goal) else []
        record, ranges = ["won", "tied", "lost"], ["95% range", "likely places", *chances]
        if is_league(result):
            headings, minor = ["points", *record, "rating", *ranges], ["rating", *ranges]
            tight = ["points", "w-t-l", "rating", "places"]
        else:
            headings, minor = ["rating", *ranges, *record], ranges
            tight = ["rating", "places", *chances, "w-t-l"]
        if self._goal.plan.has_a_baseline:
            headings, tight = [*headings, _BEATS], ["rating", _BEATS, "w-t-l"]
            minor = [*minor, *record]
        rows = []
        for row, place in zip(result.leaderboard[: self._most], self._places(), strict=False):
            wide, brief = _figures(row, chance)
            cells = [wide[heading] for heading in headings], [brief[heading] for heading in tight]
            rows.append(self._row(place, row.entry, *cells))
        columns = [Column(heading, heading in minor) for heading in headings]
        notes = list(self._about_the_leaderboard(chance if chances else None))
        return Table("leaderboard", columns, tight, rows, result.n - len(rows), notes)

    def listing(self) -> Table:
        name, elements, losses = listing_of(self._result, self._goal)
        headings = [self._goal.losses_heading] if losses else []
        rows, shown = [], zip(elements[: self._most], self._places(), strict=False)
        for at, (element, place) in enumerate(shown):
            cells = [f"{losses[at]:,}"] if losses else []
            rows.append(self._row(place, element, cells, cells))
        notes = list(self._about_the_listing(by_losses=bool(losses)))
        columns = list(map(Column, headings))
        everyone = self._result.n if self._result.is_unfinished else len(elements)
        return Table(name, columns, headings, rows, everyone - len(rows), notes)

    def _row(self, place: str, element: Any, cells: list[str], tight: list[str]) -> TableRow:
        marks = self._marks.get(key_of(element), [])
        return TableRow(place, self._name(element), cells, tight, marks)

    def _places(self) -> Iterator[str]:
        return chain((f"{place:,}" for _, place in self.placed), repeat(""))

    @property
    def _shares_places(self) -> bool:
        return len({place for _, place in self.placed}) < len(self.placed)

    def _about_the_leaderboard(self, chance: str | None) -> Iterator[str]:
        if is_league(self._result):
            each = "game won" if self._goal.plan.is_a_league else "opponent beaten"
            each = "opponent beaten" if self._goal.plan.asks_both_orders else each
            yield f"Places go by points: one for each {each}, and half for a tie."
        else:
            yield "Places go by the rating, which is an estimate, as are its ranges and chances."
            if self._shares_places:
                yield "Ratings that are too close to call share a place."
        forfeits = ", with the forfeits" if self._result.broken else ""
        yield f"Won, tied and lost count the single games{forfeits}."
        if self._goal.plan.has_a_baseline:
            yield "Beats baseline is the chance of winning most games against it, by those so far."
        if chance and self._result.sureness:
            among = self._result.sureness.among
            where = f"belonging in the first {among:,} places" if among > 1 else "being the best"
            yield f"{chance.capitalize()} is the chance of {where}."

    def _about_the_listing(self, *, by_losses: bool) -> Iterator[str]:
        result, plan = self._result, self._goal.plan
        if result.is_unfinished:
            yield "The rows go by wins less losses so far. None has a place, and some may be out."
        elif by_losses:
            yield "Places go by the fewest losses."
            if plan.plays_series or plan.asks_both_orders:
                yield "Each opponent counts once, however many games were played."
            if self._shares_places:
                yield "Equal losses share one, and so do those that beat each other in a ring."
            if result.shortlist[1:]:
                yield "The order within the shortlist is not proved."
        elif result.disputed:
            yield (
                "The places of the disputed are guesses. Three that beat each other in a ring "
                "share one, unless others come between them."
            )
        if result.cost.ties or (result.trust and result.trust.tie_share):
            yield f"A tie counts as {TIE_RULES[plan.tie_rule]}."


def _figures(row: Row[Any], chance: str) -> tuple[dict[str, str], dict[str, str]]:
    """By their headings: in full, and for a terminal. Without a game, nothing is estimated."""
    (low, high), (first, last) = row.interval, row.places
    estimates = {
        "rating": f"{row.rating:.0f}",
        "95% range": f"{low:.0f} to {high:.0f}",
        "likely places": f"{first:,}" if first == last else f"{first:,}-{last:,}",
        chance: percent(row.chance),
    }
    margin = f" ±{(high - low) / 2:<3.0f}"
    if not games_played(row):
        estimates, margin = dict.fromkeys(estimates, "-"), ""
    record = {"won": f"{row.won:,}", "tied": f"{row.tied:,}", "lost": f"{row.lost:,}"}
    wide = estimates | record | {"points": f"{row.points or 0:,g}"}
    wide[_BEATS] = "-" if row.beats_baseline is None else percent(row.beats_baseline)
    return wide, wide | {
        "rating": wide["rating"] + margin,
        "places": wide["likely places"],
        "w-t-l": "-".join(record.values()),
    }


def baseline_in(result: Result[Any], plan: Plan) -> Row[Any] | None:
    """A notebook's result has the program's own items, so there it is known only by its games."""
    if not plan.has_a_baseline:
        return None
    if plan.file or getattr(plan, "baseline_at", None) is not None:
        wanted = name_key(getattr(plan, "baseline", "").strip())
        rows = [row for row in result.leaderboard if name_key(str(row.entry)) == wanted]
    else:
        rows = [row for row in result.leaderboard if row.beats_baseline is None]
    return rows[0] if len(rows) == 1 else None


def marks_in(result: Result[Any], plan: Plan) -> dict[Hashable, list[Note]]:
    baseline = baseline_in(result, plan)
    groups: list[tuple[str, Tone, Sequence[Any]]] = [
        ("listed", "good", result.shortlist if result.budget else []),
        ("unreachable", "warn", result.unreachable),
        ("baseline", "plain", [baseline.entry] if baseline else []),
        ("worse", "bad", result.worse),
        ("forfeits", "warn", result.broken),
        ("late", "warn", result.late),
        ("disputed", "warn", list(chain.from_iterable(result.disputed))),
        ("unsettled", "warn", list(chain.from_iterable(result.unsettled))),
    ]
    if truth := result.truth:
        groups.append(("liar", "bad", truth.corrupted))
        groups.append(("honest maximum", "good" if truth.kept else "warn", [truth.maximum]))
    marks: dict[Hashable, list[Note]] = {}
    for mark, tone, elements in groups:
        for element in elements:
            marks.setdefault(key_of(element), []).append(Note(mark, tone))
    return marks


def key_of(item: object) -> Hashable:
    """A program's own items need not be hashable."""
    return item if isinstance(item, str) else id(item)
