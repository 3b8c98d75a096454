"""The API's handlers. openapi.py describes them."""

import asyncio
import secrets
import shutil
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web
from msgspec import Struct

from robustmax_dist.model.plan import AnyPlan
from robustmax_dist.present.export import MEDIA_TYPES
from robustmax_dist.service.admission import Admission
from robustmax_dist.service.offers import Offers, revised
from robustmax_dist.service.orders import (
    FieldError,
    Order,
    digest_of,
    read_changes,
    read_order,
)
from robustmax_dist.service.scheduler import Scheduler, worker
from robustmax_dist.service.showing import journal_of, title_of
from robustmax_dist.service.store import UNFINISHED, RunBrief, RunView, Store

MOST_LISTED = 1000
_SUFFIXES = {
    "trace": "trace.json",
    "table": "table.csv",
    "leaderboard": "leaderboard.csv",
    "latency": "waits.csv",
}
_READERS = 4
_CHUNK_BYTES = 1 << 18
_BODY_SECONDS = 120


class RunList(Struct):
    runs: list[RunBrief]


def reply(document: object, status: int = 200) -> web.Response:
    body = msgspec.json.encode(document)
    return web.Response(body=body, status=status, content_type="application/json")


class Api:
    def __init__(self, store: Store, scheduler: Scheduler, offers: Offers) -> None:
        self._store = store
        self._scheduler = scheduler
        self._offers = offers
        self._admission = Admission(store, offers)
        self._readers = asyncio.Semaphore(_READERS)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/v1/runs", self._create),
            web.get("/v1/runs", self._list, allow_head=False),
            web.get("/v1/runs/{id}", self._get, allow_head=False),
            web.delete("/v1/runs/{id}", self._delete),
            web.post("/v1/runs/{id}/cancel", self._cancel),
            web.post("/v1/runs/{id}/resume", self._resume),
            web.post("/v1/estimates", self._estimate),
            web.get("/v1/runs/{id}/events", self._events, allow_head=False),
            web.get("/v1/runs/{id}/export", self._export, allow_head=False),
            web.get("/v1/runs/{id}/report", self._report, allow_head=False),
            web.get("/v1/choices", self._choices, allow_head=False),
        ]

    async def _create(self, request: web.Request) -> web.Response:
        key = request.headers.get("Idempotency-Key")
        if key is not None and not (0 < len(key) <= 200 and key.isascii() and key.isprintable()):
            raise FieldError("Idempotency-Key", "must be 1 to 200 printable ASCII characters")
        order = read_order(await _body(request))
        digest = digest_of(order)
        run = self._earlier_run(key, digest) or await self._admit(order, key, digest)
        response = reply(self._scheduler.view(run), 202)
        response.headers["Location"] = f"/v1/runs/{run}"
        return response

    async def _admit(self, order: Order, key: str | None, digest: str) -> str:
        run = secrets.token_hex(8)
        folder = self._store.folder(run)
        try:
            if order["kind"] == "select":  # before its entries are read
                self._require_room()
            plan, shown, _ = await self._admission.lay_out(order, folder)
            # Others were served meanwhile. From here to the end, nothing waits.
            if twin := self._earlier_run(key, digest):
                return twin
            self._require_room()
            self._store.add(run, shown, plan, key, digest)
            self._scheduler.enqueue(run)
            return run
        finally:
            if not self._store.view(run):
                shutil.rmtree(folder, ignore_errors=True)

    async def _estimate(self, request: web.Request) -> web.Response:
        order, folder = read_order(await _body(request)), self._store.folder(secrets.token_hex(8))
        if order["kind"] != "select":
            raise FieldError("kind", "must be select")
        try:
            *_, estimate = await self._admission.lay_out(order, folder, estimate=True)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        return reply(msgspec.Raw(estimate.strip()))

    async def _resume(self, request: web.Request) -> web.Response:
        self._view(request)
        changes = read_changes(await _body(request))
        run = self._ended(request)
        if run.view and run.request["kind"] == "select":  # else it would pay for them all again
            self._journal(run)
        ending = msgspec.json.decode(run.result) if run.status == "done" else {}
        lacks_answers = ending and (ending["cost"]["unanswered"] or ending.get("late"))
        if ending.get("complete") and "budget" not in changes and not lacks_answers:
            raise web.HTTPConflict(text="the run is complete")
        if ending.get("stopped") and "budget" not in changes:
            _require_a_higher_limit(ending, changes)
        shown, accept = run.request | changes, changes.pop("accept_changed_judge")
        plan = revised(msgspec.json.decode(self._store.plan(run.id), type=AnyPlan), changes)
        if "budget" in changes:
            await self._admission.check("estimate", self._store.folder(run.id), plan, accept)
            self._ended(request)
            shown["max_queries"] = None
        self._require_room()
        self._store.requeue(run.id, shown, plan)
        self._scheduler.enqueue(run.id)
        return reply(self._scheduler.view(run.id), 202)

    async def _delete(self, request: web.Request) -> web.Response:
        run = self._ended(request)
        self._store.delete(run.id)
        await asyncio.to_thread(shutil.rmtree, self._store.folder(run.id), ignore_errors=True)
        return web.Response(status=204)

    def _ended(self, request: web.Request) -> RunView:
        run = self._view(request)
        if run.status in UNFINISHED:
            raise web.HTTPConflict(text=f"the run has not ended: it is {run.status}")
        return run

    def _earlier_run(self, key: str | None, digest: str) -> str | None:
        earlier = self._store.by_key(key)
        if earlier and earlier[1] != digest:
            raise web.HTTPConflict(text="this Idempotency-Key was used for a different order")
        return earlier[0] if earlier else None

    def _require_room(self) -> None:
        if self._scheduler.is_full:
            raise web.HTTPTooManyRequests(text="the queue is full", headers={"Retry-After": "5"})

    async def _list(self, request: web.Request) -> web.Response:
        limit = request.query.get("limit", "100")
        if not (limit.isdecimal() and len(limit) < 5 and 0 < int(limit) <= MOST_LISTED):
            raise FieldError("limit", f"must be from 1 to {MOST_LISTED}")
        runs = self._store.newest(int(limit), _text_parameter(request, "before"))
        for run in runs:
            run.progress, run.title = self._scheduler.standings.get(run.id), title_of(run.request)
        return reply(RunList(runs))

    async def _get(self, request: web.Request) -> web.Response:
        return reply(self._view(request))

    async def _cancel(self, request: web.Request) -> web.Response:
        run = self._view(request)
        if run.status in UNFINISHED:
            await self._scheduler.cancel(run.id)
        elif run.status != "cancelled":
            raise web.HTTPConflict(text=f"the run has ended: it is {run.status}")
        return reply(self._view(request))

    async def _events(self, request: web.Request) -> web.StreamResponse:
        run = self._view(request)
        response = web.StreamResponse(headers={"Content-Type": "text/event-stream"})
        await response.prepare(request)
        async for view in self._scheduler.watch(run.id):
            await response.write(b"data: %b\n\n" % msgspec.json.encode(view))
        return response

    async def _export(self, request: web.Request) -> web.StreamResponse:
        run, form = self._view(request), request.query.get("format", "csv")
        if form not in MEDIA_TYPES:
            raise FieldError("format", f"must be one of {', '.join(MEDIA_TYPES)}")
        excel = request.query.get("excel", "false")
        if excel not in ("false", "true" if MEDIA_TYPES[form] == "text/csv" else "false"):
            raise FieldError("excel", "must be false, or for CSV true")
        arguments = [form, "excel"] if excel == "true" else [form]
        response, suffix = web.StreamResponse(), _SUFFIXES.get(form, form)
        response.content_type, response.charset = MEDIA_TYPES[form], "utf-8"
        response.headers["Content-Disposition"] = f'attachment; filename="{run.id}.{suffix}"'
        async with self._readers, worker("export", self._journal(run), *arguments) as process:
            assert process.stdout
            chunk = await process.stdout.read(_CHUNK_BYTES)
            if not chunk and await process.wait() == 2 and form == "leaderboard":
                raise web.HTTPConflict(text="the run has no leaderboard")
            await response.prepare(request)
            while chunk:
                await asyncio.wait_for(response.write(chunk), _BODY_SECONDS)
                chunk = await process.stdout.read(_CHUNK_BYTES)
            if await process.wait() and request.transport:
                request.transport.abort()  # half an export must not pass for a whole one
        return response

    async def _report(self, request: web.Request) -> web.Response:
        run, element = self._view(request), _text_parameter(request, "explain")
        chosen = [] if element is None else [element]
        async with self._readers, worker("report", self._journal(run), *chosen) as process:
            assert process.stdout
            page, status = await process.stdout.read(), await process.wait()
        if status == 2 and chosen:
            raise FieldError("explain", "the run has no such element, or several like it")
        if status:
            raise web.HTTPConflict(text="the run's journal cannot be read")
        return web.Response(body=page, content_type="text/html", charset="utf-8")

    async def _choices(self, request: web.Request) -> web.Response:
        return reply(await asyncio.to_thread(self._offers.choices))  # it imports the adversaries

    def _view(self, request: web.Request) -> RunView:
        run = request.match_info["id"]
        view = self._scheduler.view(run) if run.isascii() else None
        if view is None:
            raise web.HTTPNotFound(text="no such run")
        return view

    def _journal(self, run: RunView) -> Path:
        if file := journal_of(run, self._store.folder(run.id)):
            return file
        raise web.HTTPConflict(text="the run has no journal")


def _require_a_higher_limit(ending: dict[str, Any], changes: Order) -> None:
    if budget := ending.get("budget"):
        raise FieldError("budget", f"must be raised above the {budget['spent']:,} that are spent")
    if changes.get("max_queries", 0) <= (spent := ending["cost"]["queries"]):
        raise FieldError("max_queries", f"must be raised above the {spent:,} that are spent")


async def _body(request: web.Request) -> bytes:
    if (request.content_length or 0) > request.client_max_size:  # refused without reading it
        raise web.HTTPRequestEntityTooLarge(request.client_max_size, request.content_length or 0)
    try:
        return await asyncio.wait_for(request.read(), _BODY_SECONDS)
    except (TimeoutError, web.RequestPayloadError):
        raise FieldError(None, "the body did not arrive whole") from None


def _text_parameter(request: web.Request, name: str) -> str | None:
    text = request.query.get(name)
    if text is not None and (len(text) > 1000 or not text.isprintable()):
        raise FieldError(name, "must be at most 1,000 printable characters")
    return text
