"""A language model as the judge, on any server with OpenAI's chat completions API."""

import hashlib
import importlib.util
import json
import os
from collections.abc import Collection
from typing import Any, Self
from urllib.parse import urlsplit

from robustmax_actors.errors import InputError, shorten
from robustmax_actors.judges import prompt
from robustmax_actors.judges.base import Identity, Judge, JudgeError
from robustmax_actors.judges.busy import as_retry_later
from robustmax_actors.judges.verdict import Ruling
from robustmax_actors.protocol.messages import Remarks

_FIELDS = {"reason": {"type": "string"}, "winner": {"type": "string", "enum": ["A", "B", "TIE"]}}
_SCHEMA = {
    "type": "object",
    "properties": _FIELDS,
    "required": list(_FIELDS),
    "additionalProperties": False,
}
_FORMATS: list[dict[str, Any]] = [
    {"type": "json_schema", "json_schema": {"name": "verdict", "strict": True, "schema": _SCHEMA}},
    {"type": "json_object", "schema": _SCHEMA},  # llama-cpp-python's
    {"type": "json_object"},
    {},
]
_FORMAT_REFUSED = (400, 415, 422, 500, 501)


class ModelJudge(Judge):
    """Its entries are the texts to show, each as a JSON string."""

    def __init__(
        self, model: str, criterion: str, url: str | None, columns: Collection[str], timeout: float
    ) -> None:
        super().__init__(timeout)
        self._model, self._criterion, self._columns = model, criterion, columns
        self._url = url or os.environ.get("OPENAI_BASE_URL", "")
        self._url_is_stored = bool(url)
        self._client: Any = None
        self._format: int | None = None
        self._settings: dict[str, Any] = {"temperature": 0}

    def prepare(self) -> Self:
        if not importlib.util.find_spec("openai"):
            raise InputError("a model as the judge needs the extra: pip install 'robustmax[model]'")
        try:
            url = urlsplit(self._url)
        except ValueError:
            url = urlsplit("")
        if url.scheme not in ("http", "https") or not url.hostname:
            raise InputError(
                "give the model's server as --judge-url or OPENAI_BASE_URL, such as http://127.0.0.1:8000/v1"
            )
        if self._url_is_stored and ("@" in url.netloc or url.query):
            raise InputError(
                "--judge-url is kept in the journal, so it may hold no secret; use OPENAI_API_KEY"
            )
        importlib.import_module("openai")  # slow, and no part of a call
        return self

    def identity(self) -> Identity:
        parts = {
            "criterion": self._criterion,
            "prompt": prompt.TEMPLATE,
            "columns": list(self._columns),
        }
        digests = {
            part: hashlib.sha256(json.dumps(text).encode()).hexdigest()[:16]
            for part, text in parts.items()
        }
        return {"model": self._model} | digests

    async def ask(self, left: bytes, right: bytes, remarks: Remarks) -> object:
        try:
            reply = await self._complete(
                prompt.messages(self._criterion, json.loads(left), json.loads(right))
            )
            if usage := getattr(reply, "usage", None):
                remarks.input_tokens = int(usage.prompt_tokens or 0)
                remarks.output_tokens = int(usage.completion_tokens or 0)
            if not getattr(reply, "choices", None):
                raise JudgeError(
                    "the server sent no reply of a model: "
                    f"{shorten(self._hide_key(str(reply)), 300)}"
                )
            choice = reply.choices[0]
            said = self._hide_key(str(choice.message.content or choice.message.refusal or ""))
        except JudgeError:
            raise
        except Exception as error:
            cause = getattr(error, "body", None) or error.__cause__
            cause = f" ({cause})" if cause and str(cause) not in str(error) else ""
            failure = JudgeError(
                shorten(
                    self._hide_key(
                        f"the model's server failed: {type(error).__name__}: {error}{cause}"
                    ),
                    600,
                )
            )
            raise as_retry_later(error) or failure from None
        if choice.finish_reason in ("length", "content_filter"):
            raise JudgeError(
                f"the model's reply was cut off ({choice.finish_reason}): {shorten(said, 300)!r}"
            )
        ruling: Ruling | None = prompt.read_reply(said)
        if ruling is None:
            raise JudgeError(f"the model named no clear winner: {shorten(said, 300)!r}")
        return ruling

    async def aclose(self) -> None:
        if client := self._client:
            self._client = None
            await client.close()

    async def _complete(self, messages: list[dict[str, str]]) -> Any:
        """Ask in the strictest format that the server takes, and remember which that is."""
        import openai

        if self._client is None:  # a local server needs no key, but the client insists on one
            key = os.environ.get("OPENAI_API_KEY") or "none"
            self._client = openai.AsyncOpenAI(
                base_url=self._url, api_key=key, max_retries=0, timeout=None
            )
        attempt = self._format or 0
        while True:
            settings = self._settings | (
                {"response_format": _FORMATS[attempt]} if _FORMATS[attempt] else {}
            )
            try:
                reply = await self._client.chat.completions.create(
                    model=self._model, messages=messages, **settings
                )
            except openai.APIStatusError as error:
                if (
                    error.status_code == 400
                    and "temperature" in str(error)
                    and "temperature" in settings
                ):
                    self._settings = {}  # some reasoning models refuse to be told
                elif (
                    error.status_code in _FORMAT_REFUSED
                    and _FORMATS[attempt]
                    and attempt != self._format
                ):
                    attempt += 1
                else:
                    raise
            else:
                self._format = attempt
                return reply

    @staticmethod
    def _hide_key(text: str) -> str:
        """Servers quote a key that they refuse."""
        key = os.environ.get("OPENAI_API_KEY", "")
        return text.replace(key, "[the key]") if len(key) >= 6 else text

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.prepare()
