"""Play without rounds, in virtual time, so that the clock can be asserted on."""

import asyncio
import contextlib
import itertools
import logging
import random
from collections import Counter

import pytest

from robustmax_actors import Adversary
from robustmax_dist import TIE, InputError, RetryLater, RobustmaxError, aselect, asimulate
from robustmax_dist.bench.eager import Plotter
from robustmax_dist.consistency.cover import cover_of
from robustmax_dist.engine.usual import UsualTime
from support.contests import in_virtual_time
from support.journals import problems

EACH = {"hosts": "each", "batch_size": 1, "concurrency": 256}
SETTING = {"n": 50, "k": 3, "delay": 0.005, "transport": "local"}
STALLERS = {
    "late": "late",
    "sly": "sly",
    "silent": "silent",
    "just overdue": Plotter(daring=1.3),
    "at the end": Plotter(daring=100, prompt_at_first=12),
    "at the end, on its last life": Plotter(daring=100, prompt_at_first=8, loses_at_first=3),
    "overdue, on its last life": Plotter(daring=2.4, prompt_at_first=6, loses_at_first=3),
    "ever slower": Plotter(daring=0.5, growth=1.3),
    "sly, on its last life": Plotter(loses_at_first=3),
}


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR, "robustmax")


def timed(playing):
    async def with_the_clock():
        return await playing, asyncio.get_running_loop().time()

    return in_virtual_time(with_the_clock())


def simulated(**options):
    return timed(asimulate(**SETTING | options))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("liars", STALLERS)
def test_no_staller_owns_the_clock(liars, seed):
    _, prompt = simulated(seed=seed, **EACH)
    result, seconds = simulated(seed=seed, adversary=STALLERS[liars], eager=True, **EACH)
    assert seconds <= 3 * prompt and result.cost.queries <= 1.05 * 4 * 50
    assert result.complete and result.truth.kept and len(result.shortlist) <= 7
    honest_but_late = set(result.late) - set(result.truth.corrupted)
    assert len(result.late) <= 3 and len(honest_but_late) <= 1  # an overdue query has two sides


def test_the_late_who_were_never_heard_come_last_and_have_no_place():
    result, _ = simulated(seed=1, adversary="late", eager=True, journal="run", **EACH)
    assert result.shortlist[4:] == result.late == result.truth.corrupted
    assert result.places == [1, 2, 3, 4] and not result.unreachable and not problems("run")
    assert result.cost.requests == result.cost.queries + 12  # those that were given up count


class HoldsItsBatch(Adversary):
    def wins(self, liars, opponents, role):
        return True

    def pause(self):
        return 1.0


@pytest.mark.parametrize("hosts", [1, 4, 30, "each"])
def test_a_liar_cannot_hold_the_other_pairs_of_a_batch(hosts):
    result, seconds = simulated(seed=2, adversary=HoldsItsBatch, eager=True, hosts=hosts)
    assert seconds < 0.6 and result.complete and result.truth.kept
    assert result.late and set(result.late) <= set(result.truth.corrupted)


@pytest.mark.parametrize("adversary", ["always-win", "late"])
def test_a_large_field_travels_in_batches(adversary):
    result, _ = simulated(n=20_000, k=5, seed=1, adversary=adversary, eager=True)
    assert result.truth.kept and result.cost.requests < 400
    assert result.cost.queries <= 1.001 * 6 * 20_000


@pytest.mark.parametrize(
    "slow",
    [
        {"adversary": "late", "liars": 8} | EACH,
        {"adversary": "slow", "liars": 20, "delay": 0.001} | EACH,
        {"fault": "slow:1=300ms"},
        {"fault": "slow:1=300ms", "batch_size": 1},
        {"fault": "slow:1=300ms", "n": 2000},
    ],
)
def test_more_than_k_slow_ones_are_waited_for_and_no_longer_than_in_rounds(slow):
    seconds = Counter()
    for seed in range(4):
        for eager in (False, True):
            result, taken = simulated(seed=seed, eager=eager, **slow)
            seconds[eager] += taken
            assert result.complete and len(result.shortlist) <= 7
    assert seconds[True] <= 1.2 * seconds[False]


