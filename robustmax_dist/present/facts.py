"""A result's findings and figures, each with its label, and how a run stands meanwhile."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, repeat
from typing import Any

from robustmax_actors.errors import shorten
from robustmax_dist.goals.best import Best
from robustmax_dist.model.costs import Progress, Slow, Wait
from robustmax_dist.model.plan import Contest, Plan
from robustmax_dist.model.result import OF_VOTES, Result
from robustmax_dist.model.series import Series
from robustmax_dist.model.text import counted, figure, first_names, printable, spelt
from robustmax_dist.present.tables import Namer, key_of

DISPUTED = "each triangle holds a liar, or else a tie or a slip of the judge's"
UNSETTLED = "their own query got no answer, and nothing tells which of the two is at fault"
_MOST_ROWS, _MOST_NAMES, _MOST_CYCLES, _MOST_SLOW = 41, 12, 5, 5
_MOST_LISTED = 1000

Fact = tuple[str, str]
"""Without a label, it goes on from the one before."""


def findings_in(result: Result[Any], goal: Best, name: Namer) -> Iterator[Fact]:
    def some(elements: list[Any], most: int = _MOST_NAMES) -> str:
        return first_names(elements, most, name)

    if result.leaderboard and result.shortlist and goal.has_a_k:  # its one table holds everyone
        order = {key_of(row.entry): at for at, row in enumerate(result.leaderboard)}
        listed = sorted(result.shortlist, key=lambda entry: order.get(key_of(entry), len(order)))
        yield "shortlist", some(listed, _MOST_LISTED)
    for label, groups, meaning in (
        ("disputed", result.disputed, DISPUTED),
        ("unsettled", result.unsettled, UNSETTLED),
    ):
        if groups:
            share = f"{sum(map(len, groups)):,} of {result.n:,} places are guesses; "
            yield label, f"{'' if result.unproven else share}{meaning}:"
            yield from (("", some(group)) for group in groups[:_MOST_ROWS])
    for label, elements, meaning in (
        ("tied out", result.tied_out, ""),
        ("ruled out", result.ruled_out, ""),
        ("exposed", result.exposed, " (lying, if at most k do and the rest compare consistently)"),
    ):
        if elements:
            yield label, some(elements) + meaning
    for number, cycle in enumerate(result.cycles[:_MOST_CYCLES]):
        yield "" if number else "by cycles", " > ".join(map(name, [*cycle, cycle[0]]))
    if (more := len(result.cycles) - _MOST_CYCLES) > 0:
        yield "", f"and {more:,} more"
    if result.trust:
        yield "judge", _trust_in_words(result)
    if result.truth:
        yield "liars", some(result.truth.corrupted) or "none"
    if result.unreachable:
        yield "unreachable", some(result.unreachable)
    for host, reason in list(result.unreachable_hosts.items())[:_MOST_ROWS]:
        yield "down", f"{spelt(host)}: {printable(reason)}"
    if len(nodes := sorted(set(result.nodes.values()))) > 1 or result.settings.get("ray_address"):
        for number, node in enumerate(nodes[:_MOST_ROWS]):
            hosts = [host for host, place in result.nodes.items() if place == node]
            yield "" if number else "nodes", f"{printable(node)}: {first_names(hosts, 8)}"
    if result.cost.restarts:
        times = {who: "once" if n == 1 else f"{n} times" for who, n in result.restarted.items()}
        yield "restarts", first_names([f"{who} died {often}" for who, often in times.items()], 8)
    if result.first_error:
        yield "first error", printable(result.first_error)


def costs_in(result: Result[Any], goal: Best, name: Namer) -> Iterator[Fact]:
    cost, plan = result.cost, goal.plan
    if plan.has_votes:
        yield from _of_votes(result)
        return
    how = "without rounds" if plan.eager else f"in {counted(cost.rounds, 'round')}"
    queries = f"{cost.queries:,} {how}"
    if plan.is_simulated and (beside := _beside_the_floor(result, goal)):
        queries += f", {beside}"
    yield "queries", queries + _about_the_unanswered(result)
    if result.forfeits:
        yield (
            "forfeits",
            f"{counted(result.forfeits, 'pair')}, by {first_names(result.broken, 12, name)}",
        )
    if reused := reuse_in_words(cost.reused, result.reused_games):
        yield "reused", reused
    if result.tasks:
        lacking = [f"{name} lacks {count:,}" for name, count in result.missing_rows.items()]
        forfeits = f"; a missing row loses its game without a call, and {first_names(lacking)}"
        yield "tasks", f"{result.tasks:,}{forfeits if lacking else ''}"
    if result.games and not result.budget:
        yield "games", f"{cost.games:,} judged in this run; a pair plays up to {result.games:,}"
    if result.budget:
        yield "budget", _spending(result)
    elif isinstance(plan, Contest):
        deferred = f"; {cost.deferred:,} were told to wait" if cost.deferred else ""
        ties = counted(cost.ties, "tied pair" if result.games else "tie")
        yield "judge calls", f"{cost.judge_calls:,}, with {ties}{deferred}"
    if result.judge_models:
        yield "model", first_names(result.judge_models)
    if cost.input_tokens:
        yield "tokens", f"{cost.input_tokens:,} in, {cost.output_tokens:,} out"
    if result.risk:
        yield "risk", f"{result.risk:.2g} spent, of {plan.risk:g} allowed"
    if plan.is_simulated:
        yield from workings_in(result, goal)
    yield "time", f"{result.seconds:,.2f} s"
    for number, slow in enumerate(result.slow[:_MOST_SLOW]):
        yield "" if number else "slow", slow_in_words(slow, plan)
    if (more := len(result.slow) - _MOST_SLOW) > 0:
        yield "", f"and {more:,} more"
    if result.waited_for:
        seconds, few = sum(result.waited_for.values()), first_names(list(result.waited_for))
        options = _options_for_eager_play(result, plan)
        yield "held up", f"{seconds:,.2f} s of the run went on waiting for {few}; try {options}"
    if result.journal:
        yield "journal", printable(result.journal)


def workings_in(result: Result[Any], goal: Best) -> Iterator[Fact]:
    """What a simulation is run to measure, and a contest's owner seldom needs."""
    cost, plan = result.cost, goal.plan
    if not plan.is_simulated and (beside := _beside_the_floor(result, goal)):
        yield "floor", f"the queries are {beside}"
    if not isinstance(plan, Contest) or plan.transport != "local":
        reported = " (as the peers report)" if result.self_reported else ""
        retries = f", {counted(cost.retries, 'retry', 'retries')}" if cost.retries else ""
        yield (
            "messages",
            f"{cost.messages:,} in {cost.bytes / 1000:,.1f} kB: {counted(cost.requests, 'request')}"
            f"{retries}, {cost.peer_requests:,} "
            f"{'to their opponents' if result.sealed else 'between hosts'}{reported}, and replies",
        )
    if cost.duplicates:
        yield "", f"{counted(cost.duplicates, 'request')} arrived twice"
    if (wait := result.query_wait_ms) and wait.max:
        yield from zip(chain(["wait"], repeat("")), wait_in_words(wait, plan), strict=False)
        offered = f", of {figure(result.load.offered)} offered" if result.load else ""
        yield "throughput", f"{figure(result.queries_per_second or 0)} queries a second{offered}"


