"""How often the best honest entry is found when the judge is noisy, beside other tournaments."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from statistics import fmean, mean

import numpy as np
from scipy.stats import kendalltau

from robustmax_dist.bench import rivals
from robustmax_dist.bench.measured import Measured, Options, Plot, Row, Suite, rate
from robustmax_dist.bench.noisy import Judge, Votes, made_up_judge
from robustmax_dist.bench.rivals import Rival, nlargest, play_knockout

_JUDGES = ((2, 1, 3), (2, 1, 6), (4, 3, 6))
"""Each is s, bias and k."""


def measure(options: Options) -> Suite:
    """With tables of votes, only what they take part in."""
    judges: list[tuple[str, Callable[[int], Judge]]] = [
        ("s=2, bias 1", partial(made_up_judge, 2, 1))
    ]
    judges += [(votes.name, votes.judge) for votes in map(Votes.read, options.votes)]
    others = rivals.installed()
    methods: dict[str, Rival] = {
        "--budget": rivals.leaderboard,
        "--budget --rank": partial(rivals.leaderboard, whole_order=True),
        "knockout": rivals.large_knockout,
        **others,
    }
    seeds = options.seeds(5, 200)
    cases = [(*judge, each) for judge in judges for each in (5, 14)]
    rows = [
        {"judge": name, "calls_each": each, "method": method}
        | _on_calls([judge_for(seed) for seed in seeds], each, play)
        for name, judge_for, each in options.track(cases, "budgets")
        for method, play in methods.items()
    ]
    title = (
        "On a budget: how often the best honest entry is among the first five, and Kendall's tau"
    )
    yield Measured("budget", title, rows)
    if not options.votes:
        others.pop("pairsort", None)
        yield from _shortlists(options, others)


def _on_calls(judges: list[Judge], each: int, play: Rival) -> Row:
    """Each method has judges of its own, which are alike by their seeds."""
    found, taus = 0, []
    for judge in judges:
        order = play(judge, each * judge.n)
        found += judge.best in order[:5]
        places = np.argsort(order)[judge.honest]
        taus.append(float(kendalltau(-places, judge.quality[judge.honest]).statistic))
    calls = round(mean(judge.calls for judge in judges))
    return {"n": judges[0].n, "calls": calls, **rate(found, len(judges)), "tau": mean(taus)}


def _shortlists(options: Options, others: dict[str, Rival]) -> Suite:
    seeds = options.seeds(20, 300)
    rows = []
    for s, bias, k in options.track(_JUDGES, "the order of the rows"):
        for ties in ("first", "lot", "split"):
            rows.append({"s": s, "bias": bias, "k": k, "ties": ties})
            for name, row in (("best_in_first_row", 0), ("best_in_last_row", -1)):
                judges = [made_up_judge(s, bias, seed, row) for seed in seeds]
                rows[-1][name] = _listings(judges, k, both_orders=True, ties=ties)["kept"]
    yield Measured("ties", "How often the best of 200 is listed, with --both-orders", rows)

    rows = [
        row
        for s, bias, k in options.track(_JUDGES, "rivals")
        for row in _at_equal_calls(s, bias, k, seeds, others)
    ]
    title = "At equal calls. A rival's list is as long as split's, and then as one order's"
    yield Measured("rivals", title, rows)

    rows = []
    for s, k in options.track([(s, k) for s in (1, 2, 4) for k in (2, 3, 4, 6, 9, 13, 20)], "k"):
        judges = [made_up_judge(s, 1, seed) for seed in seeds]
        rows.append({"s": s, "k": k} | _listings(judges, k, both_orders=False))
    title = "knockout in one order, as k grows (bias 1, 2 cheats)"
    yield Measured("choosing-k", title, rows, Plot("k", "kept", "s"))


def _listings(judges: list[Judge], k: int, *, both_orders: bool, ties: str = "first") -> Row:
    lists = [play_knockout(j, k, both_orders=both_orders, ties=ties).shortlist() for j in judges]
    kept = sum(judge.best in listed for judge, listed in zip(judges, lists, strict=True))
    return {"list": fmean(map(len, lists)), **rate(kept, len(judges))}


def _at_equal_calls(
    s: float, bias: float, k: int, seeds: range, others: dict[str, Rival]
) -> list[Row]:
    seen: dict[str, list[tuple[int, int, bool, bool | None]]] = defaultdict(list)
    for seed in seeds:
        judge, sizes = made_up_judge(s, bias, seed), []
        for name, lives, both_orders, ties in (
            ("knockout, both orders, ties first", k, True, "first"),
            ("knockout, both orders, ties split", k, True, "split"),
            ("knockout, one order, at 2k+1", 2 * k + 1, False, "first"),
        ):
            judge.calls = 0
            listed = play_knockout(judge, lives, both_orders=both_orders, ties=ties).shortlist()
            seen[name].append((judge.calls, len(listed), judge.best in listed, None))
            sizes.append(len(listed))
        _, short, long = sizes
        kept_in_long, judge.calls = judge.best in nlargest(judge, long), 0
        kept = judge.best in nlargest(judge, short)
        seen["heapq.nlargest"].append((judge.calls, short, kept, kept_in_long))
        for name, play in others.items():
            judge.calls = 0
            order = play(judge, 2 * (k + 1) * judge.n)
            seen[name].append(
                (judge.calls, short, judge.best in order[:short], judge.best in order[:long])
            )
    rows = []
    for name, trials in seen.items():
        calls, lengths, recalls, longer = zip(*trials, strict=True)
        row = {"s": s, "bias": bias, "k": k, "method": name, "calls": round(mean(calls))}
        row |= {"list": float(mean(lengths)), **rate(sum(recalls), len(seeds))}
        rows.append(
            row | {"kept_in_longer_list": None if longer[0] is None else sum(longer) / len(seeds)}
        )
    return rows
