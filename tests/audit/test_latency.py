"""How long a query waited, in the result and in a trace."""

import json
from itertools import groupby, pairwise
from pathlib import Path

import pytest

from support.commands import cli, cli_json

RUN = "simulate -n 60 -k 1 --hosts 3 --delay 5ms --seed 1 --journal j --log log --transport"


@pytest.mark.parametrize("transport", ["local", "http"])
def test_the_wait_is_over_queries_and_its_parts_add_up(transport):
    result = cli_json(RUN, transport)
    with Path("log").open() as log:
        requests = [line for line in map(json.loads, log) if "pairs" in line]
    waits = sorted(request["latency_ms"] for request in requests for _ in range(request["pairs"]))
    wait = result["query_wait_ms"]
    assert len(waits) == result["cost"]["queries"]
    assert 0.97 * waits[len(waits) // 2 - 1] <= wait["p50"] <= 1.03 * waits[len(waits) // 2 + 1]
    parts = wait["queueing"] + wait["fetch"] + wait["judge"]
    assert parts == pytest.approx(sum(waits) / len(waits), rel=0.01) and wait["fetch"] > 5
    assert result["queries_per_second"] == pytest.approx(len(waits) / result["seconds"], rel=0.02)


def test_a_trace_has_each_request_once_and_no_two_overlap_on_a_thread():
    result = cli_json(RUN, "local --batch-size 2")
    events = json.loads(cli("export j --format trace").stdout)["traceEvents"]
    names = {event["args"]["name"] for event in events if event["ph"] == "M"}
    slices = sorted(
        (event["pid"], event["tid"], event["ts"], event["dur"])
        for event in events
        if event["ph"] == "X" and "args" in event
    )
    assert names == {"host 0", "host 1", "host 2"} and len(slices) == result["cost"]["requests"]
    for _, thread in groupby(slices, lambda request: request[:2]):
        assert all(a[2] + a[3] <= b[2] for a, b in pairwise(thread))
