"""One seeded story: a run on a faulty network, crashed and resumed, and at last left in peace.

The book, the pump, the hosts and the journal are the real ones. What is checked is
known from outside: the true values, who lies, what crossed the wire, and the results.
"""

import asyncio
import random
import shutil
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path
from unittest import mock

import async_solipsism

from robustmax_actors.adversaries import ADVERSARIES
from robustmax_actors.protocol.messages import LEFT, MIRRORED, NO_ANSWER, RIGHT, TIED
from robustmax_dist import TIE, RetryLater, RobustmaxError
from robustmax_dist.audit.verify import verify
from robustmax_dist.engine.outage import Outage
from robustmax_dist.journal.reader import open_journal
from robustmax_dist.model.plan import Contest, Simulation, Source
from robustmax_dist.runs.runner import execute
from robustmax_dist.runs.setup.items import line_up_items
from robustmax_dist.runs.setup.preparing import line_up, prepare
from robustmax_dist.runs.setup.resume import prepare_resume
from support.network import FAULTS, Network

GOALS = [{"algorithm": name} for name in ("knockout", "knockout", "det-max-find", "round-robin")]
GOALS += [{"top": 2}, {"top": 4}, {"rank": True}, {"rank": True}, {"narrow": True}]
A_VIRTUAL_WEEK = 604_800


@dataclass
class Story:
    seed: int
    folder: Path
    seen: Counter = field(default_factory=Counter)
    goals = GOALS
    adversaries = tuple(name for name in ADVERSARIES if name not in ("late", "sly"))

    def __post_init__(self):
        rng = self.rng = random.Random(self.seed)
        self.n, self.k = rng.randint(2, 22), rng.randint(0, 3)
        self.values = [rng.randrange(rng.choice([4, 1000])) for _ in range(self.n)]
        self.liars = set(range(min(rng.randint(0, self.k), self.n - 1)))
        self.heard = defaultdict(set)
        """By pair, lower first: the first outcome that each life of the coordinator was given."""
        self.on_file = {}
        self.tested = set()
        """The pairs on which a judge that seemed down may have been tested."""
        shared = rng.choice(self.goals) | {"k": self.k, "seed": self.seed, "timeout": 1.0}
        shared |= {"hosts": rng.randint(1, 5), "concurrency": rng.choice([1, 3, 16])}
        if rng.random() < 0.25:
            self.plan = Contest(**shared)
            return
        values = self.folder / f"{self.seed}.csv"
        values.write_text("id,v\n" + "".join(f"{i},{v}\n" for i, v in enumerate(self.values)))
        adversary = rng.choice(self.adversaries) if self.liars else "always-win"
        self.plan = Simulation(
            **shared,
            source=Source(path=str(values)),
            liars=len(self.liars),
            placement="first",
            adversary=adversary,
            batch_size=rng.choice([1, 4, 100]),
        )

    @property
    def most_asked(self):
        """About how many pairs a life may ask, and so when it may crash."""
        return 4 * self.n

    def play(self):
        def noted(outage, tests=Outage.tests):
            self.tested.update(game.pair for game in tests(outage))
            return tests(outage)

        with (
            asyncio.Runner(loop_factory=async_solipsism.EventLoop) as runner,
            mock.patch.object(Outage, "tests", noted),
        ):
            return runner.run(asyncio.wait_for(self._lives(), A_VIRTUAL_WEEK))

    async def _lives(self):
        journal, results = self.folder / f"{self.seed}.journal", []
        for life in range(self.rng.randint(1, 3)):
            rates = [0, 0, 0.01, 0.05, 0.2]
            faults = {fault: self.rng.choice(rates) for fault in FAULTS}
            crash_after = self.rng.choice([None, self.rng.randrange(self.most_asked)])
            journal, result = await self._life(journal, life, faults, crash_after)
            results.append(result)
        _, result = await self._life(journal, "last", {}, None)
        self._check_in_peace(result)
        return [result and (result.shortlist, result.cost) for result in (*results, result)]

    async def _life(self, journal, life, faults, crash_after):
        def lining_up(plan):
            if isinstance(plan, Contest):
                judge = self._judge(faults.get("malformed", 0))
                items = list(range(self.n))
                lineup = line_up_items(plan, items, judge, recorded=True, key=None, judge_id="j")
            else:
                lineup = line_up(plan, "run")
            network = Network(
                self._with_stalls(lineup.transport.specs), self.rng, faults, lineup.policy.deadline
            )
            network.crash_after = crash_after
            return replace(lineup, transport=network)

        if journal.exists():
            run = prepare_resume(journal, {}, lining_up=lining_up)
        else:
            run = prepare(self.plan, journal, lining_up=lining_up)
        network, result = run.lineup.transport, None
        playing, crash = map(asyncio.create_task, (execute(run), network.crashed.wait()))
        await asyncio.wait([playing, crash], return_when=asyncio.FIRST_COMPLETED)
        if not playing.done():  # what is on disk at this instant is all that a kill leaves
            self.seen["crash"] += 1
            remains = journal.with_suffix(f".{life}")
            for suffix in ("", "-wal"):
                shutil.copyfile(f"{journal}{suffix}", f"{remains}{suffix}")
            journal = remains
        elif isinstance(playing.exception(), RobustmaxError) and faults:
            assert "the judge keeps failing" in str(playing.exception())
        else:
            result = playing.result()
        wire = list(network.wire)
        playing.cancel(), crash.cancel()
        await asyncio.gather(playing, crash, return_exceptions=True)
        self.seen += network.injected
        self._check_record(journal, wire)
        if result:
            self.seen["incomplete"] += not result.complete
            self.seen["late"] += bool(result.late)
            self.seen["stopped"] += bool(result.stopped)
            self.seen["host down"] += bool(result.unreachable_hosts)
            self._check_evidence(result)
            with open_journal(journal) as opened:
                self.seen["ranked though parked"] += _ranks_a_parked_one(opened)
                assert not (problems := verify(opened).problems), problems
        return journal, result

    def _with_stalls(self, specs):
        return specs

    def _seconds_for(self, a, b):
        return 0.05

    def _judge(self, failing):
        async def better(a, b):
            await asyncio.sleep(self._seconds_for(a, b))
            if self.rng.random() < failing:
                raise self.rng.choice([RetryLater(0.5), ValueError("no verdict")])
            if self.liars & {a, b}:
                return self.rng.random() < 0.5
            return TIE if self.values[a] == self.values[b] else self.values[a] > self.values[b]

        return better

    def _check_record(self, journal, wire):
        """Silence is never evidence, and a pair has one outcome: the first that is accepted."""
        first = {}
        for (a, b), outcome in wire:
            pair = min(a, b), max(a, b)
            assert pair not in self.on_file or pair in self.tested, f"{pair} is asked again"
            if outcome and (pair not in first or pair in self.tested):
                first[pair] = outcome if a < b else int(MIRRORED[outcome])
                self.heard[pair].add(first[pair])
        with open_journal(journal) as opened:
            on_file = one_outcome_each(opened)
        for pair, outcome in on_file.items():
            assert outcome in self.heard[pair], f"no host said so of {pair}"
        assert self.on_file.items() <= on_file.items(), "an answer is lost"
        self.on_file = on_file

    @property
    def honest(self):
        """Best first. A tie goes to the element that comes first."""
        return sorted(set(range(self.n)) - self.liars, key=lambda element: -self.values[element])

    def _check_evidence(self, result):
        """Nothing is dropped without evidence."""
        listed = set(map(int, result.shortlist))
        losses = Counter(low if o == RIGHT else high for (low, high), o in self.on_file.items())
        assert set(self.honest[: self.plan.top or 1]) <= listed, "the best is dropped"
        assert set(map(int, result.exposed)) <= self.liars, "an honest element is exposed"
        if self.plan.rank:
            line = [element for element in map(int, result.ranking) if element not in self.liars]
            assert line == [element for element in self.honest if element in line], "out of order"
            assert all(self.liars & set(map(int, triangle)) for triangle in result.disputed)
            return
        for element in (
            set(range(self.n)) - listed - set(map(int, result.ruled_out + result.exposed))
        ):
            assert losses[element] > self.k, f"{element} is dropped without evidence"

    def _check_in_peace(self, result):
        """The list is short."""
        most = 3 * self.k + 1 if self.plan.rank else 2 * self.k + (self.plan.top or 1)
        assert len(result.shortlist) <= most, "the list is too long"
        if len(self.honest) > 1:  # a lone one among the silent is never heard from either
            assert result.complete and set(map(int, result.unreachable)) <= self.liars


