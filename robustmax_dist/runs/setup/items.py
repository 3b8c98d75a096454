"""Line up a contest over a program's own objects."""

import logging
import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice
from typing import Any

import msgspec
import numpy as np

from robustmax_actors.errors import InputError, describe
from robustmax_actors.judges.base import Judge
from robustmax_actors.judges.fingerprints import OpaqueError, fingerprint
from robustmax_actors.judges.function import FunctionJudge
from robustmax_dist.model.plan import MOST_ELEMENTS, Contest
from robustmax_dist.runs.setup.contest import (
    JUDGE_TIMEOUT,
    line_up_entries,
    load_judge,
    texts_for_model,
)
from robustmax_dist.runs.setup.lineup import Identities, Lineup, digest

log = logging.getLogger("robustmax")

Key = Callable[[Any], object]


def gather(items: Iterable[Any]) -> list[Any]:
    """The items as a list. Those of a table are its rows, as dicts."""
    if isinstance(items, str) and os.path.exists(items):  # noqa: PTH110, which raises for long text
        log.warning("the letters of %r compete, not the entries of that file", items)
    rows = _rows_of(items)
    try:
        rows = iter(rows)
    except TypeError:
        raise InputError(
            f"the items must be iterable or a table, not {type(items).__name__}"
        ) from None
    gathered = list(islice(rows, MOST_ELEMENTS + 1))
    _require_count(len(gathered))
    return gathered


def line_up_items(
    plan: Contest,
    items: list[Any],
    better: Any,
    *,
    recorded: bool,
    key: Key | None,
    judge_id: str | None,
) -> Lineup:
    """Fingerprints are taken only for a draw, or for a run that is or reuses a `recorded` one."""
    ids = [str(position) for position in range(len(items))]
    judge: Judge
    if plan.judge_model is None:
        # Hosts trade positions, and the judge looks them up, so items need not be JSON or hashable.
        judge = FunctionJudge(
            better, lambda at: items[int(at)], plan.timeout or JUDGE_TIMEOUT
        ).prepare()
        entries = [at.encode() for at in ids]
    elif better is None:
        judge, entries = load_judge(plan), texts_for_model(plan, ids, list(map(_as_json, items)))
    else:
        raise InputError("give one judge: a function, or judge_model")
    identities = Identities(len(ids), ids)
    if recorded or plan.ties == "lot":
        digests = [_digest(item, key) for item in items]
        identities = Identities(
            len(ids), ids, digests, lambda: list(map(_digest_in_format_1, items))
        )
    if not recorded:
        return line_up_entries(plan, entries, identities, judge, None)
    if judge_id is not None:
        return line_up_entries(plan, entries, identities, judge, {"judge_id": str(judge_id)})
    lineup = line_up_entries(plan, entries, identities, judge, judge.identity())
    return replace(lineup, judge_now=judge.identity)


def _as_json(item: object) -> bytes:
    try:
        return msgspec.json.encode(item, enc_hook=lambda array: array.tolist())
    except (TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(
            f"a model is shown text or plain data, not a {type(item).__name__}"
        ) from None


def _rows_of(table: Any) -> Any:
    """pandas, polars and pyarrow iterate over columns. They are known by shape, not imported."""
    kind = type(table)
    if not hasattr(kind, "columns") and not hasattr(table, "columns"):
        return table
    if hasattr(kind, "collect") and not hasattr(kind, "__len__"):
        raise InputError("the items are a lazy table; pass its collect()")
    _require_count(len(table))
    names = getattr(table, "column_names", None) or list(table.columns)
    if len(set(map(str, names))) < len(names):
        raise InputError("the table has two columns of one name; rename one")
    for method in ("to_dicts", "to_pylist"):
        if hasattr(kind, method):
            return getattr(table, method)()
    index = getattr(table, "index", None) if hasattr(kind, "reset_index") else None
    names_the_rows = index is not None and (any(index.names) or index.dtype.kind != "i")
    if names_the_rows and not {name or "index" for name in table.index.names} & set(names):
        table = table.reset_index()
    return table.to_dict("records") if hasattr(kind, "to_dict") else table


def _require_count(count: int) -> None:
    if not 0 < count <= MOST_ELEMENTS:
        raise InputError(f"there must be between 1 and {MOST_ELEMENTS:,} items")


def _digest(item: object, key: Key | None) -> str:
    try:
        return fingerprint(key(item) if key else item)
    except OpaqueError:
        return ""
    except Exception as error:
        raise InputError(f"key raised {describe(error)}") from error


def _digest_in_format_1(item: object) -> tuple[str, bool]:
    exact = True

    def reduce(value: Any) -> Any:
        nonlocal exact
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        exact = False
        return getattr(value, "__qualname__", None) or getattr(value, "__dict__", None) or {}

    try:
        encoded = msgspec.json.encode(item, enc_hook=reduce, order="deterministic")
    except (TypeError, ValueError, RecursionError, OverflowError):
        encoded, exact = type(item).__qualname__.encode(), False
    return digest(encoded)[:16], exact
