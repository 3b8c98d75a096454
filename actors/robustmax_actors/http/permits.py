"""The coordinator's leave for one host to see another's entry, in one run.

When it opens a run, the coordinator gives every host a key of its own. A permit is an HMAC
under the *owner's* key, so the asker can carry it but cannot make or alter one.
"""

import hmac


def permit(owner_key: bytes, run: str, asker: str, owner: str) -> str:
    # No name holds a line break, so the fields cannot run into each other.
    return hmac.digest(owner_key, f"{run}\n{asker}\n{owner}".encode(), "sha256").hex()


def same_secret(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), expected.encode())
