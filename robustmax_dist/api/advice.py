"""The call that a warning advises, for a program that names its arguments as `select` does."""

import zlib
from itertools import count
from pathlib import Path

from robustmax_dist.model.plan import Contest
from robustmax_dist.runs.conclude.remedies import options_to_give


def call_of(
    plan: Contest,
    reuse: Path | None,
    *,
    awaited: bool,
    keyed: bool,
    judge_id: object,
    id_column: str | None,
) -> str:
    options = options_to_give(plan)
    ranks = options.pop("rank", False)  # the function's name says so
    if id_column is not None:
        options["id_column"] = id_column
    if judge_id is not None:
        options["judge_id"] = str(judge_id)
    if reuse:  # a name for each advice, and no harm in following it twice
        stem = f"{reuse.stem}-{zlib.crc32(repr(options).encode()) % 16**4:04x}"
        names = (reuse.with_stem(stem + "+" * more) for more in count())
        unused = next(name for name in names if not name.exists())
        options |= {"reuse": str(reuse), "journal": str(unused), "resume": True}
    arguments = ["items"] if plan.judge_model else ["items", "better"]
    arguments += [f"{name}={value!r}" for name, value in options.items()]
    if plan.has_own_algorithm and ".py:" not in plan.algorithm:  # a function of the program's
        arguments[arguments.index(f"algorithm={plan.algorithm!r}")] = "algorithm=algorithm"
    if keyed:
        arguments.append("key=key")
    call = f"{'rank' if ranks else 'select'}({', '.join(arguments)})"
    return f"await a{call}" if awaited else call
