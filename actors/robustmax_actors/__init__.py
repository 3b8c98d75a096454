"""The element's side of robustmax: what runs where the entries are.

The names in `__all__` are public. Submodules are not.
"""

from typing import TYPE_CHECKING

from robustmax_actors.errors import InputError, RobustmaxError
from robustmax_actors.judges.verdict import TIE
from robustmax_actors.process.loading import lazy_exports

if TYPE_CHECKING:
    from robustmax_actors.adversaries.base import Adversary, World
    from robustmax_actors.http.standalone import running_peer

__all__ = ["TIE", "Adversary", "InputError", "RobustmaxError", "World", "running_peer"]

__getattr__ = lazy_exports(
    __name__,
    Adversary="adversaries.base",
    World="adversaries.base",
    running_peer="http.standalone",
)
