"""`--budget`: what cheats can do to it, whether its uncertainty is true, and what it costs us."""

import asyncio
import json
import logging
import math
import random
import time
from statistics import mean

import numpy as np

from robustmax_actors.adversaries import ADVERSARIES, load_adversary
from robustmax_actors.adversaries.base import World
from robustmax_actors.judges.verdict import Verdict
from robustmax_actors.protocol.messages import LEFT, RIGHT
from robustmax_dist.api import select
from robustmax_dist.api.result import Result
from robustmax_dist.bench.measured import Measured, Options, Row, Suite, rate
from robustmax_dist.bench.noisy import CHEATS, Judge, made_up_judge
from robustmax_dist.bench.rivals import on_a_budget
from robustmax_dist.bench.running import journalled, watch

_FRIEND = "throw to a friend"
_SLOTS = 32
_MEDIAN_SECONDS, _SIGMA = 0.2, 0.8

Trial = tuple[Judge, Result[int]]


def measure(options: Options) -> Suite:
    many, few = options.seeds(10, 200), options.seeds(2, 50)
    logging.getLogger("robustmax").setLevel(logging.ERROR)  # the silent fail on purpose

    trials = {
        name: [_against(name, seed) for seed in (many if name in ("always-win", "sniper") else few)]
        for name in options.track([*ADVERSARIES, _FRIEND], "cheats")
    }
    rows = [{"cheats": name, "seeds": len(runs)} | _outcomes(runs) for name, runs in trials.items()]
    yield Measured("budget-cheats", "2 cheats among 200, at k=2 and 10n calls (s=2, bias 1)", rows)
    title = "Stated chances beside what came true, against cheats that always win"
    yield Measured("budget-chances", title, _calibration(trials["always-win"]))

    cases = [(cheats, k) for cheats in (0, CHEATS) for k in (0, 1, 2, 4)]
    rows = []
    for cheats, k in options.track(cases, "k"):
        judges = [made_up_judge(2, 1, seed, cheats=cheats) for seed in few]
        runs = [(judge, on_a_budget(judge, 10 * judge.n, k=k)) for judge in judges]
        rows.append({"cheats": cheats, "k": k} | _outcomes(runs))
    yield Measured("budget-k", "The same, with cheats that always win or none, as k grows", rows)

    exact = [_exact(seed) for seed in options.track(many, "an exact judge")]
    calls = [result.cost.judge_calls for result in exact]
    row = rate(sum(199 in result.shortlist for result in exact), len(exact))
    row |= {"mean_calls": round(mean(calls)), "most_calls": max(calls)}
    yield Measured("budget-exact", "An exact judge, 200 entries, k=1 and a budget of 10,000", [row])

    rows = [_utilisation(name, options.seed) for name in options.track(options.transports, "slots")]
    title = f"Lognormal calls (median 200 ms, sigma 0.8) in {_SLOTS} slots, n=200, k=2, 10n calls"
    yield Measured("budget-slots", title, rows)
    sizes = options.pick([1000], [1000, 10_000, 50_000])
    processes = [watch(__name__, str(n)) for n in options.track(sizes, "our own work")]
    rows = [json.loads(process.output) | {"peak_mb": process.peak_mb} for process in processes]
    yield Measured("budget-scale", "An instant judge at 10n calls and k=2, with a journal", rows)


def _against(adversary: str, seed: int) -> Trial:
    judge = made_up_judge(2, 1, seed)
    cheats, ranks = judge.cheats.astype(np.int32), np.argsort(np.argsort(judge.quality))
    leaders = judge.honest_order.astype(np.int32)
    if adversary == _FRIEND:  # the fifth best, who has most to gain
        judge.scores[cheats, leaders[4]], judge.scores[leaders[4], cheats] = 0, 1
    if adversary in (_FRIEND, "always-win"):
        return judge, on_a_budget(judge, 10 * judge.n)

    ranks[cheats] = judge.rng.integers(judge.n, size=len(cheats))  # for those who are partly honest
    world = World(
        judge.n, np.sort(cheats), leaders[: CHEATS + 1], seed, 1.0, ranks=ranks.astype(np.float64)
    )
    liars = load_adversary(adversary)(world)

    async def better(a: int, b: int) -> Verdict:
        liars.observe(*np.array([[a], [b]], np.int32))
        if not liars.is_liar[[a, b]].any():
            return bool(judge.scores[a, b])
        liar, other = np.array([[a], [b]] if liars.is_liar[a] else [[b], [a]], np.int32)
        truly = np.where(ranks[liar] > ranks[other], LEFT, RIGHT).astype(np.int8)
        if (said := liars.reply(liar, other, truly).item()) not in (LEFT, RIGHT):
            raise ValueError("no verdict")
        return bool((said == LEFT) == liars.is_liar[a])

    return judge, select(range(judge.n), better, CHEATS, budget=10 * judge.n)


