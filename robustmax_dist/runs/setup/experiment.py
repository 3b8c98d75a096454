"""A simulation's plan, with the objects of a calling program that a plan can only name."""

import numbers
import os
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, Self

import msgspec
import numpy as np

from robustmax_actors.adversaries.recipe import Recipe
from robustmax_actors.errors import InputError
from robustmax_actors.process.references import reference_to
from robustmax_dist.model.plan import Simulation, absolute, make_plan, seconds_of_delay
from robustmax_dist.runs.setup import simulation
from robustmax_dist.runs.setup.own_code import OwnAlgorithm, load_anew_if_edited, take_own_algorithm
from robustmax_dist.runs.setup.preparing import Run, prepare
from robustmax_dist.runs.setup.resume import prepare_resume


@dataclass(frozen=True)
class Experiment:
    plan: Simulation
    adversary: Recipe | None = None
    algorithm: OwnAlgorithm | None = None
    values: dict[str, Any] | None = None
    """By id."""

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        given = {"directory": absolute("."), **options}
        file, values, own = given.pop("values", None), None, None
        if file is not None and not isinstance(file, str | os.PathLike):
            file, values = None, _by_id(file)
            if given.setdefault("n", len(values)) != len(values):
                raise InputError(f"n is {given['n']}, but there are {len(values):,} values")
        if not isinstance(adversary := given.get("adversary", ""), str):
            own, given["adversary"] = Recipe.of(adversary, "adversary"), reference_to(adversary)
        if isinstance(given.get("delay"), str):
            given["delay"] = seconds_of_delay(given["delay"])
        algorithm = take_own_algorithm(given)
        plan = make_plan(Simulation, Path(file) if file else None, **given)
        for reference in (plan.algorithm, plan.adversary):
            load_anew_if_edited(reference, plan.directory)
        return cls(plan, own, algorithm, values)

    def with_seed(self, seed: int) -> Self:
        return replace(self, plan=msgspec.structs.replace(self.plan, seed=seed))

    def prepared(self, journal: Path | None = None, *, resume: bool = False) -> Run:
        lining_up = partial(simulation.line_up, own=self.adversary, given=self.values)
        if journal and resume and journal.exists():
            return prepare_resume(journal, self.plan, lining_up=lining_up, algorithm=self.algorithm)
        return prepare(self.plan, journal, lining_up=lining_up, algorithm=self.algorithm)


def _by_id(given: Any) -> dict[str, Any]:
    """A mapping's keys are the ids, and so is the index of a pandas series."""
    if not isinstance(given, Iterable) or isinstance(given, bytes | set | frozenset):
        raise InputError("values must be a file's path, a sequence of numbers, or a dict of them")
    pairs = list(given.items() if hasattr(given, "items") else enumerate(given))
    values = {
        str(name): value.item() if isinstance(value, np.generic) else value for name, value in pairs
    }
    for name, value in values.items():
        if not isinstance(value, numbers.Real | Decimal) or value != value:
            raise InputError(f"values: element {name} is {reprlib.repr(value)}, which is no number")
    if not values or len(values) < len(pairs):
        raise InputError("values needs at least one element, and no id twice")
    return values
