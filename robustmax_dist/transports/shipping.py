"""Pack a host or a shard for another process of our own."""

import cloudpickle

from robustmax_actors.errors import InputError, describe


def ship(spec: object) -> bytes:
    try:
        packed: bytes = cloudpickle.dumps(spec)
    except Exception as error:
        raise InputError(
            f"your code or your entries cannot be sent to another process ({describe(error)}); "
            "use the local transport, without Ray"
        ) from error
    return packed