def _outcomes(trials: list[Trial]) -> Row:
    def first_of_the_honest(judge: Judge, result: Result[int]) -> int:
        return next(row.entry for row in result.leaderboard if row.entry not in judge.cheats)

    return {
        **rate(sum(judge.best in result.shortlist for judge, result in trials), len(trials)),
        "list": mean(float(len(result.shortlist)) for _, result in trials),
        "first_honest": mean(float(first_of_the_honest(*t) == t[0].best) for t in trials),
        "ranges_hold": mean(_ranges_that_hold(*trial) for trial in trials),
        "failed_calls": mean(float(r.cost.judge_calls - r.cost.games) for _, r in trials),
    }


def _ranges_that_hold(judge: Judge, result: Result[int]) -> float:
    """Of the honest. Cheats have no true place, so they keep those that they were given."""
    rows = {at: row for at, row in enumerate(result.leaderboard, 1) if row.entry in judge.honest}
    truth = dict(zip(judge.honest_order.tolist(), rows, strict=True))
    return mean(float(row.places[0] <= truth[row.entry] <= row.places[1]) for row in rows.values())


def _calibration(trials: list[Trial]) -> list[Row]:
    fifths: list[list[tuple[float, float]]] = [[] for _ in range(5)]
    for judge, result in trials:
        for row in result.leaderboard:
            came_true = row.entry == judge.best or row.entry in judge.cheats
            fifths[min(4, int(5 * row.chance))].append((row.chance, float(came_true)))
    return [
        {
            "chance": f"{20 * number}% to {20 * number + 20}%",
            "entries": len(fifth),
            "stated": mean(stated for stated, _ in fifth),
            "came_true": mean(came_true for _, came_true in fifth),
        }
        for number, fifth in enumerate(fifths)
        if fifth
    ]


def _exact(seed: int) -> Result[int]:
    async def better(a: int, b: int) -> bool:
        return a > b

    return select(random.Random(seed).sample(range(200), 200), better, budget=10_000)


def _utilisation(transport: str, seed: int) -> Row:
    scores = made_up_judge(2, 1, seed).scores
    seconds = np.random.default_rng(seed).lognormal(math.log(_MEDIAN_SECONDS), _SIGMA, scores.shape)

    async def better(a: int, b: int) -> bool:
        await asyncio.sleep(seconds[a, b])
        return bool(scores[a, b])

    result = journalled(
        range(len(scores)), better, CHEATS, budget="10n", concurrency=_SLOTS, transport=transport
    )
    assert result.query_wait_ms and result.query_wait_ms.judge
    at_work = result.cost.judge_calls * result.query_wait_ms.judge / 1000
    return {
        "transport": transport,
        "judge_calls": result.cost.judge_calls,
        "seconds": result.seconds,
        "busy": at_work / (_SLOTS * result.seconds),
    }


def _own_work(n: int) -> Row:
    rng = random.Random(0)
    quality = [rng.gauss(0, 2) for _ in range(n)]

    async def better(a: int, b: int) -> bool:
        return rng.random() < 1 / (1 + math.exp(quality[b] - quality[a] - 1))

    started = time.perf_counter()
    result = journalled(range(n), better, CHEATS, budget="10n", judge_id="j")
    return {
        "n": n,
        "judge_calls": result.cost.judge_calls,
        "ms_a_call": 1000 * (time.perf_counter() - started) / result.cost.judge_calls,
    }


if __name__ == "__main__":
    import sys

    print(json.dumps(_own_work(int(sys.argv[1]))))
