"""A result as a program gets it: with its own items, `to_dict` and a view for notebooks."""

from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from robustmax_dist.model import result as plain
from robustmax_dist.present.notebook import as_html

T = TypeVar("T")

_HOLD_ITEMS = [
    field.name
    for field in msgspec.structs.fields(plain.Result)
    if getattr(field.type, "__parameters__", ()) and field.name != "leaderboard"
]
"""The fields whose type has a T in it. Each is a list of elements, or of lists of them."""


class Result(plain.Result[T]):
    def to_dict(self) -> dict[str, Any]:
        """The fields of the JSON, as dicts and lists. Your own items stay as they are."""
        fields = msgspec.structs.asdict(self)
        items = {name: fields[name] for name in _HOLD_ITEMS if fields[name]}
        emptied = msgspec.structs.replace(self, **{name: [0] for name in items}, leaderboard=[])
        items["leaderboard"] = map(msgspec.structs.asdict, self.leaderboard)
        builtins: dict[str, Any] = msgspec.to_builtins(emptied)
        return builtins | {name: list(held) for name, held in items.items()}

    def _repr_html_(self) -> str:
        return as_html(self)


def with_items(result: plain.Result[str], items: Mapping[str, T]) -> Result[T]:
    """With the program's own items in place of their ids."""

    def look_up(held: Any) -> Any:
        return items[held] if isinstance(held, str) else held and list(map(look_up, held))

    found = {name: look_up(getattr(result, name)) for name in _HOLD_ITEMS}
    found["leaderboard"] = [row.about(look_up(row.entry)) for row in result.leaderboard]
    return Result(**msgspec.structs.asdict(result) | found)
