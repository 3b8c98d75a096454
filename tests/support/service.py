"""A real `robustmax serve`, and a plain client for it."""

import contextlib
import http.client
import json
import subprocess
from typing import NamedTuple

from support.commands import started, wait_until

JUDGE = """
def better(a, b):
    print("chatter")
    return float(a["v"]) > float(b["v"])
"""
NASTY = [
    "<script>alert(1)</script>",
    "=1+1",
    "\x1b[31mred",
    "</script><img src=x onerror=alert(2)>",
]


class Reply(NamedTuple):
    status: int
    text: str
    headers: dict

    @property
    def json(self):
        return json.loads(self.text)


class Service(NamedTuple):
    process: subprocess.Popen
    url: str

    def call(self, method, path, body=None, **headers):
        address = self.url.removeprefix("http://")
        with contextlib.closing(http.client.HTTPConnection(address, timeout=120)) as connection:
            content = json.dumps(body) if isinstance(body, dict) else body
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request(method, path, content, named)
            response = connection.getresponse()
            return Reply(response.status, response.read().decode(), dict(response.headers))

    def post(self, order, **headers):
        return self.call("POST", "/v1/runs", order, **headers)

    def run(self, run_id):
        return self.call("GET", f"/v1/runs/{run_id}").json

    def ended(self, run_id):
        wait_until(lambda: self.run(run_id)["status"] not in ("queued", "running"), 240)
        return self.run(run_id)


@contextlib.contextmanager
def serving(folder, *options, **popen):
    (folder / "judge.py").write_text(JUDGE)
    command = "serve --port 0 --data data --judge by-v=judge.py:better"
    with (
        (folder / "service.log").open("a") as log,
        started(command, *options, cwd=folder, stderr=log, **popen) as process,
    ):
        yield Service(process, process.stdout.readline().split()[-1])
    assert "Traceback" not in (folder / "service.log").read_text()
