"""What a result claims: the truth of a simulation, the promise, and how sure the top is."""

import statistics
from collections.abc import Iterator
from typing import Any

from robustmax_dist.goals.best import Best
from robustmax_dist.model.leaderboard import games_played
from robustmax_dist.model.result import OF_VOTES, Result
from robustmax_dist.model.text import counted, first_names, percent, spelt
from robustmax_dist.present import advice
from robustmax_dist.present.shapes import Advice, Note, Tone
from robustmax_dist.present.tables import Namer, baseline_in
from robustmax_dist.ratings.games import GAMES_OF_A_PAIR

_MORE_CALLS = {
    "would-help": "more calls would help",
    "not-needed": "more calls would change little",
    "no-signal": "more calls would not help, as the judge always says the same",
    "games-fail": "the games that would tell more keep failing",
}


def claims_in(result: Result[Any], goal: Best, name: Namer) -> Iterator[Note]:
    verifying = Advice("Whether its answers justify this list:", "verify")
    check = verifying if goal.plan.has_own_algorithm else None
    if result.truth:
        tone: Tone = "bad" if not result.truth.kept else "good" if result.complete else "warn"
        yield Note(truth_in_words(result, goal), tone, "truth", check)
    elif result.is_unfinished:
        pass  # no list, and so no promise
    elif result.risk is None:
        said = f"{result.algorithm} does not promise that the best entry is listed."
        yield Note(said, "warn", "promise", check)
    elif promise := goal.promise(result):
        yield Note(promise, "good", "promise")
    if goal.plan.has_a_baseline:
        yield _about_the_baseline(result, goal, name)
    elif result.sureness and goal.has_a_k and not result.groups:
        said = _sureness(result, name(result.leaderboard[0].entry))
        yield Note(said, "plain", "estimate", advice.to_be_surer(result, goal.plan))


def _about_the_baseline(result: Result[Any], goal: Best, name: Namer) -> Note:
    baseline = baseline_in(result, goal.plan)
    rivals = [row for row in result.leaderboard if row is not baseline]

    def some(*standings: str | None) -> str:
        entries = [row.entry for row in rivals if row.against_baseline in standings]
        return first_names(entries, 12, name)

    said = "No entry is shown to be worse than the baseline."
    if result.is_unfinished:
        said = "The games so far may be too few to show that an entry is worse than the baseline."
    if result.worse:
        said = f"WORSE than the baseline, with 95% confidence: {some('worse')}."
    said += f" Better, with the same confidence: {some('better')}." * bool(some("better"))
    if undecided := some("open", None) if baseline else some("open"):
        said += f" Not shown to be worse or better: {undecided}."
        is_played_out = result.sureness and result.sureness.more_calls == "no-games-left"
        if is_played_out and result.tasks == result.games:
            said += " No task is left for them to play, so it takes more tasks to tell."
    return Note(
        said, "bad" if result.worse else "plain", "estimate", advice.to_be_surer(result, goal.plan)
    )


def truth_in_words(result: Result[Any], goal: Best) -> str:
    assert result.truth
    said, liars = goal.truth_in_words(result), len(result.truth.corrupted)
    if result.truth.kept:
        return f"KEPT: {said}."
    if liars > result.k:
        said += f" ({liars:,} lied, more than k)"
    return f"FOOLED: {said}."


def counterexample_in_words(element: str, liars: list[str]) -> str:
    if not liars:
        return f"{spelt(element)} never lost, so it could be the true maximum"
    names = first_names(liars, 50)
    return f"if {names} lied, {spelt(element)} could be the true maximum: it lost to nobody else"


def _sureness(result: Result[Any], leader: str) -> str:
    sureness, m, rows = result.sureness, min(result.top or 1, result.n), result.leaderboard
    assert sureness
    if result.n > 1 and not games_played(rows[0]):
        return "Nothing is estimated, as no game has a verdict."
    said = f"{leader} is the strongest with a chance of {percent(sureness.leader_is_best)}"
    if result.ranking is not None:
        spans = (row.places[1] - row.places[0] + 1 for row in rows if games_played(row))
        span = statistics.median_low(list(spans) or [1])
        said += f", and a typical entry's range spans {counted(span, 'place')}"
    elif 1 < m < result.n:
        said += f", and about {sureness.right_at_the_top:.1f} of the first {m:,} belong there"
    elif 1 < sureness.among < result.n:
        said += f", and among the best {sureness.among:,} with {percent(rows[0].chance)}"
    if result.is_unfinished or (result.stopped and not result.budget):
        return f"Estimated from the games so far: {said}."
    if result.algorithm == OF_VOTES:
        return f"Estimated: {said}."
    said = f"Estimated: {said}; {_outlook(result)}."
    if _looks_exact(result):
        said += " No verdict contradicts another, so if the judge is exact, it is the strongest."
    return said


def _outlook(result: Result[Any]) -> str:
    assert result.sureness
    if result.sureness.more_calls == "would-help" and not result.budget:
        if result.lead == "open":
            return "the games that are missing would help"
        if result.games and result.games < (result.tasks or 0):
            return f"more games would help, as a pair played at most {result.games:,} of the tasks"
        return "more games would help only if the judge's verdict on a pair can vary"
    if result.sureness.more_calls != "no-games-left":
        return _MORE_CALLS[result.sureness.more_calls]
    if result.lead == "open":
        return _MORE_CALLS["games-fail"]
    if result.tasks and result.games == result.tasks:
        return f"more calls would change little on {counted(result.tasks, 'task')}"
    most = counted(result.games or GAMES_OF_A_PAIR, "game")
    return f"more calls would change little while a pair plays at most {most}"


def _looks_exact(result: Result[Any]) -> bool:
    """Whether the games fit one order, and the leader alone can head it."""
    trust, (leader, *others) = result.trust, result.leaderboard
    is_one_order = trust and not (trust.cycles or trust.disagreements or trust.tie_share)
    return bool(
        is_one_order and not result.failing and not leader.lost and all(row.lost for row in others)
    )
