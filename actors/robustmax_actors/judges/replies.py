"""Find a model's own verdict in its reply. Where in doubt, there is none.

A reply may quote an entry, and an entry may hold a ready-made verdict. So there are two ways to be
believed. A reply that is one JSON object speaks for itself, unless an entry has supplied that very
text. In any other, all verdicts must agree, and no entry may hold the same one.

Libraries that repair JSON do not serve: they guess where a string ends, which a cheat can steer.
"""

import contextlib
import json
import re
import unicodedata
from collections.abc import Collection
from typing import Any

from robustmax_actors.judges.verdict import TIE, Ruling, Verdict

_VERDICTS: dict[str, Verdict] = {"A": True, "B": False, "TIE": TIE}
_NOUN = "(?:entry|essay|answer|response|option|candidate|submission|solution)"
_WORD = rf"(?:{_NOUN} )?(A|B|TIE)"
_LABEL = r"(?:final )?(?:winner|verdict|answer)"

_THOUGHTS_BEGIN = re.compile(r"\s*(<think(ing)?>|<thought>|\[THINK\]|<\|channel\|>analysis)")
_THOUGHTS_END = re.compile(
    r"</think(?:ing)?>|</thought>|\[/THINK\]|<\|channel\|>final<\|message\|>"
)
_FENCED = re.compile(r"```(?:json)?(.*)```", re.DOTALL | re.IGNORECASE)
_ESCAPE = re.compile(r'\\(["\\]|n(?![a-z])|u[0-9a-fA-F]{4})|\\')
_LATEX = re.compile(
    r"\\([fb][a-z]|t(imes|ext|heta|frac|ilde)|r(ight|angle)|n(eq|abla)|(to|tau|rho)\b)"
)

_ALONE = re.compile(rf"\W{{0,9}}(?:{_LABEL}[\s*]{{0,9}}:\W{{0,9}})?{_WORD}\W{{0,9}}", re.IGNORECASE)
_IN_A_REPLY = re.compile(
    r"""["']winner["']\s{0,99}:\s{0,99}["']([^"']{0,20})["'](\s?(?:or|[|/])\s?["'])?"""
    r"|\[\[(A|B|C|TIE)\]\]"
    rf"|^[#* ]{{0,9}}{_LABEL}[* ]{{0,9}}:[* ]{{0,9}}{_WORD}[*.! \r]{{0,9}}$",
    re.IGNORECASE | re.MULTILINE,
)
_AS_JSON = re.compile(
    rf"""winner["']\s{{0,99}}:\s{{0,99}}["'] ?{_WORD}(?: ?["']|(?! ?\w))""", re.IGNORECASE
)
_IN_BRACKETS = re.compile(rf"\[\[{_WORD}(?:\]|$)", re.IGNORECASE)
_LABELLED = {
    label: re.compile(rf"{label}[* ]{{0,9}}:[* ]{{0,9}}{_WORD}(?![^\W_])", re.IGNORECASE)
    for label in ("winner", "verdict", "answer")
}
_AS_A_LINE = re.compile(
    rf"(?:^|>)[^\w\n]{{0,9}}{_WORD}[^\w\n]{{0,9}}$", re.IGNORECASE | re.MULTILINE
)
"""These are how an entry may hold a verdict."""
_FIELD = re.compile(rf'"winner":"{_NOUN}?(a|b|tie|\\u)')
_CONTEXT, _MOST_FIELDS = 24, 1000


def read_reply(said: str, entries: Collection[str]) -> Ruling | None:
    answer = _THOUGHTS_END.split(said)[-1]
    is_unfinished = answer == said and _THOUGHTS_BEGIN.match(said)
    # Where an entry holds such an end, the thoughts may not end where they seem to.
    doubted = said if any(map(_THOUGHTS_END.search, entries)) else answer
    for text in (said, answer):
        if (fields := _one_object(text)) is not None:
            is_supplied = _is_supplied(text, entries) or (
                text != said == doubted and _is_supplied(said, entries)
            )
            return None if is_supplied else _ruling_in(fields)
    return None if is_unfinished else _loosely(doubted.strip(), entries)


