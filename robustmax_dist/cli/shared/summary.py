"""A result, laid out to be taken in at a glance."""

from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path

from msgspec.structs import replace
from rich.text import Text

from robustmax_dist.algorithms import load_algorithm
from robustmax_dist.cli.shared.advice import resume_command, select_command, verify_command
from robustmax_dist.cli.shared.output import print_facts, print_table, say, some, text
from robustmax_dist.goals import goal_of, standings
from robustmax_dist.goals.best import Best
from robustmax_dist.goals.wording import (
    DISPUTED,
    UNSETTLED,
    failures_in_words,
    marks_in,
    most_rows,
    places_in,
    restarts_in_words,
    shortfall_in_words,
    trust_in_words,
    truth_in_words,
    wait_in_words,
    warning_in_words,
    warnings_with_advice_once,
)
from robustmax_dist.model.costs import Estimate
from robustmax_dist.model.leaderboard import MOST_GAMES, games_played
from robustmax_dist.model.plan import MOST_GAMES_OF_A_PAIR, AnyPlan, Contest
from robustmax_dist.model.result import Result
from robustmax_dist.model.text import counted, figure, spelt
from robustmax_dist.ratings.games import GAMES_OF_A_PAIR

_MOST_ROWS = 41
_MOST_CYCLES = 5
_COLOURS = {"liar": "red", "honest maximum": "green", "listed": "green"}


def print_estimate(estimate: Estimate, plan: AnyPlan) -> None:
    title = estimate.algorithm
    if plan.has_budget:
        title = f"a budget of {counted(plan.calls_allowed(estimate.n), 'call')}"
    say(f"{title}, n={estimate.n:,}, k={estimate.k:,}: nothing was asked", "bold")
    if estimate.reused:
        print_facts([("reused", counted(estimate.reused, "answer"))])
    queries = f"at most {estimate.most_queries:,}"
    if estimate.usual_queries < estimate.most_queries:
        queries += f", and usually under {estimate.usual_queries:,}"
    print_facts([("queries", queries)])
    if calls := estimate.most_judge_calls:
        said, with_retries = f"at most {calls:,}", estimate.most_judge_calls_with_retries
        if with_retries > calls:
            said += f" if none fails, and {with_retries:,} however many do"
        print_facts([("judge calls", said)])
    if tokens := estimate.input_tokens:
        print_facts([("tokens", f"roughly {tokens:,} in for those {calls:,}, at 4 bytes a token")])


def print_result(result: Result[str], plan: AnyPlan) -> None:
    goal = goal_of(plan)
    shards = f", in {counted(result.shards, 'shard')}" if plan.shard_count else ""
    say(f"{goal.title(result)}, n={result.n:,}, k={result.k:,}, {plan.setting}{shards}", "bold")
    say()
    marks = marks_in(result, str)
    if result.truth:
        marks.setdefault(result.truth.maximum, []).append("honest maximum")
    if result.leaderboard:
        _print_leaderboard(result, marks)
    if not result.budget:
        _print_listing(result, goal, marks)
    for words, style in _verdicts(result, plan):
        say(words, style)
    print_facts([*_findings(result), *_facts(result, plan)])


def _print_listing(result: Result[str], goal: Best, marks: dict[Hashable, list[str]]) -> None:
    heading, names, losses = goal.listing(result)
    places = {} if result.leaderboard else places_in(result)
    rows = [
        (
            str(places.get(name, "")),
            spelt(name),
            f"{losses[at]:,}" if losses else "",
            _remark(marks.get(name, [])),
        )
        for at, name in enumerate(names[: most_rows(result)])
    ]
    print_table(("", heading, goal.losses_heading if losses else "", ""), rows, "rlrl")
    _end_table(len(names) - len(rows))


def _print_leaderboard(result: Result[str], marks: dict[Hashable, list[str]]) -> None:
    """Tighter than elsewhere, to leave room for names in 80 columns."""
    rows: list[Sequence[str | Text]] = []
    place_of, by_points = places_in(result), standings.is_league_table(result)
    for row in result.leaderboard[: most_rows(result)]:
        rating, _, places, chance = standings.estimates(row)
        if games_played(row):
            rating += f" ±{(row.interval[1] - row.interval[0]) / 2:<3.0f}"
        figures = [rating, places, chance, "-".join(standings.record(row))]
        if by_points:
            figures = [standings.points(row), figures[-1], rating, places]
        place = str(place_of.get(row.entry, ""))
        rows.append((place, spelt(row.entry), *figures, _remark(marks.get(row.entry, []))))
    assert result.sureness
    labels = ["rating", "places", f"in best {result.sureness.among:,}", "w-t-l"]
    labels = ["points", "w-t-l", "rating", "places"] if by_points else labels
    print_table(("", "leaderboard", *labels, ""), rows, "rlrrrrl")
    say("w-t-l counts games won, tied and lost; ± and places are 95% ranges", "dim")
    _end_table(result.n - len(rows))


