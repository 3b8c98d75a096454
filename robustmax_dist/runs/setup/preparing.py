"""From a plan to a run that is ready to play. Nothing here starts a host or writes a file."""

import datetime
import secrets
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from robustmax_actors.errors import InputError, RobustmaxError, refusal, shorten
from robustmax_actors.protocol.messages import Elements
from robustmax_dist.algorithms.table import Settings, Table
from robustmax_dist.goals import goal_of, require_combinable
from robustmax_dist.goals.best import Best
from robustmax_dist.goals.budget import Budget
from robustmax_dist.journal.reader import PlayedRound, count_calls
from robustmax_dist.journal.schema import Header
from robustmax_dist.journal.writer import require_free
from robustmax_dist.model.combinations import clash_in
from robustmax_dist.model.costs import Estimate
from robustmax_dist.model.lots import draw_lots
from robustmax_dist.model.options import declared
from robustmax_dist.model.plan import (
    MOST_ELEMENTS,
    MOST_QUERIES,
    MOST_SHARDS,
    AnyPlan,
    Contest,
    Plan,
    Simulation,
    Source,
)
from robustmax_dist.model.tasks import Tasks
from robustmax_dist.model.text import counted, first_names, name_key
from robustmax_dist.runs.setup import contest, simulation, votes
from robustmax_dist.runs.setup.advice import (
    how_it_was_read,
    point_out_a_fleeting,
    point_out_nonsense,
    second_thoughts,
)
from robustmax_dist.runs.setup.lineup import Lineup
from robustmax_dist.runs.setup.own_code import OwnAlgorithm, Starter, fingerprint, starter_for
from robustmax_dist.runs.setup.reuse import Reused, gather_answers, with_the_earlier_draw

_ELEMENTS_IN_A_SHARD = 1_000_000
_QUERIES_IN_A_SHARD = 25_000_000
"""About 1 GB. A Ray node plays a shard on each of its cores."""
_NOT_OF_A_CHECK = (
    "algorithm",
    "top",
    "rank",
    "narrow",
    "eager",
    "budget",
    "max_queries",
    "shards",
    "baseline",
)

P = TypeVar("P", bound=Plan)
LineUp = Callable[[Any], Lineup]
"""From a plan, for a caller that holds objects which a plan can only name."""


@dataclass(frozen=True)
class Run:
    header: Header
    lineup: Lineup
    journal: Path | None = None
    resumed: bool = False
    had_a_result: bool = False
    reused: Reused = field(default_factory=Reused)
    accepts_another_model: bool = False
    own: Starter | None = None

    @property
    def goal(self) -> Best:
        return goal_of(self.header.plan)

    @property
    def settings(self) -> Settings:
        return replace(self.goal.settings, own=self.own)

    @property
    def tasks(self) -> Tasks | None:
        return self.lineup.policy.series.tasks

    @cached_property
    def lots(self) -> Elements | None:
        plan, digests = self.header.plan, self.lineup.identities.digests
        return draw_lots(plan.seed or 0, digests) if plan.tie_rule == "lot" and digests else None

    @cached_property
    def most_queries(self) -> int:
        """Of those that this run has to pay for."""
        goal, table = self.goal, self._reused_table
        if (
            table
            and not goal.plan.has_budget
            and next(goal.algorithm.play(deepcopy(table), self.settings), None) is None
        ):
            return 0
        return self.most_queries_at_worst

    @property
    def most_queries_at_worst(self) -> int:
        """The same by the goal's bounds alone, without a look at what it would ask first."""
        goal, table, plan = self.goal, self._reused_table, self.header.plan
        limit = MOST_QUERIES * (plan.shard_count + 1)
        limit = limit if plan.max_queries is None else plan.max_queries
        most = min(goal.most_queries(self.header.n), limit)
        return min(most, goal.most_queries_left(table)) if table else most

    @cached_property
    def _reused_table(self) -> Table | None:
        if not (answers := self.reused.answers):
            return None
        table = self.goal.table(self.header.n, self.lots, self.header.ranking)
        table.record(answers.left, answers.right, answers.outcomes)
        return table

    @property
    def usual_queries(self) -> int:
        goal, table = self.goal, self._reused_table
        usual = goal.usual_queries_left(table) if table else goal.usual_queries(self.header.n)
        return min(usual, self.most_queries)

    def require_affordable(self, known: Iterable[PlayedRound], spent: int) -> None:
        if isinstance(goal := self.goal, Budget):
            table = goal.table(self.header.n, self.lots)
            for played in known:
                table.record(played.left, played.right, played.outcomes)
            table.forgive()
            goal.require_affordable(table, self.lineup.policy.series, spent)

    def estimate(self) -> Estimate:
        plan, policy, transport = self.header.plan, self.lineup.policy, self.lineup.transport
        most = self.most_queries
        asked = self.goal.most_pairs_asked(self.header.n, most, self._reused_table)
        calls_for_a_pair = policy.series.deciding if policy.judged and most else 0
        calls = most * calls_for_a_pair
        games_tried = calls_for_a_pair and calls_for_a_pair + policy.series.spare
        with_retries = asked * games_tried * (1 + len(policy.backoff))
        if plan.has_budget:
            with_retries = plan.calls_allowed(n := self.header.n)
            played = Counter(said.as_game.pair for said in self.reused.verdicts).values()
            known = sum(min(count, policy.series.most) for count in played)
            calls = min(with_retries, policy.series.most_games(n) - known)
        return Estimate(
            algorithm=self.goal.method,
            n=self.header.n,
            k=plan.k,
            most_queries=most,
            usual_queries=self.usual_queries,
            reused=len(self.reused.answers.left) if self.reused.answers else 0,
            reused_games=self.header.reused_games or 0,
            most_judge_calls=calls,
            most_judge_calls_with_retries=with_retries,
            notes=how_it_was_read(self.lineup) + second_thoughts(plan, self.lineup),
            input_tokens=self.lineup.shown.input_tokens(calls) if self.lineup.shown else None,
            unreachable_hosts={
                transport.layout.host_name(h): why for h, why in transport.down.items()
            },
        )


