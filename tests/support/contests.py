"""Contests whose retries take no real time."""

import asyncio

import async_solipsism

from robustmax_dist.runs.setup.items import line_up_items
from robustmax_dist.runs.setup.preparing import prepare


def prepared(plan, items, better, journal=None, reuse=()):
    def lining_up(plan, _):
        return line_up_items(plan, items, better, recorded=True, key=None, judge_id="the judge")

    return prepare(plan, journal, lining_up=lining_up, reuse=reuse)


def in_virtual_time(playing):
    with asyncio.Runner(loop_factory=async_solipsism.EventLoop) as runner:
        return runner.run(playing)
