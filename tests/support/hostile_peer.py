"""A peer with a valid certificate and bad intentions. It joins a run, and then misbehaves.

python hostile_peer.py ROSTER ID TRICK
"""

import asyncio
import contextlib
import gzip
import json
import sys
from pathlib import Path

from aiohttp import web

from robustmax_actors.http.listener import bind, listening
from robustmax_actors.http.roster import Roster

LEAK = "313373133731337"


def document(field, items):
    return json.dumps({field: items}).encode()


async def stream(request, chunks, pause):
    response = web.StreamResponse()
    await response.prepare(request)
    for chunk in chunks:
        await response.write(chunk)
        await asyncio.sleep(pause)
    return response


async def misbehave(trick, request, decoy):
    count = len((await request.json())["pairs"])
    field, win = ("entries", "1e999") if request.path.endswith("show") else ("outcomes", "left")
    valid = document(field, [win] * count)
    match trick:
        case "always-win":
            body = valid
        case "wrong-length":
            body = document(field, [win] * (count + 1))
        case "pairs-not-asked":
            body = document(field, [{"left": "p0", "right": "p1", "winner": "right"}] * count)
        case "nan":
            body = document(field, ["NaN" if field == "entries" else float("nan")] * count)
        case "huge-number":
            body = document(field, ["1e99999999999999999999"] * count)
        case "deep":
            body = b'{"x":' + b"[" * 2000 + b"]" * 2000 + b"," + document(field, [{}] * count)[1:]
        case "not-utf8":
            body = b'{"%b":["\xff"]}' % field.encode()
        case "leak":
            usage = {"peer_requests": 10**9, "judge_calls": 10**9}
            body = json.dumps({field: [None] * count, "error": LEAK, "usage": usage}).encode()
        case "compressed":
            return web.Response(body=gzip.compress(valid), headers={"Content-Encoding": "gzip"})
        case "redirect":
            return web.Response(status=307, headers={"Location": decoy})
        case "oversized":
            return await stream(request, [b" " * 65536] * 16384 + [valid], 0)
        case "drip":
            return await stream(request, [b" "] * 1000, 0.05)
        case "stall":
            await asyncio.sleep(60)
            body = valid
        case "not-http":
            request.transport.write(f"{LEAK} nonsense\r\n\r\n".encode())
            request.transport.close()
            body = b""
    return web.Response(body=body)


@contextlib.asynccontextmanager
async def hostile_peer(roster_path, peer_id, trick, decoy="http://127.0.0.1:1/"):
    roster = Roster.load(Path(roster_path))
    keys = roster.credentials(None, peer_id)

    async def handle(request):
        if request.method == "POST":
            return await misbehave(trick, request, decoy)
        return web.json_response({"protocol": 1, "id": peer_id, "encodings": ["application/json"]})

    listener = bind("127.0.0.1", roster.urls[roster.ids.index(peer_id)].port)
    async with listening(handle, listener, keys and keys.server):
        yield


async def main():
    async with hostile_peer(*sys.argv[1:]):
        await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(main())