class EagerStory(Story):
    """Whatever else its liars do, they stall: for a moment, or past every timeout."""

    goals = ({"eager": True}, {"eager": True}, {"eager": True, "narrow": True})
    adversaries = tuple(ADVERSARIES)

    def _stall(self):
        return self.rng.choice([0, 1, 1]) * 10 ** self.rng.uniform(-2.5, 0.5)

    def _with_stalls(self, specs):
        def stalling(make):
            def made(world):
                adversary = make(world)
                own_pause = adversary.pause
                adversary.pause = lambda: own_pause() or self._stall()
                return adversary

            return made

        return [replace(s, adversary=stalling(s.adversary)) if s.adversary else s for s in specs]

    def _seconds_for(self, a, b):
        is_stalled = self.liars & {a, b}
        return self._stall() if is_stalled else min(0.9, 0.05 * self.rng.lognormvariate(0, 0.8))

    def _check_evidence(self, result):
        super()._check_evidence(result)
        losses = Counter(low if o == RIGHT else high for (low, high), o in self.on_file.items())
        assert max(losses.values(), default=0) <= 2 * self.k + 1, "too many queries"


def one_outcome_each(journal):
    """Checks that no pair is answered twice. Returns the outcomes by pair, lower first."""
    on_file = {}
    for _, *columns in journal.rounds():
        for a, b, outcome in zip(*(column.tolist() for column in columns), strict=True):
            if outcome in (LEFT, RIGHT, TIED):
                pair = min(a, b), max(a, b)
                assert pair not in on_file, f"{pair} has two outcomes"
                on_file[pair] = outcome if a < b else int(MIRRORED[outcome])
    return on_file


def _ranks_a_parked_one(journal):
    result, gaps = journal.result, Counter()
    for number, left, right, outcomes in journal.rounds():
        if number > journal.forgiven:
            gaps.update([*left[outcomes == NO_ANSWER], *right[outcomes == NO_ANSWER]])
    return not result.budget and any(gaps[int(e)] > result.k for e in result.ranking or ())