def _end_table(hidden: int) -> None:
    if hidden > 0:
        say(f"and {hidden:,} more, which --json lists", "dim")
    say()


def _remark(marks: list[str]) -> Text:
    return Text(", ").join(text(mark, _COLOURS.get(mark, "yellow")) for mark in marks)


def _verdicts(result: Result[str], plan: AnyPlan) -> Iterator[tuple[str, str]]:
    if result.truth:
        yield truth_in_words(result), "bold green" if result.truth.kept else "bold red"
    elif result.risk is None:
        yield f"{result.algorithm} does not promise that the best entry is listed.", "bold yellow"
    elif promise := goal_of(plan).promise(result):
        yield promise, "bold green"
    if plan.has_own_algorithm and result.journal:
        yield "Whether its answers justify this list:", ""
        yield f"  {verify_command(Path(result.journal))}", ""
    if result.sureness:
        yield standings.sureness_in_words(result, spelt(result.leaderboard[0].entry)), "bold"
        may_go_on = result.budget and result.journal and result.complete
        if may_go_on and result.sureness.more_calls == "would-help":
            yield f"  {_with_more_calls(result)}", ""
        elif may_go_on and (longer := _with_longer_series(result, plan)):
            yield "If the judge's verdicts on a pair vary from call to call:", ""
            yield f"  {longer}", ""
    for caution in warnings_with_advice_once(result.warnings):
        yield f"WARNING: {warning_in_words(caution)}", "bold yellow"
        if caution.command:
            yield f"  {caution.command}", ""
    if failures := failures_in_words(result):
        yield f"WARNING: {failures}.", "bold yellow"
    yield from _about_failing_entries(result, plan)
    if shortfall := shortfall_in_words(result):
        guess = " What is shown is an unproven guess." if result.unproven else ""
        advice, command = _way_on(result, plan)
        yield f"INCOMPLETE: {shortfall}.{guess}{advice}", "bold yellow"
        if command:
            yield f"  {command}", ""


def _about_failing_entries(result: Result[str], plan: AnyPlan) -> Iterator[tuple[str, str]]:
    if not result.unreachable or not result.first_error or result.unreachable_hosts:
        return
    may_reuse = load_algorithm(plan.algorithm).reuses_answers and not plan.shard_count
    if isinstance(plan, Contest) and plan.source and result.journal and may_reuse:
        advice = "If an entry is the cause, mend or remove it, and reuse the other answers:"
        yield f"The judge kept failing on {some(result.unreachable)}. {advice}", "yellow"
        yield f"  {select_command(plan, Path(result.journal))}", ""


def _with_more_calls(result: Result[str]) -> str:
    """As many again, and enough for whatever the proof lacks."""
    assert result.budget and result.journal
    least = result.n * (10 if result.games else 1)
    more = max(result.budget.calls, least, 2 * (result.k + 1) * result.n * bool(result.stopped))
    if result.complete:
        unplayed = (
            result.n * (result.n - 1) // 2 * (result.games or 2)
            - sum(map(games_played, result.leaderboard)) // 2
        )
        more = min(more, max(unplayed, result.budget.calls - result.budget.spent))
    calls = min(result.budget.spent + more, MOST_GAMES)
    return resume_command(Path(result.journal), budget=calls)


def _with_longer_series(result: Result[str], plan: AnyPlan) -> str | None:
    assert result.budget and result.journal and result.sureness and isinstance(plan, Contest)
    is_played_out = result.sureness.more_calls == "no-games-left"
    if not is_played_out or not plan.source or plan.has_tasks or plan.both_orders:
        return None
    games = min(10 * (result.games or GAMES_OF_A_PAIR), MOST_GAMES_OF_A_PAIR)
    calls = min(max(result.budget.calls, 10 * result.n), MOST_GAMES)
    return select_command(replace(plan, games=games, budget=calls), Path(result.journal))


def _way_on(result: Result[str], plan: AnyPlan) -> tuple[str, str | None]:
    if not result.journal:
        return "", None
    if result.budget:
        cause = "Once the cause is mended, go" if result.first_error else "Go"
        return f" {cause} on with more calls:", _with_more_calls(result)
    journal, spent, goal = Path(result.journal), result.cost.queries, goal_of(plan)
    left = goal.most_queries(result.n) - spent
    if result.cost.unanswered and plan.algorithm not in ("knockout", "round-robin"):
        left = 0  # their bounds assume few gaps
    at_most = f" At most {counted(left, 'query is', 'queries are')} left." if left > 0 else ""
    if result.stopped:
        more = plan.max_queries or goal.usual_queries(result.n)  # the same budget again
        more = min(more, left) if left > 0 else more
        return f"{at_most} Go on for up to {more:,} more:", resume_command(
            journal, max_queries=spent + more
        )
    if result.cost.unanswered and result.shortlist and not result.unproven:
        return f"{at_most} Once the cause is mended, ask again:", resume_command(journal)
    return "", None


