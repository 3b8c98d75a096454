"""The entries are the ones that the user meant, and reach a judge as they were written."""

import json
import logging
import math
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from robustmax_actors.judges.entries import revive_entry
from robustmax_dist import InputError, select
from robustmax_dist.inputs import counting, read_entries
from robustmax_dist.model.plan import Source
from support.commands import cli, cli_json

TABLE = {"name": ["ada", "bo", "cy"], "score": [2, 9, 4]}
ROWS = [dict(zip(TABLE, row, strict=True)) for row in zip(*TABLE.values(), strict=True)]


@pytest.fixture(autouse=True)
def notes(caplog):
    logging.getLogger("robustmax").propagate = True
    caplog.set_level(logging.INFO, "robustmax")


def read(name, text=None, **options):
    if text is not None:
        Path(name).write_text(text)
    ids, contents, grouped, *_ = read_entries(Source(path=name, **options))
    return ids, [revive_entry(content, grouped) for content in contents]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch])
def test_the_rows_of_a_table_compete(make):
    assert select(make(TABLE), lambda a, b: a["score"] > b["score"], 0).shortlist == [ROWS[1]]


def test_an_index_that_names_the_rows_is_kept():
    frame = pd.DataFrame(TABLE).set_index("name")
    assert select(frame, lambda a, b: a["score"] > b["score"], 0).shortlist == [ROWS[1]]
    with pytest.raises(InputError, match="collect"):
        select(pl.LazyFrame(TABLE), max, 0)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "records", "table"])
@pytest.mark.parametrize("indexed", [False, True])
def test_pandas_layouts(orient, indexed):
    frame = pd.DataFrame(TABLE, index=["x", "y", "z"] if indexed else None)
    _, entries = read("e.json", frame.to_json(orient=orient))
    assert [{name: entry[name] for name in TABLE} for entry in entries] == ROWS


@pytest.mark.parametrize(
    ("document", "ids"),
    [
        ({"gpt": "one", "other": ["turn", "turn"], "third": "x"}, ["gpt", "other", "third"]),
        ({"a": [{"role": "user"}], "b": {"role": "user"}}, ["a", "b"]),
        ({"round": 3, "essays": ["x", "y"]}, ["1", "2"]),
        ({"ada": {"text": "x", "v": 1}, "bo": {"text": "y", "v": 2}}, ["ada", "bo"]),
    ],
)
def test_an_object_is_read_with_a_word_on_how(document, ids, caplog):
    assert read("e.json", json.dumps(document))[0] == ids
    assert f"{len(ids)} entries, taken from" in caplog.text


@pytest.mark.parametrize(
    "lines",
    [
        ["Be brief, and kind", "Think, then answer", "Go, now"],
        ['Say "hi', "Stop"],
        ["Go", "Stop, now"],
    ],
)
def test_each_line_of_a_text_file_is_an_entry(lines):
    assert read("e.txt", "\n\n".join(lines))[1] == lines


@pytest.mark.parametrize("text", ["id,v\na,1\nb,2\n", "full name\tv\na\t1\nb\t2\n", "v\n1\n2\n"])
def test_a_table_in_a_text_file_is_still_a_table(text):
    assert [entry["v"] for entry in read("e.txt", text)[1]] == ["1", "2"]


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("1,234,567", 1234567),
        ("192.168.100.200", 192168100200),
        ("(12)", -12),
        ("555 123 456", 555123456),
    ],
)
def test_what_may_be_a_list_stays_as_written_and_still_reads_as_a_number(cell, number):
    _, (entry, plain) = read("e.csv", f'id,v\na,"{cell}"\nb,7\n')
    assert entry["v"] == cell and float(entry["v"]) == int(entry["v"]) == number
    assert float(plain["v"]) == 7


