"""A result, laid out to be taken in at a glance."""

import shlex
from collections.abc import Iterator

from msgspec import Struct
from rich.text import Text

from robustmax_dist.cli.shared.output import print_facts, print_table, say, some, text
from robustmax_dist.model.plan import AnyPlan, Contest
from robustmax_dist.model.result import Result
from robustmax_dist.model.text import counted, spelt

_MOST_ROWS = 41


class Estimate(Struct, kw_only=True):
    format: int = 1
    algorithm: str
    n: int
    k: int
    most_queries: int
    most_judge_calls: int
    most_judge_calls_with_retries: int
    unreachable_hosts: dict[str, str]


def print_estimate(estimate: Estimate) -> None:
    say(f"{estimate.algorithm}, n={estimate.n:,}, k={estimate.k:,}: nothing was asked", "bold")
    print_facts([("queries", f"at most {estimate.most_queries:,}")])
    if calls := estimate.most_judge_calls:
        retried = f"{estimate.most_judge_calls_with_retries:,} if each needs all its retries"
        print_facts([("judge calls", f"at most {calls:,} ({retried})")])


def print_result(result: Result[str], plan: AnyPlan) -> None:
    say(f"{result.algorithm}, n={result.n:,}, k={result.k:,}, {plan.setting}", "bold")
    say()
    unreachable = set(result.unreachable)
    rows = [
        (str(place), spelt(name), f"{losses:,}", _remark(name, result, unreachable))
        for place, name, losses in zip(
            range(1, _MOST_ROWS + 1), result.shortlist, result.losses, strict=False
        )
    ]
    print_table(("", "shortlist", "losses", ""), rows, "rlrl")
    if (hidden := len(result.shortlist) - len(rows)) > 0:
        say(f"and {hidden:,} more, which --json lists", "dim")
    say()
    for words, style in _verdicts(result):
        say(words, style)
    print_facts(_facts(result, plan))


def _remark(name: str, result: Result[str], unreachable: set[str]) -> Text:
    remarks = [text("unreachable", "yellow")] if name in unreachable else []
    if result.truth and name in result.truth.corrupted:
        remarks.append(text("liar", "red"))
    if result.truth and name == result.truth.maximum:
        remarks.append(text("honest maximum", "green"))
    return Text(", ").join(remarks)


def _verdicts(result: Result[str]) -> Iterator[tuple[str, str]]:
    truth, k = result.truth, result.k
    resume = f"robustmax resume {shlex.quote(result.journal)}" if result.journal else None
    if truth and truth.kept:
        yield (
            f"KEPT: the honest maximum, {spelt(truth.maximum)}, is on the shortlist.",
            "bold green",
        )
    elif truth:
        excess = f" ({len(truth.corrupted):,} lied, more than k)" * (len(truth.corrupted) > k)
        yield (
            f"FOOLED: the honest maximum, {spelt(truth.maximum)}, was dropped{excess}.",
            "bold red",
        )
    elif result.risk is None:
        yield f"{result.algorithm} does not promise that the best entry is listed.", "bold yellow"
    else:
        yield (
            f"If at most {k:,} cheat{'s' * (k == 1)}, the best honest entry is listed.",
            "bold green",
        )

    if result.stopped:
        advice = f" Go on with: {resume} --max-queries MORE" if resume else ""
        yield f"INCOMPLETE: the budget of queries is spent.{advice}", "bold yellow"
    elif not result.complete:
        advice = f" Try them again with: {resume}" if resume else ""
        yield f"INCOMPLETE: too many pairs got no answer.{advice}", "bold yellow"


def _facts(result: Result[str], plan: AnyPlan) -> Iterator[tuple[str, str]]:
    cost, latency = result.cost, result.latency_ms
    if result.truth:
        yield "liars", some(result.truth.corrupted) or "none"
    if result.unreachable:
        yield "unreachable", some(result.unreachable)
    for host, reason in list(result.unreachable_hosts.items())[:_MOST_ROWS]:
        yield "down", f"{spelt(host)}: {reason}"
    if result.first_error:
        yield "first error", result.first_error

    queries = f"{cost.queries:,} in {counted(cost.rounds, 'round')}"
    if result.floor:
        queries += f", {cost.queries / result.floor:.2f} times the floor of {result.floor:,}"
    yield "queries", queries + (f"; {cost.unanswered:,} unanswered" if cost.unanswered else "")
    if isinstance(plan, Contest):
        yield "judge calls", f"{cost.judge_calls:,}, with {counted(cost.ties, 'tie')}"
    if result.risk:
        yield "risk", f"{result.risk:.2g} spent, of {plan.risk:g} allowed"
    if not isinstance(plan, Contest) or plan.transport != "local":
        reported = " (as the peers report)" if result.self_reported else ""
        retries = f", {counted(cost.retries, 'retry', 'retries')}" if cost.retries else ""
        yield (
            "messages",
            f"{cost.messages:,} in {cost.bytes / 1000:,.1f} kB: {counted(cost.requests, 'request')}"
            f"{retries}, {cost.peer_requests:,} between hosts{reported}, and replies",
        )
    if cost.queries:
        percentiles = f"p50 {latency.p50:,.2f}, p95 {latency.p95:,.2f}, p99 {latency.p99:,.2f} ms"
        yield "latency", f"{percentiles} a request; {latency.per_query:.3g} ms a query"
    yield "time", f"{result.seconds:,.2f} s"
    if result.journal:
        yield "journal", result.journal
