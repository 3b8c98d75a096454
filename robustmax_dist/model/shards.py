"""A field that is split: who is in each shard, and what a shard leaves behind."""

from msgspec import Struct

from robustmax_dist.model.costs import AnswerCounts

FINAL = 0
"""Shards are numbered from 1. This is the number of their final, and of a run that is not split."""


def members_of(shard: int, n: int, shards: int) -> range:
    return range((shard - 1) * n // shards, shard * n // shards)


class PartSummary(Struct, kw_only=True):
    """Elements have their numbers in the whole field."""

    finished: bool
    finalists: list[int]
    carried: list[tuple[int, int, int]]
    """Each answer that cost a finalist something: left, right and outcome."""
    cost: AnswerCounts
    risk: float
    forgiven: int = 0
    """The round after which the unreachable got their last second chance."""
    best_records: list[tuple[float, int]] = []
    """Where nobody is left: points dropped less points won, and the element."""
