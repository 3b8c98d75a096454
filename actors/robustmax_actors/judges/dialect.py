"""Learn what a chat server takes: which format of reply, a system role, a temperature.

Each request teaches at most one thing, so the lessons pass through `--rate` like any call. Once a
way of asking has worked, it is kept, and no later error changes it.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

_FIELDS = {"reason": {"type": "string"}, "winner": {"type": "string", "enum": ["A", "B", "TIE"]}}
_SCHEMA = {
    "type": "object",
    "properties": _FIELDS,
    "required": list(_FIELDS),
    "additionalProperties": False,
}
_FORMATS: list[dict[str, Any] | None] = [
    {"type": "json_schema", "json_schema": {"name": "verdict", "strict": True, "schema": _SCHEMA}},
    {"type": "json_object", "schema": _SCHEMA},  # llama-cpp-python's
    {"type": "json_object"},
    None,
]
_REFUSALS = (400, 415, 422, 501)
_BY_OPENROUTER = "requested parameters"
"""In its 404, when no provider takes them."""
_OPENING = 120
_CONFIRMATIONS = 2
_ABOUT_THE_FORMAT = re.compile(
    r"response.?format|json.?(schema|object|mode)|response.?(schema|mime)|structured.output"
    r"|guided|grammar",
    re.IGNORECASE,
)
_ABOUT_THE_ROLE = re.compile(
    r"(system|developer)\W{0,3}(role|message|instruction|prompt)|role.{0,60}system"
    r"|roles must alternate|only user and assistant",
    re.IGNORECASE,
)


class Manner(NamedTuple):
    format: int = 0
    """Its place among the formats, of which the strictest comes first."""
    system_role: bool = True
    temperature: bool = True


class Dialect:
    def __init__(self, options: Mapping[str, Any]) -> None:
        """The user's `options` are sent as they are. One that is None is left out."""
        self._options = options
        self._known = Manner()
        self._formats = list(range(len(_FORMATS)))
        """Those that have not been refused by name. The first is ours."""
        self.has_worked = False
        self._unexplained = 0
        """Errors in a row that name no cause. From the second, other formats are guessed at."""
        self._worked_once: int | None = None
        self._ours_has_failed = False
        """Since a guess last worked."""
        self._confirmations = 0

    @property
    def manner(self) -> Manner:
        if self.has_worked or not self._unexplained:
            return self._known
        if self._worked_once is not None and self._worked_once in self._formats:
            return self._known._replace(format=self._worked_once)
        return self._known._replace(
            format=self._formats[(self._unexplained - 1) % len(self._formats)]
        )

    def request(self, manner: Manner, rules: str, pair: str) -> dict[str, Any]:
        messages = [{"role": "system", "content": rules}, {"role": "user", "content": pair}]
        if not manner.system_role:
            messages = [{"role": "user", "content": f"{rules}\n\n{pair}"}]
        usual = {
            "temperature": 0 if manner.temperature else None,
            "response_format": _FORMATS[manner.format],
        }
        settings = {**usual, **self._options, "messages": messages}
        return {name: value for name, value in settings.items() if value is not None}

    def note_success(self, manner: Manner) -> None:
        """A guess must work three times, with failures of our own format in between."""
        is_repeat = manner.format == self._worked_once and self._ours_has_failed
        self._confirmations = self._confirmations + 1 if is_repeat else 0
        is_confirmed = self._confirmations >= _CONFIRMATIONS
        if manner.format <= self._known.format or (is_confirmed and not self.has_worked):
            self._known, self.has_worked = manner, True
        self._worked_once, self._unexplained, self._ours_has_failed = manner.format, 0, False

    def is_futile(self, status: int, words: str) -> bool:
        """Before anything has worked: there is no such model or route, or an option is refused."""
        if self.has_worked or _BY_OPENROUTER in words:
            return False
        first_words = words[:_OPENING]  # a copy of the whole request may follow
        sent = (name for name, value in self._options.items() if value is not None)
        is_about_an_option = any(re.search(rf"\b{re.escape(name)}\b", first_words) for name in sent)
        return status in (404, 405) or (status in _REFUSALS and is_about_an_option)

    def learns_from(self, manner: Manner, status: int, words: str) -> bool:
        """Whether the error was a refusal of our manner, so that the pair has not had its try."""
        status = 400 if status == 404 and _BY_OPENROUTER in words else status
        if status not in (*_REFUSALS, 500):
            return False
        refused = self._refused_part(manner, words)
        if self.has_worked:  # the request may have left before that
            return manner != self._known and bool(refused or status in _REFUSALS)
        if refused == "format":
            self._formats = [format for format in self._formats if format != manner.format]
            self._known = self._known._replace(format=self._formats[0])
        elif refused:
            self._known = self._known._replace(**{refused: False})
        elif "response_format" in self._options or any(name in words for name in self._options):
            return False
        else:
            self._unexplained += 1
            self._ours_has_failed |= manner.format == self._known.format
        return bool(refused) or (status in _REFUSALS and self._unexplained <= len(_FORMATS))

    def _refused_part(self, manner: Manner, words: str) -> str | None:
        """The one that is named first, as a copy of the whole request may follow."""
        sent = self.request(manner, "", "").keys() - self._options.keys()
        named = {
            "format": "response_format" in sent and _ABOUT_THE_FORMAT.search(words),
            "system_role": manner.system_role and _ABOUT_THE_ROLE.search(words),
            "temperature": "temperature" in sent and re.search("[Tt]emperature", words),
        }
        places = {part: found.start() for part, found in named.items() if found}
        return min(places, key=places.__getitem__, default=None)
