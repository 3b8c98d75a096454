"""What a run returns. `--json` prints a `Result` field for field."""

from collections.abc import Callable
from copy import copy
from typing import Any, Generic, Literal, TypeVar

from msgspec import Struct, field, structs

from robustmax_dist.model.costs import Cost, Latency, Load, Slow, Wait
from robustmax_dist.model.leaderboard import Row, Spending, Sureness

T = TypeVar("T")
U = TypeVar("U")

Lead = Literal["clear", "tie-break", "open"]


class Truth(Struct, kw_only=True):
    maximum: str
    corrupted: list[str]
    kept: bool


class Trust(Struct, kw_only=True):
    """How far the judge can be trusted, by its own verdicts, the reused ones included."""

    decisive_calls: int
    first_won: float | None
    """The share of those in which the entry shown first won."""
    first_won_interval: tuple[float, float]
    """Wilson's, at 95%."""
    tie_share: float
    """Of the answered pairs."""
    cycles: int
    """How many were found that share no entry."""
    more_cycles: bool
    """Whether the search for them stopped at its limit."""
    disagreements: int = 0
    """Pairs on which its two orders disagree, or in a series, any two games."""
    longer_won: float | None = None
    """For a model: the longer text's share of the decisive calls, where the two differ."""
    longer_won_interval: tuple[float, float] | None = None

    @property
    def is_lopsided(self) -> bool:
        """Whether one side's share of the wins is surely above two thirds."""
        low, high = self.first_won_interval
        return low > 2 / 3 or high < 1 / 3


class Caution(Struct, kw_only=True):
    """A reason not to rely on the promise."""

    code: Literal["ties", "position", "cycles", "noise", "nobody-left"]
    message: str
    remedy: dict[str, Any]
    """The options to change in a new run, which can reuse this one's answers."""
    command: str | None = None
    most_judge_calls: int | None = None
    """What that run can cost, if no call fails."""


class EarlierRanking(Struct):
    """The ranking of a reused journal, in this run's numbers. `rank` goes on from it."""

    line: list[int]
    triangles: list[list[int]]
    gaps: dict[int, int]


def _shown(default: Any) -> Any:
    """For a field that older results lack, and that is not left out of the JSON at its default."""
    return field(default_factory=lambda: copy(default))


