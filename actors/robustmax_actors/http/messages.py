"""The messages that open a run, those of a sealed one, and the sizes that bound all of them."""

from typing import Annotated

from msgspec import Meta, Struct, field

from robustmax_actors.protocol.messages import Served

SEALED = "application/vnd.robustmax.sealed+json"
"""What a sealed peer lists as its one encoding, so that no open coordinator asks it anything."""
LAUNCHED_BODY_LIMIT = 1 << 28
ROSTER_BATCH = 256
"""The most pairs that a peer on a roster is asked at once."""
ROSTER_BODY_LIMIT = 1 << 20
"""The largest request that a peer on a roster reads."""


def roster_reply_limit(pairs: int) -> int:
    """The largest reply that is read from a peer on a roster."""
    return 4096 + 512 * pairs


def sealed_reply_limit(pairs: int) -> int:
    return 4096 + 3072 * pairs


class OpenRun(Struct):
    key: Annotated[str, Meta(pattern=r"\A[0-9a-f]{64}\Z")]


class RunKey(Struct):
    """A sealed peer's X25519 key for one run. On a plain HTTP roster it is unsigned."""

    key: Annotated[bytes, Meta(min_length=32, max_length=32)]
    signature: Annotated[bytes, Meta(max_length=150)] = b""
    certificate: Annotated[bytes, Meta(max_length=2000)] = b""


class SealedMatch(Struct):
    pair: tuple[str, str]
    """The one that takes x's part, and the one that takes y's."""
    opponent: RunKey


class AskTags(Struct):
    matches: Annotated[list[SealedMatch], Meta(min_length=1, max_length=ROSTER_BATCH)]


class Tags(Struct):
    check: bytes
    tags: bytes


class GivenTags(Struct):
    tags: list[Tags | None]


class Greeting(Struct, omit_defaults=True):
    protocol: int
    id: str
    encodings: list[str]
    served: Served = field(default_factory=Served)
    sealed: RunKey | None = None
