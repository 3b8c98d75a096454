"""verify trusts no field of the result, and each of its proofs fails where it should."""

import functools
import json
import random
import shutil
import tempfile
from pathlib import Path

import pytest

from robustmax_dist import TIE, RobustmaxError, rank, select, simulate
from support.journals import doctor, problems, run_sql, verification

ITEMS = random.Random(4).sample(range(30), 30)
HERE = {"transport": "local", "seed": 3}


def exact(a, b):
    return a > b


def levels(a, b):
    return TIE if a // 2 == b // 2 else a > b


def noisy(a, b):
    return (a > b) != (random.Random(100 * min(a, b) + max(a, b)).random() < 0.25)


def cheated(a, b):
    return (a + b) % 2 == (a == 15) if 15 in (a, b) else a > b


async def with_a_silent_pair(a, b):
    return None if {a, b} == {20, 21} else a > b


RUNS = {
    "best": lambda j: select(ITEMS, exact, 2, journal=j),
    "least, both orders": lambda j: select(
        ITEMS, levels, 2, both_orders=True, minimize=True, journal=j
    ),
    "stopped": lambda j: select(ITEMS, exact, 2, max_queries=70, journal=j),
    "split": lambda j: select(ITEMS, levels, 1, ties="split", journal=j),
    "nobody": lambda j: select(ITEMS, levels, 0, ties="split", journal=j),
    "noisy": lambda j: select(ITEMS, noisy, 2, journal=j),
    "noisy shards": lambda j: select(ITEMS, noisy, 2, shards=3, journal=j, **HERE),
    "top": lambda j: select(ITEMS, exact, 1, top=4, journal=j),
    "noisy top": lambda j: select(ITEMS, noisy, 1, top=4, journal=j),
    "rank": lambda j: rank(ITEMS, cheated, 2, journal=j),
    "noisy rank": lambda j: rank(ITEMS, noisy, 1, journal=j),
    "unsettled": lambda j: rank(ITEMS, with_a_silent_pair, 1, journal=j),
    "narrow": lambda j: select(ITEMS, cheated, 1, narrow=True, algorithm="round-robin", journal=j),
    "noisy narrow": lambda j: select(ITEMS, noisy, 1, narrow=True, journal=j),
    "silent": lambda j: simulate(n=30, k=2, adversary="garbage", journal=j, **HERE),
    "simulated top": lambda j: simulate(n=30, k=2, top=3, journal=j, **HERE),
    "panel": lambda j: simulate(n=900, k=10, algorithm="panel", risk=0.1, journal=j, **HERE),
}
FOLDER = tempfile.TemporaryDirectory()


@functools.cache
def played(name):
    RUNS[name](journal := Path(FOLDER.name, name))
    return journal


def take(name):
    shutil.copyfile(played(name), "run")


def stored(key):
    return json.loads(run_sql("SELECT json FROM run WHERE key = ?", key)[0][0])


def changes(value, ids):
    """Other values of the same shape."""
    if isinstance(value, bool):
        yield not value
    elif isinstance(value, int | float):
        yield 2 * value + 1 if isinstance(value, int) else 3 * value + 0.1
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from (value | {key: other} for other in changes(inner, ids))
    elif isinstance(value, list) and value:
        yield value[1:]
        yield value[::-1]
        yield [*value, value[0]]
        yield from ([other, *value[1:]] for other in changes(value[0], ids))
    elif value in ids:
        yield next(other for other in ids if other != value and int(other) > 10)


@pytest.mark.parametrize("name", RUNS)
def test_no_field_can_be_changed_unnoticed(name):
    take(name)
    result, honest = stored("result"), problems()
    assert honest == [f"the result is marked unproven: {result['unproven']}"] * bool(
        result["unproven"]
    )
    ids, unnoticed = list(map(str, range(result["n"]))), []
    for caution in result["warnings"]:  # advice is no claim about this run
        caution.update(remedy={}, most_judge_calls=None)
    for field, value in result.items():
        others = list(changes(value, ids))
        others += [[ids[11]]] if value == [] and field in NAMING else []
        others += [[ids[11:14]]] if value == [] and field in GROUPING else []
        others += [None] if value and field in ("stopped", "trust", "truth", "ranking") else []
        for other in others:
            doctor(lambda edited, field=field, other=other: edited.update(result | {field: other}))
            if other != value and not says_the_same(field, value, other) and rejections() == honest:
                unnoticed.append((field, value, other))
    assert not unnoticed


NAMING = ("unreachable", "best_records", "tied_out", "order", "ruled_out", "exposed")
GROUPING = ("disputed", "unsettled", "cycles")