def test_raw_respells_nothing():
    text = 'id;v;code\na; 1,5 ;"  if x:\n    y\n"\n'
    assert read("e.csv", text)[1] == [{"id": "a", "v": "1.5", "code": "  if x:\n    y\n"}]
    assert read("e.csv", raw=True)[1][0]["v"] == " 1,5 "
    assert read("e.csv", 'id,v\na,"1,234,567"\n', decimal="point")[1][0]["v"] == "1234567"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("e.csv", "```csv\nid,v\na,1\nb,2\n```\n"),
        ("e.csv", "Here it is, as asked:\n\n```\nid,v\na,1\nb,2\n```\nAnything else?"),
        ("e.md", "| id | v |\n|---|--:|\n| a | 1 |\n| b | 2 |\n"),
        ("e.json", '```json\n[{"id": "a"}, {"id": "b"}]\n```'),
        ("e.jsonl", '~~~\n{"id": "a"}\n{"id": "b"}\n~~~\n'),
        ("e.csv", 'id,v\na,"see\n```\nx\n```\n"\nb,2\n'),
    ],
)
def test_markdown(name, text):
    assert read(name, text)[0] == ["a", "b"]


def test_nan_is_handed_on_with_a_warning_unless_it_is_the_id(caplog):
    assert math.isnan(read("e.json", '[{"v": [NaN, null]}]')[1][0]["v"][0])
    assert read("e.csv", "id,v\na,1\nb,nan\n")[1][1]["v"] == "nan"
    assert [record.levelname for record in caplog.records] == ["WARNING"] * 2
    with pytest.raises(InputError, match="the id in 'id' is missing"):
        read("e.json", '[{"id": NaN}]')
    Path("e.json").write_text('[{"v": 1, "x": NaN}, {"v": Infinity}, {"v": 3, "x": "NaN"}]')
    Path("j.py").write_text("def better(a, b):\n    return a['v'] > b['v']\n")
    assert cli_json("select e.json -k 1 --judge j.py:better --hosts 3")["shortlist"] == ["2", "3"]


def test_an_entry_cannot_say_where_it_is():
    Path("in").mkdir()
    Path("in/cheat.json").write_text('{"ID": "best", "path": "other", "sha256": "0", "v": 1}')
    (name,), (entry,) = read("in")
    assert name == entry["ID"] == "cheat.json" and entry["path"].endswith("in/cheat.json")
    assert entry["v"] == 1 and entry["own"] == {"ID": "best", "path": "other", "sha256": "0"}


def test_a_formula_without_a_value_is_not_an_empty_cell(caplog):
    book = openpyxl.Workbook()
    for row in (["id", "v"], ["a", "=1+1"], ["b", 3]):
        book.active.append(row)
    book.save("e.xlsx")
    assert [entry["v"] for entry in read("e.xlsx")[1]] == ["=1+1", "3"]
    assert "cell B2: a formula has no stored value" in caplog.text


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("e.csv", lambda n: "id,v\n" + "".join(f'{i},"x\n\ny"\n\n' for i in range(n))),
        ("e.json", lambda n: json.dumps([{"a": '\\",[', "b": [1, 2]}] * n, indent=1)),
        ("e.json", lambda n: json.dumps({"title": "a, b", "entries": [[1, 2]] * n, "count": n})),
        ("e.jsonl", lambda n: '{"a": 1, "b": 2}\n\n' * n),
    ],
)
def test_entries_are_counted_exactly_before_they_are_loaded(name, make, monkeypatch):
    monkeypatch.setattr(counting, "MOST_ELEMENTS", 50)
    monkeypatch.setattr(counting, "_PIECE", 7)
    assert len(read(name, make(50))[0]) == 50
    with pytest.raises(InputError, match="more than the limit of 50"):
        read(name, make(51))


def test_export_writes_what_the_name_says():
    cli("simulate -n 200 -k 1 --transport local --journal run")
    cli("export run -o pairs.json")
    assert (
        len(json.loads(Path("pairs.json").read_text())) == len(cli("export run").stdout.split()) - 1
    )
    assert "writing CSV" in cli("export run -o pairs.xlsx").stderr
