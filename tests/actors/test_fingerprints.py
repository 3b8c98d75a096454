"""Things that differ never look alike, and the same thing looks alike in every process."""

import collections
import dataclasses
import datetime
import enum
import functools
import itertools
import operator
import os
import re
import socket
import subprocess
import sys
import threading
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from robustmax_actors.judges.fingerprints.parts import parts_of
from robustmax_actors.judges.fingerprints.printer import Printer
from robustmax_dist import InputError, select

fingerprint = Printer().fingerprint
Point = collections.namedtuple("Point", "x y")
Colour = enum.Enum("Colour", "RED BLUE")


@dataclasses.dataclass(slots=True)
class Slotted:
    x: int


class Weighted:
    def __init__(self, weight):
        self.weight, self.calls, self.lock = weight, 0, threading.Lock()

    def __call__(self, a, b):
        self.calls += 1
        return a * self.weight > b * self.weight

    def other(self, a, b):
        return a < b


def closure(sign):
    return lambda a, b: sign * a > sign * b


def scaled(a, b, by=1):
    return a * by > b * by


def things():
    loop = [1]
    loop.append(loop)
    return [
        *(1, 1.0, True, "1", b"1", [1], (1,), {1}, {1: 1}, None, Decimal(1), Fraction(1), loop),
        *({"a": 1, "b": 2}, {"b": 2, "a": 1}),
        *(Path("a"), Path("b"), Point(1, 2), Point(2, 1), Slotted(1), Slotted(2), Colour.RED),
        *(Colour.BLUE, datetime.date(2020, 1, 1), datetime.date(2020, 1, 2), re.compile("a")),
        *(re.compile("b"), range(3), range(4), {"a", "b", "c"}, collections.deque([1]), 2**20000),
        *(np.zeros(2000), np.eye(1, 2000, 1000)[0], np.zeros((2, 1000)), np.float32(1)),
        *(pd.Series({"v": 1}), pd.Series({"v": 2}), pd.Series({"w": 1}), pd.DataFrame({"v": [1]})),
        *(pl.Series([1]), pl.Series([2]), Weighted(1), Weighted(2), closure(1), closure(2)),
    ]


def judges():
    return [
        *(lambda a, b: a > b, lambda a, b: a < b, lambda a, b: a > b + 1, operator.gt, operator.lt),
        *(closure(1), closure(-1), Weighted(1), Weighted(-1), Weighted(1).other, scaled),
        *(functools.partial(scaled, by=2), functools.partial(scaled, by=-2)),
        *(functools.cache(closure(2)), functools.cache(closure(3)), np.greater, np.less),
    ]


def test_what_differs_is_told_apart():
    assert len(set(map(fingerprint, things()))) == len(things())
    assert not any(a == b for a, b in itertools.combinations(map(parts_of, judges()), 2))


def test_another_process_gets_the_same():
    code = (
        f"import runpy; globals().update(runpy.run_path({__file__!r}, run_name='__main__')); "
        "print(list(map(fingerprint, things())), list(map(parts_of, judges())))"
    )
    printed = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(printed) == 1 and b"?" not in printed.pop()


def resume(items, better, **options):
    return select(items, better, 0, journal="run", resume=True, **options)


def test_an_edited_file_is_another_item():
    files = [Path("a"), Path("b")]
    for size, file in enumerate(files, 1):
        file.write_text("x" * size)

    def larger(a, b):
        return a.stat().st_size > b.stat().st_size

    assert resume(files, larger).shortlist == [Path("b")]
    files[0].write_text("x" * 9)
    with pytest.raises(InputError, match="edited: '0'"):
        resume(files, larger)


def test_a_changed_judge_is_refused_by_the_part_that_changed():
    resume([1, 2, 3], closure(1))
    with pytest.raises(InputError, match=r"\(variable sign\).*accept_changed_judge=True"):
        resume([1, 2, 3], closure(-1))
    assert resume([1, 2, 3], closure(2), accept_changed_judge=True).shortlist == [3]


def test_what_a_judge_counts_as_it_works_is_no_change():
    judge = Weighted(1)
    resume(range(9), judge, max_queries=3)
    judge(1, 2)
    assert resume(range(9), judge).complete
    judge.weight = -1
    with pytest.raises(InputError, match=r"\(weight\)"):
        resume(range(9), judge)


def test_what_has_no_fingerprint_must_be_named():
    with socket.socket() as opaque:
        items = [(value, opaque) for value in range(4)]
        with pytest.raises(InputError, match="key="):
            resume(items, operator.gt)

        def better(a, b):
            return bool(opaque) and a[0] > b[0]

        first = operator.itemgetter(0)
        resume(items, better, key=first, max_queries=1)
        with pytest.raises(InputError, match=r"variable opaque is a socket.*judge_id="):
            resume(items, better, key=first)
        assert resume(items, better, key=first, judge_id="v1").complete
        with pytest.raises(InputError, match="judge_id was 'v1', and is 'v2'"):
            resume(items, better, key=first, judge_id="v2")
