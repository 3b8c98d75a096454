"""What was released stays, and the surfaces that repeat the options agree with the plans."""

import os
import re

import msgspec
import pytest

from robustmax_dist import api
from robustmax_dist.model.options import declared, flag
from robustmax_dist.model.plan import Contest, RosterContest, Simulation, Source
from robustmax_dist.service.orders import ORDERS
from support.commands import ROOT, cli
from support.surface import current_surface


def test_nothing_that_was_released_has_left():
    released = (ROOT / "tests/released-surface.txt").read_text().splitlines()
    assert len(released) > 300 and not set(released) - set(current_surface())


def test_the_python_keywords_are_the_plans_options():
    about_journals = {"journal", "resume", "accept_changed_judge", "accept_lost_answers"}
    contest = api.Options.__annotations__.keys() - about_journals - {"key", "judge_id", "reuse"}
    contest -= {"id_column"}  # which for a file is an option of its reading
    assert contest == declared(Contest).keys() - {"k", "rank", "judge", "judge_command"}
    simulation = api.SimulateOptions.__annotations__.keys() - about_journals - {"values", "log"}
    assert simulation == (declared(Simulation) | declared(Source)).keys() - {"k", "raw"}


@pytest.mark.parametrize(
    ("kind", "shapes"),
    [("simulate", [Simulation]), ("select", [Contest, Source]), ("roster", [RosterContest])],
)
def test_the_manual_names_every_option_that_an_order_lacks(kind, shapes):
    taken = {field.name for field in msgspec.structs.fields(ORDERS[kind])}
    orders = (ROOT / "docs/service.md").read_text().partition("## Orders")[2].partition("```")[0]
    lacking = {name for shape in shapes for name in declared(shape)} - taken
    named = {name.replace("-", "_") for name in re.findall(r"`--([\w-]+)`", orders)}
    assert lacking <= named and not named & taken


@pytest.mark.parametrize("command", ["simulate", "select"])
def test_help_shows_each_default(command):
    shown = " ".join(cli(command, "--help").stdout.split())
    for name, field in declared(Simulation if command == "simulate" else Contest).items():
        assert flag(name) in shown
        assert not field.option.usual or f"[default: {field.option.usual}" in shown
    assert "[default: knockout]" in shown and "[default: 1e-06]" in shown
    assert ("judge" if command == "simulate" else "simulat") not in shown


@pytest.mark.parametrize("command", ["simulate", "select", "sweep"])
def test_help_fits_its_examples_and_first_group_in_30_lines(command):
    lines = cli(command, "--help", env=os.environ | {"COLUMNS": "80"}).stdout.splitlines()
    headings = [at for at, line in enumerate(lines) if re.fullmatch(r"\w[\w ]+:", line)]
    examples = [line for line in lines[: headings[0]] if line.startswith("  robustmax ")]
    assert headings[1] <= 30 and 2 <= len(examples) <= 3 and max(map(len, lines)) <= 80
    assert len(lines) - headings[-1] < 10  # an option without a group would land there


def test_version():
    assert re.fullmatch(r"robustmax \d+\.\d+\.\d+\n", cli("--version").stdout)
