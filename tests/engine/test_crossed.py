"""Each algorithm and goal, with games, tasks and a budget, through each kind of mishap."""

import asyncio
import itertools
import logging
import random
from collections import Counter
from dataclasses import dataclass, field

import async_solipsism
import pytest

from robustmax_dist import TIE, RobustmaxError, arank, aselect
from robustmax_dist.algorithms import ALGORITHMS
from support.journals import problems

GOALS = [{"algorithm": name} for name in ALGORITHMS]
GOALS += [{"top": 3}, {"rank": True}, {"narrow": True}, {"ties": "split"}]
SERIES = [{}, {"both_orders": True}, {"games": 5}, {"games": 5, "task_column": "task"}]
TASKS = 9
SAME = ("shortlist", "losses", "unreachable", "complete", "places", "order", "leaderboard", "trust")
SAME += ("failing", "lead")


def fits_a_budget(goal):
    return goal.get("algorithm", "knockout") in ("knockout", "round-robin") and "narrow" not in goal


def cases(seeds):
    for goal, series, on_a_budget in itertools.product(GOALS, SERIES, (False, True)):
        for seed in seeds if fits_a_budget(goal) or not on_a_budget else ():
            options = goal | series | ({"budget": "30n"} if on_a_budget else {})
            name = " ".join(f"{option}={value}" for option, value in options.items())
            marks = [pytest.mark.soak] * (seed > 0)
            yield pytest.param(options, f"{name} {seed}", id=f"{name} {seed}", marks=marks)


crossed = pytest.mark.parametrize(("options", "seed"), list(cases(range(12))))


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR, "robustmax")


@dataclass
class Contest:
    """Its judge is deterministic, a little noisy, leans to a side, and always fails on one task."""

    options: dict
    seed: str
    broken: set = field(default_factory=set)
    calls: int = 0

    def __post_init__(self):
        self.rng = random.Random(self.seed)
        self.n, self.k = self.rng.randint(9, 14), self.rng.randint(0, 2)
        self.quality = self.rng.sample(range(self.n), self.n)

    def play(self, journal, *, down_after=None, stop_after=None):
        """None if it is stopped."""
        with asyncio.Runner(loop_factory=async_solipsism.EventLoop) as runner:
            result = runner.run(self._play(journal, down_after, stop_after))
        if result and result.risk is not None and not result.unproven:
            assert not problems(journal)
        return result

    async def _play(self, journal, down_after, stop_after):
        self.calls, self.failed = 0, Counter()

        async def better(a, b, game=1):
            self.calls += 1
            is_down = down_after is not None and self.calls > down_after
            if self.calls == stop_after:
                playing.cancel()
            fails = is_down or self.broken & {a["id"], b["id"]} or a["task"] == "t4"
            await asyncio.sleep(self.rng.random() * (0.1 if fails else 1))
            if fails:
                self.failed.update((a["id"], b["id"]))
                raise ConnectionError("no verdict")
            luck = random.Random(f"{self.seed} {a} {b} {game}").gauss(0.3, 0.6)
            lead = a["quality"] - b["quality"] + luck
            return TIE if abs(lead) < 0.1 else lead > 0

        options = self.options | {"concurrency": self.rng.choice([1, 3, 8, 20]), "seed": 1}
        rows = [
            {"id": str(entry), "quality": quality, "task": f"t{task}"}
            for entry, quality in enumerate(self.quality)
            for task in range(TASKS if "task_column" in options else 1)
        ]
        call = arank if options.pop("rank", False) else aselect
        playing = asyncio.create_task(
            call(rows, better, self.k, journal=journal, resume=True, judge_id="j", **options)
        )
        await asyncio.wait([playing])
        return None if playing.cancelled() else playing.result()


def ids(entries):
    return {entry if isinstance(entry, str) else entry["id"] for entry in entries}


def assert_alike(result, undisturbed):
    if result.budget:
        assert result.budget.spent <= result.budget.calls
        assert result.complete == undisturbed.complete
        return
    for name in SAME:
        assert getattr(result, name) == getattr(undisturbed, name), name
    for name in ("queries", "unanswered", "games"):
        assert getattr(result.cost, name) == getattr(undisturbed.cost, name), name


@crossed
def test_an_outage_stops_the_run_soon_and_a_resume_plays_what_is_missing(options, seed):
    contest = Contest(options, seed)
    undisturbed = contest.play("undisturbed")
    down_after = contest.rng.randrange(contest.calls)
    try:
        ended = contest.play("journal", down_after=down_after)
    except RobustmaxError as error:
        ended = error
    if isinstance(ended, RobustmaxError):
        assert "the judge keeps failing" in str(ended)
    else:  # in the last two games, and that of the failing task
        if not ended.budget:  # on which two runs play different games
            assert ended.failing.keys() <= undisturbed.failing.keys()
        assert all(calls <= contest.failed[entry] for entry, calls in ended.failing.items())
        assert len(ended.unreachable) <= 2 and contest.calls - down_after <= 9
    assert contest.calls - down_after <= 70
    assert_alike(contest.play("journal"), undisturbed)


@crossed
def test_broken_entries_bench_no_other_and_a_stop_changes_nothing(options, seed):
    contest = Contest(options, seed)
    contest.broken = set(map(str, contest.rng.sample(range(contest.n), contest.rng.randint(0, 3))))
    undisturbed = contest.play("undisturbed")
    assert ids(undisturbed.unreachable) == contest.broken
    if options.get("algorithm") == "round-robin" and not undisturbed.stopped:
        working = contest.n - len(contest.broken)
        assert undisturbed.cost.queries == working * (working - 1) // 2
    contest.play("journal", stop_after=contest.rng.randint(1, contest.calls))
    for _ in range(2):  # a run that has ended may be resumed too
        assert_alike(contest.play("journal"), undisturbed)


def test_the_last_one_in_keeps_its_mark_through_resumes_until_it_is_mended():
    options = {"ties": "split", "both_orders": True, "budget": "30n"}
    contest = Contest(options, "ties=split both_orders=True budget=30n 6", broken={"9"})
    for _ in range(3):
        result = contest.play("journal")
        assert ids(result.unreachable) == {"9"} and not result.complete
    contest.broken = set()
    assert contest.play("journal").complete


def test_more_than_k_keep_their_marks_through_resumes_with_few_calls_left():
    async def better(a, b):
        return None if {a, b} & {0, 2} else a > b

    options = {"budget": 32, "both_orders": True, "top": 2, "journal": "run", "resume": True}
    for _ in range(3):
        assert asyncio.run(aselect(range(4), better, 1, **options)).unreachable == [0, 2]
