"""What a model is shown of a long table, where the table is not tidy."""

import pytest

from robustmax_dist import InputError
from robustmax_dist.model.plan import Contest, make_plan
from robustmax_dist.runs.setup.items import arrange_rows
from robustmax_dist.runs.setup.shown import shown_by_task


def show(fields, column="prompt", columns=None):
    """`fields` gives a row's columns from its system and task. Returns system 0 on task 1."""
    rows = [{"model": f"m{s}", column: f"t{t}"} | fields(s, t) for s in range(4) for t in range(3)]
    model = {"judge_model": "m", "criterion": "c", "judge_columns": columns}
    plan = make_plan(Contest, k=0, task_column=column, **model)
    shown, notes = shown_by_task(plan, arrange_rows(plan, rows, None)[0], rows)
    return " ".join(shown.tasks[1].split()), shown.texts[1], " ".join([shown.columns, *notes])


@pytest.mark.parametrize(
    "others",
    [
        lambda s, t: {"generator": "stray" if s == t == 1 else f"g{s}"},
        lambda s, t: {"dataset": "new" if s == 3 else f"d{t}"},
        lambda s, t: {"score": s * t, "correct": s > t, "path": f"out/m{s}/{t}", "Unnamed: 0": s},
        lambda s, t: {"cost": 1.5} if s == 0 else {},
    ],
)
def test_no_other_column_reaches_the_model_or_changes_what_it_sees(others):
    task, answer, notes = show(lambda s, t: {"output": f"a{s}{t}"} | others(s, t))
    assert (task, answer) == ("t1", "a01") and f"but not {next(iter(others(0, 0)))}" in notes


def test_what_the_entries_share_goes_with_the_task():
    def fields(s, t):
        return {"output": f"a{s}{t}", "answer": f"gold{t}", "passage": f"p{t}", "rubric": "be fair"}

    task, answer, _ = show(fields)
    assert task == '{ "prompt": "t1", "answer": "gold1", "passage": "p1", "rubric": "be fair" }'
    assert answer == "a01" and show(fields, columns="output,rubric")[0].count(":") == 2


def test_ids_that_are_out_of_step_are_pointed_out():
    task, _, notes = show(lambda s, t: {"prompt": f"q{t + (s == 0)}", "output": s}, "task_id")
    assert task == "q1" and "not worded as in most: 3 of 'm0'" in notes
    assert "only an id as the task" in show(lambda s, t: {"output": s}, "task_id")[2]


def test_an_answer_is_found_under_either_name_and_an_empty_one_is_missing():
    def fields(s, t):
        return {"answer" if s else "response": [f"a{s}{t}", None, " ", "x"][s]}

    _, answer, notes = show(fields)
    assert answer == "a01" and "loses its game: 3 of 'm1', 3 of 'm2'" in notes


def test_where_the_answer_is_in_doubt_the_user_is_asked():
    assert show(lambda s, t: {"sql": f"a{s}{t}", "by": f"g{s}"})[1] == "a01"
    with pytest.raises(InputError, match=r"--judge-columns .*: predicted_id, confidence"):
        show(lambda s, t: {"predicted_id": s + t, "confidence": s * t})
