"""The report's charts, each as a short list of labelled bars."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from robustmax_actors.protocol.messages import Layout
from robustmax_dist.algorithms import det_max_find
from robustmax_dist.algorithms.table import Settings
from robustmax_dist.audit.evidence import Evidence
from robustmax_dist.journal.reader import Journal
from robustmax_dist.model.costs import Request
from robustmax_dist.model.plan import RosterContest
from robustmax_dist.model.result import Result

_MOST_ROUNDS = 20
_MOST_HOSTS = 12
_LATENCY_BINS = 10


class Bar(NamedTuple):
    label: str
    value: int
    percent: float


def field_by_round(evidence: Evidence) -> list[Bar]:
    """A dropped element counts as in until its last loss."""
    result = evidence.journal.require_result()
    last_loss = np.zeros(result.n, np.int32)
    np.maximum.at(last_loss, evidence.losers, evidence.rounds)
    rounds = result.cost.rounds
    gone = np.bincount(last_loss[~evidence.listed].clip(1), minlength=rounds + 1).cumsum()
    shown = np.unique(np.linspace(0, rounds, _MOST_ROUNDS + 1).round().astype(int)).tolist()
    return _bars(
        [(f"round {r:,}" if r else "start", result.n - gone[r]) for r in shown], math.log1p
    )


def queries(result: Result[str]) -> list[Bar]:
    papers = det_max_find.most_queries(result.n, result.k, Settings())
    return _bars(
        [("this run", result.cost.queries), ("the floor", result.floor), ("det-max-find", papers)]
    )


def messages_by_host(journal: Journal, requests: list[Request]) -> list[Bar]:
    """A host is charged with its exchanges with the coordinator, and the calls that it made."""
    messages: Counter[int] = Counter()
    for request in requests:
        messages[request.host] += request.messages
    ids = journal.ids if isinstance(journal.header.plan, RosterContest) else None
    name = Layout(journal.header.n, journal.header.n, ids).host_name
    busiest = sorted(messages.most_common(_MOST_HOSTS))
    rows = [(name(host), count) for host, count in busiest]
    if (others := len(messages) - len(rows)) > 0:
        rest = messages.total() - sum(count for _, count in rows)
        rows.append((f"mean of {others:,} more", round(rest / others)))
    return _bars(rows)


def latency(requests: list[Request]) -> list[Bar]:
    times = np.array([request.latency_ms for request in requests if request.replied]).clip(1e-3)
    if not len(times):
        return []
    edges = np.geomspace(times.min() * 0.999, times.max() * 1.001, _LATENCY_BINS + 1)
    labels = [f"\u2264 {float(f'{edge:.3g}'):,g} ms" for edge in edges[1:]]
    return _bars(list(zip(labels, np.histogram(times, edges)[0], strict=True)))


def _bars(rows: Sequence[tuple[str, int]], scale: Callable[[float], float] = float) -> list[Bar]:
    longest = max((scale(value) for _, value in rows), default=0) or 1
    return [Bar(label, int(value), round(100 * scale(value) / longest, 1)) for label, value in rows]