def line_up(plan: AnyPlan, run: str, *, resumed: bool = False) -> Lineup:
    if isinstance(plan, Simulation):
        return simulation.line_up(plan)
    if isinstance(plan, Contest):
        return votes.line_up(plan) if plan.has_votes else contest.line_up(plan)
    from robustmax_dist.runs.setup import roster  # only this needs aiohttp

    return roster.line_up(plan, run, resumed=resumed)


def prepare(
    plan: AnyPlan,
    journal: Path | None = None,
    *,
    lining_up: LineUp | None = None,
    algorithm: OwnAlgorithm | None = None,
    reuse: Sequence[Path] = (),
    accept_changed_judge: bool = False,
) -> Run:
    """Read and check everything that the run needs."""
    name, plan = secrets.token_hex(12), settled(with_the_earlier_draw(plan, reuse))
    if plan.is_a_check and (journal or reuse):
        other = "--journal" if journal else "--reuse"
        raise refusal("check", "--check cannot be combined with {}: it only tries", other)
    if plan.has_votes and reuse:
        raise refusal("reuse", "--votes cannot be combined with --reuse; give its export as votes")
    if journal:
        require_free(journal)
        point_out_a_fleeting(journal)
    if isinstance(plan, Simulation) and plan.n:  # lining up millions takes seconds
        require_within_limit(plan, plan.n)
    lineup = lining_up(plan) if lining_up else line_up(plan, name)
    plan = with_its_baseline(plan, lineup)
    require_within_limit(plan, lineup.n)
    point_out_nonsense(plan, lineup)
    try:
        reused = gather_answers(reuse, plan, lineup, accept_changed_judge) if reuse else Reused()
    except RobustmaxError as error:
        error.field = "reuse"
        raise
    if lineup.votes is not None:
        reused = votes.as_reused(lineup.votes, inverted=plan.minimize)
    ranking = reused.ranking if goal_of(plan).method == "rank" else None
    header = Header(
        run=name,
        started=datetime.date.today(),
        reused_games=count_calls(reused.verdicts, lineup.policy.series),
        replays=list(reused.replays),
        n=lineup.n,
        plan=plan,
        judge=reused.judge or lineup.judge,
        ranking=ranking,
        files=lineup.files,
    )
    header.models, header.lengths = list(reused.models), lineup.lengths
    if journal and lineup.own_adversary:
        header.adversary = fingerprint(lineup.own_adversary)
    own = starter_for(plan, lineup.n, algorithm)
    run = Run(
        header, lineup, journal, reused=reused, accepts_another_model=accept_changed_judge, own=own
    )
    run.require_affordable(filter(None, [reused.answers]), spent=0)
    return run


