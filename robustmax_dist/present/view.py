"""The view of a result: all that is said of it, decided once.

The terminal, a notebook, the report and the service's page only lay it out.
"""

from typing import Any

from robustmax_dist.goals import goal_of
from robustmax_dist.model.leaderboard import games_played
from robustmax_dist.model.plan import Plan
from robustmax_dist.model.result import OF_VOTES, Result
from robustmax_dist.model.text import counted, first_names, spelt
from robustmax_dist.present.cautions import cautions_in, doubts_about_the_table, shortfall_in_words
from robustmax_dist.present.claims import claims_in
from robustmax_dist.present.facts import costs_in, findings_in, workings_in
from robustmax_dist.present.shapes import Note, View
from robustmax_dist.present.tables import Namer, Tables, key_of

_MOST_LEADERS = 7


def view_of(
    result: Result[Any],
    plan: Plan,
    *,
    name: Namer = spelt,
    public: bool = False,
    is_refuted: bool = False,
) -> View:
    """A `public` one is a report's, for the entrants. One that `is_refuted` has failed `verify`."""
    goal = goal_of(plan)
    tables = Tables(result, goal, name, in_full=public)
    leaders = [element for element, place in tables.placed if place == 1]
    if plan.is_a_check:
        standing = Note(f"{len(result.broken):,} of {result.n:,} make the judge fail")
    elif result.is_unfinished and leaders:
        standing = Note("In the lead so far", "warn")
    elif result.is_unfinished or (result.stopped and not result.leaderboard):
        standing, leaders = Note("No winner yet: the run has not ended", "warn"), []
    elif result.truth:  # whose first place may well be a liar's
        standing, leaders = _fate(result, is_refuted=is_refuted), []
    else:
        standing = _standing(result, leaders, is_refuted=is_refuted)
    named = f": {first_names(leaders, _MOST_LEADERS, name)}" if leaders else ""
    return View(
        title=f"{goal.title(result)}, n={result.n:,}" + f", k={result.k:,}" * goal.has_a_k,
        noun="Element" if plan.is_simulated else "Entry",
        standing=standing,
        leaders=list(map(name, leaders)),
        heading=standing.text + named,
        state=_state(result),
        table=tables.leaderboard() if result.leaderboard else tables.listing(),
        claims=list(claims_in(result, goal, name)),
        cautions=cautions_in(result, goal, name, public=public),
        facts=[*findings_in(result, goal, name), *costs_in(result, goal, name)],
        details=[] if plan.is_simulated or plan.has_votes else list(workings_in(result, goal)),
    )


def warning_lines(view: View) -> list[str]:
    """For a log, where the view itself is not shown."""
    return [note.with_its_command for note in view.cautions if note.kind == "warning"]


def _fate(result: Result[Any], *, is_refuted: bool) -> Note:
    assert result.truth
    listed = f", with {len(result.shortlist):,} of {result.n:,} on the shortlist"
    extent = listed if result.ranking is None else ", in a ranking"
    if not result.truth.kept:
        return Note(f"Fooled{extent}", "bad")
    return Note(f"Kept{extent}", "good" if result.complete and not is_refuted else "warn")


def _standing(result: Result[Any], leaders: list[Any], *, is_refuted: bool) -> Note:
    if not leaders:
        return Note("There is no winner", "warn")
    aside = {key_of(element) for group in result.disputed + result.unsettled for element in group}
    is_guessed = not aside.isdisjoint(map(key_of, leaders))
    has_no_proof = is_refuted or result.risk is None or not result.complete
    if has_no_proof or is_guessed or doubts_about_the_table(result):
        return Note("In the lead, unproven", "warn")
    if result.lead == "open":
        return Note("In the lead, with games missing", "warn")
    if result.budget and result.sureness and result.sureness.leader_is_best < 0.5:
        return Note("In the lead, but not clearly", "warn")
    if leaders[1:]:
        return Note("Shared first place")
    return Note("First place, on a tie-break" if result.lead == "tie-break" else "First place")


def _state(result: Result[Any]) -> Note:
    spent = counted(result.cost.queries, "query", "queries")
    if result.algorithm == OF_VOTES:
        spent = counted(sum(map(games_played, result.leaderboard)) // 2, "vote")
    elif result.budget:
        spent = f"{result.budget.spent:,} of {counted(result.budget.calls, 'call')}"
    if result.reused_games:
        spent += f", and {counted(result.reused_games, 'game')} reused"
    if result.truth and not result.truth.kept:
        return Note(f"fooled: {spent}", "bad")
    if shortfall := shortfall_in_words(result):
        return Note(f"incomplete, as {shortfall}: {spent}", "warn")
    is_in_doubt = result.warnings or result.lead == "open"
    return Note(f"done: {spent}", "warn" if is_in_doubt else "good")