def read_thoughts(thoughts: str, entries: Collection[str]) -> Ruling | None:
    """Some servers file the whole reply under its reasoning. A draft on the way does not count."""
    mentions = list(_IN_A_REPLY.finditer(thoughts))
    ends_with_it = mentions and not re.search(r"\w", thoughts[mentions[-1].end() :])
    is_final = ends_with_it or _one_object(_THOUGHTS_END.split(thoughts)[-1]) is not None
    return read_reply(thoughts, entries) if is_final else None


def _one_object(text: str) -> list[tuple[str, Any]] | None:
    """Its fields, with any that come twice."""
    if not (text := _unfenced(text)).startswith("{"):
        return None
    # LaTeX has backslashes that JSON does not know, or takes for a form feed or a backspace.
    as_latex = _ESCAPE.sub(lambda found: found[0] if found[1] else r"\\", text)
    for spelling in (as_latex, text) if _LATEX.search(text) else (text, as_latex):
        with contextlib.suppress(ValueError, RecursionError):
            return list(json.loads(spelling, strict=False, object_pairs_hook=list))
    return None


def _unfenced(text: str) -> str:
    fenced = _FENCED.fullmatch(text.strip())
    return (fenced[1] if fenced else text).strip()


def _ruling_in(fields: list[tuple[str, Any]]) -> Ruling | None:
    words = {_word(str(value)) for name, value in fields if name.lower() == "winner"}
    reason = next((value for name, value in fields if name.lower() == "reason"), None)
    return _ruling(words, reason if isinstance(reason, str) else None)


def _is_supplied(text: str, entries: Collection[str]) -> bool:
    """Whether the object is a copy from an entry, or a quote broke out of its string."""
    reply = _squeezed(_unfenced(text))
    if not _FIELD.search(reply):  # no model spells the field with escapes of its own accord
        return True
    for entry in (_squeezed(form) for shown in entries for form in _quotable(shown)):
        around = {
            entry[max(0, field.start() - _CONTEXT) : field.end() + _CONTEXT]
            for field in _FIELD.finditer(entry)
        }
        if reply in entry or len(around) > _MOST_FIELDS or any(piece in reply for piece in around):
            return True
    return False


def _loosely(answer: str, entries: Collection[str]) -> Ruling | None:
    if alone := _ALONE.fullmatch(answer):
        words, reason, sources = {alone[1].upper()}, None, [_AS_JSON, _IN_BRACKETS, _AS_A_LINE]
    else:
        mentions = _IN_A_REPLY.findall(answer)
        # An echo of the prompt's `"A" or "B"` comes out as no word that we know.
        words, reason = {_word("".join(groups)) for groups in mentions}, _reason_in(answer)
        sources = [_AS_JSON, _IN_BRACKETS] if "[[" in answer else [_AS_JSON]
    sources += [way for way in _LABELLED.values() if way.search(answer)]
    forms = (unicodedata.normalize("NFKC", form) for shown in entries for form in _quotable(shown))
    held = {
        "".join(word).upper() for form in forms for way in sources for word in way.findall(form)
    }
    return None if words & held else _ruling(words, reason)


def _reason_in(answer: str) -> str:
    fields = _one_object(answer[answer.find("{") : answer.rfind("}") + 1]) or []
    return next((str(value) for name, value in fields if name.lower() == "reason"), answer)


def _ruling(words: set[str], reason: str | None) -> Ruling | None:
    verdict = _VERDICTS.get(words.pop()) if len(words) == 1 else None
    return None if verdict is None else Ruling(verdict, reason)


def _word(text: str) -> str:
    return re.sub(rf"^{_NOUN} ", "", text.strip(), flags=re.IGNORECASE).upper()


def _quotable(shown: str) -> set[str]:
    """A row of several columns is shown as JSON, and a model may quote a cell as plain text."""
    forms = {shown, re.sub(r"\\+([nrt]?)", lambda found: "\n" if found[1] else "", shown)}
    with contextlib.suppress(ValueError, RecursionError):
        pending = [json.loads(shown)]
        for value in pending:
            if isinstance(value, dict | list):
                pending += value.values() if isinstance(value, dict) else value
            elif isinstance(value, str):
                forms.add(value)
    return forms


def _squeezed(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())
