"""Whether a journal's answers are of the judge and the entries that are here now."""

import logging

from robustmax_actors.errors import InputError
from robustmax_actors.judges.base import Identity
from robustmax_actors.judges.fingerprints import OPAQUE
from robustmax_dist.journal.reader import Journal
from robustmax_dist.runs.setup.lineup import Identities, Lineup

log = logging.getLogger("robustmax")

_NAME_THE_JUDGE = 'name it with judge_id="..."'
_NAME_THE_ITEMS = "name them with key=, a function from an item to its content"


def same_judge(
    journal: Journal, now: Identity | None, *, accept_change: bool, resuming: bool = False
) -> Identity | None:
    """The identity to go on with. Raises `InputError` unless it is surely the journal's judge."""
    before = journal.header.judge
    if before is None or now is None or accept_change:
        return now
    from_python = getattr(journal.header.plan, "source", None) is None
    weakly_known = journal.format == 1 and from_python
    if "judge_id" in now and (_opaque(before) or weakly_known):
        return now  # its author vouches for it
    if weakly_known and before["name"].endswith("<lambda>") and not resuming:
        raise InputError(f"{journal.path} cannot tell one lambda from another; {_NAME_THE_JUDGE}")
    if changed := [part for part, value in before.items() if now.get(part) != value]:
        accept = "accept_changed_judge=True" if from_python else "--accept-changed-judge"
        raise InputError(
            f"the judge has changed since {journal.path} was written "
            f"({_changes(changed, before, now)}), "
            f"and old verdicts would mix with new; start a new run, or pass {accept} if it still "
            "judges alike"
        )
    for part in _opaque(before):
        unknown = f"{part} is a {before[part].removeprefix(OPAQUE)}, which has no fingerprint"
        if " global " not in part:
            raise InputError(
                f"this may be another judge than {journal.path} had: {unknown}; {_NAME_THE_JUDGE}"
            )
        log.warning("%s, so a change to it would go unnoticed; %s", unknown, _NAME_THE_JUDGE)
        break
    if weakly_known:
        log.warning("%s knows its judge only by the name %s", journal.path, before["name"])
    return now if journal.format == 1 else before


def without_working_state(before: Identity, after: Identity) -> Identity:
    """What a judge changes as it works, such as a cache or a counter, is not who it is."""
    return {part: value for part, value in before.items() if after.get(part) == value}


def require_same_entries(journal: Journal, identities: Identities) -> None:
    if journal.ids is None and identities.ids is None:
        return
    digests = identities.digests or [""] * identities.n
    if journal.format == 1 and identities.digests_in_format_1:
        digests, exact = map(list, zip(*identities.digests_in_format_1(), strict=True))
        if not all(exact):
            log.warning(
                "%s is of format 1, which cannot show every change to such items", journal.path
            )
    elif identities.digests and not all([*digests, *(journal.digests or ())]):
        raise InputError(
            f"{journal.path} may be of other items, as some have no fingerprint; "
            f"{_NAME_THE_ITEMS}, in a new run"
        )
    before = dict(zip(journal.ids or (), journal.digests or (), strict=True))
    now = dict(zip(identities.ids or (), digests, strict=False))
    changes = [
        _some("added", [name for name in now if name not in before]),
        _some("removed", [name for name in before if name not in now]),
        _some("edited", [name for name in now if before.get(name, now[name]) != now[name]]),
    ]
    if not any(changes):
        changes = [
            _some("moved", [name for name, old in zip(now, before, strict=True) if name != old])
        ]
    if any(changes):
        raise InputError(
            f"the entries have changed since the run began ({'; '.join(filter(None, changes))}); "
            "restore them, or start a new run that reuses this one's answers"
        )


def is_reusable(lineup: Lineup) -> bool:
    """Whether a later run could know these entries and this judge again."""
    unknown = [part for part in _opaque(lineup.judge or {}) if " global " not in part]
    return all(lineup.identities.digests or [""]) and not unknown


def require_recognisable(lineup: Lineup, *, strictly: bool) -> None:
    """Before anything is paid for that a later run could not take up."""
    digests = lineup.identities.digests
    if digests and not all(digests):
        problem = f"item {digests.index('')} has no fingerprint, so no run can go on from this one"
        if strictly:
            raise InputError(f"{problem}; {_NAME_THE_ITEMS}")
        log.warning("%s; %s", problem, _NAME_THE_ITEMS)
    for part in _opaque(lineup.judge or {})[:1]:
        log.warning(
            "%s has no fingerprint; to go on from this run later, %s", part, _NAME_THE_JUDGE
        )


def _opaque(identity: Identity) -> list[str]:
    """The judge's own parts come before the globals that it uses."""
    parts = [
        part
        for part, value in identity.items()
        if part.startswith("judge") and value.startswith(OPAQUE)
    ]
    return sorted(set(parts) - {"judge_id"}, key=lambda part: (" global " in part, part))


def _changes(parts: list[str], before: Identity, now: Identity) -> str:
    named = ("name", "command", "judge_id", "model")
    said = [
        f"{part} was {before[part]!r}" + (f", and is {now[part]!r}" if part in now else "")
        if part in named
        else "its code"
        if part == "judge"
        else part.removeprefix("judge").lstrip(" .")
        for part in parts[:3]
    ]
    return "; ".join(said)


def _some(what: str, names: list[str]) -> str:
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return f"{what}: {', '.join(map(repr, names[:5]))}{more}" if names else ""