def says_the_same(field, value, other):
    """Claims that are still true, and the liars' names, which only the seed could give."""
    if field == "truth" and other:
        return (
            len(set(other["corrupted"])) == len(other["corrupted"]) == len(value["corrupted"])
            and other | {"corrupted": value["corrupted"]} == value
        )
    if field == "cycles":
        return set(map(tuple, value)) == set(map(tuple, other))
    if field == "ruled_out":  # a round robin rules out only those who have lost too often anyway
        return len(value) == len(other)
    if field in ("unreachable", "unsettled", "grounds"):
        return sorted(map(sorted, value)) == sorted(map(sorted, other))
    return False


def rejections():
    try:
        return problems()
    except RobustmaxError as error:
        return [str(error)]


@pytest.mark.parametrize("name", ["noisy top", "noisy rank", "noisy narrow"])
@pytest.mark.parametrize("version", [2, 3])
def test_a_removed_mark_is_missed(name, version):
    take(name)
    run_sql(f"PRAGMA user_version = {version}")
    doctor(lambda result: result.update(unproven=None, complete=True, warnings=[], best_records=[]))
    assert "no k liars can explain the answers, but the result is not marked unproven" in problems()
    assert "noisy" in verification().warnings[-1].message


def test_a_warnings_words_come_from_the_answers():
    take("noisy")
    doctor(lambda result: result["warnings"][0].update(message="all is well"))
    (warning,) = verification().warnings
    assert "the judge is noisy" in warning.message and warning.remedy == {"k": 5}


@pytest.mark.parametrize("name", ["best", "least, both orders", "split", "noisy shards"])
@pytest.mark.parametrize("rows", ["1", "rowid = 7"])
@pytest.mark.parametrize("outcome", ["outcome % 3 + 1", "(outcome + 1) % 3 + 1"])
def test_verdicts_must_bear_the_answers_out(name, rows, outcome):
    take(name)
    run_sql(f"UPDATE verdicts SET outcome = {outcome} WHERE {rows}")
    assert any("not what the judge's verdicts come to" in problem for problem in problems())


def test_an_answer_needs_its_verdict():
    take("best")
    run_sql("DELETE FROM verdicts WHERE rowid = 3")
    assert "1 of the answers are not what the judge's verdicts come to" in problems()


def turn_round(winner, loser):
    """Have the judge say the opposite, in a run whose batches are single pairs."""
    pair = ITEMS.index(winner), ITEMS.index(loser)
    for table in ("comparisons", "verdicts"):
        where = "min(left, right) = ? AND max(left, right) = ?"
        assert run_sql(f"SELECT 1 FROM {table} WHERE {where}", *sorted(pair))
        run_sql(f"UPDATE {table} SET outcome = 3 - outcome WHERE {where}", *sorted(pair))


@pytest.mark.parametrize("distance", [1, 2, 3])
def test_a_ranking_is_checked_as_far_as_liars_could_reach(distance):
    rank(ITEMS, exact, 2, journal="run")
    turn_round(10, 10 - distance)
    assert any("has not beaten it" in problem for problem in problems())


def drop(place):
    def edit(result):
        del result["shortlist"][place], result["losses"][place]

    return edit


@pytest.mark.parametrize(
    ("play", "options"),
    [
        (select, {}),
        (select, {"ties": "split"}),
        (select, {"top": 4}),
        (select, {"narrow": True}),
        (rank, {}),
    ],
)
def test_one_loss_too_few_is_no_evidence(play, options):
    result = play(ITEMS, exact, 2, journal="run", **options)
    assert result.losses[-1] == 2 + options.get("top", 1) - 1
    doctor(drop(-1))
    assert any(problem.startswith("1 dropped without losing") for problem in problems())


def test_k_losses_to_the_dropped_are_no_evidence_for_the_top():
    select([1, 2, 3, 4, 5, 6], exact, 1, top=5, journal="run")
    doctor(lambda result: result.update(shortlist=[], losses=[]))
    assert "6 dropped without losing" in " ".join(problems())


def test_k_liars_are_not_too_many_to_rule_out():
    result = select(ITEMS, exact, 2, narrow=True, journal="run")
    assert result.losses == [0, 1, 2]
    doctor(lambda result: result.update(ruled_out=result["shortlist"][2:], grounds=[[]]))
    doctor(drop(-1))
    assert problems() == [f"the cycles do not rule out {ITEMS.index(27)}"]


def test_half_points_are_carried_into_a_final():
    """Each 9 drops half a point in its shard, and one more in the final."""
    result = select([9, 9, 1, 9, 9, 2], levels, 1, ties="split", shards=2, journal="run", **HERE)
    assert result.tied_out.count(9) >= 2 and not problems()
    kept = select([9, 9, 1, 9, 9, 2], levels, 2, ties="split", shards=2, journal="kept", **HERE)
    assert (kept.shortlist, kept.losses) == ([9] * 4, [1.5] * 4) and not problems("kept")
