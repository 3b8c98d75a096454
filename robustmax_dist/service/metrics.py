"""What `/metrics` tells Prometheus."""

from typing import get_args

import msgspec
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from robustmax_dist.model.costs import Cost
from robustmax_dist.service.store import Status, Store


class _Spent(msgspec.Struct):
    cost: Cost
    seconds: float


class Metrics:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._runs = Gauge("robustmax_runs", "Runs by status", ["status"], registry=registry)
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

    def count_result(self, result_json: str) -> None:
        spent = msgspec.json.decode(result_json, type=_Spent)
        self._queries.inc(spent.cost.queries)
        self._messages.inc(spent.cost.messages)
        self._run_seconds.observe(spent.seconds)

    def exposition(self) -> bytes:
        counts = self._store.counts()
        for status in get_args(Status):
            self._runs.labels(status).set(counts.get(status, 0))
        return generate_latest(self._registry)
