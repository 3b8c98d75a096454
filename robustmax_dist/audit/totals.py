"""Check a result's counts and times against the journal's answers and requests."""

import math
from collections.abc import Iterator

from msgspec.structs import asdict, replace

from robustmax_dist.journal.older import Lack
from robustmax_dist.journal.reader import Journal
from robustmax_dist.journal.totals import RequestTotals, count_answers
from robustmax_dist.model.costs import Load


def check_totals(journal: Journal) -> Iterator[str]:
    result, totals = journal.require_result(), RequestTotals()
    totals.go_on_from(journal)
    if result.restarted != totals.restarted:
        yield "those who are said to have restarted are not those of the journal"
    if result.reused_games not in (0, journal.header.reused_games):  # an old result has none
        yield "the result's count of reused games is not the journal's"
    totals.has_peer_bytes |= Lack.OWN_BYTES in journal.lacks
    open_peers = journal.header.plan.is_among_strangers and not journal.header.plan.is_sealed
    if result.self_reported != (totals.self_reported if open_peers else []):
        yield "the result's self_reported is not that of the run"
    counts = count_answers(journal)
    for field, count in (asdict(totals.cost) | asdict(counts)).items():
        if field == "games" and Lack.GAMES in journal.lacks:
            continue
        if (stated := getattr(result.cost, field)) != count:
            yield f"the result's count of {field} is {stated:,}, but the journal's is {count:,}"

    seconds, stated = result.seconds, result.latency_ms
    if seconds < totals.earlier_seconds - 1e-6 or seconds <= 0:
        yield "the result's time is less than its requests took"
        return
    latency = totals.latency(seconds, counts.queries)
    same_latency = replace(latency, per_query=stated.per_query) == stated
    if not same_latency or not _close(stated.per_query, latency.per_query):
        yield "the result's latency is not that of its requests"
    if Lack.WAITS in journal.lacks:
        return
    wait = totals.waits.wait(own_hosts=not journal.header.plan.is_among_strangers)
    if result.query_wait_ms != (
        replace(wait, queries=0, p999=0) if Lack.TRIES in journal.lacks else wait
    ):
        yield "the result's wait is not that of its requests"
    offered = getattr(journal.header.plan, "load", None)
    if result.load != (offered and Load(offered, result.queries_per_second or 0)):
        yield "the result's load is not that of the run"
    if not _close(result.queries_per_second or 0, counts.queries / seconds):
        yield "the result's throughput is not its queries over its time"


def _close(stated: float, due: float) -> bool:
    """Both come from rounded figures."""
    return math.isclose(stated, due, rel_tol=0.02, abs_tol=0.001)
