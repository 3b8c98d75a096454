"""A sealed run beside an open one, among peers that are real processes, over mutual TLS."""

import contextlib
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from robustmax_actors.errors import RobustmaxError
from robustmax_actors.http.authority import create_authority, issue
from robustmax_actors.http.identity import KeyFolder
from robustmax_actors.process import reaper
from robustmax_dist.bench.measured import Measured, Options, Row, Suite
from robustmax_dist.bench.running import play
from robustmax_dist.model.plan import RosterContest

_K = 3


def measure(options: Options) -> Suite:
    n, rows = options.pick(6, 50), list[Row]()
    for sealed in options.track((False, True), "peers"):
        with (
            tempfile.TemporaryDirectory() as folder,
            _peers(Path(folder), n, sealed=sealed) as roster,
        ):
            results = [
                play(RosterContest(roster=str(roster), k=_K, sealed=sealed, seed=seed))
                for seed in options.seeds(3, 9)
            ]
        cost, later = results[0].cost, median(result.seconds for result in results[1:] or results)
        rows.append(
            {
                "sealed": "yes" if sealed else "no",
                "queries": cost.queries,
                "kb_a_query": cost.bytes / cost.queries / 1000,
            }
        )
        rows[-1] |= {"first_run_s": results[0].seconds, "later_runs_s": later}
        rows[-1]["times_open"] = later / rows[0]["later_runs_s"]
    yield Measured(
        "sealed", f"{n} peers at k={_K}. Later runs find connections between open peers alive", rows
    )


@contextlib.contextmanager
def _peers(folder: Path, n: int, *, sealed: bool) -> Iterator[Path]:
    keys, roster = KeyFolder(folder / "keys"), folder / "roster.toml"
    create_authority(keys, 365)
    with contextlib.ExitStack() as stack:
        ports = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            for _ in range(n)
        ]
    roster.write_text(
        "".join(
            f'[[peers]]\nid = "p{i}"\nurl = "https://127.0.0.1:{p}"\n' for i, p in enumerate(ports)
        )
    )
    with contextlib.ExitStack() as stack:
        processes = []
        for peer in range(n):
            issue(keys, f"p{peer}", 365)
            words = ["peer", f"--roster={roster}", f"--id=p{peer}", f"--value={peer * 37 % 101}.5"]
            command = reaper.python_module("robustmax_dist", *words, *["--sealed"] * sealed)
            processes.append(stack.enter_context(reaper.child(command, stderr=subprocess.PIPE)))
        for process in processes:
            assert process.stderr
            line = next((said for said in process.stderr if not said.startswith(b"warning:")), b"")
            if b"is listening" not in line:
                raise RobustmaxError(f"a peer did not start: {line.decode().strip()}")
        yield roster
