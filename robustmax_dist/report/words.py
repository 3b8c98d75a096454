"""A report's own sentences. A contest's may go to its entrants, so they accuse nobody."""

import datetime
from pathlib import PurePath

from robustmax_dist.goals import goal_behind
from robustmax_dist.journal.schema import Header
from robustmax_dist.model.plan import AnyPlan, Contest, RosterContest, Simulation
from robustmax_dist.model.result import Caution, Result
from robustmax_dist.model.text import counted, spelt

_CONTRADICTIONS = "no single order fits the judge's verdicts, so the best entry may not be listed"


def title_of(plan: AnyPlan, result: Result[str]) -> str:
    if plan.name:
        return plan.name
    if isinstance(plan, Simulation):
        return f"{_method(result)} against {PurePath(plan.adversary).name} liars"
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
    return PurePath(goal_behind(result).title(result)).name


def _judge(plan: Contest) -> str:
    if model := plan.judge_model:
        judge = PurePath(model).name if model.startswith(("/", ".", "~")) else model
    elif plan.judge:
        judge = f"the function {plan.judge.rpartition(':')[2]}"
    else:
        judge = "a program" if plan.judge_command else "a function"
    return f"judged by {judge}{', whose loser counts as the winner' if plan.minimize else ''}"


def standing_of(leaders: list[str], result: Result[str], *, verified: bool) -> str:
    """What to call those in first place. The service's page has the same words."""
    guessed = {name for group in (*result.disputed, *result.unsettled) for name in group}
    if not (verified and result.complete and result.shortlist) or guessed.intersection(leaders):
        return "In the lead, unproven"
    if result.budget and result.sureness and result.sureness.leader_is_best < 0.5:
        return "In the lead, but not clearly"
    return "Shared first place" if leaders[1:] else "First place"


def cautions_in(result: Result[str], warnings: list[Caution]) -> list[str]:
    """Without the advice, which is for whoever runs the contest."""
    said = [_caution(caution, result) for caution in warnings]
    if result.failing:
        some = ", ".join(map(spelt, list(result.failing)[:5]))
        said.append(f"many games of {some} got no verdict, which counts as nobody's loss")
    return [text[0].upper() + text[1:] for text in dict.fromkeys(said)]


def _caution(caution: Caution, result: Result[str]) -> str:
    if caution.code in ("cycles", "noise"):
        return _CONTRADICTIONS
    if caution.code == "ties" and result.tied_out:
        entries = counted(len(result.tied_out), "entry", "entries")
        return f"ties put {entries} out, and the best may be among them"
    return caution.message.partition(";")[0]
