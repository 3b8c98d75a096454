"""What a run returns. `--json` prints a `Result` field for field."""

from collections.abc import Sequence
from typing import Any, Generic, Literal, TypeVar, cast

import msgspec
from msgspec import Struct

from robustmax_dist.model.costs import Cost, Latency

T = TypeVar("T")
U = TypeVar("U")


class Truth(Struct, kw_only=True):
    maximum: str
    corrupted: list[str]
    kept: bool


class Result(Struct, Generic[T], kw_only=True, omit_defaults=True):
    format: int
    algorithm: str
    n: int
    k: int
    seed: int
    shortlist: list[T]
    """Fewest losses first, and the unreachable last."""
    losses: list[int]
    """Of each member of the shortlist."""
    unreachable: list[T]
    complete: bool
    stopped: Literal["max-queries"] | None
    seconds: float
    cost: Cost
    floor: int
    latency_ms: Latency
    risk: float | None
    """The probability, at most, that the best was dropped. None where there is no such bound."""
    unreachable_hosts: dict[str, str]
    """Each host that was down at the end, and why."""
    self_reported: list[str]
    """The fields of `cost` that rest on the word of other parties."""
    first_error: str | None
    journal: str | None
    truth: Truth | None = None
    """Known in simulations only, and left out of the JSON otherwise."""

    def to_dict(self) -> dict[str, Any]:
        """The fields of the JSON, as dicts and lists. Your own items stay as they are."""
        fields = msgspec.structs.asdict(self)
        items = {name: fields[name] for name in _HOLD_ITEMS if fields[name]}
        emptied = msgspec.structs.replace(self, **{name: [0] for name in items})
        plain: dict[str, Any] = msgspec.to_builtins(emptied)
        return plain | {name: list(held) for name, held in items.items()}

    def _repr_html_(self) -> str:
        from robustmax_dist.model.notebook import as_html

        return as_html(self)


_HOLD_ITEMS = ("shortlist", "unreachable")


def with_items(result: Result[str], items: Sequence[U]) -> Result[U]:
    """For a run whose ids are positions: the same, with the items in their place."""

    def look_up(held: Any) -> Any:
        return items[int(held)] if isinstance(held, str) else held and list(map(look_up, held))

    found = {name: look_up(getattr(result, name)) for name in _HOLD_ITEMS}
    return cast("Result[U]", msgspec.structs.replace(result, **found))