def _findings(result: Result[str]) -> Iterator[tuple[str, str]]:
    if result.budget:
        yield "shortlist", some(result.shortlist, _MOST_ROWS)
    for label, groups, meaning in (
        ("disputed", result.disputed, DISPUTED),
        ("unsettled", result.unsettled, UNSETTLED),
    ):
        if groups:
            share = f"{sum(map(len, groups)):,} of {result.n:,} places are guesses; "
            yield label, f"{'' if result.unproven else share}{meaning}:"
            yield from (("", some(group)) for group in groups[:_MOST_ROWS])
    for label, names, meaning in (
        ("tied out", result.tied_out, ""),
        ("ruled out", result.ruled_out, ""),
        ("exposed", result.exposed, " (lying, if the rest compare consistently)"),
    ):
        if names:
            yield label, some(names) + meaning
    for number, cycle in enumerate(result.cycles[:_MOST_CYCLES]):
        yield "" if number else "by cycles", " > ".join(map(spelt, [*cycle, cycle[0]]))
    if (more := len(result.cycles) - _MOST_CYCLES) > 0:
        yield "", f"and {more:,} more, which --json lists"
    if result.trust:
        yield "judge", trust_in_words(result)


def _facts(result: Result[str], plan: AnyPlan) -> Iterator[tuple[str, str]]:
    cost = result.cost
    if result.truth:
        yield "liars", some(result.truth.corrupted) or "none"
    if result.unreachable:
        yield "unreachable", some(result.unreachable)
    for host, reason in list(result.unreachable_hosts.items())[:_MOST_ROWS]:
        yield "down", f"{spelt(host)}: {reason}"
    if cost.restarts:
        yield "restarts", restarts_in_words(result)
    if result.first_error:
        yield "first error", result.first_error

    queries = f"{cost.queries:,} in {counted(cost.rounds, 'round')}"
    if cost.reused:
        queries += f"; {counted(cost.reused, 'more was', 'more were')} reused"
    elif result.floor and goal_of(plan).has_a_floor:
        queries += f", {cost.queries / result.floor:.2f} times the floor of {result.floor:,}"
    yield "queries", queries + (f"; {cost.unanswered:,} unanswered" if cost.unanswered else "")
    if result.tasks:
        lacking = [f"{name} lacks {count:,}" for name, count in result.missing_rows.items()]
        forfeits = (
            f"; a missing row loses its game without a call, and {some(lacking)}" if lacking else ""
        )
        yield "tasks", f"{result.tasks:,}{forfeits}"
    if result.games and not result.budget:
        yield "games", f"{cost.games:,} judged in this run; a pair plays up to {result.games:,}"
    if result.budget:
        yield "budget", standings.spending_in_words(result)
    elif isinstance(plan, Contest):
        deferred = f"; {cost.deferred:,} were told to wait" if cost.deferred else ""
        ties = counted(cost.ties, "tied pair" if result.games else "tie")
        yield "judge calls", f"{cost.judge_calls:,}, with {ties}{deferred}"
    if result.judge_models:
        yield "model", some(result.judge_models)
    if cost.input_tokens:
        yield "tokens", f"{cost.input_tokens:,} in, {cost.output_tokens:,} out"
    if result.risk:
        yield "risk", f"{result.risk:.2g} spent, of {plan.risk:g} allowed"
    if not isinstance(plan, Contest) or plan.transport != "local":
        reported = " (as the peers report)" if result.self_reported else ""
        retries = f", {counted(cost.retries, 'retry', 'retries')}" if cost.retries else ""
        yield (
            "messages",
            f"{cost.messages:,} in {cost.bytes / 1000:,.1f} kB: {counted(cost.requests, 'request')}"
            f"{retries}, {cost.peer_requests:,} "
            f"{'to their opponents' if result.sealed else 'between hosts'}{reported}, and replies",
        )
    if cost.queries and result.query_wait_ms:
        yield "wait", wait_in_words(result.query_wait_ms)
        yield "throughput", f"{figure(result.queries_per_second or 0)} queries a second"
    yield "time", f"{result.seconds:,.2f} s"
    if result.journal:
        yield "journal", result.journal
