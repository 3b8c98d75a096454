"""Resuming, reusing, estimating and deleting, through the routes."""

import base64
import json
import re
import shutil
from pathlib import Path

import pytest

from robustmax_dist.model.plan import Contest
from robustmax_dist.service.worker import _for_a_client
from support.commands import listens, started, wait_until, write_roster
from support.service import JUDGE, serving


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


def test_a_limit_on_queries_must_be_raised_and_no_answer_is_bought_twice(service):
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


def test_a_cancelled_round_robin_gives_its_leaderboard_so_far(service):
    run = service.post(contest(algorithm="round-robin", rate=5)).json["id"]
    wait_until(lambda: (service.run(run)["progress"] or {}).get("queries"))
    service.call("POST", f"/v1/runs/{run}/cancel")
    board = service.call("GET", f"/v1/runs/{run}/export?format=leaderboard")
    assert (board.status, len(board.text.splitlines())) == (200, 21)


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


def test_a_budget_is_checked_at_once_and_a_complete_run_may_get_more(service):
    order = {name: value for name, value in contest(rank=True).items() if name != "k"}
    assert service.post(order).json["field"] == "k"
    refused = service.post(order | {"budget": "1n"})
    assert refused.json["field"] == "budget" and "least that serves is 40" in refused.json["error"]

    run = finished(service, order | {"budget": "3n"})
    path = f"/v1/runs/{run['id']}"
    assert (run["result"]["k"], run["result"]["budget"]) == (1, {"calls": 60, "spent": 60})
    assert service.call("POST", f"{path}/resume", {"budget": 59}).json["field"] == "budget"
    assert service.run(run["id"])["result"] == run["result"]
    assert service.call("POST", f"{path}/resume", {"budget": 100}).status == 202
    assert service.ended(run["id"])["result"]["cost"]["judge_calls"] in range(61, 101)
    assert len(service.call("GET", f"{path}/export?format=leaderboard").text.splitlines()) == 21

    plain = finished(service, contest(max_queries=9))["id"]
    assert service.call("GET", f"/v1/runs/{plain}/export?format=leaderboard").status == 409
    assert service.call("POST", f"/v1/runs/{plain}/resume", {"budget": "5n"}).status == 202
    assert service.ended(plain)["result"]["shortlist"][0] == "e19"


def test_reuse_reads_the_earlier_file_as_it_was_read(service):
    text = "team;v;price\n" + "".join(f"t{v};{v};{v},50\n" for v in range(6))
    file = {"format": "csv", "base64": base64.b64encode(text.encode()).decode()}
    order = {"kind": "select", "k": 1, "judge": "by-v"}
    first = finished(service, order | {"file": file, "id_column": "team", "raw": True})
    again = finished(service, order | {"reuse": first["id"]})["result"]
    assert again["shortlist"] == ["t5", "t4"] and again["cost"]["queries"] == 0


def test_a_result_outlives_a_later_attempt_and_is_counted_once(tmp_path):
    def spent(progress):
        return progress["budget"]["spent"] if progress else 0

    def counted():
        return float(re.search(r"(?m)^robustmax_queries_total (.+)", metrics().text)[1])

    with serving(tmp_path) as service:
        run = finished(service, contest(budget=45))
        path, metrics = f"/v1/runs/{run['id']}", lambda: service.call("GET", "/metrics")
        board = service.call("GET", f"{path}/export?format=leaderboard").text
        answers = service.call("GET", f"{path}/export").text

        service.call("POST", f"{path}/resume", {"budget": 99, "rate": 2})
        wait_until(lambda: spent(service.run(run["id"])["progress"]) > 45)
        assert service.run(run["id"])["result"] is None
        cancelled = service.call("POST", f"{path}/cancel").json
        Path("judge.py").write_text(JUDGE + "# edited")
        service.call("POST", f"{path}/resume", {"rate": 1000})
        refused = service.ended(run["id"])
        assert (cancelled["status"], refused["status"]) == ("cancelled", "failed")
        assert cancelled["result"] == refused["result"] == run["result"]
        assert refused["controls"]["resume"] == {"accept_changed_judge": False}
        assert "Proved: " in service.call("GET", f"{path}/report").text
        assert service.call("GET", f"{path}/export?format=leaderboard").text == board
        assert service.call("GET", f"{path}/export").text == answers

        service.call("POST", f"{path}/resume", {"accept_changed_judge": True})
        assert counted() == run["result"]["cost"]["queries"]
        assert counted() < service.ended(run["id"])["result"]["cost"]["queries"] == counted()
        assert service.call("GET", f"{path}/export?format=leaderboard").text != board


