"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from robustmax_actors.errors import InputError
from robustmax_dist.algorithms import ALGORITHMS
from robustmax_dist.transports import TRANSPORTS


def option(*names: str, metavar: str | None = None, help: str) -> Any:
    return Option(*names, metavar=metavar, help=help, show_default=False)


K = Annotated[int, option("-k", metavar="K", help="How many elements may cheat.")]
Algorithm = Annotated[
    str | None, option(metavar="NAME", help=f"{', '.join(ALGORITHMS)}. [default: knockout]")
]
C = Annotated[
    float | None, option("-c", metavar="C", help="prune-and-rank's exponent. [default: 0.5]")
]
Risk = Annotated[
    float | None,
    option(metavar="P", help="The chance with which panel may drop the best. [default: 1e-6]"),
]
Seed = Annotated[int | None, option(metavar="S", help="Makes the run repeatable.")]
Minimize = Annotated[bool | None, option("--minimize", help="Look for the smallest or worst.")]
MaxQueries = Annotated[
    int | None, option(metavar="N", help="Stop, incomplete, once N pairs in all are answered.")
]
Timeout = Annotated[
    float | None,
    option(
        metavar="SECONDS",
        help="How long to wait for an answer. [default: 3 simulated, 10 a peer, 300 a judge]",
    ),
]
Concurrency = Annotated[
    int | None, option(metavar="C", help="The most requests or judge calls in flight at once.")
]
Rate = Annotated[float | None, option(metavar="R", help="The most judge calls a second.")]
Transport = Annotated[str | None, Option(metavar="|".join(TRANSPORTS), help="Where the hosts run.")]
Hosts = Annotated[
    str | None, option(metavar="N|each", help="How many hosts share the elements, or one each.")
]
RayAddress = Annotated[
    str | None, option(metavar="HOST:PORT", help="Join this Ray cluster rather than start one.")
]
Judge = Annotated[
    str | None,
    option(
        metavar="MODULE:FUNCTION",
        help="better(a, b), returning True, False or TIE. FILE.py:FUNCTION works too.",
    ),
]
JudgeCommand = Annotated[
    str | None,
    option(
        metavar="CMD",
        help='A program that reads {"a": ..., "b": ...} and prints true, false or tie.',
    ),
]
BothOrders = Annotated[
    bool | None, option("--both-orders", help="Ask both ways, and call a disagreement a tie.")
]
IdColumn = Annotated[
    str | None,
    option(metavar="C", help="The column of ids. [default: id, name, or else the entry's number]"),
]
Encoding = Annotated[
    str | None, option(metavar="NAME", help="The file's code page, where that is unclear.")
]
DecimalMark = Annotated[
    str | None,
    option(metavar="point|comma", help="The file's decimal mark, where that is unclear."),
]
Sheet = Annotated[str | None, option(metavar="NAME", help="The workbook's sheet to read.")]
Keys = Annotated[
    Path | None, option(metavar="DIR", help="The certificates. [default: keys, beside the roster]")
]
Id = Annotated[str, option("--id", metavar="ID", help="The party's id in the roster.")]
Log = Annotated[Path | None, option(metavar="FILE", help="Write a JSON line for each request.")]
Json = Annotated[bool, option("--json", help="Print the result as one JSON object.")]
JournalFile = Annotated[Path, Argument(metavar="JOURNAL", show_default=False)]


def parse_hosts(text: str | None) -> int | str | None:
    if text is None or text == "each":
        return text
    if not text.isdecimal() or len(text) > 18:
        raise InputError(f"--hosts takes a positive number or 'each', not {text!r}")
    return int(text)


def parse_delay(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        seconds = float(text[:-2]) / 1000 if text.endswith("ms") else float(text.removesuffix("s"))
    except ValueError:
        raise InputError(f"--delay takes a time such as 20ms or 0.02, not {text!r}") from None
    if seconds > 5:
        raise InputError(f"--delay {text} is {seconds:g} seconds, and the limit is 5; try 20ms")
    return seconds


def absolute(path: Path | None) -> str | None:
    """Paths are stored whole, so that a run can be resumed from another folder."""
    if path is None:
        return None
    whole = str(path.absolute())
    if any("\ud800" <= letter <= "\udfff" for letter in whole):
        raise InputError(f"the path {whole} is not valid UTF-8; rename it")
    return whole


def refuse(reason: str, **options: object) -> None:
    """Options that would have no effect are refused, so that nobody relies on them."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} {reason}")
