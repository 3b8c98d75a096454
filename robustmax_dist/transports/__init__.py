"""The ways in which a coordinator starts hosts and calls them, by name."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from robustmax_dist.transports.base import Launcher

TRANSPORTS = {
    "ray": "ray:RayTransport",
    "http": "launched:LaunchedTransport",
    "local": "local:LocalTransport",
}


def load_transport(name: str) -> "type[Launcher]":
    module, _, attribute = TRANSPORTS[name].partition(":")
    launcher: type[Launcher] = getattr(importlib.import_module(f"{__name__}.{module}"), attribute)
    return launcher
