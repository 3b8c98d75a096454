"""The ways in which simulated elements lie, by name. Importing this module is cheap."""

from typing import TYPE_CHECKING

from robustmax_actors.errors import InputError
from robustmax_actors.process.loading import load_object

if TYPE_CHECKING:
    from robustmax_actors.adversaries.base import Adversary

ADVERSARIES = {
    "always-win": "cheats:AlwaysWin",
    "always-lose": "cheats:AlwaysLose",
    "random": "cheats:Random",
    "sniper": "cheats:Sniper",
    "cycle": "cheats:Cycle",
    "equivocate": "cheats:Equivocate",
    "gatekeeper": "cheats:Gatekeeper",
    "neighbour": "cheats:Neighbour",
    "decoy": "cheats:Decoy",
    "silent": "faults:Silent",
    "slow": "faults:Slow",
    "garbage": "faults:Garbage",
}


def load_adversary(name: str, directory: str = ".") -> "type[Adversary]":
    """One of ours by name, or a user's as MODULE:CLASS or FILE.py:CLASS."""
    from robustmax_actors.adversaries.base import Adversary

    if name not in ADVERSARIES and ":" not in name:
        raise InputError(
            f"no adversary is named {name!r}; choose {', '.join(ADVERSARIES)} or MODULE:CLASS"
        )
    reference = f"{__name__}.{ADVERSARIES[name]}" if name in ADVERSARIES else name
    found = load_object(reference, directory)
    if not (isinstance(found, type) and issubclass(found, Adversary)):
        raise InputError(f"{name} must be a subclass of robustmax_actors.Adversary")
    return found
