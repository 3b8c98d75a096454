"""The wheel, as users get it, and what keeps the command quick to start."""

import json
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from support.commands import ROOT
from support.service import serving


@pytest.mark.soak
def test_the_wheel_runs_on_ray_from_a_folder_with_its_own_actors_py(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    venv.create("env")
    python = tmp_path / "env/bin/python"
    install = ["--python", python, "install", "--quiet", "--no-deps", "--no-index"]
    subprocess.run([sys.executable, "-m", "pip", *install, *Path().glob("*.whl")], check=True)
    # Borrow the dependencies. A folder added this way does not bring the checkout along.
    (packages,) = Path("env").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    assert {path.parent.name for path in packages.glob("*/py.typed")} == {
        "robustmax_dist",
        "robustmax_actors",
    }

    Path("actors.py").write_text("raise SystemExit('the wrong actors')")
    run = "env/bin/robustmax simulate -n 30 -k 2 --hosts 2 --journal j --json"
    assert json.loads(subprocess.check_output(run.split()))["truth"]["kept"]
    subprocess.run(["env/bin/robustmax", "report", "j", "-o", "j.html"], check=True)

    shutil.copytree(ROOT / "examples", "examples")
    run = "env/bin/robustmax select examples/dice.csv -k 2 --judge examples/dice.py:better --json"
    assert json.loads(subprocess.check_output(run.split()))["complete"]

    with serving(tmp_path, command=[tmp_path / "env/bin/robustmax"]) as service:
        order = {"kind": "simulate", "n": 30, "k": 2}
        assert service.ended(service.post(order).json["id"])["status"] == "done"
        scripts = [file.name for file in ROOT.glob("robustmax_dist/service/page/*.js")]
        assert {service.call("GET", f"/{name}").status for name in ["", *scripts]} == {200}


def imported_by(module):
    code = f"import sys, {module}; print(*sys.modules)"
    names = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    return {name.partition(".")[0] for name in names}


def test_heavy_imports_stay_off_the_path_of_help_and_of_a_peer():
    heavy = {"ray", "scipy", "matplotlib", "openpyxl", "jinja2", "cryptography"}
    assert not imported_by("robustmax_dist.cli") & {*heavy, "numpy", "aiohttp", "rich"}
    assert not imported_by("robustmax_actors.http.standalone") & {*heavy, "robustmax_dist"}
    assert not imported_by("robustmax_dist.api") & heavy
