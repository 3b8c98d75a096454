"""A result as a program gets it: with its own items, `to_dict` and a view for notebooks."""

from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from robustmax_dist.model import result as plain
from robustmax_dist.present.notebook import as_html

T = TypeVar("T")


class Result(plain.Result[T]):
    def to_dict(self) -> dict[str, Any]:
        """The fields of the JSON, as dicts and lists. Your own items stay as they are."""
        fields = msgspec.structs.asdict(self)
        items = {name: fields[name] for name in plain.HOLD_ELEMENTS if fields[name]}
        emptied = msgspec.structs.replace(self, **{name: [0] for name in items}, leaderboard=[])
        items["leaderboard"] = map(msgspec.structs.asdict, self.leaderboard)
        builtins: dict[str, Any] = msgspec.to_builtins(emptied)
        return builtins | {name: list(held) for name, held in items.items()}

    def _repr_html_(self) -> str:
        return as_html(self)


def with_items(result: plain.Result[str], items: Mapping[str, T]) -> Result[T]:
    """With the program's own items in place of their ids."""
    return Result(**msgspec.structs.asdict(plain.renamed(result, items.__getitem__)))
