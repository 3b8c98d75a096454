"""A report's own sentences. A contest's may go to its entrants, so they accuse nobody."""

import datetime
from pathlib import PurePath

from robustmax_actors.process.references import split_reference
from robustmax_dist.goals import goal_behind
from robustmax_dist.goals.standings import is_league_table, pairs_unplayed
from robustmax_dist.journal.schema import Header
from robustmax_dist.model.plan import AnyPlan, Contest, RosterContest, Simulation
from robustmax_dist.model.result import Caution, Result
from robustmax_dist.model.text import counted, first_names

_CONTRADICTIONS = "no single order fits the judge's verdicts, so the best entry may not be listed"


def title_of(plan: AnyPlan, result: Result[str]) -> str:
    if plan.name:
        return plan.name
    if isinstance(plan, Simulation):
        return f"{_method(result)} against {_without_paths(plan.adversary)} liars"
    if isinstance(plan, RosterContest):
        return PurePath(plan.roster).stem
    stem = PurePath(plan.source.path).stem if plan.source else ""
    return "A contest" if stem in ("", "entries") else stem


def facts_of(header: Header, result: Result[str]) -> list[str]:
    """The line under the title. Journals before format 5 do not hold their day."""
    plan, day = header.plan, header.started or datetime.date.today()
    facts = [f"{'' if header.started else 'Reported on '}{day.day} {day:%B %Y}"]
    if isinstance(plan, Simulation):
        facts += [f"n={result.n:,}, k={result.k:,}", plan.setting]
    else:
        setting = _judge(plan) if isinstance(plan, Contest) else plan.setting
        facts += [counted(result.n, "entry", "entries"), setting]
    if plan.name or not isinstance(plan, Simulation):
        facts.append(_method(result))
    return facts + ([counted(result.shards, "shard")] if plan.shard_count else [])


def _method(result: Result[str]) -> str:
    return _without_paths(goal_behind(result).title(result))


def _without_paths(reference: str) -> str:
    """The parameters of a user's code may hold paths too."""
    code, parameters = split_reference(reference)
    return PurePath(code).name + ("(…)" if "/" in parameters else parameters)


def _judge(plan: Contest) -> str:
    if model := plan.judge_model:
        judge = PurePath(model).name if model.startswith(("/", ".", "~")) else model
    elif plan.judge:
        judge = f"the function {plan.judge.rpartition(':')[2]}"
    else:
        judge = "a program" if plan.judge_command else "a function"
    return f"judged by {judge}{', whose loser counts as the winner' if plan.minimize else ''}"


def standing_of(leaders: list[str], result: Result[str], *, verified: bool, tied: bool) -> str:
    """What to call those in first place. `tied` says whether a tie was counted as their win.

    The service's page has the same words, but knows neither of those two.
    """
    guessed = {name for group in (*result.disputed, *result.unsettled) for name in group}
    is_in_doubt = bool(pairs_unplayed(result) > 0 if is_league_table(result) else result.warnings)
    if not (verified and result.complete) or is_in_doubt or guessed.intersection(leaders):
        return "In the lead, unproven"
    if result.budget and result.sureness and result.sureness.leader_is_best < 0.5:
        return "In the lead, but not clearly"
    if leaders[1:]:
        return "Shared first place"
    return "First place, on a tie-break" if tied else "First place"


def cautions_in(result: Result[str], warnings: list[Caution]) -> list[str]:
    """Without the advice, which is for whoever runs the contest."""
    if is_league_table(result):  # the others are about its shortlist
        warnings = [caution for caution in warnings if caution.code == "position"]
    said = [_caution(caution, result) for caution in warnings]
    if is_league_table(result) and (missing := pairs_unplayed(result)) > 0:
        said.append(f"{counted(missing, 'pair')} got no verdict, which could change the places")
    if result.failing:
        some = first_names(list(result.failing), 5)
        said.append(f"many games of {some} got no verdict, which counts as nobody's loss")
    if result.unreachable:
        some = first_names(result.unreachable, 5)
        said.append(f"too many of the games of {some} got no verdict, hence the mark unreachable")
    return [text[0].upper() + text[1:] for text in dict.fromkeys(said)]


def _caution(caution: Caution, result: Result[str]) -> str:
    if caution.code in ("cycles", "noise"):
        return _CONTRADICTIONS
    if caution.code == "ties" and result.tied_out:
        entries = counted(len(result.tied_out), "entry", "entries")
        return f"ties put {entries} out, and the best may be among them"
    return caution.message.partition(";")[0]
