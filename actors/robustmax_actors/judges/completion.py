"""What a chat server has sent, whichever way it spells it."""

import json
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

_CUT_OFF = re.compile("length|max_tokens|content_filter|safety|recitation|abort", re.IGNORECASE)
_FILTERED = re.compile("content.(filter|management|policy)|moderation|flagged", re.IGNORECASE)
_STATUS_OF_A_KIND = {"rate.?limit|RESOURCE_EXHAUSTED": 429, "overloaded|UNAVAILABLE": 503}
_NOT_DETAILS = ("message", "failed_generation")  # the second is the model's text, from Groq
_PADDED = re.compile(r"\}\s{20,}\Z")
"""In JSON mode, a model may follow its whole reply with blanks up to its limit."""
_LONGEST_WORDS = 10_000
_WORD = re.compile(r"\w+")
_ECHO = 3
"""So many words in a row make a quote, and so does a whole entry."""


class Completion(NamedTuple):
    text: str
    thoughts: str
    refusal: str
    finish_reason: str
    model: str | None
    input_tokens: int
    output_tokens: int

    @property
    def was_cut_off(self) -> bool:
        return bool(_CUT_OFF.search(self.finish_reason))


class Failure(NamedTuple):
    status: int
    """The one that it means, which may be in the body of a 200."""
    headers: Mapping[str, str]
    words: str

    def without_echo_of(self, entries: Collection[str]) -> "Failure":
        """A server may quote the request, and an entry's words must not pass for the server's."""
        words = re.sub(r"\\+[nrt]", " ", self.words)
        spoken = _WORD.findall(words)
        echoed = [False] * len(spoken)
        runs = {tuple(spoken[at : at + size]) for size in (1, 2, 3) for at in range(len(spoken))}
        for entry in map(_WORD.findall, entries):
            size = min(_ECHO, len(entry))
            held = runs.intersection(zip(*(entry[at:] for at in range(size)), strict=False))
            for at in range(len(spoken)):
                if tuple(spoken[at : at + size]) in held:
                    echoed[at : at + size] = [True] * size
        fates = iter(echoed)
        return self._replace(words=_WORD.sub(lambda word: "…" if next(fates) else word[0], words))

    @property
    def is_filtered(self) -> bool:
        return bool(_FILTERED.search(self.words))


def read_completion(status: int, headers: Mapping[str, str], body: str) -> Completion | Failure:
    try:
        document = json.loads(body)
    except (ValueError, RecursionError):
        document = None
    document = _first(document)  # Gemini puts an error into a list
    choice = _first(document.get("choices"))
    error = document.get("error") or choice.get("error")
    if status >= 300 or error:
        words = _in_words(error or document or body)
        return Failure(status if status >= 300 else _status_in(error, words), headers, words)
    if not (message := _first(choice.get("message"))) or choice.get("finish_reason") == "error":
        return Failure(status, headers, f"no reply of a model: {body[:_LONGEST_WORDS]}")

    usage, model = _first(document.get("usage")), document.get("model")
    is_padded = choice.get("finish_reason") == "length" and _PADDED.search(
        str(message.get("content"))
    )
    return Completion(
        text=_text_in(message.get("content")),
        thoughts=_text_in(message.get("reasoning_content") or message.get("reasoning")),
        refusal=_text_in(message.get("refusal")),
        finish_reason="stop" if is_padded else str(choice.get("finish_reason") or ""),
        model=_valid(model)[:200] if model and isinstance(model, str) else None,
        input_tokens=_count(usage.get("prompt_tokens")),
        output_tokens=_count(usage.get("completion_tokens")),
    )


def _first(value: Any) -> dict[str, Any]:
    value = value[0] if isinstance(value, list) and value else value
    return value if isinstance(value, dict) else {}


def _text_in(content: Any) -> str:
    """Of a list of parts, those that are thoughts are left out."""
    if isinstance(content, list):
        parts = (part if isinstance(part, dict) else {"text": part} for part in content)
        spoken = (part for part in parts if part.get("type", "text") in ("text", "output_text"))
        content = "".join(str(part.get("text", "")) for part in spoken if not part.get("thought"))
    elif isinstance(content, dict):  # the verdict, parsed already
        content = json.dumps(content)
    return _valid(content).strip() if isinstance(content, str) else ""


def _in_words(error: Any) -> str:
    """Its message first, since the end may be cut off for show."""
    if isinstance(error, dict):
        rest = {name: value for name, value in error.items() if name not in _NOT_DETAILS and value}
        details = json.dumps(rest, ensure_ascii=False) if rest else ""
        error = f"{error.get('message') or ''} {details}"
    return _valid(" ".join(str(error)[:_LONGEST_WORDS].split()))


def _status_in(error: Any, words: str) -> int:
    for name in ("code", "status", "status_code"):
        if re.fullmatch("[45][0-9][0-9]", code := str(_first(error).get(name))):
            return int(code)
    kinds, name = _STATUS_OF_A_KIND.items(), f"{words[:24]} {_first(error) | {'message': ''}}"
    return next((status for kind, status in kinds if re.search(kind, name, re.IGNORECASE)), 200)


def _count(tokens: Any) -> int:
    return int(tokens) if isinstance(tokens, int | float) and 0 < tokens < 2**31 else 0


def _valid(text: str) -> str:
    """JSON can spell half of a character, which cannot be sent on."""
    return text.encode(errors="backslashreplace").decode()
