"""Find a user's algorithm, and see that it is a generator of n, k and rng."""

import inspect
import random
from collections.abc import Callable, Generator
from functools import partial
from typing import Any, cast

from robustmax_actors.errors import InputError, describe_with_place
from robustmax_actors.process.references import load_reference, reference_to
from robustmax_dist.model.plan import Plan

OwnAlgorithm = Callable[[int, int, random.Random], Generator[Any, Any, Any]]
Starter = Callable[[], Generator[Any, Any, Any]]


def take_own_algorithm(options: dict[str, Any]) -> OwnAlgorithm | None:
    """A function among them leaves only its name, which is all that a plan holds."""
    if not callable(function := options.get("algorithm")):
        return None
    options["algorithm"] = reference_to(function)
    return cast(OwnAlgorithm, function)


def starter_for(plan: Plan, n: int, given: OwnAlgorithm | None) -> Starter | None:
    """`given` is a function of the calling program. None for an algorithm of ours."""
    if not plan.has_own_algorithm:
        return None
    starter = partial(_start, given or load_reference(plan.algorithm, plan.directory), plan, n)
    starter().close()  # so that a wrong kind of function is refused before any host is started
    return starter


def _start(function: OwnAlgorithm, plan: Plan, n: int) -> Generator[Any, Any, Any]:
    """Each start has the same draws, so that a resumed run asks the same pairs."""
    must = f"the algorithm {plan.algorithm} must"
    try:
        started = function(n, plan.k, random.Random(plan.seed))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{must} take (n, k, rng), and yield: {describe_with_place(error)}"
        ) from error
    if not inspect.isgenerator(started):
        if inspect.iscoroutine(started):
            started.close()
        raise InputError(f"{must} be a plain generator, which asks with `winners = yield pairs`")
    return started
