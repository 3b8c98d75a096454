"""Check an order, and lay out its run's folder: the entries, and copies of what it reuses."""

import asyncio
import shutil
from pathlib import Path
from typing import Any

import msgspec

from robustmax_dist.model.options import declared
from robustmax_dist.model.plan import AnyPlan, Contest, Source
from robustmax_dist.service import JOURNAL, REUSED, Problem
from robustmax_dist.service.offers import Offers
from robustmax_dist.service.orders import FieldError, Order, Upload
from robustmax_dist.service.scheduler import worker
from robustmax_dist.service.store import UNFINISHED, Store

_CHECKERS = 4


class Admission:
    def __init__(self, store: Store, offers: Offers) -> None:
        self._store = store
        self._offers = offers
        self._checkers = asyncio.Semaphore(_CHECKERS)

    async def lay_out(
        self, order: Order, folder: Path, *, estimate: bool = False
    ) -> tuple[AnyPlan, dict[str, Any], str]:
        """Returns the plan, the order as it is shown, and for a contest that asks, its estimate."""
        runs = self._earlier_runs(order)
        earlier = [msgspec.json.decode(self._store.plan(run), type=Contest) for run in runs]
        if runs and order["entries"] is None and order["file"] is None:
            order = await self._with_entries_of(runs[0], earlier[0], order)
        # In a thread, because the first check of an algorithm imports it.
        plan = await asyncio.to_thread(self._offers.accept, order, folder)
        if order["seed"] is None and plan.tie_rule == "lot":
            plan.seed = next((old.seed for old in earlier if old.tie_rule == "lot"), plan.seed)
        shown = {name: value for name, value in order.items() if name not in ("entries", "file")}
        if (file := order.get("file")) and file.name:
            shown["title"] = file.name
            plan.name = plan.name or Path(file.name).stem or None
        folder.mkdir(parents=True)
        if plan.file is None:
            return plan, shown, "null"
        entries = file.base64 if file else msgspec.json.encode(order["entries"])
        await asyncio.to_thread(Path(plan.file.path).write_bytes, entries)
        for number, run in enumerate(runs):
            await asyncio.to_thread(
                _copy_journal, self._store.folder(run), folder / REUSED.format(f"{number:02}")
            )
        job = "estimate" if estimate or earlier or plan.has_budget or plan.has_tasks else "check"
        return plan, shown, await self.check(job, folder, plan, order["accept_changed_judge"])

    async def check(self, job: str, folder: Path, plan: AnyPlan, accept_changed_judge: bool) -> str:
        """Have a worker read what the run needs, and return what it says."""
        flags = ["accept"] if accept_changed_judge else []
        async with (
            self._checkers,
            worker(job, folder, msgspec.json.encode(plan).decode(), *flags) as process,
        ):
            assert process.stdout
            outcome, _, text = (await process.stdout.read()).decode().partition(" ")
        if outcome == "done":
            return text
        if outcome != "failed":
            raise FieldError("entries", "they could not be read")
        failure = msgspec.json.decode(text, type=Problem)
        raise FieldError(failure.field or "entries", failure.error)

    def _earlier_runs(self, order: Order) -> list[str]:
        named = order.get("reuse") or []
        runs = [named] if isinstance(named, str) else named
        for run in runs:
            view = self._store.view(run)
            if (
                not view
                or view.request["kind"] != "select"
                or not (self._store.folder(run) / JOURNAL).is_file()
            ):
                raise FieldError("reuse", f"there is no contest {run} with a journal")
            if view.status in UNFINISHED:
                raise FieldError("reuse", f"the run {run} has not ended")
        return runs

    async def _with_entries_of(self, run: str, plan: Contest, order: Order) -> Order:
        """That run's file, and how it was read, as far as the order is silent."""
        assert plan.source
        view, file = self._store.view(run), self._store.folder(run) / Path(plan.source.path).name
        if not view or not file.is_file():
            raise FieldError("entries", f"those of the run {run} are gone; give entries or file")
        reading = {name: getattr(plan.source, name) for name in declared(Source)}
        reading |= {"task_column": plan.task_column, "missing": plan.missing}
        form: Any = file.suffix.removeprefix(".")
        upload = Upload(form, await asyncio.to_thread(file.read_bytes), view.request.get("title"))
        return (
            order | {name: order[name] or was for name, was in reading.items()} | {"file": upload}
        )


def _copy_journal(folder: Path, copy: Path) -> None:
    """So that the earlier run may be deleted or resumed meanwhile. A cancelled one has a log."""
    for suffix in ("", "-wal"):
        if (file := folder / f"{JOURNAL}{suffix}").is_file():
            shutil.copyfile(file, f"{copy}{suffix}")
