"""A sealed peer with a valid certificate, which tampers with its tags.

python sealed_liar.py ROSTER ID TRICK
"""

import asyncio
import contextlib
import random
import sys
from pathlib import Path

import msgspec
from aiohttp import web
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from robustmax_actors.http.listener import bind, listening
from robustmax_actors.http.messages import SEALED, AskTags, GivenTags, Greeting, Tags
from robustmax_actors.http.roster import Roster
from robustmax_actors.http.sealing import Notary, Seal

TRICKS = {
    "too-many": lambda check, tags: Tags(check, tags + b"\xff" * 16),
    "too-few": lambda check, tags: Tags(check, tags[16:]),
    "repeated": lambda check, tags: Tags(check, tags[:16] + tags[:-16]),
    "wrong-check": lambda _, tags: Tags(bytes(16), tags),
    "refuses": lambda *_: None,
}


def seal_with(run, owner, number, private, padding=None):
    """With chosen secrets, which an honest peer never has."""
    seal = Seal(run, owner, number)
    seal._private = X25519PrivateKey.from_private_bytes(private)
    seal._padding = padding or seal._padding
    seal.public = seal._private.public_key().public_bytes_raw()
    return seal


@contextlib.asynccontextmanager
async def sealed_liar(roster_path, peer_id, trick):
    """Beside TRICKS: `always-win` and `random` pick a number each time; `unsigned`; `stall`."""
    roster, secret = Roster.load(Path(roster_path)), random.randbytes(32)
    keys = roster.credentials(None, peer_id)

    def side(run, match):
        number = random.Random(str(match.pair)).getrandbits(128)
        seal = seal_with(run, peer_id, 2**128 - 1 if trick == "always-win" else number, secret)
        tags = seal.tags(*match.pair, match.opponent.key)
        return TRICKS.get(trick, Tags)(tags.check, tags.tags)

    async def handle(request):
        run = request.path.split("/")[3]
        if request.method == "POST":
            matches = msgspec.json.decode(await request.read(), type=AskTags).matches
            await asyncio.sleep(60 * (trick == "stall"))
            reply = GivenTags([side(run, match) for match in matches])
        else:
            signed_for = "another" if trick == "unsigned" else run
            key = Notary(keys, {}).announce(
                signed_for, peer_id, seal_with(run, peer_id, 0, secret).public
            )
            reply = Greeting(1, peer_id, [SEALED], sealed=key)
        return web.Response(body=msgspec.json.encode(reply), content_type="application/json")

    listener = bind("127.0.0.1", roster.urls[roster.ids.index(peer_id)].port)
    async with listening(handle, listener, keys and keys.server):
        yield


async def main():
    async with sealed_liar(*sys.argv[1:]):
        await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main())
