"""Resuming, reusing, estimating and deleting, through the routes."""

import json
from pathlib import Path

import pytest

from support.commands import listens, started, wait_until, write_roster
from support.service import serving


def contest(count=20, **fields):
    entries = [{"id": f"e{v}", "v": v} for v in range(count)]
    return {"kind": "select", "k": 1, "judge": "by-v", "entries": entries} | fields


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("service"), "--judge other=operator:eq") as running:
        yield running


def finished(service, order):
    posted = service.post(order)
    assert posted.status == 202, posted.text
    return service.ended(posted.json["id"])


def test_a_spent_budget_must_be_raised_and_no_answer_is_bought_twice(service):
    run = finished(service, contest(max_queries=7))["id"]
    resume = f"/v1/runs/{run}/resume"
    for changes, field in [(None, "max_queries"), ({"k": 2, "max_queries": 99}, "k")]:
        refused = service.call("POST", resume, changes)
        assert (refused.status, refused.json["field"]) == (400, field)
    assert service.call("POST", resume, {"max_queries": 99}).status == 202
    result = service.ended(run)["result"]
    assert result["shortlist"] == ["e19", "e18"]
    assert result["cost"]["judge_calls"] == result["cost"]["queries"]
    assert service.call("POST", resume).status == 409


def test_only_an_ended_run_is_resumed_or_deleted(service):
    run = service.post(contest(rate=1)).json["id"]
    path = f"/v1/runs/{run}"
    assert service.call("POST", f"{path}/resume").status == 409
    assert service.call("DELETE", path).status == 409
    assert service.post(contest(reuse=run)).json["field"] == "reuse"
    service.call("POST", f"{path}/cancel")
    assert service.call("POST", f"{path}/resume", {"rate": 1000}).status == 202
    assert service.ended(run)["result"]["complete"]
    assert service.call("DELETE", path).status == 204
    assert {service.call(method, path).status for method in ("GET", "DELETE")} == {404}


def test_a_run_reuses_another_and_outlives_it(service):
    first = finished(service, contest())
    order = contest(21, reuse=first["id"])
    estimate = service.call("POST", "/v1/estimates", order).json
    second = finished(service, order)
    cost = second["result"]["cost"]
    assert cost["reused"] == estimate["reused"] > 0
    assert cost["queries"] <= estimate["most_queries"] <= 5
    assert second["result"]["shortlist"] == ["e20", "e19"]

    refused = service.post(contest(reuse=first["id"], judge="other"))
    assert refused.json["field"] == "reuse" and "--" not in refused.json["error"]
    service.call("DELETE", f"/v1/runs/{first['id']}")
    assert "Verified" in service.call("GET", f"/v1/runs/{second['id']}/report").text
    trace = service.call("GET", f"/v1/runs/{second['id']}/export?format=trace").text
    assert json.loads(trace)["traceEvents"]


def test_a_sealed_roster(tmp_path):
    _, ports = write_roster(tmp_path, "ab")
    peer = "peer --sealed --roster roster.toml --id"
    order = {"kind": "roster", "roster": "bids", "k": 0}
    with (
        started(peer, "a --value 1"),
        started(peer, "b --value 2"),
        serving(tmp_path, "--roster bids=roster.toml") as service,
    ):
        wait_until(lambda: all(map(listens, ports.values())))
        sealed, mixed = finished(service, order | {"sealed": True}), finished(service, order)
        service.call("DELETE", f"/v1/runs/{mixed['id']}")
    assert sealed["result"]["shortlist"] == ["b"]
    assert mixed["status"] == "failed" and "a, b" in mixed["error"]
    assert [folder.name for folder in Path("data/runs").iterdir()] == [sealed["id"]]
