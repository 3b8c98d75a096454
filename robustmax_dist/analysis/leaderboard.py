"""The leaderboard that a run's games give."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from robustmax_dist.analysis.evidence import Heard
from robustmax_dist.model.leaderboard import (
    MOST_GAMES,
    MoreCalls,
    Row,
    Spending,
    Sureness,
)
from robustmax_dist.model.plan import Plan
from robustmax_dist.model.series import Series
from robustmax_dist.pairs import Mask
from robustmax_dist.ratings.aim import Aim
from robustmax_dist.ratings.chances import chances, draw_fields, places
from robustmax_dist.ratings.duels import Duels
from robustmax_dist.ratings.games import GAMES_OF_A_PAIR, Games
from robustmax_dist.ratings.joint import ratings_of
from robustmax_dist.ratings.schedule import Schedule

_ELO, _MIDDLE = 400 / math.log(10), 1500
_Z = 1.959964
_DRAWS, _FEWEST_DRAWS, _NUMBERS_DRAWN = 4000, 200, 8_000_000
_SURE = 0.02
"""So little squared doubt is as good as none."""


def aim_of(plan: Plan) -> Aim:
    return Aim(plan.k, plan.top or 1, plan.rank, getattr(plan, "baseline_at", None))


def is_rated(plan: Plan, n: int, *, finished: bool) -> bool:
    is_round_robin = plan.is_judged and plan.algorithm == "round-robin"
    is_due = finished or plan.is_a_league  # which has nothing to show but its table
    return plan.has_budget or (is_round_robin and is_due and math.comb(n, 2) <= MOST_GAMES)


def leaderboard_of(
    heard: Heard,
    plan: Plan,
    series: Series,
    silent: Mask,
    spending: Spending | None = None,
    by_points: bool = False,
) -> tuple[list[Row[int]], Sureness, Schedule | Duels]:
    """With the schedule that would choose the next games.

    More calls would not reach the `silent` who have no game. Points go before ratings.
    """
    games = _games_in(heard, plan, series)
    points = _points_in(heard, games, series) if by_points else None
    aim, ratings = aim_of(plan), ratings_of(games)
    fields = draw_fields(ratings, draws_for(games.n), np.random.default_rng(0))
    first, top, among = chances(ratings, fields, [1, aim.top, aim.among])
    ranges = np.quantile(places(fields), [0.025, 0.975], axis=0, method="nearest").T.tolist()
    rating, margin = _MIDDLE + _ELO * ratings.mean, _Z * _ELO * np.sqrt(ratings.variance)
    won, tied, lost = (
        games.total(1.0 * (games.scores == score), 1.0 * (games.scores == 1 - score)).astype(int)
        for score in (1, 0.5, 0)
    )
    played = (won + tied + lost).tolist()
    order = sorted(
        range(games.n),
        key=lambda e: order_of(played[e], points[e] if points else None, _rounded(rating[e])),
    )
    rows = [
        Row(
            entry=e,
            rating=_rounded(rating[e]),
            interval=(_rounded(rating[e] - margin[e]), _rounded(rating[e] + margin[e])),
            places=(min(ranges[e][0], place), max(ranges[e][1], place)),
            chance=_rounded(among[e], 4),
            won=int(won[e]),
            tied=int(tied[e]),
            lost=int(lost[e]),
            points=points[e] if points else None,
        )
        for place, e in enumerate(order, 1)
    ]

    schedule = aim.schedule(games, ratings, plan.seed or 0)
    if isinstance(schedule, Duels):
        for row in rows:
            row.against_baseline, row.beats_baseline = schedule.standing_of(row.entry)
    schedule.leave_out(silent & (games.total() == 0))
    more_calls: MoreCalls = "would-help"
    if games.say_nothing:
        more_calls = "no-signal"
    elif not schedule.would_help():
        more_calls = "not-needed" if schedule.doubt < _SURE else "no-games-left"
    elif spending and spending.spent < spending.calls:  # so the run has given up on them
        more_calls = "games-fail"
    sureness = Sureness(
        among=min(aim.among, games.n),
        leader_is_best=_rounded(first[order[0]], 4),
        right_at_the_top=_rounded(top[order[: aim.top]].sum(), 2),
        more_calls=more_calls,
    )
    return rows, sureness, schedule


def groups_in(heard: Heard, order: list[int]) -> list[list[int]]:
    """Those that no chain of games joins, the largest first and each in `order`. None, if one."""
    from scipy.sparse import coo_array, csgraph  # scipy is slow to import

    links = np.ones(len(heard.calls), np.bool_), (heard.calls[:, 0], heard.calls[:, 1])
    _, labels = csgraph.connected_components(coo_array(links, (heard.n, heard.n)), directed=False)
    groups: dict[int, list[int]] = {}
    for entry in order:
        groups.setdefault(labels[entry], []).append(entry)
    return sorted(groups.values(), key=len, reverse=True) if len(groups) > 1 else []


def order_of(games: int, points: float | None, rating: float) -> tuple[bool, float, float]:
    """The least comes first. Without a game, an entry's rating is only the field's mean."""
    return not games, -(points or 0), -rating


def draws_for(n: int) -> int:
    return min(_DRAWS, max(_FEWEST_DRAWS, _NUMBERS_DRAWN // n))


def _games_in(heard: Heard, plan: Plan, series: Series) -> Games:
    judged = Games.of(heard.n, heard.calls, inverted=plan.minimize)
    if not plan.has_budget:  # which a resumed run would have, and more games with it
        series = replace(series, most=max(series.most, GAMES_OF_A_PAIR))
    return series.applied_to(judged.with_answers(heard.winners, heard.losers, heard.ties))


def _points_in(heard: Heard, games: Games, series: Series) -> list[float]:
    if series.plays_all:
        return list(games.total(games.scores, 1 - games.scores).tolist())
    won = np.bincount(heard.winners, 1 - heard.ties / 2, heard.n)
    return list((won + np.bincount(heard.losers, heard.ties / 2, heard.n)).tolist())


def _rounded(number: Any, digits: int = 1) -> float:
    return round(float(number), digits)