def _beside_the_floor(result: Result[Any], goal: Best) -> str | None:
    if result.cost.reused or result.is_unfinished or not (result.floor and goal.has_a_floor):
        return None
    return f"{result.cost.queries / result.floor:.2f} times the floor of {result.floor:,}"


def reuse_in_words(pairs: int, games: int) -> str:
    """Games are what was paid for. An old journal may hold answers without their games."""
    if pairs > games:
        return counted(pairs, "answer")
    return counted(games, "game") if games else ""


def _of_votes(result: Result[Any]) -> Iterator[Fact]:
    yield "pairs", f"{result.cost.reused:,} of {math.comb(result.n, 2):,} have a majority"
    if ask := result.settings.get("ask"):
        games = counted(result.to_ask, "game is", "games are")
        yield "to ask", f"{games} in {printable(ask)}; fill in the winners, and add it to --votes"
    if result.journal:
        yield "journal", printable(result.journal)


def _about_the_unanswered(result: Result[Any]) -> str:
    """A pair may be given up more than once, and be answered at last, or never be sent."""
    times, wait = result.cost.unanswered, result.query_wait_ms
    if not times:
        return ""
    if wait and wait.unanswered and wait.unanswered.queries == times:
        return f"; {times:,} unanswered"
    return f"; a pair was given up {counted(times, 'time')}"


