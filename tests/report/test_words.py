"""What a report says of the winner, and of how far to trust it."""

import html
import re
from pathlib import Path

import pytest

from robustmax_dist import TIE, select
from robustmax_dist.journal.reader import open_journal
from robustmax_dist.report import render_report


def report_of(items, better, **options):
    """The text of each part that has an id. Entries are named by their positions."""
    select(items, better, 1, journal="run.journal", **options)
    with open_journal(Path("run.journal")) as journal:
        page = render_report(journal, [])
    parts = re.findall(
        r'(?s)<(?:section|(header))(?:[^>]*id="(\w+)")?>(.*?)</(?:section|header)>', page
    )
    return {
        header or id: " ".join(html.unescape(re.sub("<[^>]*>", " ", text)).split())
        for header, id, text in parts
    }


def greater(a, b):
    return TIE if a == b else a > b


def test_a_tie_is_shown_as_one_and_the_heading_owns_up_to_a_tie_break():
    answer = report_of([5, 5, 1], greater)["answer"]
    assert answer.startswith(
        "First place, on a tie-break: 0 Place Entry Won Tied Lost 1 0 1 1 0 2 1 1 1 0"
    )
    assert "A tie counts as a loss for the one that comes later in the input." in answer


def test_a_round_robin_is_the_record_of_its_games_whatever_its_cycles():
    report = report_of(
        [0, 4, 1, 7, 8, 2, 6, 3, 5], lambda a, b: (a - b) % 9 < 5, algorithm="round-robin"
    )
    assert (
        report["answer"].startswith("Shared first place")
        and "for each opponent" in report["answer"]
    )
    assert report["trust"].endswith("the record of the games. Everyone has played everyone.")
    assert "bold arrows are a ring" in report["drawing"]


def test_a_final_without_a_verdict_leaves_first_place_open():
    report = report_of(range(4), lambda a, b: a > b if a + b < 5 else None, algorithm="round-robin")
    assert report["answer"].startswith("In the lead, with games missing: 3")
    assert "bold" not in report["drawing"]
    assert "1 pair got no verdict" in report["trust"] and "Everyone" not in report["trust"]


@pytest.mark.parametrize("options", [{}, {"algorithm": "round-robin"}])
def test_an_entry_that_was_never_judged_is_named_in_the_note(options):
    report = report_of([1, 2, None, 3], greater, **options)
    assert report["answer"].startswith("In the lead, with games missing: 3")
    assert "games of 2 got no verdict, hence the mark unreachable" in report["trust"]


def test_a_noisy_judges_leader_is_not_called_first():
    report = report_of(range(30), lambda a, b: (a > b) != ((a + b) % 4 == 1))
    assert report["answer"].startswith("In the lead, unproven")
    assert "No single order fits" in report["trust"]


def test_the_parameters_of_an_own_algorithm_show_no_path():
    Path("own.py").write_text(
        "def first(n, k, rng, data):\n    yield [(0, 1)]\n    return [0, 1]\n"
    )
    algorithm = f"{Path.cwd()}/own.py:first(data='/srv/private/x.csv')"
    assert report_of([1, 2], greater, algorithm=algorithm)["header"].endswith("· own.py:first(…)")


@pytest.mark.parametrize("options", [{}, {"algorithm": "round-robin"}, {"budget": 5}])
def test_a_single_entry_wins(options):
    assert report_of([1], greater, **options)["answer"].startswith("First place: 0")
