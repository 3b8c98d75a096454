"""Pack a host for another process of our own."""

import cloudpickle

from robustmax_actors.errors import InputError, describe
from robustmax_actors.host import HostSpec


def ship(spec: HostSpec) -> bytes:
    try:
        packed: bytes = cloudpickle.dumps(spec)
    except Exception as error:
        raise InputError(
            f"the judge or the entries cannot be sent to another process ({describe(error)}); "
            "use the local transport"
        ) from error
    return packed
