"""Each surface says the same of one run, and nothing that is unknown."""

import csv
import html
import io
import pickle
import random
import re
from base64 import b64encode
from pathlib import Path

import pytest

from robustmax_dist import select
from support.commands import cli, cli_json
from support.journals import doctor, pass_off_as

JUDGE = """
async def better(a, b):
    return None if {condition} else int(a["v"]) > int(b["v"])
"""


def contest(n, options, fails_if="False", status=0):
    """Entry e0 is the weakest. Returns the summary and the report, as plain text."""
    Path("e.csv").write_text("id,v\n" + "".join(f"e{v},{v}\n" for v in range(n)))
    Path("judge.py").write_text(JUDGE.format(condition=fails_if))
    summary = cli("select e.csv --judge judge.py:better --journal run", options, status=status)
    return summary.stdout, report()


def report():
    cli("report run -o run.html")
    page = re.sub(r"(?s)<(script|style|svg)\b.*?</\1>", "", Path("run.html").read_text())
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def board():
    return list(csv.DictReader(io.StringIO(cli("export run --format leaderboard").stdout)))


def test_a_league_whose_top_two_have_not_met_has_no_winner_yet():
    both = "{a['id'], b['id']} == {'e3', 'e4'}"
    for shown in contest(5, "-k 1 --algorithm round-robin", both):
        assert "In the lead, with games missing" in shown and "could change first place" in shown


def test_a_gap_at_the_bottom_of_a_league_leaves_its_winner_alone():
    both = "{a['id'], b['id']} == {'e0', 'e1'}"
    summary, page = contest(5, "-k 1 --algorithm round-robin", both)
    assert "but not the first" in summary and "First place: e4" in page


def test_an_entry_without_games_has_no_rating_anywhere():
    summary, page = contest(5, "--budget 60", "'e2' in (a['id'], b['id'])")
    assert re.search(r"e2 +- +- +- +0-0-0", summary) and re.search(r"e2\D* - - - - 0 0 0", page)
    last = board()[-1]
    assert last["entry"] == "e2" and not any(last[name] for name in ("place", "rating", "chance"))


def test_nobody_has_a_chance_of_being_in_the_best_two_of_two():
    for shown in contest(2, "--budget 40 --games 40"):
        assert "in best" not in shown.lower()
    assert [row["chance"] for row in board()] == ["", ""]
    result = select([0, 1], int.__gt__, budget=40, games=40)
    assert "in best" not in result._repr_html_().lower()


def test_a_fooled_simulation_reads_as_fooled_in_every_part():
    cli("simulate -n 30 -k 1 --liars 4 --transport local --seed 1 --journal run")
    assert not cli_json("resume run")["truth"]["kept"]
    for shown in (cli("resume run").stdout, cli("verify run").stdout, report()):
        assert "FOOLED" in shown and "4 lied, more than k" in shown
    assert "Verified" not in report() and "First place" not in report()


@pytest.mark.parametrize("options", ["--budget 30", "-k 1 --games 3"])
def test_the_report_shows_all_games_of_a_pair(options):
    contest(3, options)
    assert re.search(r">\s*2-0-0\s*<", Path("run.html").read_text())


def test_reuse_is_not_advised_where_it_is_refused():
    Path("v.csv").write_text("id,v\na,1\nb,2\nc,3\n")
    cli("simulate --values v.csv -k 0 --transport local --journal run")
    Path("v.csv").write_text("id,v\na,1\nb,2\n")
    assert cli("resume run", status=2).stderr.endswith("restore them, or start a new run\n")


@pytest.mark.parametrize("options", ["-k 1 --rank", "--budget 60"])
def test_first_place_is_open_where_the_top_two_got_no_verdict(options):
    contest(5, options, "{a['id'], b['id']} == {'e3', 'e4'}")
    assert cli_json("resume run")["lead"] == "open"


def test_a_gap_that_no_resume_would_play_leaves_first_place_clear():
    def better(a, b):
        return None if {a, b} == {0, 3} else a > b

    results = [select(range(4), better, 1, seed=seed) for seed in range(3)]
    assert any(result.cost.unanswered for result in results)
    assert {result.lead for result in results if 0 not in result.shortlist} == {"clear"}


