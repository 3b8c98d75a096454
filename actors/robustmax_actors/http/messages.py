"""The messages that open a run, and the sizes that bound all of them."""

from typing import Annotated

from msgspec import Meta, Struct, field

from robustmax_actors.protocol.messages import Tally

LAUNCHED_BODY_LIMIT = 1 << 28
ROSTER_BATCH = 256
"""The most pairs that a peer on a roster is asked at once."""
ROSTER_BODY_LIMIT = 1 << 20
"""The largest request that a peer on a roster reads."""


def roster_reply_limit(pairs: int) -> int:
    """The largest reply that is read from a peer on a roster."""
    return 4096 + 512 * pairs


class OpenRun(Struct):
    key: Annotated[str, Meta(pattern=r"\A[0-9a-f]{64}\Z")]


class Greeting(Struct):
    protocol: int
    id: str
    encodings: list[str]
    served: Tally = field(default_factory=Tally)
