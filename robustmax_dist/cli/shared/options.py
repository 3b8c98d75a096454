"""Options that several commands share, apart from those of plans."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def option(*names: str, metavar: str | None = None, help: str, **more: Any) -> Any:
    return Option(*names, metavar=metavar, help=help, show_default=False, **more)


Keys = Annotated[
    Path | None, option(metavar="DIR", help="The certificates. [default: keys, beside the roster]")
]
Id = Annotated[str, option("--id", metavar="ID", help="The party's id in the roster.")]
Log = Annotated[Path | None, option(metavar="FILE", help="Write a JSON line for each request.")]
Json = Annotated[bool, option("--json", help="Print the result as one JSON object.")]
JournalFile = Annotated[Path, Argument(metavar="JOURNAL", show_default=False)]
AcceptChangedJudge = Annotated[
    bool,
    option("--accept-changed-judge", help="Use the old answers although the judge was edited."),
]
