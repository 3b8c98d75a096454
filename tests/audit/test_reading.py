"""What verify and export show of a journal, and that they hold one shard's reasons at a time."""

import json
import tracemalloc
from pathlib import Path

import pytest

from robustmax_dist import TIE, Ruling, select
from robustmax_dist.analysis.explain import explain
from robustmax_dist.audit.proofs import proof_of
from robustmax_dist.audit.verify import verify
from robustmax_dist.journal.reader import open_journal
from robustmax_dist.present.export import export
from support.journals import verification


def reasoned(a, b):
    return Ruling(TIE if a == b else a > b, f"{a} against {b}")


def explained(name):
    found = []

    def on_part(evidence):
        found.extend(
            explain(
                evidence,
                [e for e in evidence.elements([name]) if evidence.decided[e]],
                proof_of(evidence.journal).why,
            )
        )

    with open_journal(Path("run")) as journal:
        verify(journal, on_part)
    (explanation,) = found
    return explanation


def exported(form):
    with open_journal(Path("run")) as journal:
        return b"".join(export(journal, form)).decode()


def test_a_finalist_is_explained_with_the_reasons_of_its_shard_too():
    select([7, 1, 9, 7], reasoned, 0, shards=2, transport="local", journal="run")
    first = explained("0")
    assert (first.id, first.listed, first.wins) == ("0", False, 1)
    assert first.reason == "is out: it lost to 1 of the others, which is more than k=0"
    ((won,), (lost,)) = first.won, first.losses
    assert (won.to, won.round, won.tie, won.reason) == ("1", 1, False, "[1 first] 1 against 7")
    assert (lost.to, lost.round, lost.reason) == ("2", 2, "[2 first] 9 against 7")
    assert explained("2").reason == "is on the shortlist, with 0 losses"
    assert [match.to for match in explained("3").losses] == ["2"]


def test_a_split_tie_stands_among_the_losses_of_both():
    select([5, 5], reasoned, 0, ties="split", both_orders=True, journal="run")
    for name in "01":
        (tie,) = explained(name).losses
        assert tie.tie and "[0 first]" in tie.reason and "[1 first]" in tie.reason
        assert explained(name).reason.startswith("is out: it dropped 0.5 points")


def test_each_form_of_export_has_each_shards_answers_and_reasons():
    select([7, 1, 9, 9], reasoned, 0, shards=2, both_orders=True, transport="local", journal="run")
    rows = [
        ["1", "0", "right", "1 against 7", "7 against 1"],
        ["3", "2", "tie", "9 against 9", "9 against 9"],
        ["2", "0", "left", "9 against 7", "7 against 9"],
    ]
    columns = ["left", "right", "winner", "reason", "reason_swapped"]
    assert exported("csv") == "".join(",".join(row) + "\r\n" for row in [columns, *rows])
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    assert json.loads(exported("json")) == records
    assert list(map(json.loads, exported("jsonl").splitlines())) == records


def test_the_figures_of_a_verification():
    beats = {(0, 1), (1, 2), (2, 0)}
    select(
        range(5),
        lambda a, b: (a, b) in beats if max(a, b) < 3 else a < b,
        1,
        algorithm="round-robin",
        journal="run",
    )
    found = verification()
    assert (found.verified, found.complete, found.queries, found.dropped) == (True, True, 10, 2)
    assert (found.cycles.elements, found.cycles.examples) == (3, [["0", "1", "2"]])
    select([3, 1, 2], reasoned, 1, algorithm="naive", journal="naive")
    found = verification("naive")
    assert not found.verified and (found.counterexample.element, found.counterexample.liars) == (
        "1",
        ["0"],
    )


@pytest.mark.parametrize("command", ["export", "verify"])
def test_one_shards_reasons_are_held_at_a_time(command):
    async def wordy(a, b):
        return Ruling(a > b, f"{a} {b} " + "x" * 1900)

    queries = select(
        range(1000), wordy, 0, shards=20, transport="local", journal="run"
    ).cost.queries
    verification()  # which imports all that it needs
    tracemalloc.start()
    if command == "verify":
        assert explained("999").won
    else:
        with open_journal(Path("run")) as journal:
            assert sum(map(len, export(journal, "jsonl"))) > 1900 * queries
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1900 * queries / 2