def _options_for_eager_play(result: Result[Any], plan: Plan) -> str:
    series = Series.of(plan)
    held = replace(series, deciding=result.games or series.deciding).slots_held_by(plan.k)
    needs_slots = plan.is_judged and result.settings["concurrency"] <= held
    return f"--eager --concurrency {min(held + 8, 4096)}" if needs_slots else "--eager"


def progress_in_words(now: Progress) -> str:
    queries = counted(now.queries, "query", "queries")
    said = f"round {now.round:,}: {queries}, {now.listed:,} of {now.n:,} still in"
    if now.budget:
        said = f"{now.budget.spent:,} of {counted(now.budget.calls, 'call')}"
    if now.failures:
        said += f", {counted(now.failures, 'failure')}"
    if now.waiting:
        said += f"; waiting {math.ceil(now.waiting):,} s, as the judge asks"
    if now.waiting_for:
        said += f" ({printable(shorten(now.waiting_for, 160))})"
    return said


def _trust_in_words(result: Result[Any]) -> str:
    trust, said = result.trust, []
    assert trust
    if trust.first_won is not None:
        low, high = trust.first_won_interval
        said.append(f"the entry shown first won {trust.first_won:.0%} ({low:.0%} to {high:.0%})")
        if trust.decisive_calls < result.cost.games:
            said[0] += " of the calls that were no tie"
        is_blamed = any(caution.code == "position" for caution in result.warnings)
        if trust.is_lopsided and not (is_blamed or result.games or result.budget):
            said[0] += ", which these answers cannot pin on the judge"
    if trust.longer_won_interval:
        low, high = trust.longer_won_interval
        said.append(f"the longer entry won {trust.longer_won:.0%} ({low:.0%} to {high:.0%})")
    of_series = "of the pairs tied their first game" if result.budget else "of the series were tied"
    if result.algorithm != OF_VOTES:  # where a pair without a majority has no answer
        said.append(f"{trust.tie_share:.0%} {of_series if result.games else 'ties'}")
    if trust.disagreements and result.games:
        said.append(f"{counted(trust.disagreements, 'pair')} had mixed results")
    elif trust.disagreements:
        said.append(f"the two orders disagree on {counted(trust.disagreements, 'pair')}")
    cycles = counted(trust.cycles, "separate cycle")
    cycles += " (a beat b, b beat c, c beat a)" if trust.cycles else ""
    return "; ".join([*said, f"at least {cycles}" if trust.more_cycles else cycles])


def wait_in_words(wait: Wait, plan: Plan) -> Iterator[str]:
    has_games = plan.plays_series or plan.has_budget or plan.asks_both_orders
    nouns = ("game", "games") if has_games else ("query", "queries")
    shares = {"p50": wait.p50, "p95": wait.p95, "p99": wait.p99, "p99.9": wait.p999}
    said = ", ".join(f"{name} {figure(ms)}" for name, ms in shares.items() if ms or wait.queries)
    over = f", over {counted(wait.queries, *nouns)}" if wait.queries else ""
    yield f"{said}, max {figure(wait.max)} ms{over}"
    if (lost := wait.unanswered) and wait.answered:
        said = f"{lost.queries:,} of them got no answer, and count until they were given up: "
        said += f"p50 {figure(lost.p50)}, max {figure(lost.max)} ms"
        others = f"; the others' p99 is {figure(wait.answered.p99)} ms"
        yield said + (others if wait.answered.queries else "")
    parts = {"queueing": wait.queueing, "fetching": wait.fetch, "judging": wait.judge}
    if known := [f"{figure(ms)} ms {what}" for what, ms in parts.items() if ms is not None]:
        yield f"on average {', '.join(known)}"


def slow_in_words(slow: Slow, plan: Plan) -> str:
    who = f"the link between {spelt(slow.name)}" if slow.kind == "link" else spelt(slow.name)
    if slow.kind == "element" and plan.is_simulated:
        who = f"element {who}" + (f", on {slow.host}," if slow.host else "")
    if slow.steady:
        return f"{who} took {figure(slow.by_ms)} ms longer than the others"
    return f"{who} stalled some requests, each by up to {figure(slow.by_ms)} ms"


def _spending(result: Result[Any]) -> str:
    budget, cost = result.budget, result.cost
    assert budget
    said = f"{budget.spent:,} of {counted(budget.calls, 'call')}, for {counted(cost.games, 'game')}"
    if failed := budget.spent - cost.games:
        said += f"; {failed:,} failed, got lost or tested the judge"
    if cost.deferred:
        said += f"; {cost.deferred:,} more had to wait, for free"
    return said
