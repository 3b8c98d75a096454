"""The `robustmax` command. Commands import what they need as they run, to keep --help quick."""

import io
import os
import sys

import typer

from robustmax_actors.errors import InputError, RobustmaxError
from robustmax_dist.cli import (
    bench,
    cluster,
    export,
    keys,
    peer,
    report,
    resume,
    select,
    serve,
    simulate,
    verify,
)
from robustmax_dist.model.text import printable

app = typer.Typer(
    help="Find the best of n elements when up to k of them cheat.",
    epilog="Exit status: 0 complete, 1 failed, 2 bad input, 3 incomplete, 130 interrupted.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    simulate.simulate,
    select.select,
    resume.resume,
    verify.verify,
    export.export,
    report.report,
    peer.peer,
    cluster.cluster,
    bench.bench,
    serve.serve,
):
    app.command(no_args_is_help=command.__name__ not in ("cluster", "bench", "serve"))(command)
app.add_typer(keys.keys, name="keys")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # names need not fit the terminal's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="robustmax")
    except (RobustmaxError, OSError, MemoryError) as error:
        sys.stderr.write(f"error: {printable(_message(error))}\n")
        sys.exit(2 if isinstance(error, InputError) else 1)


def _message(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno) + (f": {error.filename}" if error.filename else "")
    return str(error)
