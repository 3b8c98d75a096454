"""A result says how it came about, and its elements may be a program's own numbers."""

from pathlib import Path

import numpy as np
import pytest

from robustmax_dist import InputError, select, simulate
from support.commands import cli
from support.journals import doctor, problems
from support.service import serving


def test_a_simulations_settings_repeat_it():
    first = simulate(k=2, adversary="sniper", transport="local", delay="1ms", journal="run")
    taken = {"n": 1000, "hosts": 4, "liars": 2, "timeout": 3, "delay": 0.001, "seed": first.seed}
    assert taken.items() <= first.settings.items() and not problems()
    again = simulate(**first.settings)
    assert (again.shortlist, again.cost) == (first.shortlist, first.cost)
    doctor(lambda result: result["settings"].update(adversary="cycle"))
    assert problems() == ["the result's setting of adversary is not that of the run"]


def test_a_contest_has_its_own():
    settings = select([1, 2], lambda a, b: a > b, budget="9n").to_dict()["settings"]
    assert {"budget": "9n", "k": 1, "ties": "first", "concurrency": 1}.items() <= settings.items()


def test_the_service_keeps_its_paths_out_of_them(tmp_path):
    Path("j.py").write_text("def f(a, b): return a > b")
    with serving(tmp_path, "--judge larger=j.py:f") as service:
        order = {"kind": "select", "k": 0, "judge": "larger", "entries": [1, 2]}
        settings = service.ended(service.post(order).json["id"])["result"]["settings"]
    assert settings["timeout"] == 300 and "/" not in str(settings) and "j.py" not in str(settings)


@pytest.mark.parametrize(
    ("values", "best"),
    [
        ([3, 10**30 + 1, 10**30, -1.5], "1"),
        (np.array([0.5, 0.25, np.inf]), "2"),
        ((size % 7 for size in range(9)), "6"),
        ({"low": 1, "high": 2}, "high"),
    ],
)
def test_values_may_be_a_programs_own(values, best):
    assert simulate(k=0, values=values, transport="local").shortlist == [best]


@pytest.mark.parametrize("values", [[], [1, "2"], [1, np.nan], [[1], [2]], 7, {1: 1, "1": 2}])
def test_what_is_no_list_of_numbers_is_refused(values):
    with pytest.raises(InputError, match=r"^values"):
        simulate(k=0, values=values, transport="local")


def test_such_a_run_resumes_only_with_the_same_values():
    run = {"k": 0, "transport": "local", "journal": "run", "resume": True}
    simulate(values=[1, 5, 3], max_queries=1, **run)
    assert "a Python program's" in cli("resume run", status=2).stderr
    with pytest.raises(InputError, match="edited: '1'"):
        simulate(values=[1, 2, 3], **run)
    assert simulate(values=[1, 5, 3], **run).shortlist == ["1"]
