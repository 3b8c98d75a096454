"""Line up a simulation: give the elements values, and choose who lies."""

import hashlib
import logging
import reprlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from robustmax_actors.adversaries import load_adversary
from robustmax_actors.adversaries.base import Adversary, World
from robustmax_actors.errors import InputError, describe
from robustmax_actors.holdings import Numbers
from robustmax_actors.host import HostSpec
from robustmax_actors.protocol.messages import Elements
from robustmax_dist.engine.policy import Policy
from robustmax_dist.model.plan import Simulation
from robustmax_dist.model.text import counted
from robustmax_dist.runs.lineup import Entrants, Lineup, Secrets, entrants_of, launcher, lay_out

log = logging.getLogger("robustmax")

USUAL_N = 1000
_USUAL_HOSTS = 4
_USUAL_CONCURRENCY = 32
_USUAL_TIMEOUT = 3.0

Values = NDArray[np.float64]


def line_up(plan: Simulation, own: type[Adversary] | None = None) -> Lineup:
    """`own` is an adversary that is an object of the calling program."""
    values, entrants = _values(plan)
    n, timeout = len(values), plan.timeout or _USUAL_TIMEOUT
    layout = lay_out(plan, n, _USUAL_HOSTS)
    world = make_world(values, plan, timeout)
    adversary = own or load_adversary(plan.adversary, plan.directory)
    if adversary.needs_global_view and plan.transport != "local":
        raise InputError(f"{plan.adversary} needs to see every match; use --transport local")
    world = replace(world, ranks=values if adversary.needs_ranks else None)
    _rehearse(adversary, world, values, plan.adversary)

    liars_on = np.bincount(layout.hosts_of(world.liars), minlength=layout.hosts)
    factory: Callable[[World], Adversary] = own or _Named(plan.adversary, plan.directory)
    if adversary.needs_global_view:
        shared = adversary(world)
        factory = lambda _: shared  # noqa: E731
    specs = []
    for host in range(layout.hosts):
        held = values[host :: layout.hosts].copy()
        spec = HostSpec(host, layout, Numbers(held), delay=plan.delay)
        if liars_on[host] or adversary.needs_global_view:
            alone = bool(liars_on[host] == len(held))
            spec = replace(spec, adversary=factory, world=replace(world, alone=alone))
        specs.append(spec)

    policy = Policy(
        batch_size=plan.batch_size,
        concurrency=plan.concurrency or _USUAL_CONCURRENCY,
        deadline=timeout + 2 * plan.delay,
        fetch_deadline=timeout / 2,
        delay=plan.delay,
    )
    secrets = Secrets(
        int(world.leaders[0]), world.liars.tolist(), values if plan.rank or plan.top else None
    )
    return Lineup(launcher(plan, specs), policy, entrants, secrets=secrets)


def random_values(n: int, seed: int) -> Values:
    return _random_state(seed, "values").permutation(n).astype(np.float64)


def make_world(values: Values, plan: Simulation, timeout: float = _USUAL_TIMEOUT) -> World:
    assert plan.seed is not None
    n = len(values)
    count = min(plan.k, n - 1) if plan.liars is None else plan.liars
    if count >= n:
        raise InputError(
            f"{counted(count, 'liar')} among {counted(n, 'element')} would leave no honest one"
        )
    chosen: NDArray[np.integer]
    match plan.placement:
        case "first":
            chosen = np.arange(count)
        case "last":
            chosen = np.arange(n - count, n)
        case "strongest":
            chosen = _best(values, count)
        case "weakest":
            chosen = _best(-values, count)
        case _:
            chosen = _random_state(plan.seed, "liars").permutation(n)[:count]
    liars = np.sort(chosen).astype(np.int32)
    honest_values = values.copy()
    honest_values[liars] = -np.inf
    leaders = _best(honest_values, min(count + 1, n - count))
    return World(n, liars, leaders, _derive(plan.seed, "hosts"), timeout)


class _Named:
    """Builds an adversary inside its host, which imports it for itself."""

    def __init__(self, name: str, directory: str) -> None:
        self._name = name
        self._directory = directory

    def __call__(self, world: World) -> Adversary:
        return load_adversary(self._name, self._directory)(world)


def _values(plan: Simulation) -> tuple[Values, Entrants]:
    assert plan.seed is not None
    sign = -1 if plan.minimize else 1
    if plan.source is None:
        if plan.value_column:
            raise InputError("--value-column needs --values FILE")
        n = plan.n or USUAL_N
        return sign * random_values(n, plan.seed), Entrants(n)
    if plan.n is not None:
        raise InputError("give either -n or --values, not both")
    from robustmax_dist.inputs import read_values

    ids, exact = read_values(plan.source, plan.value_column)
    # Hosts get ranks, not values: a float holds any rank exactly, but not any number.
    rank_of = {value: rank for rank, value in enumerate(sorted(set(exact)))}
    ranks = np.array([rank_of[value] for value in exact], np.float64)
    return sign * ranks, entrants_of(ids, [str(value).encode() for value in exact])


def _best(values: Values, count: int) -> Elements:
    """The positions of the largest values, best first. A tie goes to the earlier one."""
    threshold = np.partition(values, -count)[-count] if count else np.inf
    contenders = np.flatnonzero(values >= threshold)
    return contenders[np.argsort(-values[contenders], kind="stable")[:count]].astype(np.int32)


def _rehearse(adversary: type[Adversary], world: World, values: Values, name: str) -> None:
    """A mistake in a user's adversary should be an error now, not silence later."""

    def play(pairs: int) -> None:
        liars, others = np.resize(world.liars, pairs), np.resize(world.leaders, pairs)
        instance = adversary(world)
        instance.observe(liars, others)
        for method, given in (("show", values[liars]), ("reply", np.ones(pairs, np.int8))):
            if not isinstance(
                returned := getattr(instance, method)(liars, others, given), np.ndarray
            ):
                raise TypeError(f"{method}() returned {reprlib.repr(returned)}, not an array")

    try:
        play(min(1, len(world.liars)))
    except Exception as error:
        raise InputError(f"the adversary {name} fails: {describe(error)}") from error
    try:
        play(3 * len(world.liars[:1]))
    except Exception as error:
        log.warning(
            "the adversary %s fails on a batch, and is silent then: %s", name, describe(error)
        )


def _random_state(seed: int, purpose: str) -> np.random.RandomState:
    # numpy keeps this generator's stream fixed, so an old journal's elements can be made again.
    return np.random.RandomState(_derive(seed, purpose) % 2**32)


def _derive(seed: int, purpose: str) -> int:
    """Hashed, so that no host learns the coordinator's seed from its own."""
    return int.from_bytes(hashlib.sha256(f"{purpose} {seed}".encode()).digest()[:8])