@pytest.mark.parametrize("batch_size", [1, 100])
def test_a_limit_on_queries_is_exact_and_a_resume_goes_on(batch_size):
    options = {"seed": 1, "eager": True, "journal": "run", "resume": True, "batch_size": batch_size}
    stopped, _ = simulated(max_queries=123, **options)
    assert (stopped.stopped, stopped.cost.queries) == ("max-queries", 123) and not problems("run")
    result, _ = simulated(max_queries=999, **options)
    assert result.complete and result.truth.kept and not problems("run")


def test_k_liars_cannot_drive_the_usual_time_up():
    usual, rng = UsualTime(k=3), random.Random(0)
    for honest in range(3, 43, 2):
        usual.note((honest, honest + 1), 1.0)
    for _ in range(1000):
        usual.note((rng.randrange(3), rng.randrange(3, 43)), 100.0)
        assert usual.seconds() == 1.0


class Judge:
    def __init__(self, seconds_for=lambda a, b: 0.1, fails=lambda call: False):
        self.seconds_for, self.fails = seconds_for, fails
        self.calls, self.at_once, self.most_at_once, self.at_work = [], 0, 0, 0.0

    async def __call__(self, a, b):
        a, b = (x["id"] if isinstance(x, dict) else x for x in (a, b))
        self.calls.append({a, b})
        fails = self.fails(len(self.calls))
        self.at_once += 1
        self.most_at_once = max(self.most_at_once, self.at_once)
        try:
            await asyncio.sleep(seconds := self.seconds_for(a, b))
        finally:
            self.at_once -= 1
        self.at_work += seconds
        return None if fails else TIE if a // 2 == b // 2 == 3 else a > b


def contest(judge, n=30, k=2, **options):
    items = range(n)
    if "task_column" in options:
        items = [{"id": entry, "task": task} for entry in range(n) for task in range(5)]
    options = {"eager": True, "journal": "run", "resume": True, "judge_id": "j"} | options
    return timed(aselect(items, judge, k, **options))


def stalls_on(*slow):
    return lambda a, b: 200 if {a, b} & {*slow} else 0.1


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"games": 3},
        {"both_orders": True},
        {"task_column": "task"},
        {"ties": "lot"},
        {"ties": "split"},
        {"narrow": True},
    ],
    ids=str,
)
def test_a_contest_does_not_wait_for_slow_entries_and_a_resume_does(options):
    judge = Judge(stalls_on(4, 11))
    result, seconds = contest(judge, concurrency=32, **options)
    assert seconds < 20 and result.complete and sorted(map(int, result.late)) == [4, 11]
    assert int(result.shortlist[0]) == 29 and result.lead == "open" and not problems("run")
    assert result.cost.judge_calls == len(judge.calls) and not judge.at_once
    assert "is not accused" in result._repr_html_()

    result, _ = contest(Judge(), concurrency=32, **options)
    assert not result.late and result.lead == "clear" and not problems("run")
    assert list(map(int, result.shortlist)) == [29, 28, 27]


@pytest.mark.parametrize("concurrency", [1, 3, 8])
def test_a_judges_concurrency_stays_a_hard_limit(concurrency):
    judge = Judge(stalls_on(4, 11))
    result, _ = contest(judge, concurrency=concurrency, games=3)
    assert judge.most_at_once == concurrency and result.shortlist[0] == 29
    assert set(result.late) <= {4, 11}


def test_uneven_calls_keep_the_slots_busy():
    def uneven(a, b):
        return 0.05 * random.Random(f"{a} {b}").lognormvariate(0, 0.8)

    busy = {}
    for eager in (False, True):
        judge = Judge(uneven)
        _, seconds = contest(judge, 200, concurrency=32, eager=eager, journal=f"{eager}")
        busy[eager] = judge.at_work / (32 * seconds)
    assert busy[False] < 0.6 and busy[True] > 0.75


