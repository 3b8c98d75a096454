"""Make a journal's run ready to go on, after checking that it is still the same contest."""

from pathlib import Path
from typing import Any

import msgspec

from robustmax_actors.errors import InputError
from robustmax_dist.algorithms.table import answered
from robustmax_dist.journal.reader import Journal, open_journal
from robustmax_dist.model.plan import revise
from robustmax_dist.runs.lineup import Lineup
from robustmax_dist.runs.runner import Run, line_up

_FREE_TO_CHANGE = {
    "max_queries",
    "timeout",
    "concurrency",
    "rate",
    "transport",
    "hosts",
    "ray_address",
    "keys",
}
"""How the answers are got. Everything else bears on what they mean."""


def prepare_resume(
    path: Path,
    options: dict[str, Any],
    *,
    lineup: Lineup | None = None,
    accept_changed_judge: bool = False,
) -> Run:
    """`options` are the plan's fields that the user gave again; None means not given."""
    with open_journal(path) as journal:
        header = journal.header
        given = {name: value for name, value in options.items() if value is not None}
        for name, value in given.items():
            option = name.replace("_", "-")
            if not hasattr(header.plan, name):
                raise InputError(f"{option} does not apply to the run in {path}")
            if name not in _FREE_TO_CHANGE and value != (before := getattr(header.plan, name)):
                raise InputError(
                    f"{option} was {before!r} when the run began, and cannot change to {value!r}"
                )
        plan = revise(header.plan, **given)
        if given.get("transport", "ray") != "ray" and "ray_address" not in given:
            plan = msgspec.structs.replace(plan, ray_address=None)
        lineup = lineup or line_up(plan, header.run)
        _require_same_entries(journal, lineup)
        changed_judge = lineup.judge_digest != header.judge_digest
        if changed_judge and not accept_changed_judge and _holds_answers(journal):
            raise InputError(
                "the judge has changed since the run began, and old verdicts would mix with new; "
                "start a new run, or pass --accept-changed-judge if it still judges alike"
            )
    header = msgspec.structs.replace(header, plan=plan, judge_digest=lineup.judge_digest)
    return Run(header, lineup, path, resumed=True)


def _require_same_entries(journal: Journal, lineup: Lineup) -> None:
    before = dict(zip(journal.ids or (), journal.digests or (), strict=True))
    now = dict(zip(lineup.ids or (), lineup.digests or [""] * lineup.n, strict=False))
    changes = [
        _some("added", [name for name in now if name not in before]),
        _some("removed", [name for name in before if name not in now]),
        _some("edited", [name for name in now if before.get(name, now[name]) != now[name]]),
    ]
    if not any(changes):
        moved = [name for name, old in zip(now, before, strict=True) if name != old]
        changes = [_some("moved", moved)]
    if any(changes):
        raise InputError(
            f"the entries have changed since the run began ({'; '.join(filter(None, changes))}); "
            "restore them, or start a new run"
        )


def _some(what: str, names: list[str]) -> str:
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return f"{what}: {', '.join(map(repr, names[:5]))}{more}" if names else ""


def _holds_answers(journal: Journal) -> bool:
    return any(answered(played.outcomes).any() for played in journal.rounds())
