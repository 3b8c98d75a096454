"""Contests over tasks: the calls that find the best, how true the ranges are, and reading.

A table of votes is replayed as tasks: each game is a fresh draw from its pair's votes. This needs
millions of games, so our schedule is played there without hosts or a journal.
"""

import json
import logging
import math
import random
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from robustmax_actors.protocol.messages import LEFT, RIGHT, TIED
from robustmax_dist.api import select
from robustmax_dist.api.result import Result
from robustmax_dist.bench.measured import Measured, Options, Row, Suite, rate
from robustmax_dist.bench.noisy import Floats, Votes
from robustmax_dist.bench.running import watch
from robustmax_dist.ratings.aim import Aim
from robustmax_dist.ratings.games import Games
from robustmax_dist.ratings.joint import ratings_of
from robustmax_dist.ratings.schedule import LITTLE

_LAYOUTS = {"AlpacaEval": "instruction", "MT-bench": "question_id", "one CSV": "prompt"}
_ANSWER_LENGTH = 2000
_A_MODEL = "--judge-model m --criterion c --judge-url http://127.0.0.1:1/v1"
_MARKS = [round(250 * 2 ** (step / 2)) for step in range(29)]
_OUR_MARKS = 24
"""Up to 724,000 calls. Beyond that, a hundred seeds take hours."""
_TASKS = 10_000
_AS_GOOD = 0.01
"""Of the mean share against the others."""

Leaders = Callable[[Votes, Generator], Iterator[int]]
"""Yields who is first at each mark."""


def measure(options: Options) -> Suite:
    """With tables of votes, only what they take part in."""
    seeds = options.seeds(3, 100)
    tables = list(map(Votes.read, options.votes)) or [_made_up_votes()]
    methods = {"--budget": _on_our_schedule, "uniform": _uniformly}
    rows = [
        {"votes": votes.name, "method": method} | _calls_needed(votes, play, seeds)
        for votes in options.track(tables, "tables")
        for method, play in methods.items()
    ]
    yield Measured("tasks-calls", "The calls that put the best first in 90% of runs", rows)
    if options.votes:
        return

    logging.getLogger("robustmax").setLevel(logging.ERROR)
    cases = options.pick([(6, 20, 200)], [(2, 200, 200), (8, 400, 1000), (12, 30, 1500)])
    rows = [
        {"systems": n, "tasks": tasks, "budget": calls}
        | _how_true([_with_luck(n, tasks, calls, seed) for seed in seeds])
        for n, tasks, calls in options.track(cases, "luck")
    ]
    yield Measured("tasks-luck", "Ranges and chances, where answers vary much by task", rows)

    rows = [
        _sniped(n, options.pick(300, 3000), seeds)
        for n in options.track(options.pick([5], [5, 12]), "snipers")
    ]
    yield Measured("tasks-sniper", "A sniper as good as the best, that always beats it; k=1", rows)

    size = options.pick(["5", "40"], ["50", "1000"])
    rows = [_reading(layout, size) for layout in options.track(list(_LAYOUTS), "reading")]
    title = f"Reading {size[0]} systems by {size[1]} tasks for a model, with answers of 2 kB"
    yield Measured("tasks-reading", title, rows)


def _contest(answers: Floats, calls: int, seed: int, sniper: int | None = None) -> Result[int]:
    """`answers` has the quality of each system's answer to each task. A sniper aims at system 0."""
    noise = random.Random(seed)

    async def better(a: Any, b: Any) -> bool:
        if {a["system"], b["system"]} == {0, sniper}:
            return bool(a["system"] == sniper)
        lead = answers[a["system"], a["task"]] - answers[b["system"], b["task"]]
        return noise.random() < 1 / (1 + math.exp(-lead))

    rows: list[Any] = [
        {"system": system, "task": task} for system, task in np.ndindex(answers.shape)
    ]
    return select(rows, better, task_column="task", budget=calls, seed=seed)


def _with_luck(n: int, tasks: int, calls: int, seed: int) -> tuple[Floats, Result[int]]:
    rng = np.random.default_rng(seed)
    quality = 0.5 * rng.normal(size=n)
    return quality, _contest(quality[:, None] + 2 * rng.normal(size=(n, tasks)), calls, seed)


def _how_true(trials: list[tuple[Floats, Result[int]]]) -> Row:
    holds = [
        row.places[0] <= 1 + (quality > quality[row.entry]).sum() <= row.places[1]
        for quality, result in trials
        for row in result.leaderboard
    ]
    return {
        "ranges_hold": mean(map(float, holds)),
        "leader_stated": mean(r.sureness.leader_is_best for _, r in trials if r.sureness),
        "leader_is_best": mean(float(r.leaderboard[0].entry == q.argmax()) for q, r in trials),
    }


def _sniped(n: int, calls: int, seeds: range) -> Row:
    quality = np.array([0.6, 0.6, *np.linspace(0.4, -0.6, n - 2)])
    results = [
        _contest(
            quality[:, None] + np.random.default_rng(seed).normal(size=(n, 800)), calls, seed, 1
        )
        for seed in seeds
    ]
    kept = sum(0 in result.shortlist for result in results)
    listed = mean(float(len(result.shortlist)) for result in results)
    return {"systems": n, "budget": calls, **rate(kept, len(results)), "list": listed}


