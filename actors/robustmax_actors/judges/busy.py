"""Recognise "too many requests" and "unavailable" among the errors of HTTP clients.

aiohttp, httpx, requests, urllib and the openai client are known by their shape, not imported.
"""

import datetime
import email.utils
import math
from typing import Any

from robustmax_actors.judges.verdict import RetryLater

_BUSY = (429, 503)
_DEEPEST_CAUSE = 5


def as_retry_later(error: BaseException | None) -> RetryLater | None:
    for _ in range(_DEEPEST_CAUSE):  # a judge may wrap its client's error in one of its own
        if error is None or isinstance(error, RetryLater):
            return error
        reply: Any = getattr(error, "response", None)
        reply = error if reply is None else reply  # a refused reply of requests' is falsy
        status = getattr(reply, "status_code", None) or getattr(reply, "status", None)
        # A spent balance also comes as a 429, and no wait mends it.
        if status in _BUSY and "insufficient_quota" not in str(getattr(error, "body", "")):
            headers = getattr(reply, "headers", None) or {}
            return RetryLater(seconds_in(headers.get("Retry-After") or headers.get("retry-after")))
        error = error.__cause__
    return None


def seconds_in(retry_after: object) -> float | None:
    """Retry-After holds a number of seconds, or a date."""
    try:
        seconds = float(str(retry_after))
    except ValueError:
        try:
            date = email.utils.parsedate_to_datetime(str(retry_after))
        except (ValueError, OverflowError):
            return None
        date = date if date.tzinfo else date.replace(tzinfo=datetime.UTC)
        seconds = (date - datetime.datetime.now(datetime.UTC)).total_seconds()
    return max(0.0, seconds) if math.isfinite(seconds) else None
