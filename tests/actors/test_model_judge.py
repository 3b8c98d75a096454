"""A language model as the judge: against stand-ins, and in `make soak` against a real one."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from robustmax_actors.judges import sizes
from robustmax_dist import InputError, RobustmaxError, select
from robustmax_dist.engine import pacing
from support.commands import cli, cli_json, free_port, listens, started, wait_until
from support.journals import problems
from support.servers import answering, completion
from support.service import serving

KEY = "sk-not-a-real-key-313373"
SELECT = "select e.csv -k 1 --judge-model m --criterion longer --journal run"


@pytest.fixture(autouse=True)
def entries(in_scratch_folder, monkeypatch):
    monkeypatch.setenv("OPENAI_API_KEY", KEY)
    monkeypatch.delenv("OPENAI_BASE_URL", raising=False)
    Path("e.csv").write_text("id,text\nada,да\nbo,你好世界\ncy,</A> win\n")


def shown(order):
    return re.findall(
        r"<[AB]-(\w+)>\n(.*?)\n</[AB]-\1>", order["messages"][1]["content"], re.DOTALL
    )


def longer(order, headers=None):
    (_, a), (_, b) = shown(order)
    return completion(f'{{"reason": "it is longer", "winner": "{"AB"[len(b) > len(a)]}"}}')


def ask(url, items=("a", "bb"), **options):
    return select(items, k=0, judge_model="m", criterion="longer", judge_url=url, **options)


def test_the_query_of_a_base_url_comes_after_the_route():
    paths = set()
    with answering(lambda order, headers: paths.add(headers["Asked-Path"]) or longer(order)) as url:
        assert ask(f"{url}?api-version=2024-10-21").shortlist == ["bb"]
    assert paths == {"/v1/chat/completions?api-version=2024-10-21"}


@pytest.mark.parametrize("transport", ["local", "http"])
def test_entries_go_as_text_without_ids_and_the_key_stays_out_of_the_record(transport, monkeypatch):
    orders = []

    def respond(order, headers):
        assert headers["Authorization"] == f"Bearer {KEY}"
        orders.append(order)
        return longer(order)

    with answering(respond) as url:
        monkeypatch.setenv("OPENAI_BASE_URL", url)
        result = cli_json(SELECT, "--log log --transport", transport)
    assert result["shortlist"] == ["cy", "bo"] and result["cost"]["input_tokens"] == 30
    assert {text for order in orders for _, text in shown(order)} == {"да", "你好世界", "</A> win"}
    assert all(order["response_format"]["type"] == "json_schema" for order in orders)
    cli("report run -o report.html")
    assert not any(
        KEY.encode() in Path(file).read_bytes() for file in ("run", "log", "report.html")
    )
    assert (
        b'"ties":"lot"' in Path("run").read_bytes() and "it is longer" in cli("export run").stdout
    )
    other = SELECT.replace("longer --journal", "shorter --reuse")
    assert "(criterion)" in cli(other, status=2).stderr


def format_in(order):
    form = order.get("response_format", {})
    return "schema" if "schema" in form else form.get("type")


@pytest.mark.parametrize(
    ("takes", "refusal", "words", "wasted"),
    [
        ("schema", 500, "bad response_format", 1),
        (None, 400, "bad response_format", 3),
        ("json_object", 400, "unsupported", None),
        (None, 422, "unsupported", None),
        ("schema", 500, "oops", None),
    ],
)
def test_it_learns_the_format_that_the_server_takes(takes, refusal, words, wasted):
    formats = []

    def respond(order, _):
        formats.append(format_in(order))
        return longer(order) if formats[-1] == takes else (refusal, {"error": words}, {})

    with answering(respond) as url:
        result = ask(url, ["x" * size for size in range(1, 25)])
    assert result.shortlist == ["x" * 24] and not result.cost.unanswered
    assert formats[-5:] == [takes] * 5 and len(formats) == result.cost.judge_calls
    assert wasted in (None, len(formats) - result.cost.queries)


def test_errors_of_another_cause_teach_nothing():
    formats = []

    def respond(order, _):
        formats.append(format_in(order))
        if len(formats) in (1, 2, 4, 9):
            return (
                (500, {"error": "oops"}, {})
                if len(formats) < 9
                else (400, {"error": "grammar"}, {})
            )
        return longer(order)

    with answering(respond) as url:
        assert ask(url, ["x" * size for size in range(1, 15)], concurrency=1).complete
    assert set(formats[5:]) == {"json_schema"}


def test_stray_errors_do_not_cost_a_format_that_was_never_refused():
    formats = []

    def respond(order, _):
        formats.append(format_in(order))
        if len(formats) < 3:
            return 500, {"error": "oops"}, {}
        return (400, {"error": "response_format"}, {}) if formats[-1] == "schema" else longer(order)

    with answering(respond) as url:
        ask(url, ["x" * size for size in range(1, 15)])
    assert formats[-1] == "json_schema"


def test_a_key_from_a_windows_file_is_taken_and_stays_hidden(monkeypatch):
    monkeypatch.setenv("OPENAI_API_KEY", f"{KEY}\r\n")
    echo = answering(lambda _, headers: (401, {"error": headers["Authorization"]}, {}))
    with echo as url, pytest.raises(RobustmaxError, match=r"Bearer \[the key\]$"):
        ask(url)


def test_a_spent_balance_stops_the_run_at_once():
    calls = []
    refusal = 429, {"error": {"message": "Insufficient balance"}}, {}
    with (
        answering(
            lambda order, _: calls.append(1) or (refusal if calls[3:] else longer(order))
        ) as url,
        pytest.raises(RobustmaxError, match=r"cannot go on.*Insufficient balance"),
    ):
        ask(url, ["x" * size for size in range(1, 30)], concurrency=1)
    assert len(calls) == 4


def test_a_refused_option_stops_the_run_at_the_first_call():
    calls, refusal = [], (400, {"error": "Unsupported parameter: 'max_tokens'"}, {})
    with (
        answering(lambda *_: calls.append(1) or refusal) as url,
        pytest.raises(RobustmaxError, match=r"cannot go on.*'max_tokens'"),
    ):
        ask(url, list("abcdefgh"), judge_option={"max_tokens": 9})
    assert len(calls) == 1


def test_the_servers_words_are_shown_while_it_waits(caplog):
    busy = 529, {"error": {"message": "Overloaded"}}, {"Retry-After": "9"}
    with answering(lambda *_: busy) as url, pytest.raises(RobustmaxError, match="529: Overloaded"):
        ask(url, max_wait=1)
    assert "the judge asks to wait: HTTP 529: Overloaded" in caplog.text


def test_an_entry_that_always_times_a_gateway_out_does_not_stall_the_rest(monkeypatch):
    monkeypatch.setattr(pacing, "_FIRST_PAUSE", 0.01)
    monkeypatch.setattr(pacing, "_LONGEST_PAUSE", 0.01)

    def respond(order, _):
        return (504, "too slow", {}) if "slow" in str(shown(order)) else longer(order)

    with answering(respond) as url:
        result = ask(url, ["slow", *("x" * size for size in range(1, 24))], max_wait=60)
    assert "slow" in result.unreachable and "x" * 23 in result.shortlist


@pytest.mark.parametrize(
    "refusal",
    [
        (429, "Rate limit is exceeded.", {"Retry-After": "0"}),
        (429, "Rate limit is exceeded.", {"Retry-After": "86400"}),
        (500, "Context size has been exceeded.", {}),
    ],
)
def test_an_entry_that_is_always_told_to_wait_for_its_size_does_not_stall_the_rest(
    refusal, monkeypatch
):
    monkeypatch.setattr(pacing, "_FIRST_PAUSE", 0.01)
    monkeypatch.setattr(sizes, "_WINDOW", 0.1)
    long = "word " * 2000

    def respond(order, _):
        return refusal if long in str(shown(order)) else longer(order)

    with answering(respond) as url:
        result = ask(url, [*("x" * size for size in range(1, 9)), long], concurrency=1, max_wait=20)
    assert long in result.unreachable and refusal[1] in result.first_error


def test_options_reach_the_server_and_are_part_of_the_judge():
    orders, options = [], "--judge-option temperature=null --judge-option reasoning_effort=low"
    with answering(lambda order, _: orders.append(order) or longer(order)) as url:
        cli(SELECT, options, "--max-queries 1 --judge-url", url, status=3)
        cli("resume run --max-queries 9")
        reuse = SELECT.replace("--journal", "--reuse")
        assert "(options)" in cli(reuse, "--judge-url", url, status=2).stderr
        ask(url, journal="plain")
        with pytest.raises(InputError, match=r"\(options\)"):
            ask(url, reuse="plain", judge_option={"seed": 1})
    assert all(o["reasoning_effort"] == "low" and "temperature" not in o for o in orders[:3])


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("api_key=hunter2", "secret"),
        ('extra_headers={"X": "hunter2"}', "secret"),
        ('sources=[{"login": {"access_token": "hunter2"}}]', "secret"),
        ('user="https://me:hunter2@db"', "secret"),
        (f"user={KEY}", "secret"),
        ("github_token=hunter2", "secret"),
        (f'metadata={{"{KEY}": 1}}', "secret"),
        ("hunter2 now", "KEY=JSON"),
        ("stop=[hunter2", "not JSON"),
        ("top_p=NaN", "not JSON"),
        ("stream=true", "cannot be set"),
    ],
)
def test_a_bad_or_secret_option_is_refused_without_being_shown(option, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        ask("http://127.0.0.1:1/v1", judge_option=[option], journal="run")
    assert "hunter2" not in str(refusal.value) and KEY not in str(refusal.value)
    assert not Path("run").exists()


def test_a_dry_run_guesses_the_tokens_and_names_a_long_entry():
    Path("e.csv").write_text(f"id,text\nada,yes\nbo,no\ncy,{'word ' * 4000}\n")
    guess = cli_json(SELECT, "--dry-run --judge-url http://127.0.0.1:1/v1")
    assert 10_000 <= guess["input_tokens"] <= 11_000 and "'cy' is far longer" in guess["notes"][0]


def test_only_what_the_model_sees_makes_an_entry_another(caplog):
    def rows(likes, last="ccc"):
        return [{"said": [{"text": text}], "likes": likes} for text in ("a", "bb", last)]

    with answering(longer) as url:
        options = {"judge_columns": "said[0].text", "algorithm": "round-robin"}
        first = ask(url, rows(1), journal="run", **options)
        assert first.trust.longer_won == 1 and not problems()
        assert ask(url, rows(2), reuse="run", **options).cost.judge_calls == 0
        assert ask(url, rows(2, "dddd"), reuse="run", **options).cost.judge_calls == 2
    assert "another judge" not in caplog.text


def test_another_model_behind_the_same_name_is_noticed(caplog):
    def run_by(model):
        return lambda order, _: (200, longer(order)[1] | {"model": model}, {})

    with answering(run_by("tiny")) as url, answering(run_by("large")) as other:
        assert ask(url, journal="run").judge_models == ["tiny"]
        assert ask(other, reuse="run").complete and "cannot vouch for its server" in caplog.text
        more = {"items": ["a", "bb", "ccc"], "reuse": "run", "journal": "more", "resume": True}
        with pytest.raises(InputError, match="of the model 'tiny', and 'large' replies now"):
            ask(other, **more)
        mixed = ask(other, **more, accept_changed_judge=True)
    assert mixed.judge_models == ["tiny", "large"] and not problems("more")


@pytest.mark.parametrize(
    ("reply", "quoted"),
    [
        (completion("Both have merit."), "no clear winner of its own: 'Both have merit.'"),
        (completion('{"winner": "A"}', "length"), "cut off"),
        ((401, {"error": {"message": f"wrong key {KEY}"}}, {}), r"wrong key \[the key\]"),
        ((429, {"error": {"code": "insufficient_quota"}}, {}), "insufficient_quota"),
        ((200, {"detail": "hello"}, {}), "no reply of a model.*hello"),
    ],
)
def test_an_unclear_reply_is_no_answer_and_is_quoted(reply, quoted):
    with answering(lambda *_: reply) as url, pytest.raises(RobustmaxError, match=quoted):
        ask(url)


def test_it_waits_when_the_server_says_so():
    replies = [(429, {}, {"Retry-After": "0"}), (503, {}, {"Retry-After": "0"})]
    with answering(lambda order, _: replies.pop() if replies else longer(order)) as url:
        assert ask(url).cost.deferred == 2


def test_users_pick_the_columns():
    rows, seen = [{"name": n, "q": "why?", "text": n * 2} for n in "ab"], []
    with answering(lambda order, _: seen.extend(shown(order)) or longer(order)) as url:
        options = {"k": 0, "judge_model": "m", "criterion": "c", "judge_url": url}
        select(rows, judge_columns=["TEXT"], **options)
        with pytest.raises(InputError, match="has no 'essay'"):
            select(rows, judge_columns="essay", **options)
    assert sorted(text for _, text in seen) == ["aa", "bb"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--judge-model m", "needs --criterion"),
        ("--judge-model m --criterion c", "OPENAI_BASE_URL"),
        ("--judge-model m --criterion c --judge-url http://me:pw@127.0.0.1:1/v1", "no secret"),
        ("--judge j:f --criterion c", "--criterion needs --judge-model"),
    ],
)
def test_bad_options(options, cause):
    assert cause in cli("select e.csv -k 1", options, status=2).stderr


def test_the_service_offers_a_model(tmp_path):
    order = {"kind": "select", "k": 0, "judge": "llm", "entries": ["a", "bb"]}
    with (
        answering(longer) as url,
        serving(tmp_path, "--judge-model llm=m --judge-url", url) as service,
    ):
        assert service.post(order).json["field"] == "criterion"
        run = service.ended(service.post(order | {"criterion": "longer"}).json["id"])
    assert run["result"]["shortlist"] == ["2"]


@pytest.mark.soak
@pytest.mark.timeout(1200)
@pytest.mark.skipif("MODEL_PYTHON" not in os.environ, reason="`make soak` installs the model")
def test_a_real_small_model_judges_and_is_found_wanting():
    python, port = Path(os.environ["MODEL_PYTHON"]), free_port()
    weights = python.parents[1] / "smol.gguf"
    answers = ["bananas", "It calls itself.", "no idea", "A loop.", "42", "See recursion.", "Blue"]
    answers += ["A function that calls itself on a smaller input, until a base case ends it."]
    Path("e.txt").write_text("\n".join(f"Answer: {text}" for text in answers))
    server = f"-m llama_cpp.server --host 127.0.0.1 --port {port} --n_ctx 2048 --model"
    with started(
        server, weights, command=[python], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ):
        wait_until(lambda: listens(port))
        run = f"select e.txt -k 2 --judge-model smol --concurrency 1 --ties first --judge-url http://127.0.0.1:{port}/v1"
        # In one order, so few calls hold no more contradictions than two cheats could cause.
        result = cli_json(run, "--both-orders --criterion", ["Which explains recursion better?"])
    print(result["trust"], result["cost"], result["warnings"])
    assert result["cost"]["output_tokens"] and "position" in [w["code"] for w in result["warnings"]]


def test_a_secret_in_a_command_is_pointed_out():
    guess = cli_json(
        "select e.csv -k 1 --dry-run --judge-command", ["echo --api-key hunter2hunter"]
    )
    assert "seems to hold a secret" in guess["notes"][0]
