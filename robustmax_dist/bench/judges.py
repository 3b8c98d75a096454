"""How often the best honest entry is listed when the judge is noisy, beside other tournaments."""

import importlib.util
import logging
from collections import defaultdict
from statistics import mean

from robustmax_dist.bench.measured import Measured, Options, Plot, Row, Suite, rate
from robustmax_dist.bench.noisy import RIVALS, NoisyJudge, nlargest, play_knockout

_JUDGES = ((2, 1, 3), (2, 1, 6), (4, 3, 6))
"""Each is s, bias and k."""


def measure(options: Options) -> Suite:
    seeds = range(options.seed, options.seed + (options.trials or options.pick(20, 300)))
    rivals = list(RIVALS)
    if not importlib.util.find_spec("evalica"):
        logging.getLogger("robustmax").warning(
            "Bradley-Terry is left out; it needs: pip install evalica"
        )
        rivals.remove("Bradley-Terry on random pairs")

    rows = []
    for s, bias, k in options.track(_JUDGES, "the order of the rows"):
        for ties in ("first", "lot", "split"):
            rows.append({"s": s, "bias": bias, "k": k, "ties": ties})
            for name, row in (("best_in_first_row", 0), ("best_in_last_row", -1)):
                judges = [NoisyJudge(s, bias, seed, row) for seed in seeds]
                lists = (play_knockout(judge, k, both_orders=True, ties=ties) for judge in judges)
                rows[-1][name] = mean(
                    float(j.best in listed) for j, listed in zip(judges, lists, strict=True)
                )
    yield Measured("ties", "How often the best of 200 is listed, with --both-orders", rows)

    rows = [
        row
        for s, bias, k in options.track(_JUDGES, "rivals")
        for row in _at_equal_calls(s, bias, k, seeds, rivals)
    ]
    title = "At equal calls. A rival's list is as long as split's, and then as one order's"
    yield Measured("rivals", title, rows)

    rows = []
    for s, k in options.track([(s, k) for s in (1, 2, 4) for k in (2, 3, 4, 6, 9, 13, 20)], "k"):
        judges = [NoisyJudge(s, 1, seed) for seed in seeds]
        listings = [(judge, play_knockout(judge, k, both_orders=False)) for judge in judges]
        kept = rate(sum(judge.best in listed for judge, listed in listings), len(seeds))
        rows.append(
            {"s": s, "k": k, "list": mean(float(len(listed)) for _, listed in listings), **kept}
        )
    yield Measured(
        "choosing-k",
        "knockout in one order, as k grows (bias 1, 2 cheats)",
        rows,
        Plot("k", "kept", "s"),
    )


def _at_equal_calls(s: float, bias: float, k: int, seeds: range, rivals: list[str]) -> list[Row]:
    seen: dict[str, list[tuple[int, int, bool, bool | None]]] = defaultdict(list)
    for seed in seeds:
        judge, sizes = NoisyJudge(s, bias, seed), []
        for name, lives, both_orders, ties in (
            ("knockout, both orders, ties first", k, True, "first"),
            ("knockout, both orders, ties split", k, True, "split"),
            ("knockout, one order, at 2k+1", 2 * k + 1, False, "first"),
        ):
            judge.calls = 0
            listed = play_knockout(judge, lives, both_orders=both_orders, ties=ties)
            seen[name].append((judge.calls, len(listed), judge.best in listed, None))
            sizes.append(len(listed))
        _, short, long = sizes
        kept_in_long, judge.calls = judge.best in nlargest(judge, long), 0
        kept = judge.best in nlargest(judge, short)
        seen["heapq.nlargest"].append((judge.calls, short, kept, kept_in_long))
        for name in rivals:
            judge.calls = 0
            order = RIVALS[name](judge, 2 * (k + 1) * judge.n)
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
