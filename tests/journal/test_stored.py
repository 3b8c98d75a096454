"""Files that a release has written must open in every later one. Never regenerate tests/stored."""

import shutil

import pytest

from support.commands import ROOT, cli, cli_json
from support.service import serving


@pytest.fixture(autouse=True)
def stored(in_scratch_folder, tmp_path):
    shutil.copytree(ROOT / "tests/stored", tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("journal", "answers"), [("contest-1.journal", 5), ("panel-1.journal", 1000)]
)
def test_a_journal_of_format_1_is_read_and_resumed(journal, answers):
    assert cli_json("verify", journal)["queries"] == answers
    before = cli("export", journal).stdout
    cli("report -o report.html", journal)
    result = cli_json("resume --max-queries 99999", journal)
    assert result["truth"]["kept"] if "truth" in result else result["shortlist"] == ["bo", "ed"]
    assert set(before.splitlines()) < set(cli("export", journal).stdout.splitlines())
    assert cli_json("verify", journal)["verified"]


def test_a_data_folder_of_format_1_is_served(tmp_path):
    (tmp_path / "service-1").rename("data")
    with serving(tmp_path) as service:
        done, taken_up = service.run("done"), service.ended("running")
    assert done["result"]["truth"]["maximum"] in taken_up["result"]["shortlist"]
