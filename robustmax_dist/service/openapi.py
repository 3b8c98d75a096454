"""The API's description. Its schemas come from the same types that read and write the bodies."""

from importlib.metadata import version
from typing import Any

import msgspec

from robustmax_actors.errors import without_flags
from robustmax_dist.model.costs import Estimate
from robustmax_dist.model.options import declared
from robustmax_dist.model.plan import Contest, RosterContest, Simulation, Source
from robustmax_dist.model.result import Result
from robustmax_dist.present.export import MEDIA_TYPES
from robustmax_dist.service.orders import ANY_ORDER, CHOICES, ORDERS, RESUME
from robustmax_dist.service.routes import MOST_LISTED, Choices, RunList
from robustmax_dist.service.store import RunView

Json = dict[str, Any]

_OPTIONS = {
    "SimulateOrder": declared(Simulation),
    "SelectOrder": declared(Contest) | declared(Source),
    "RosterOrder": declared(RosterContest),
    "ResumeOrder": {
        name: field.reworded(usual="as before")
        for name, field in (declared(Simulation) | declared(Contest)).items()
    },
}
_TEXT = {"type": "string"}
_REFUSALS = {
    400: "A bad field, which `field` names",
    401: "The token is missing or wrong",
    403: "A foreign Host or Origin",
    404: "No such run",
    409: "The run's state, or an earlier use of the idempotency key, does not allow this",
    413: "The body is over 32 MiB",
    429: "The queue is full",
    507: "The service cannot write to its disk",
}


class Problem(msgspec.Struct):
    error: str
    field: str | None = None


class Health(msgspec.Struct):
    status: str


def describe_api() -> Json:
    (order, run, runs, choices, result, problem, health, changes, estimate, contest), schemas = (
        msgspec.json.schema_components(
            [
                ANY_ORDER,
                RunView,
                RunList,
                Choices,
                Result[str],
                Problem,
                Health,
                RESUME,
                Estimate,
                ORDERS["select"],
            ],
            ref_template="#/components/schemas/{name}",
        )
    )
    schemas["RunView"]["properties"]["result"] = {"anyOf": [result, {"type": "null"}]}
    for name, options in _OPTIONS.items():
        for field in schemas[name]["properties"].keys() & options.keys() - {"judge", "roster"}:
            option = options[field].option
            usual = f" By default: {option.usual}." if option.usual else ""
            schemas[name]["properties"][field]["description"] = without_flags(option.help) + usual
        for field in schemas[name]["properties"].keys() & CHOICES.keys():
            unchanged = [None] if name == "ResumeOrder" else []
            schemas[name]["properties"][field]["enum"] = CHOICES[field] + unchanged

    def operation(
        summary: str, content: Json, *refusals: int, status: int = 200, **more: Any
    ) -> Json:
        responses = {str(status): {"description": summary, "content": content}}
        for code in (*refusals, 401, 403):
            responses[str(code)] = {"description": _REFUSALS[code], "content": _json(problem)}
        return {"summary": summary, "responses": responses, **more}

    def of_run(method: str, summary: str, content: Json, *refusals: int, **query: Json) -> Json:
        parameters = [_parameter("id", "path", _TEXT)]
        parameters += [_parameter(name, "query", schema) for name, schema in query.items()]
        return {method: operation(summary, content, 404, *refusals, parameters=parameters)}

    create = operation(
        "Queue a run",
        _json(run),
        *(400, 409, 413, 429, 507),
        status=202,
        requestBody={"required": True, "content": _json(order)},
        parameters=[_parameter("Idempotency-Key", "header", _TEXT | {"maxLength": 200})],
    )
    resume = of_run(
        "post",
        "Go on with a run that failed, was cancelled or is incomplete",
        _json(run),
        400,
        409,
        413,
        429,
        507,
    )
    resume["post"]["requestBody"] = {"content": _json(changes)}
    resume["post"]["responses"]["202"] = resume["post"]["responses"].pop("200")
    delete = of_run("delete", "Delete an ended run, with its journal and entries", {}, 409, 507)
    delete["delete"]["responses"]["204"] = delete["delete"]["responses"].pop("200")
    limit = {"type": "integer", "minimum": 1, "maximum": MOST_LISTED, "default": 100}
    paging = [_parameter("limit", "query", limit), _parameter("before", "query", _TEXT)]
    paths = {
        "/v1/runs": {
            "post": create,
            "get": operation("List runs, newest first", _json(runs), 400, parameters=paging),
        },
        "/v1/runs/{id}": of_run("get", "A run, with its result once it is done", _json(run))
        | delete,
        "/v1/runs/{id}/resume": resume,
        "/v1/estimates": {
            "post": operation(
                "The most that a contest can cost; nothing is asked",
                _json(estimate),
                400,
                413,
                507,
                requestBody={"required": True, "content": _json(contest)},
            )
        },
        "/v1/runs/{id}/cancel": of_run("post", "Cancel a run", _json(run), 409, 507),
        "/v1/runs/{id}/events": of_run(
            "get", "The run as JSON in each event, until it ends", {"text/event-stream": {}}
        ),
        "/v1/runs/{id}/export": of_run(
            "get",
            "The answers so far",
            {media_type: {} for media_type in MEDIA_TYPES.values()},
            *(400, 409),
            format={"type": "string", "enum": list(MEDIA_TYPES), "default": "csv"},
        ),
        "/v1/runs/{id}/report": of_run(
            "get", "The report of a done run", {"text/html": {}}, 400, 409, explain=_TEXT
        ),
        "/v1/choices": {"get": operation("What orders may name", _json(choices))},
        "/healthz": {"get": operation("Whether the service is up", _json(health), security=[])},
        "/metrics": {"get": operation("Metrics for Prometheus", {"text/plain": {}})},
        "/openapi.json": {"get": operation("This description", _json({"type": "object"}))},
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "robustmax", "version": version("robustmax")},
        "paths": paths,
        "security": [{}, {"token": []}],
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _json(schema: Json) -> Json:
    return {"application/json": {"schema": schema}}


def _parameter(name: str, place: str, schema: Json) -> Json:
    return {"name": name, "in": place, "required": place == "path", "schema": schema}
