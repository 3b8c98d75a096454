"""What a few verdicts show of a judge, and the warnings that follow."""

import itertools
import random

import numpy as np
import pytest

from robustmax_dist import TIE, select
from robustmax_dist.analysis.conduct import Conduct, conduct_of, is_watched, of_the_whole
from robustmax_dist.analysis.doubts import doubts_about, trust_in
from robustmax_dist.analysis.evidence import Heard
from robustmax_dist.model.plan import Contest, RosterContest


def conduct(text, k=0, listed="", **options):
    """Each word is a call: "0>1" is won by the first, "0<1" by the second, and "0=1" is a tie."""
    calls = [(int(a), int(b), 1 + "><=".index(sign), 1) for a, sign, b in text.split()]
    said = {}
    for a, b, outcome, _ in calls:
        said.setdefault((min(a, b), max(a, b)), set()).add({1: a, 2: b}.get(outcome))
    ties = np.array([winners not in ({a}, {b}) for (a, b), winners in said.items()])
    rows = [pair[::-1] if winners == {pair[1]} else pair for pair, winners in said.items()]
    on_the_list = np.isin(np.arange(10), list(map(int, listed)))
    entered = np.isin(np.arange(10), rows)
    heard = Heard(
        *np.array(rows, np.int32).T, ties, np.array(calls, np.int32), on_the_list, entered
    )
    return conduct_of(heard, Contest(k=k, **options))


@pytest.mark.parametrize(
    ("calls", "cycles", "disagreements", "least_liars", "ties_on_cycles"),
    [
        ("0>1 1>2 0>2", 0, 0, 0, False),
        ("0=1 1=2 2=0 2>3", 0, 0, 0, False),
        ("0>1 1<0 2=3 3=2", 0, 0, 0, False),
        ("0>1 1>2 2>0 3=4", 1, 0, 1, False),
        ("0=1 1=2 0>2", 0, 0, 1, True),
        ("0>1 1>0 2<3 3<2 4>5 5=4", 0, 3, 3, False),
        ("0>1 1>0 1>2 2>1 2>0 0>2", 0, 3, 2, False),
        ("0>1 1>2 2>0 3>4 4>3 5=6 6=7 7>5", 1, 1, 3, True),
    ],
)
def test_the_contradictions(calls, cycles, disagreements, least_liars, ties_on_cycles):
    found = conduct(calls, k=5)
    assert (found.cycles, found.disagreements) == (cycles, disagreements)
    assert (found.least_liars, found.ties_on_cycles) == (least_liars, ties_on_cycles)


def test_the_figures_of_a_part_and_of_the_whole():
    part = conduct("0>1 2>1 3<1 0<4 5=6 6=7 8=9 5>8", k=1)
    assert part.wins_by_side.tolist() == [[2, 1], [1, 1]] and part.calls_of_the_rest == 2
    assert (part.answers, part.ties, part.disjoint_ties) == (8, 3, 2)
    trust = trust_in(part)
    assert (trust.decisive_calls, trust.first_won, trust.tie_share) == (5, 0.6, 0.375)
    assert trust.first_won_interval == (0.2307, 0.8824)
    shard = conduct("0>1 1>2 2>0 3=4 5>6 6>5", k=9)
    whole = of_the_whole([shard, shard, conduct("0>1 1>2 2>0", k=9)])
    assert (whole.cycles, whole.least_liars, whole.disjoint_ties) == (2, 4, 4)
    assert (whole.answers, whole.ties, whole.disagreements) == (13, 4, 2)
    assert of_the_whole([Conduct(), shard]).least_liars == 2


def sides(*wins):
    return np.array(wins).reshape(2, 2)


@pytest.mark.parametrize(
    ("found", "options", "codes"),
    [
        ({"least_liars": 2, "cycles": 2}, {}, []),
        ({"least_liars": 3, "cycles": 2}, {}, ["noise"]),
        ({"least_liars": 3, "cycles": 3}, {}, ["cycles"]),
        ({"disjoint_ties": 2}, {}, []),
        ({"disjoint_ties": 3}, {}, ["ties"]),
        ({"disjoint_ties": 3}, {"ties": "lot"}, []),
        ({"best_may_be_tied_out": True}, {"ties": "split"}, ["ties"]),
        ({"wins_by_side": sides(90, 10, 90, 10)}, {}, []),
        ({"wins_by_side": sides(90, 10, 90, 10), "least_liars": 3}, {}, ["position", "noise"]),
        ({"wins_by_side": sides(10, 90, 10, 90), "least_liars": 3}, {}, ["position", "noise"]),
        ({"wins_by_side": sides(65, 35, 65, 35), "least_liars": 3}, {}, ["noise"]),
        ({"wins_by_side": sides(99, 1, 55, 45), "least_liars": 3}, {}, ["noise"]),
        ({"wins_by_side": sides(1, 99, 45, 55), "least_liars": 3}, {}, ["noise"]),
        (
            {"wins_by_side": sides(99, 1, 55, 45), "least_liars": 3},
            {"both_orders": True},
            ["position", "noise"],
        ),
        (
            {"wins_by_side": sides(10, 0, 10, 0), "calls_of_the_rest": 8, "least_liars": 1},
            {},
            ["position"],
        ),
        ({"wins_by_side": sides(10, 0, 10, 0), "calls_of_the_rest": 7, "least_liars": 1}, {}, []),
        ({"wins_by_side": sides(10, 0, 9, 0), "calls_of_the_rest": 8, "least_liars": 1}, {}, []),
        ({"wins_by_side": sides(20, 0, 20, 1), "calls_of_the_rest": 8, "least_liars": 1}, {}, []),
        ({"wins_by_side": sides(40, 0, 0, 0), "calls_of_the_rest": 8, "least_liars": 1}, {}, []),
    ],
)
def test_the_warnings(found, options, codes):
    doubts = doubts_about(Conduct(**found), Contest(k=2, **options), nobody_left=False)
    assert [doubt.code for doubt in doubts] == codes