def test_a_warning_in_python_names_the_programs_own_item(caplog):
    select(["c", "b", "broken", "a"], lambda a, b: None if "broken" in (a, b) else a > b, 0)
    assert "of the games of broken got" in caplog.text


def test_a_budget_that_an_outage_has_used_up_is_raised_in_the_advice():
    Path("e.csv").write_text("id,v\n" + "".join(f"e{v},{v}\n" for v in range(6)))
    Path("judge.py").write_text(JUDGE.format(condition="__import__('os').path.exists('down')"))
    Path("down").touch()
    stopped = cli("select e.csv --judge judge.py:better --journal run --budget 2n", status=1)
    Path("down").unlink()
    assert cli_json(re.search(r"go on with: robustmax (.*)", stopped.stderr)[1])["complete"]


def test_a_tie_that_decides_first_place_is_said_everywhere():
    Path("e.csv").write_text("id,v\na,9\nb,9\nc,2\nd,1\n")
    Path("judge.py").write_text(
        "from robustmax_dist import TIE\n"
        "def better(a, b): return TIE if a['v'] == b['v'] else a['v'] > b['v']\n"
    )
    summary = cli("select e.csv -k 1 --judge judge.py:better --journal run").stdout
    assert all("First place, on a tie-break: a" in shown for shown in (summary, report()))


def test_a_report_sees_the_missing_game_of_a_result_that_does_not_say():
    contest(5, "-k 1", "{a['id'], b['id']} == {'e3', 'e4'}")
    doctor(lambda result: result.pop("lead"))
    pass_off_as(5)
    assert "In the lead, with games missing" in report()


def test_a_league_over_tasks_says_that_tasks_are_left():
    rows = [{"id": entry, "task": task} for entry in range(3) for task in range(200)]

    def better(a, b):
        return random.Random(str(a)).random() > random.Random(str(b)).random()

    result = select(rows, better, 1, task_column="task", algorithm="round-robin")
    assert "more games would help, as a pair played at most 15" in result._repr_html_()


@pytest.mark.parametrize("options", ["", "--algorithm round-robin", "--budget 40", "--rank"])
def test_a_contests_summary_opens_with_its_one_answer_and_keeps_the_rest_for_details(options):
    summary, _ = contest(6, f"-k 1 {options}")
    assert re.fullmatch(r"(First place|In the lead.*): e5", summary.splitlines()[2])
    assert len(re.findall(r"(?m)^1 +e5 ", summary)) == 1
    assert not re.search(r"floor|(?m:^(wait|throughput|messages) )", summary)
    details = cli("resume run --details").stdout
    assert re.search(r"(?m)^wait +p50", details) and re.search(r"(?m)^throughput ", details)
    assert ("times the floor of 6" in details) == (options in ("", "--algorithm round-robin"))


def test_a_round_robin_names_its_shortlist_in_the_order_of_its_table():
    summary, _ = contest(6, "-k 1 --algorithm round-robin")
    assert re.search(r"(?m)^shortlist +e5, e4, e3$", summary) and "losses" not in summary


@pytest.mark.parametrize(
    "options", ["-k 1 --both-orders", "-k 1 --games 5", "--budget 50 --games 5"]
)
def test_reuse_is_counted_in_the_games_that_were_paid_for(options):
    contest(6, options)
    paid = len(cli("export run --format latency").stdout.splitlines()) - 1
    Path("run").rename("old")
    again = f"select e.csv --judge judge.py:better --reuse old {options}"
    assert cli_json(again, "--dry-run")["reused_games"] == paid > 15
    assert f"reused      {paid} games" in cli(again, "--dry-run").stdout
    summary, page = contest(6, f"{options} --reuse old")
    assert f"reused      {paid} games" in summary and f"reused {paid} games" in page


