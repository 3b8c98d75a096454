"""What `/metrics` tells Prometheus."""

from functools import partial
from typing import get_args

import msgspec
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from robustmax_dist.model.costs import Cost
from robustmax_dist.service.store import Status, Store


class _Spent(msgspec.Struct):
    cost: Cost
    seconds: float


class Metrics:
    def __init__(self, store: Store) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        runs = Gauge("robustmax_runs", "Runs by status", ["status"], registry=registry)
        for status in get_args(Status):
            runs.labels(status).set_function(partial(store.count, status))
        self._queries = Counter("robustmax_queries", "Queries of done runs", registry=registry)
        self._messages = Counter("robustmax_messages", "Messages of done runs", registry=registry)
        self._run_seconds = Histogram(
            "robustmax_run_seconds",
            "Duration of done runs",
            buckets=(0.1, 1, 10, 60, 600, 3600, 86_400),
            registry=registry,
        )
        self.request_seconds = Histogram(
            "robustmax_http_request_seconds",
            "Time to answer a request",
            ["route", "status"],
            registry=registry,
        )

    def count_result(self, result: str, earlier: str | None) -> None:
        """A result includes the `earlier` one that its run went on from, which has been counted."""
        now = msgspec.json.decode(result, type=_Spent)
        before = msgspec.json.decode(earlier, type=_Spent) if earlier else _Spent(Cost(), 0)
        self._queries.inc(max(0, now.cost.queries - before.cost.queries))
        self._messages.inc(max(0, now.cost.messages - before.cost.messages))
        self._run_seconds.observe(max(0, now.seconds - before.seconds))
