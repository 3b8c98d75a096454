"""The ways in which simulated elements lie, by name. Importing this module is cheap."""

from typing import TYPE_CHECKING

from robustmax_actors.errors import InputError

if TYPE_CHECKING:
    from robustmax_actors.adversaries.recipe import Recipe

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
    "late": "faults:Late",
    "sly": "faults:Sly",
    "garbage": "faults:Garbage",
}


def load_adversary(name: str, directory: str = ".") -> "Recipe":
    """One of ours by name, or a user's as MODULE:NAME or FILE.py:NAME."""
    from robustmax_actors.adversaries.recipe import Recipe
    from robustmax_actors.process.references import load_reference

    if name not in ADVERSARIES and ":" not in name:
        raise InputError(
            f"no adversary is named {name!r}; choose {', '.join(ADVERSARIES)} or FILE.py:CLASS"
        )
    reference = f"{__name__}.{ADVERSARIES[name]}" if name in ADVERSARIES else name
    return Recipe.of(load_reference(reference, directory), name)