def _reading(layout: str, size: list[str]) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        path = _write(layout, Path(folder, "answers"), *map(int, size))
        words = f"--dry-run -k 1 --task-column {_LAYOUTS[layout]} {_A_MODEL}".split()
        process = watch("robustmax_dist", "select", str(path), *words)
    return {"layout": layout, "seconds": process.seconds, "peak_mb": process.peak_mb}


def _write(layout: str, folder: Path, systems: int, tasks: int) -> Path:
    folder.mkdir()
    csv_lines = ["model,prompt,answer\n"]
    for name in (f"system-{number}" for number in range(systems)):
        texts = [f"{name} — on {task}, ".ljust(_ANSWER_LENGTH, "w") for task in range(tasks)]
        if layout == "AlpacaEval":
            rows = [
                {"instruction": f"task {at}", "output": text, "generator": name, "dataset": "d"}
                for at, text in enumerate(texts)
            ]
            (folder / name).mkdir()
            (folder / name / "model_outputs.json").write_text(json.dumps(rows, indent=2))
        elif layout == "MT-bench":
            lines = (
                json.dumps({"question_id": at, "model_id": name, "choices": [{"turns": [text]}]})
                for at, text in enumerate(texts)
            )
            (folder / f"{name}.jsonl").write_text("\n".join(lines))
        else:
            csv_lines += (f'{name},task {at},"{text}"\n' for at, text in enumerate(texts))
    if layout != "one CSV":
        return folder
    (folder / "all.csv").write_text("".join(csv_lines), "utf-8")
    return folder / "all.csv"


def _calls_needed(votes: Votes, play: Leaders, seeds: range) -> Row:
    """The first mark at which 90% of the runs have the best first, and one nearly as good."""
    shares = (votes.wins + votes.ties / 2).sum(axis=1) / (len(votes.wins) - 1)
    runs = [play(votes, np.random.default_rng(seed)) for seed in seeds]
    found: Row = {"calls": None, "to_within_a_point": None}
    for mark, leaders in zip(_MARKS, zip(*runs, strict=False), strict=False):
        behind = shares.max() - shares[list(leaders)]
        for name, margin in (("to_within_a_point", _AS_GOOD), ("calls", 0)):
            if not found[name] and np.mean(behind <= margin) >= 0.9:
                found[name] = mark
        found |= {"last_mark": mark, "best_first_there": float(np.mean(behind == 0))}
        if found["calls"]:
            break
    return found


def _made_up_votes() -> Votes:
    quality = np.linspace(1.5, -1.5, 10)
    wins = 0.8 / (1 + np.exp(quality - quality[:, None])) * (1 - np.eye(10))
    return Votes("made up", wins, 0.2 * (1 - np.eye(10)))


def _uniformly(votes: Votes, rng: Generator) -> Iterator[int]:
    """Every pair is as likely as any other, and the highest share of points is first."""
    n = len(votes.wins)
    low, high = np.triu_indices(n, 1)
    won, tied = votes.wins[low, high], votes.ties[low, high]
    chances = np.column_stack((won, tied, (1 - won - tied).clip(0))).ravel()
    counts = np.zeros((len(low), 3))
    for mark in _MARKS:
        counts += rng.multinomial(mark - int(counts.sum()), chances / chances.sum()).reshape(-1, 3)
        games, points = counts.sum(axis=1), counts @ [1, 0.5, 0]
        total = np.bincount(low, points, n) + np.bincount(high, games - points, n)
        played = np.bincount(low, games, n) + np.bincount(high, games, n)
        yield int(((total + 1) / (played + 2)).argmax())


def _on_our_schedule(votes: Votes, rng: Generator) -> Iterator[int]:
    """At k=1. Random games stand in for the proof's, and a batch is a quarter of all before it."""
    n = len(votes.wins)
    opening = np.tile(np.arange(n), 2)
    rows = _played(
        votes, np.column_stack((opening, (opening + rng.integers(1, n, 2 * n)) % n)), rng
    )
    for mark in _MARKS[:_OUR_MARKS]:
        while True:
            games = Games.of(n, rows)._replace(most_of_a_pair=_TASKS)
            schedule = Aim(k=1).schedule(games, ratings := ratings_of(games), seed=0)
            size = min(max(16, len(rows) // 4), mark - len(rows))
            if size <= 0 or not schedule.would_help(LITTLE / 10):
                break
            if not (pairs := schedule.choose(size)):
                break
            rows = np.vstack((rows, _played(votes, np.array(pairs), rng)))
        del games, schedule  # a hundred runs wait side by side
        yield int(ratings.mean.argmax())


def _played(votes: Votes, pairs: NDArray[np.intp], rng: Generator) -> NDArray[np.int32]:
    a, b = rng.permuted(pairs, axis=1).T
    beyond_a_win = rng.random(len(a)) - votes.wins[a, b]
    outcomes = np.select([beyond_a_win < 0, beyond_a_win < votes.ties[a, b]], [LEFT, TIED], RIGHT)
    return np.column_stack((a, b, outcomes, np.ones_like(a))).astype(np.int32)
