"""Gather a command's options into a plan's fields."""

from pathlib import Path
from typing import Any

from robustmax_actors.errors import InputError
from robustmax_dist.cli.shared import options as o


def _tournament(
    k: int,
    algorithm: str | None,
    risk: float | None,
    c: float | None,
    minimize: bool | None,
    seed: int | None,
) -> dict[str, Any]:
    return {
        "k": k,
        "algorithm": algorithm,
        "risk": risk,
        "c": c,
        "minimize": minimize,
        "seed": seed,
    }


def _hosting(transport: str | None, hosts: str | None, ray_address: str | None) -> dict[str, Any]:
    where = {"transport": transport, "hosts": o.parse_hosts(hosts), "ray_address": ray_address}
    return where | {"directory": o.absolute(Path())}


def _source(
    path: Path | None,
    id_column: str | None,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
) -> dict[str, str | None] | None:
    reading = {"id_column": id_column, "encoding": encoding, "decimal": decimal, "sheet": sheet}
    if path is None:
        o.refuse("needs a file of entries", **reading)
        return None
    if decimal not in (None, "point", "comma"):
        raise InputError(f"--decimal takes point or comma, not {decimal!r}")
    return {"path": o.absolute(path)} | reading
