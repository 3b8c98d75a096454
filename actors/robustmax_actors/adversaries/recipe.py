"""Make each host's adversary from a class, a class with parameters, or an instance."""

import copy
import inspect
from dataclasses import dataclass
from functools import partial
from typing import Any

from robustmax_actors.adversaries.base import Adversary, World
from robustmax_actors.errors import InputError


@dataclass(frozen=True)
class Recipe:
    given: "type[Adversary] | partial[Adversary] | Adversary"

    @classmethod
    def of(cls, given: Any, name: str) -> "Recipe":
        kind = given.func if isinstance(given, partial) else given
        is_a_class = isinstance(kind, type) and issubclass(kind, Adversary)
        if not is_a_class and not isinstance(given, Adversary):
            raise InputError(f"{name} must be a subclass of robustmax_actors.Adversary")
        return cls(given)

    @property
    def traits(self) -> Any:
        """What has its `needs_ranks` and `needs_global_view`."""
        return self.given.func if isinstance(self.given, partial) else self.given

    def __call__(self, world: World) -> Adversary:
        if isinstance(self.given, Adversary):
            fresh = copy.deepcopy(self.given)  # so that no run sees another's state
            Adversary.__init__(fresh, world)
            return fresh
        kind, call = self.traits, partial(self.given)
        adversary: Adversary = object.__new__(kind)
        Adversary.__init__(adversary, world)  # which its own __init__ may use, and need not call
        start = partial(kind.__init__, adversary, *call.args, **call.keywords)
        if _takes_the_world(start):
            start(world)
        else:
            start()
        return adversary


def _takes_the_world(start: "partial[None]") -> bool:
    """As its first argument, which is named so, or has no default."""
    first = next(iter(inspect.signature(start).parameters.values()), None)
    if first is None or first.kind in (first.KEYWORD_ONLY, first.VAR_KEYWORD):
        return False
    return first.name == "world" or first.default is first.empty
