"""The call that a warning advises, for a program that names its arguments as `select` does."""

from itertools import count
from pathlib import Path

from robustmax_dist.model.plan import Contest
from robustmax_dist.runs.conclude.remedies import options_to_give


def call_of(
    function: str, plan: Contest, reuse: Path | None, *, keyed: bool, judge_id: object
) -> str:
    options = options_to_give(plan)
    options.pop("rank", None)  # the function's name says so
    if judge_id is not None:
        options["judge_id"] = str(judge_id)
    if reuse:
        names = (reuse.with_stem(f"{reuse.stem}-{number}") for number in count(2))
        unused = next(name for name in names if not name.exists())
        options |= {"reuse": str(reuse), "journal": str(unused)}
    arguments = ["items"] if plan.judge_model else ["items", "better"]
    arguments += [f"{name}={value!r}" for name, value in options.items()]
    if keyed:
        arguments.append("key=key")
    call = f"{function}({', '.join(arguments)})"
    return f"await {call}" if function.startswith("a") else call
