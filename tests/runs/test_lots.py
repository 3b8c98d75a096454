"""--ties lot: a tie goes by a draw that is made from the entries' content."""

import random
from collections import Counter

import pytest

from robustmax_dist import TIE, rank, select
from robustmax_dist.model.lots import draw_lots
from support.journals import problems

WORDS = ["fig", "kiwi", "lime", "pear", "plum", "date", "yam", "sloe", "nut"]


def longer(a, b):
    return TIE if len(a) == len(b) else len(a) > len(b)


def test_the_draw_never_changes():
    assert draw_lots(0, "abcda").tolist() == [1, 3, 2, 0, 4]


def test_the_rows_do_not_decide_and_the_seed_does():
    def winner(seed, shuffle):
        words = random.Random(shuffle).sample(WORDS, len(WORDS))
        return select(words, longer, 0, ties="lot", seed=seed).shortlist[0]

    assert len({winner(0, shuffle) for shuffle in range(10)}) == 1
    wins = Counter(winner(seed, 0) for seed in range(120))
    assert set(wins) == {word for word in WORDS if len(word) == 4} and min(wins.values()) > 9


def test_ties_fall_alike_under_reuse():
    first = rank(WORDS, longer, 1, ties="lot", journal="old")
    again = rank(WORDS[::-1], longer, 1, ties="lot", reuse="old", journal="run")
    assert (again.ranking, again.cost.queries, problems()) == (first.ranking, 0, [])
    more = rank(["bean", *WORDS], longer, 1, ties="lot", reuse="old")
    assert [word for word in more.ranking if word != "bean"] == first.ranking


@pytest.mark.parametrize(
    "options", [{}, {"top": 3}, {"narrow": True}, {"shards": 3}, {"algorithm": "round-robin"}]
)
def test_equal_best_entries_do_not_knock_each_other_out(options):
    best = rank(WORDS, longer, 0, ties="lot").ranking[0]
    result = select(WORDS, longer, 1, ties="lot", transport="local", journal="run", **options)
    assert result.shortlist[0] == best and result.complete and not result.warnings
    assert not problems()


def test_a_stored_run_keeps_its_own_rule():
    select(WORDS, longer, 2, ties="split", journal="run", max_queries=5)
    resumed = select(WORDS, longer, 2, journal="run", resume=True)
    assert resumed.losses == select(WORDS, longer, 2, ties="split").losses != [0, 1, 2]


def test_a_run_that_reuses_keeps_the_earlier_seed_unless_it_has_its_own():
    first = rank(WORDS, longer, 1, ties="lot", seed=987, journal="old")
    again = rank(WORDS, longer, 1, ties="lot", reuse="old")
    assert (again.seed, again.ranking, again.cost.queries) == (987, first.ranking, 0)
    assert rank(WORDS, longer, 1, ties="lot", reuse="old", seed=0).ranking != first.ranking
