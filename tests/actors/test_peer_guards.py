"""What a peer refuses. The requests are written from docs/protocol.md, and put to both peers."""

import contextlib
import gzip
import hashlib
import hmac
import http.client
import json
import shutil
import socket
import ssl

import pytest
import trustme

from support.commands import ROOT, cli, listens, started, wait_until, write_roster

KEY = "ab" * 32


class Target:
    """The peer `b`, with run `r1` open. The peers `a` and `c` are on its roster."""

    def __init__(self, keys, port):
        self.keys, self.port = keys, port

    def context(self, party):
        context = ssl.create_default_context(cafile=self.keys / "authority.crt")
        if party == "stranger":
            trustme.CA().issue_cert("coordinator.robustmax.invalid").configure_cert(context)
        elif party:
            stem = self.keys / (party if party == "coordinator" else f"peers/{party}")
            context.load_cert_chain(f"{stem}.crt", f"{stem}.key")
        return context

    def connect(self, party):
        name = hashlib.sha256(b"b").hexdigest()[:32] + ".peer.robustmax.invalid"
        plain = socket.create_connection(("127.0.0.1", self.port), 20)
        return self.context(party).wrap_socket(plain, server_hostname=name)

    def ask(self, party, method, path, body, **headers):
        connection = http.client.HTTPConnection("peer")
        with self.connect(party) as connection.sock:
            content = body if isinstance(body, bytes) else json.dumps(body)
            headers = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request(
                method, f"/v1/runs/{path}", content, {"Content-Type": "application/json"} | headers
            )
            response = connection.getresponse()
            return response.status, json.load(response)

    def show(self, party, asker, permit, run="r1", **headers):
        return self.ask(
            party, "POST", f"{run}/show", {"pairs": [[asker, "b"]], "permit": permit}, **headers
        )


def permit(run, asker, owner, key=KEY):
    return hmac.new(bytes.fromhex(key), f"{run}\n{asker}\n{owner}".encode(), "sha256").hexdigest()


@pytest.fixture(scope="module", params=["python", "node"])
def running(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("peer")
    roster, ports = write_roster(folder, "abc", "https")
    cli("keys init --roster", roster)
    command, options = "peer", {}
    if request.param == "node":
        if not shutil.which("node"):
            pytest.skip("needs Node")
        command, options = ROOT / "actors/node/peer.mjs", {"command": ["node"]}
    with started(command, "--id b --value 12.50 --roster", roster, **options) as process:
        wait_until(lambda: listens(ports["b"]))
        yield Target(folder / "keys", ports["b"])
        process.terminate()
        assert "Traceback" not in process.stderr.read()


@pytest.fixture
def b(running):
    assert running.ask("coordinator", "PUT", "r1", {"key": KEY})[1]["id"] == "b"
    yield running
    running.ask("coordinator", "PUT", "r1", {"key": KEY})
    assert running.show("a", "a", permit("r1", "a", "b")) == (200, {"entries": ["12.50"]})


@pytest.mark.parametrize("party", ["stranger", None])
def test_a_stranger_does_not_get_past_the_handshake(b, party):
    with pytest.raises((ssl.SSLError, ConnectionError)):
        b.ask(party, "PUT", "r1", {"key": "00" * 32})


def test_a_peer_cannot_pose_as_the_coordinator(b):
    assert b.ask("a", "PUT", "r1", {"key": "00" * 32})[0] == 403
    assert b.ask("a", "POST", "r1/compare", {"pairs": [["b", "a"]], "seconds": 1})[0] == 403
    assert b.ask("a", "DELETE", "r1", b"")[0] == 403


@pytest.mark.parametrize("thief", ["c", "coordinator"])
def test_nobody_can_pose_as_another_peer_even_with_its_permit(b, thief):
    assert b.show(thief, "a", permit("r1", "a", "b"))[0] == 403


def test_a_permit_is_good_for_one_pair(b):
    assert b.show("c", "c", permit("r1", "a", "b"))[0] == 403
    assert b.show("a", "a", permit("r1", "a", "c"))[0] == 403
    assert b.show("a", "a", "é")[0] == 403
    smuggled = {"pairs": [["a", "b"], ["c", "b"]], "permit": permit("r1", "a", "b")}
    assert b.ask("a", "POST", "r1/show", smuggled)[0] == 403


def test_a_permit_is_good_for_one_run_while_it_is_open(b):
    old = permit("r1", "a", "b")
    b.ask("coordinator", "PUT", "r2", {"key": KEY})
    assert b.show("a", "a", old, run="r2")[0] == 403
    b.ask("coordinator", "DELETE", "r1", b"")
    assert b.show("a", "a", old)[0] == 409
    b.ask("coordinator", "PUT", "r1", {"key": "cd" * 32})
    assert b.show("a", "a", old)[0] == 403


@pytest.mark.parametrize(
    ("pair", "status"), [(["b", "http://127.0.0.1:1"], 400), (["a", "c"], 403)]
)
def test_even_the_coordinator_cannot_name_an_address_or_another_speaker(b, pair, status):
    assert b.ask("coordinator", "POST", "r1/compare", {"pairs": [pair], "seconds": 1})[0] == status


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        (b'{"x":' + b"[" * 200_000, {}, 400),
        (b"\xff", {}, 400),
        (b'{"pairs": [], "permit": ""}', {}, 400),
        (b"null", {}, 400),
        (gzip.compress(b" " * 10**7), {"Content_Encoding": "gzip"}, 415),
        (b"{}", {"Origin": "https://elsewhere.invalid"}, 403),
        (b" " * (2**20 + 1), {}, 413),
    ],
    ids=["deep", "binary", "empty", "null", "compressed", "from-a-page", "oversized"],
)
def test_hostile_requests(b, body, headers, status):
    assert b.ask("a", "POST", "r1/show", body, **headers)[0] == status


def test_a_party_cannot_hoard_connections(b, request):
    if "node" in request.node.name:
        pytest.skip("the Node peer is a proof of the protocol, and rations nothing")
    held = [b.connect("c") for _ in range(40)]
    with contextlib.suppress(ConnectionError):
        assert held[0].recv(1) == b""
    for connection in held:
        connection.close()
