"""What a client may ask for. No field here can hold code, a path or an address."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Raw, Struct

from robustmax_actors.adversaries import ADVERSARIES
from robustmax_actors.errors import InputError
from robustmax_dist.algorithms import ALGORITHMS
from robustmax_dist.model import plan
from robustmax_dist.transports import TRANSPORTS

MOST_HOSTS = 16
CHOICES = {
    "algorithm": list(ALGORITHMS),
    "adversary": list(ADVERSARIES),
    "placement": list(plan.PLACEMENTS),
    "transport": list(TRANSPORTS),
}

Name = Annotated[str, Meta(min_length=1, max_length=200)]


class FieldError(InputError):
    def __init__(self, field: str | None, problem: str) -> None:
        super().__init__(f"{field}: {problem}" if field else problem)
        self.field = field


class _Order(Struct, kw_only=True, forbid_unknown_fields=True, tag_field="kind"):
    k: plan.LiarCount
    algorithm: str = "knockout"
    c: plan.Exponent = 0.5
    risk: plan.Risk = 1e-6
    seed: plan.Seed | None = None
    minimize: bool = False
    max_queries: plan.Budget | None = None
    timeout: Annotated[float, Meta(ge=0.001, le=3600)] | None = None
    concurrency: Annotated[int, Meta(ge=1, le=256)] | None = None


class SimulateOrder(_Order, kw_only=True, tag="simulate"):
    n: plan.ElementCount = 1000
    adversary: str = "always-win"
    liars: plan.LiarCount | None = None
    placement: str = "random"
    transport: str = "local"
    hosts: Annotated[int, Meta(ge=1, le=MOST_HOSTS)] | Literal["each"] | None = None
    batch_size: plan.BatchSize = 1 << 16
    delay: plan.Delay = 0.0


class Upload(Struct, forbid_unknown_fields=True):
    """A file of entries, of any kind that `robustmax select` reads."""

    format: Literal["csv", "tsv", "json", "jsonl", "xlsx"]
    base64: bytes


class SelectOrder(_Order, kw_only=True, tag="select"):
    """Give either `entries` or `file`."""

    judge: Name
    entries: list[Raw] | None = None
    file: Upload | None = None
    id_column: Name | None = None
    encoding: Annotated[str, Meta(pattern=r"^[\w-]{1,30}$")] | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: Name | None = None
    both_orders: bool = False
    rate: plan.Rate | None = None


class RosterOrder(_Order, kw_only=True, tag="roster"):
    roster: Name


Order = SimulateOrder | SelectOrder | RosterOrder


def read_order(body: bytes) -> Order:
    try:
        # Raw keeps the entries as they were sent, with every digit of their numbers.
        fields = msgspec.json.decode(body, type=dict[str, Raw])
        respelt = {name.replace("-", "_"): value for name, value in fields.items()}
        order: Any = msgspec.json.decode(msgspec.json.encode(respelt), type=Order)
    except msgspec.ValidationError as error:
        raise FieldError(*plan.field_and_problem(error)) from None
    except (ValueError, msgspec.DecodeError, RecursionError):
        raise FieldError(None, "the body is not valid JSON") from None
    for field, choices in CHOICES.items():
        if getattr(order, field, choices[0]) not in choices:
            raise FieldError(field, f"must be one of {', '.join(choices)}")
    checked: Order = order
    return checked
