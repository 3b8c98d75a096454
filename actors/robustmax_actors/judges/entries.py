"""An entry of a file, as a Python judge gets it."""

import json
from collections.abc import Collection
from typing import Any

import msgspec


class Row(dict[str, Any]):
    """A row by column name. "Score" is found as "score" too: people retype their headers."""

    def __missing__(self, name: str) -> Any:
        for column in self:
            if isinstance(name, str) and column.casefold() == name.casefold():
                return self[column]
        raise KeyError(name)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.casefold() in map(str.casefold, self)

    def get(self, name: str, default: Any = None, /) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


class Grouped(str):
    """A cell such as "1,234,567", which may be a list or a number.

    It is the text as written, and `float()` and `int()` read it all the same.
    """

    def __int__(self) -> int:
        digits = int("".join(filter(str.isdecimal, self)) or str(self))
        return -digits if self.startswith(("-", "\u2212", "(")) else digits

    def __float__(self) -> float:
        return float(int(self))


def decode_entry(text: bytes) -> Any:
    try:
        return msgspec.json.decode(text)
    except msgspec.DecodeError:
        return json.loads(text)  # which takes NaN


def revive_entry(text: bytes, grouped_columns: Collection[str] = ()) -> object:
    entry = decode_entry(text)
    if not isinstance(entry, dict):
        return entry
    cells = ((column, entry[column]) for column in grouped_columns)
    return Row(
        entry | {name: Grouped(cell) for name, cell in cells if any(map(str.isdecimal, cell))}
    )