def test_an_outage_stops_it_and_nothing_is_asked_twice():
    first, second = Judge(fails=lambda call: call > 40), Judge()
    with pytest.raises(RobustmaxError, match="the judge keeps failing"):
        contest(first)
    result, _ = contest(second)
    assert result.shortlist == [29, 28, 27] and not result.late and not problems("run")
    assert not any(pair in first.calls[:40] for pair in second.calls)


def test_it_reuses_a_run_in_rounds():
    contest(Judge(), eager=False, journal="old")
    judge = Judge()
    result, _ = contest(judge, n=31, reuse="old")
    assert result.shortlist[0] == 30 and len(judge.calls) < 10 and not problems("run")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"top": 2}, "--top"),
        ({"budget": 500}, "--budget"),
        ({"shards": 2}, "--shards"),
        ({"algorithm": "round-robin"}, "--algorithm knockout"),
    ],
)
def test_what_cannot_go_with_it_is_refused_by_name(options, named):
    with pytest.raises(InputError, match=f"--eager .*{named}"):
        contest(Judge(), **options)


@pytest.mark.parametrize("placement", ["first", "last"])
def test_liars_cannot_fill_the_slots_of_requests(placement):
    options = EACH | {"concurrency": 8, "timeout": 300, "placement": placement}
    result, seconds = simulated(seed=1, adversary="late", eager=True, **options)
    assert seconds < 2 and result.late == result.truth.corrupted


@pytest.mark.parametrize("at", [1, 20, 75, 80, 83])
@pytest.mark.parametrize("slow", [(), (4,)])
def test_a_pause_makes_nobody_late_and_a_slow_call_does_not_prolong_it(at, slow):
    def asks_to_wait(call):
        if call == at:
            raise RetryLater(5)

    result, seconds = contest(Judge(stalls_on(*slow), asks_to_wait), concurrency=16)
    assert result.late == list(slow) and result.shortlist[:3] == [29, 28, 27] and seconds < 15


@pytest.mark.parametrize("seed", range(4))
def test_the_pause_before_a_retry_makes_nobody_late(seed):
    judge = Judge(lambda a, b: 0.01, fails=lambda call: call % 7 == 0)
    assert not contest(judge, 12, seed=seed)[0].late


@pytest.mark.parametrize(("n", "k"), [(5, 2), (8, 3), (16, 3)])
def test_one_quick_entry_makes_nobody_late(n, k):
    result, _ = contest(Judge(lambda a, b: 0.001 if 0 in (a, b) else 1), n, k)
    assert sorted(result.shortlist) == list(range(n - k - 1, n)) and not result.late


@pytest.mark.parametrize(("n", "k"), [(7, 1), (9, 2), (12, 3)])
def test_a_small_field_does_not_wait_either(n, k):
    result, seconds = contest(Judge(stalls_on(*range(k))), n, k, concurrency=32)
    assert seconds < 5 and result.late == list(range(k))


def test_a_series_starts_no_call_after_it_is_given_up():
    calls = []

    async def stubborn(a, b):
        calls.append(asyncio.get_running_loop().time())
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.sleep(200 if 4 in (a, b) else 0.1)
        return a > b

    result, seconds = contest(stubborn, games=3, concurrency=32)
    assert result.late == [4] and max(calls) < seconds < 5 and not problems("run")


def test_too_few_slots_are_pointed_out(caplog):
    caplog.set_level(logging.WARNING, "robustmax")
    contest(Judge(), concurrency=11)
    assert not caplog.text
    contest(Judge(), concurrency=11, games=5, journal="series")
    assert "2 slow entries can fill 30" in caplog.text


@pytest.mark.parametrize("seed", range(5))
def test_a_cover_is_found_exactly_where_there_is_one(seed):
    rng = random.Random(seed)
    for _ in range(40):
        pairs = rng.sample(list(itertools.combinations(range(7), 2)), rng.randint(0, 12))
        most = rng.randint(0, 4)
        covers = [
            set(few)
            for size in range(most + 1)
            for few in itertools.combinations(range(7), size)
            if all(a in few or b in few for a, b in pairs)
        ]
        assert cover_of(pairs, most, lambda element: element % 3) in (covers or [None])
