"""The five promises of docs/model.md, on thousands of faulty runs in virtual time."""

import logging
import os
import shutil
from collections import Counter

import numpy as np
import pytest

from robustmax_actors.protocol.messages import NO_ANSWER, RIGHT, TIED
from robustmax_dist.algorithms.table import Table
from robustmax_dist.engine import asking, rounds
from support.budget_scenario import BudgetStory
from support.network import FAULTS
from support.scenario import EagerStory, Story

AT_A_TIME = 100


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR, "robustmax")


def play(seeds, folder, kind=Story):
    seen = Counter()
    for seed in seeds:
        (folder / "story").mkdir()
        try:
            story = kind(seed, folder / "story")
            story.play()
        except BaseException as error:
            test = f"pytest {__file__} -k 'replay and [{kind.__name__}]'"
            error.add_note(f"replay it with: FAULT_SEED={seed} {test}")
            raise
        seen += story.seen
        shutil.rmtree(folder / "story")
    return seen


@pytest.mark.parametrize(
    "first",
    [pytest.param(at, marks=[pytest.mark.soak] * (at > 0)) for at in range(0, 10_300, AT_A_TIME)],
)
def test_the_promises_hold(first, tmp_path):
    seen = play(range(first, first + AT_A_TIME), tmp_path)
    assert all(seen[kind] for kind in (*FAULTS, "crash", "incomplete"))


@pytest.mark.parametrize(
    "first",
    [pytest.param(at, marks=[pytest.mark.soak] * (at > 0)) for at in range(0, 10_200, AT_A_TIME)],
)
def test_the_promises_hold_in_eager_play(first, tmp_path):
    seen = play(range(first, first + AT_A_TIME), tmp_path, EagerStory)
    assert all(seen[kind] for kind in (*FAULTS, "crash", "incomplete", "late"))


@pytest.mark.parametrize(
    "first", [pytest.param(at, marks=[pytest.mark.soak] * (at > 0)) for at in range(0, 1000, 40)]
)
def test_a_budget_holds_and_its_list_is_proved(first, tmp_path):
    seen = play(range(first, first + 40), tmp_path, BudgetStory)
    assert all(seen[kind] for kind in (*FAULTS, "crash"))


def test_a_budget_ends_where_hosts_stay_down_or_failures_have_used_it_up(tmp_path):
    seen = play([40, 58, 75], tmp_path, BudgetStory)
    assert seen["stopped"] and seen["host down"]


def test_a_kill_in_a_second_chance_gives_no_pair_two_answers(tmp_path):
    assert play([141], tmp_path, BudgetStory)["crash"]


def test_a_parked_element_is_dropped_by_answers_that_were_still_out(tmp_path):
    assert play([693, 5608, 6513], tmp_path, EagerStory)["incomplete"]


def test_a_ranked_element_that_falls_silent_after_the_last_check_keeps_its_place(tmp_path):
    assert play([434, 525, 553], tmp_path)["ranked though parked"]


@pytest.mark.parametrize("kind", [Story, BudgetStory, EagerStory])
def test_a_seed_gives_an_exact_replay(kind, tmp_path):
    for seed in [int(os.environ["FAULT_SEED"])] if "FAULT_SEED" in os.environ else range(10):
        plays = []
        for take in "ab":
            (folder := tmp_path / f"{seed}{take}").mkdir()
            story = kind(seed, folder)
            plays.append((story.play(), story.seen, story.on_file))
        assert plays[0] == plays[1]


def silence_is_a_loss(patch):
    real = Table.losers_of
    patch(Table, "losers_of", lambda t, a, b, o: real(t, a, b, np.where(o == NO_ANSWER, RIGHT, o)))


def a_retry_from_the_other_side_is_not_turned_back(patch):
    patch(asking, "MIRRORED", np.arange(7, dtype=np.int8))


def a_tie_goes_to_the_right(patch):
    real = Table.losers_of
    patch(Table, "losers_of", lambda t, a, b, o: real(t, a, b, np.where(o == TIED, RIGHT, o)))


def resume_forgets_the_round_under_way(patch):
    real = rounds._align

    def align(played, pairs):
        known = real(played, pairs)
        return np.full_like(known, -1) if known is not None and -1 in known else known

    patch(rounds, "_align", align)


@pytest.mark.parametrize(
    "plant",
    [
        silence_is_a_loss,
        a_retry_from_the_other_side_is_not_turned_back,
        a_tie_goes_to_the_right,
        resume_forgets_the_round_under_way,
    ],
)
def test_a_planted_bug_is_caught(plant, tmp_path, monkeypatch):
    plant(monkeypatch.setattr)
    with pytest.raises(AssertionError) as caught:
        play(range(300), tmp_path)
    print(str(caught.value).splitlines()[0], caught.value.__notes__[0].split()[3])
    assert "FAULT_SEED=" in caught.value.__notes__[0]