class Result(Struct, Generic[T], kw_only=True, omit_defaults=True):
    format: int
    algorithm: str
    n: int
    k: int
    seed: int
    shortlist: list[T]
    """Fewest losses first, or on a budget the highest rating. The unreachable come last."""
    losses: list[int | float]
    """Of each member of the shortlist. Where ties are split, each counts a half."""
    unreachable: list[T]
    complete: bool
    stopped: Literal["max-queries", "budget", "unfinished"] | None
    """No run returns `unfinished`. That is for the report of one that has not ended."""
    seconds: float
    cost: Cost
    floor: int
    latency_ms: Latency
    risk: float | None
    """The probability, at most, that the best was dropped. None where there is no such bound."""
    unreachable_hosts: dict[str, str]
    """Each host that was down at the end, and why."""
    self_reported: list[str]
    """The fields of `cost` that rest on the word of other parties."""
    first_error: str | None
    journal: str | None
    truth: Truth | None = None
    """Known in simulations only, and left out of the JSON otherwise."""
    settings: dict[str, Any] = _shown({})
    """Every option that the run had, by its name in Python."""
    query_wait_ms: Wait | None = _shown(None)
    queries_per_second: float | None = _shown(None)
    load: Load | None = _shown(None)
    replay: Literal["same", "other"] | None = _shown(None)
    """Whether a replay has asked the queries of its case."""
    nodes: dict[str, str] = _shown({})
    """On Ray: the node on which each host was at the end."""
    slow: list[Slow] = _shown([])
    warnings: list[Caution] = _shown([])
    trust: Trust | None = _shown(None)
    unproven: str | None = _shown(None)
    """Why the list or the order is only the best guess."""
    best_records: list[T] = _shown([])
    """That guess, where the shortlist or the ranking does not hold it."""
    places: list[int] = _shown([])
    """Of the rows of `leaderboard`, or else of `order`, or else of `shortlist`. Some may be shared.

    The last rows have none if they could not be judged. A shortlist of over 5,000 has none at all.
    """
    tied_out: list[T] = _shown([])
    """Where ties are split: those who are out with at most k clear losses, the fewest first."""
    sealed: bool = _shown(False)
    shards: int = _shown(1)
    top: int | None = _shown(None)
    ranking: list[T] | None = _shown(None)
    """Best first. The honest ones are in their true order; on a budget, that is an estimate."""
    disputed: list[list[T]] = _shown([])
    """Triangles that were left out of the ranking. Honest elements alone form none."""
    disputed_places: list[list[int]] = _shown([])
    """For each of their members, about how many of the ranking are better."""
    unsettled: list[list[T]] = _shown([])
    """Pairs that were left out of the ranking, because their own query got no answer."""
    order: list[T] = _shown([])
    """Everyone once: the ranking, with those whom it leaves out at their rough places."""
    ruled_out: list[T] = _shown([])
    """Taken off the shortlist by `narrow`."""
    exposed: list[T] = _shown([])
    """Must be liars, if at most k are."""
    cycles: list[list[T]] = _shown([])
    grounds: list[list[int]] = _shown([])
    """For each of `ruled_out` and then of `exposed`: which of the `cycles` show it."""
    leaderboard: list[Row[T]] = _shown([])
    """Every entry, best first: on a budget, or after a contest's finished round robin."""
    judge_models: list[str] = _shown([])
    """Those that a model's replies have named, the reused ones included."""
    sureness: Sureness | None = _shown(None)
    budget: Spending | None = _shown(None)
    games: int | None = _shown(None)
    """The most that a pair could play, in a run with `games` or tasks."""
    reused_games: int = _shown(0)
    """The judge's calls of earlier runs that this one has started from."""
    tasks: int | None = _shown(None)
    """How many there were to draw from."""
    missing_rows: dict[str, int] = _shown({})
    """By id: for how many of them an entry has no row."""
    restarted: dict[str, int] = _shown({})
    """By the name of a host or a shard: how often it died, and was started again."""
    failing: dict[str, int] = _shown({})
    """By id: the calls on a task that gave no verdict, where those are a fifth of an entry's."""
    groups: list[list[T]] = _shown([])
    """Of votes: the groups that no game joins, if there are several."""
    to_ask: int = _shown(0)
    """How many games were written to `ask`."""
    worse: list[T] = _shown([])
    """Shown to be worse than the baseline."""
    broken: list[T] = _shown([])
    """Shown to make the judge fail, by `check`, or under `failing="lose"`, where they forfeit."""
    broken_by: list[str] = _shown([])
    """For each of them, an error of one of its games."""
    forfeits: int = _shown(0)
    """The pairs of a round robin that were settled so."""
    failed_pairs: list[list[T]] = _shown([])
    """Of a league: the first 100 with a failed game that nobody has forfeited."""
    late: list[T] = _shown([])
    """Those of the shortlist whom an eager run did not wait for."""
    waited_for: dict[str, float] = _shown({})
    """By id: the seconds that a run in rounds stood still for it, if a few took most of them."""
    lead: Lead | None = _shown(None)
    """Whether first place is clear, rests on a tie, or is open to games that got no verdict."""

    @property
    def is_unfinished(self) -> bool:
        return self.stopped == "unfinished"


HOLD_ELEMENTS = [
    field.name
    for field in structs.fields(Result)
    if getattr(field.type, "__parameters__", ()) and field.name != "leaderboard"
]
"""The fields whose type has a T in it. Each is a list of elements, or of lists of them."""


OF_VOTES = "given"
"""The `algorithm` of a result from `--votes`, where none has played."""


def renamed(result: Result[T], name: Callable[[T], U]) -> Result[U]:
    """The same result with ids in place of numbers, or a program's items in place of ids."""

    def each(held: Any) -> Any:
        return held and list(map(each if isinstance(held[0], list) else name, held))

    found = {field: each(getattr(result, field)) for field in HOLD_ELEMENTS}
    found["leaderboard"] = [row.about(name(row.entry)) for row in result.leaderboard]
    return Result(**structs.asdict(result) | found)
