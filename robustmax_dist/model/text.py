"""Make users' text safe to show."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

# Control characters, line separators, lone surrogates, and marks that hide or reorder a line.
_UNSAFE = (
    r"[\x00-\x1f\x7f-\x9f\xad\u200b\u200e\u200f\u2028-\u202e\u2060\u2066-\u2069\ud800-\udfff\ufeff]"
)
_IN_PROSE = re.compile(_UNSAFE)
_IN_A_NAME = re.compile(rf"{_UNSAFE}|\xa0|\\(?=[\\nrtxuU\xa0]|{_UNSAFE})")
# Also after a semicolon, which is where a spreadsheet in many locales starts a new cell, and
# before an id's own apostrophes, so that no two ids end up alike.
_FORMULA = re.compile("(^|;)(?=[\\s\"']*[-=+@\uff0d\uff1d\uff0b\uff20])")
_GUARDED = re.compile(_FORMULA.pattern.replace("(^|;)", "(^|;)'"))
_PLAIN = str.maketrans(
    {
        "Ø": "O",
        "Ł": "L",
        "Đ": "D",
        "Ð": "D",
        "Ħ": "H",
        "Æ": "AE",
        "Œ": "OE",
        "Þ": "TH",
        "\u2019": "'",
    }
)


def printable(text: str) -> str:
    """The text, with whatever a terminal would act on spelt out as an escape."""
    return _IN_PROSE.sub(_escape, text)


def spelt(name: str) -> str:
    """Like `printable`, and one to one: a backslash that would read as an escape is doubled."""
    return _IN_A_NAME.sub(_escape, name)


def name_key(name: str) -> str:
    """An accent may be a character of its own, as in a Mac's file names. The name is the same."""
    return unicodedata.normalize("NFC", name)


def folded(name: str) -> str:
    """For a search: the same whatever the case, the accents and the spacing."""
    letters = unicodedata.normalize("NFKD", name).lower().upper()
    bare = re.sub("[\u0300-\u036f]", "", letters)  # other marks, as in Hindi, are no mere accents
    return " ".join(bare.translate(_PLAIN).split())


def csv_cell(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running a cell as a formula."""
    text = _FORMULA.sub(r"\1'", spelt(text))
    return '"{}"'.format(text.replace('"', '""')) if re.search('[",;]', text) else text


def from_csv_cell(text: str) -> str:
    """Without the apostrophes that `csv_cell` has added."""
    return _GUARDED.sub(r"\1", text)


def _escape(found: re.Match[str]) -> str:
    return found[0].encode("unicode_escape").decode()


def both_ends(name: str, most: int) -> str:
    """Names often differ only at their ends."""
    return name if len(name) <= most else f"{name[: most // 3]}…{name[1 - (most - most // 3) :]}"


def first_names(names: Sequence[Any], most: int = 12, spell: Callable[[Any], str] = spelt) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(spell, names[:most])) + more


def percent(chance: float) -> str:
    """An estimate is never certain."""
    return ">99%" if chance > 0.99 else "<1%" if chance < 0.01 else f"{chance:.0%}"


def counted(number: float, singular: str, plural: str | None = None) -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def figure(number: float) -> str:
    """Three digits, or all of a large number's, and never an exponent."""
    return (
        f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}" if abs(number) >= 0.001 else "0"
    )