@pytest.mark.parametrize("name", ["reuse", "has changed", "budget 5", "--max-wait", "{0} {"])
def test_a_refusal_keeps_its_field_and_the_users_words(service, name):
    refused = service.post(contest(entries=[{"id": name, "v": 1}, {"id": name, "v": 2}])).json
    assert refused["field"] == "entries" and repr(name) in refused["error"]


def test_options_that_clash_at_a_resume_are_refused_by_their_fields(service):
    run = finished(service, contest(max_queries=3))["id"]
    refused = service.call("POST", f"/v1/runs/{run}/resume", {"budget": 99, "max_queries": 99})
    assert (refused.status, refused.json["field"]) == (400, "budget")
    assert "cannot be combined with max_queries" in refused.json["error"]


@pytest.mark.parametrize("first", [{}, {"max_queries": 9}, {"algorithm": "round-robin"}])
def test_a_result_keeps_its_own_limits_when_a_first_budget_is_cancelled(service, first):
    run = finished(service, contest(8, **first))
    path = f"/v1/runs/{run['id']}"
    assert service.call("POST", f"{path}/resume", {"budget": 99, "rate": 0.5}).status == 202
    wait_until(lambda: service.run(run["id"])["status"] != "queued")
    service.call("POST", f"{path}/cancel")
    after = service.run(run["id"])
    assert after["status"] == "cancelled" and after["view"] == run["view"]
    assert service.call("GET", f"{path}/report").status == 200
    assert after["controls"]["downloads"] == run["controls"]["downloads"]


@pytest.mark.parametrize("field", ["id_column", "task_column", "encoding"])
def test_an_option_for_reading_that_does_not_fit_is_named(service, field):
    file = {"format": "csv", "base64": base64.b64encode(b"id,v\na,1\nb,2\n").decode()}
    assert service.post(contest(entries=None, file=file, **{field: "zz"})).json["field"] == field


def test_a_contest_whose_folder_is_gone_is_not_resumed(tmp_path):
    with serving(tmp_path) as service:
        run = finished(service, contest())["id"]
        shutil.rmtree(next(tmp_path.rglob(run)))
        refused = service.call("POST", f"/v1/runs/{run}/resume", {"budget": 99})
    assert (refused.status, refused.json["error"]) == (409, "the run has no journal")


def test_no_note_or_error_shows_a_folder_of_the_server(tmp_path):
    (elsewhere := tmp_path / "else" / "where").mkdir(parents=True)
    (elsewhere / "j.py").write_text("def better(a, b):\n    open(__file__ + '.gone')\n")
    table = base64.b64encode(b"prompt,answer\na,1\nb,2\nc,3\n").decode()
    order = {"kind": "select", "k": 1, "judge": "far", "file": {"format": "csv", "base64": table}}
    with serving(tmp_path, f"--judge far={elsewhere}/j.py:better") as service:
        estimate = service.call("POST", "/v1/estimates", order)
        failed = finished(service, order)
    assert any("entries.csv" in note for note in estimate.json["notes"])
    assert "j.py.gone" in failed["error"]
    assert (
        str(tmp_path) not in estimate.text + json.dumps(failed) and "else/" not in failed["error"]
    )


@pytest.mark.parametrize("directory", ["/", "/v1", "."])
def test_a_url_in_an_error_keeps_its_slashes(directory):
    said = "cannot reach http://127.0.0.1:9/v1/x from ../y"
    assert _for_a_client(said, Path("/data/run"), Contest(k=1, directory=directory)) == said


@pytest.mark.parametrize("before", ["file://", "sqlite:///", "-I", "x:"])
def test_a_folder_is_taken_out_whatever_stands_before_it(before):
    plan = Contest(k=1, directory="/srv/app")
    assert _for_a_client(f"no {before}/srv/app/a.db", Path("/data/run"), plan) == f"no {before}a.db"
