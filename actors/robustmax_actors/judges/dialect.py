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
        self.has_worked = False
        self._unexplained = 0
        """Errors in a row that name no cause. From the second, other formats are tried."""
        self._worked_once: int | None = None

    @property
    def manner(self) -> Manner:
        if self.has_worked or not self._unexplained:
            return self._known
        if self._worked_once is not None:
            return self._known._replace(format=self._worked_once)
        further = (self._unexplained - 1) % (len(_FORMATS) - self._known.format)
        return self._known._replace(format=self._known.format + further)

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
        """A format that was only a guess must work twice, each time after ours has failed."""
        if not self.has_worked and manner.format in (self._known.format, self._worked_once):
            self._known, self.has_worked = manner, True
        self._worked_once, self._unexplained = manner.format, 0

    def learns_from(self, manner: Manner, status: int, words: str) -> bool:
        """Whether the error was a refusal of our manner, so that the pair has not had its try."""
        if status not in (*_REFUSALS, 500):
            return False
        if lesson := self._lesson(manner, words):
            if self.has_worked:  # the request may have left before that
                return manner != self._known
            self._known = self._known._replace(**lesson)
            self._unexplained = 0
            return True
        if "response_format" in self._options or any(name in words for name in self._options):
            return False
        if self.has_worked:
            return status in _REFUSALS and manner != self._known
        self._unexplained += 1
        return status in _REFUSALS and self._unexplained <= len(_FORMATS)

    def _lesson(self, manner: Manner, words: str) -> dict[str, Any]:
        ours = {"temperature", "response_format"} - self._options.keys()
        if (
            "response_format" in ours
            and _FORMATS[manner.format]
            and _ABOUT_THE_FORMAT.search(words)
        ):
            return {"format": max(self._known.format, manner.format + 1)}
        if manner.system_role and _ABOUT_THE_ROLE.search(words):
            return {"system_role": False}
        if "temperature" in ours and manner.temperature and "temperature" in words.lower():
            return {"temperature": False}
        return {}