def settled(plan: P) -> P:
    """A real contest is paired the same way every time, unless its safety rests on a secret."""
    if isinstance(plan, Contest) and plan.check:
        require_combinable(msgspec.structs.replace(plan, check=False))
        plan = _as_a_check(plan)
    else:
        require_combinable(plan)
    if isinstance(plan, Contest) and plan.ties is None:
        plan = msgspec.structs.replace(plan, ties=plan.usual_ties)
    if isinstance(plan, Simulation) and plan.n and not plan.shards:
        plan = msgspec.structs.replace(plan, shards=_shards_needed(plan, plan.n))
    if isinstance(plan, Simulation) and plan.links and not plan.link_table:
        from robustmax_dist.inputs import read_links

        plan = msgspec.structs.replace(
            plan, link_table=read_links(plan.links_as or Source(path=plan.links))
        )
    if plan.seed is not None:
        return plan
    random = isinstance(plan, Simulation) or goal_of(plan).algorithm.secret_seed
    # 53 bits survive every JSON reader.
    return msgspec.structs.replace(plan, seed=secrets.randbits(53) if random else 0)


def with_its_baseline(plan: P, lineup: Lineup) -> P:
    if not isinstance(plan, Contest) or plan.baseline is None:
        return plan
    ids = [name_key(name) for name in lineup.identities.ids or ()]
    if (wanted := name_key(plan.baseline.strip())) not in ids:
        said = "--baseline: no entry has the id {!r}; they are {}"
        raise refusal("baseline", said, shorten(wanted), first_names(ids, 12))
    if len(ids) < 2:
        raise refusal("baseline", "--baseline needs another entry to set against it")
    if (tasks := lineup.policy.series.tasks) and not tasks.has_row[ids.index(wanted)].all():
        said = (
            "the baseline lacks rows, which any entry would win; add them, or give --missing drop"
        )
        raise refusal("baseline", said)
    return msgspec.structs.replace(plan, baseline_at=ids.index(wanted))


def _as_a_check(plan: P) -> P:
    """The same entries and judge, so that --check can be added to any command."""
    usual = {name: declared(Contest)[name].default for name in _NOT_OF_A_CHECK}
    games = min(2, getattr(plan, "games", None) or 2) if plan.plays_series else None
    return msgspec.structs.replace(plan, **usual, k=0, without_k=False, games=games)


def require_within_limit(plan: Plan, n: int, limit: int = MOST_QUERIES) -> None:
    if shards := plan.shard_count:
        if shards > n:
            raise InputError(f"--shards {shards:,} is more than the {counted(n, 'element')}")
        if plan.max_queries is not None and n > MOST_ELEMENTS:
            raise InputError(
                f"--max-queries cannot be combined with --shards past {MOST_ELEMENTS:,} elements, "
                "all of whom it would list"
            )
        if (finalists := min(n, shards * (2 * plan.k + 1))) * (plan.k + 1) > limit:
            raise InputError(
                f"the final of {finalists:,} could need more than {limit:,} queries; lower "
                "--shards or k"
            )
        n = -(-n // shards)
    advice = "Raise --shards" if shards else "Lower n or k"
    if n > MOST_ELEMENTS:
        raise InputError(
            f"one coordinator takes at most {MOST_ELEMENTS:,} elements, not {n:,}. "
            + ("Raise --shards" if shards else "More need --shards, with knockout or panel on Ray")
        )
    if not _fits(plan, n, limit):
        goal = goal_of(plan)
        if goal.method != "panel" and "panel" in goal.algorithms:
            advice += ", or use panel"
        raise InputError(
            f"{goal.method} could need {goal.usual_queries(n):,} queries at n={n:,}, "
            f"k={plan.k:,}; the limit is {limit:,}. {advice}"
        )


def _fits(plan: Plan, n: int, limit: int) -> bool:
    goal = goal_of(plan)
    # Samplers stay far below their worst case, unless k is so large that the finals are the cost.
    samples_well = goal.algorithm.secret_seed and n > 100 * plan.k and 10 * plan.k**2 <= limit
    return samples_well or goal.usual_queries(n) <= limit


def _shards_needed(plan: Simulation, n: int) -> int | None:
    """None where one coordinator will do, or where shards would not."""
    if (
        plan.algorithm not in goal_of(plan).algorithms_in_shards
        or clash_in(msgspec.structs.replace(plan, shards=2))
        or (n <= MOST_ELEMENTS and _fits(plan, n, MOST_QUERIES))
    ):
        return None
    size = min(
        _ELEMENTS_IN_A_SHARD,
        _QUERIES_IN_A_SHARD // (1 if plan.algorithm == "panel" else plan.k + 1),
    )
    shards = -(-n // max(1, size))
    return (
        shards
        if shards <= MOST_SHARDS and shards * (2 * plan.k + 1) * (plan.k + 1) <= MOST_QUERIES
        else None
    )