@pytest.mark.parametrize(
    ("calls", "listed", "k", "tied_out", "may_be_the_best"),
    [
        ("2>0 2>1 0=1", "2", 1, [(1, 0), (1, 1)], True),
        ("2>0 3>1 0=1", "23", 1, [(1, 0), (1, 1)], False),
        ("2>0 0=1 2>3 1>3", "12", 1, [(1, 0)], False),
        ("0=1 0=2 0=3", "12", 1, [(0, 0), (0, 3)], True),
        ("0=1 0=2 0=3", "123", 2, [(0, 0)], False),
        ("0=1 0=2 0=3", "123", 3, [(0, 0)], True),
        ("0=1 1=2", "2", 0, [(0, 0), (0, 1)], False),
    ],
)
def test_whom_split_ties_put_out(calls, listed, k, tied_out, may_be_the_best):
    found = conduct(calls, k, listed, ties="split")
    assert (found.tied_out, found.best_may_be_tied_out) == (tied_out, may_be_the_best)
    assert not conduct(calls, k, listed, ties="lot").tied_out


def test_the_best_is_never_tied_out_without_a_warning():
    lost = 0
    for seed in range(300):
        rng = random.Random(seed)
        k, scores = rng.randint(0, 2), [rng.randrange(3) for _ in range(7)]
        signs = {
            (a, b): rng.choice("><=") if a < k else "=><"[np.sign(scores[a] - scores[b])]
            for a, b in itertools.combinations(range(7), 2)
        }
        listed = [e for e in range(7) if e < k or scores[e] < max(scores[k:])]
        calls = " ".join(f"{a}{sign}{b}" for (a, b), sign in signs.items() if rng.random() < 0.8)
        found = conduct(calls, k, "".join(map(str, listed)), ties="split")
        lost += bool(found.tied_out)
        assert found.best_may_be_tied_out == bool(found.tied_out)
    assert lost > 250


@pytest.mark.parametrize(
    ("calls", "signs"),
    [
        ("0>1 1>2 2>0", "its answers hold at least 1 separate cycle, so"),
        ("0>1 1>0 2=3", "its two orders disagree on 1 pair, so"),
        ("0=1 1=2 0>2", "cheat: it ties entries that its other answers put in order, so"),
    ],
)
def test_the_warning_names_its_evidence(calls, signs):
    (doubt,) = doubts_about(conduct(calls), Contest(k=0, ties="lot"), nobody_left=False)
    assert signs in doubt.message and " and " not in doubt.message


def test_k_cycles_and_one_more_contradiction_are_too_many():
    assert conduct("0>1 1>2 2>0 3>4 4>3", k=1).least_liars == 2


@pytest.mark.parametrize("goal", [{"top": 2}, {"rank": True}, {"narrow": True}])
def test_peers_are_watched_where_a_proof_needs_their_order(goal):
    assert is_watched(RosterContest(k=1, roster="r", **goal))
    assert not is_watched(RosterContest(k=1, roster="r", top=1))


@pytest.mark.parametrize("options", [{"games": 2}, {"games": 6}, {"budget": "10n"}])
@pytest.mark.parametrize("favoured", [True, False])
@pytest.mark.parametrize("n", [8, 30])
def test_a_game_that_one_side_cannot_win_is_not_called_blind(options, favoured, n):
    def play(a, b):
        return favoured if (a > b) == favoured else TIE

    result = select(random.Random(n).sample(range(n), n), play, 1, **options)
    assert result.shortlist[0] == n - 1
    assert "position" not in [caution.code for caution in result.warnings]


@pytest.mark.parametrize(
    "ties", [lambda a, b: 3 in (a, b), lambda a, b: random.Random(f"{a} {b}").random() < 0.2]
)
def test_a_judge_that_only_sees_position_is_blind_although_it_ties(ties):
    result = select(range(20), lambda a, b: TIE if ties(a, b) else True, budget="10n")
    assert [caution.code for caution in result.warnings] == ["position"]