@pytest.mark.parametrize(
    ("options", "places"),
    [
        ("-k 1", ["1", "2", "", ""]),
        ("-k 1 --rank", ["1", "2", "3", "4"]),
        ("-k 1 --minimize", ["1", "2", "", ""]),
    ],
)
def test_each_table_is_exported_and_the_report_holds_that_file(options, places):
    contest(4, options)
    cli("export run --format table -o t.csv")
    with Path("t.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    best, pairs = "e0" if "mini" in options else "e3", cli("export run").stdout
    assert [row["place"] for row in rows] == places
    assert (rows[0]["entry"], rows[0]["lost"]) == (best, "0")
    assert all(int(row["won"]) + int(row["lost"]) == pairs.count(row["entry"]) for row in rows)
    assert b64encode(Path("t.csv").read_bytes()).decode() in Path("run.html").read_text()


@pytest.mark.parametrize("form", ["csv", "leaderboard", "latency"])
def test_csv_is_marked_for_excel_only_on_request(form):
    Path("e.csv").write_text("id,v\nZoë,1\nŁukasz,2\n")
    Path("judge.py").write_text(JUDGE.format(condition="False"))
    cli("select e.csv --judge judge.py:better --journal run --algorithm round-robin")
    assert "add --excel" in cli("export run -o plain.csv --format", form).stderr
    assert not cli("export run -o marked.csv --excel --format", form).stderr
    assert Path("marked.csv").read_bytes() == b"\xef\xbb\xbf" + Path("plain.csv").read_bytes()
    assert "no CSV" in cli("export run --excel --format json", status=2).stderr


def test_a_result_that_was_pickled_is_still_shown_in_a_notebook():
    result = select([1.5, 2.5, 3.5, 4.5], lambda a, b: a > b, budget=20)
    assert "shortlist: 4.5" in pickle.loads(pickle.dumps(result))._repr_html_()


def test_a_league_that_is_cut_off_has_its_table_so_far_and_no_winner():
    summary, page = contest(6, "--algorithm round-robin --max-queries 7", status=3)
    assert sum(float(row["points"]) for row in board()) == 7
    assert "In the lead, unproven" in summary and "off the shortlist" not in page
    assert "got no verdict" not in summary
    cli("verify run")


@pytest.mark.parametrize("queries", [0, 2])
def test_who_has_not_played_in_a_league_is_not_said_to_be_dropped(queries):
    contest(8, f"--algorithm round-robin --max-queries {queries}", status=3)
    assert "e7 has no game with a verdict" in cli("verify run --explain e7").stdout


def test_the_baseline_is_marked_wherever_the_table_is_shown():
    summary, page = contest(3, "--budget 40 --baseline e0")
    assert re.search(r"e0 .* baseline", summary) and "e0 listed baseline" in page
    assert cli("export run --format table").stdout.splitlines()[-1].endswith(', baseline"')
    shown = select([10, 20, 30], lambda a, b: a > b, budget=60, baseline=20)._repr_html_()
    assert re.findall(r"<td>(\d+)</td><td>[^\n]*?baseline</td>", shown.replace("<tr>", "\n")) == [
        "2"
    ]


def test_forfeits_are_shown_wherever_they_count():
    summary, page = contest(
        6, "--algorithm round-robin --failing lose", "'e2' in (a['id'], b['id'])"
    )
    assert "forfeits    5 pairs, by e2" in summary and "5 pairs were settled by a forfeit" in page
    assert "or forfeited" in page and "F e2 0 0 0 0 0 ·" in page and "A e5 · 1 1 1 1 1" in page
    assert "5 points, counting forfeits" in cli("verify run --explain e5").stdout


def test_all_who_are_undecided_against_the_baseline_are_named():
    summary, _ = contest(3, "--budget 8 --baseline e0", status=3)
    assert "Not shown to be worse or better: e2, e1." in summary


@pytest.mark.parametrize(("games", "needs_tasks"), [({}, True), ({"games": 15}, False)])
def test_more_tasks_are_asked_for_once_all_are_played_against_the_baseline(games, needs_tasks):
    rows = [{"id": entry, "task": task} for entry in ("old", "new") for task in range(20)]
    options = {"budget": 99, "task_column": "task", "baseline": "old"} | games
    result = select(rows, lambda a, b: (a["id"] == "new") == (a["task"] % 2 == 0), **options)
    assert ("it takes more tasks" in result._repr_html_()) == needs_tasks
