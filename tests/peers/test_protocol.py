"""One suite for both peers. Its requests are written from docs/protocol.md."""

import base64
import contextlib
import gzip
import hashlib
import json
import socket
import ssl

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from robustmax_actors.http import identity, permits, public_keys, sealing
from support.commands import ROOT
from support.peers import KEY, LANGUAGES, Target, keyed_roster, listening_peer, permit

ECDSA = ec.ECDSA(hashes.SHA256())


def serving(language, folder, *options):
    """The peer `b`, with `a` and `c` on its roster."""
    port, roster = keyed_roster("abc", folder)["b"], folder / "roster.toml"
    with listening_peer(language, port, "--id b --value 12.50 --roster", roster, *options) as peer:
        yield Target(folder / "keys", port)
        peer.terminate()
        assert "Traceback" not in peer.stderr.read()


@pytest.fixture(scope="module", params=LANGUAGES)
def running(request, tmp_path_factory):
    yield from serving(request.param, tmp_path_factory.mktemp("open"))


@pytest.fixture(scope="module", params=LANGUAGES)
def sealed(request, tmp_path_factory):
    yield from serving(request.param, tmp_path_factory.mktemp("sealed"), "--sealed")


@pytest.fixture
def b(running):
    running.open()
    yield running
    running.open()
    assert running.show("a", "a", permit("r1", "a", "b")) == (200, {"entries": ["12.50"]})


def as_text(content):
    return base64.b64encode(content).decode()


def announcement(keys, party, run="r1", key=bytes(range(32))):
    signer = serialization.load_pem_private_key((keys / f"peers/{party}.key").read_bytes(), None)
    certificate = x509.load_pem_x509_certificate((keys / f"peers/{party}.crt").read_bytes())
    signature = signer.sign(f"robustmax sealed key 1\n{run}\n{party}\n".encode() + key, ECDSA)
    parts = key, signature, certificate.public_bytes(serialization.Encoding.DER)
    return dict(zip(("key", "signature", "certificate"), map(as_text, parts), strict=True))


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
        (None, {"Content_Length": str(2**20 + 1)}, 413),
        ({"pairs": [["a", "b"]] * 257, "permit": permit("r1", "a", "b")}, {}, 400),
    ],
    ids=["deep", "binary", "empty", "null", "compressed", "from-a-page", "oversized", "amplified"],
)
def test_hostile_requests(b, body, headers, status):
    assert b.ask("a", "POST", "r1/show", body, **headers)[0] == status


@pytest.mark.soak
def test_a_body_that_never_comes_is_given_up_on(b):
    head = "POST /v1/runs/r1/show HTTP/1.1\r\nHost: b\r\nContent-Type: application/json\r\n"
    with b.connect("a") as connection:
        connection.settimeout(90)
        connection.sendall(f"{head}Content-Length: 9\r\n\r\n{{".encode())
        assert connection.recv(12) == b"HTTP/1.1 408"


def test_a_party_cannot_hoard_connections(b, request):
    if "node" in request.node.name:
        pytest.skip("the Node peer is a proof of the protocol, and rations nothing")
    held = [b.connect("c") for _ in range(40)]
    with contextlib.suppress(ConnectionError):
        assert held[0].recv(1) == b""
    for connection in held:
        connection.close()


def test_a_value_is_padded_and_no_bytes_are_reported(b):
    body = {"pairs": [["a", "b"]], "permit": permit("r1", "a", "b")}
    assert len(b.call("a", "POST", "r1/show", body)[1]) == len('{"entries":[""]}') + 408
    reply = b.ask("coordinator", "POST", "r1/compare", {"pairs": [["b", "a"]], "seconds": 1})[1]
    assert reply["outcomes"] == [None] and not reply["usage"].get("peer_bytes")


PAIR = {"pairs": [["b", "a"]], "seconds": 1}


@pytest.mark.parametrize(
    ("method", "path", "body", "status"),
    [
        ("PUT", "r1", {"key": KEY.upper()}, 400),
        ("PUT", "r1", {"key": [KEY]}, 400),
        ("PUT", "r1?x=1", {"key": KEY, "later": 1}, 200),
        ("PUT", "r.1", {"key": KEY}, 404),
        ("GET", "r1", b"", 404),
        ("DELETE", "never-opened", b"", 200),
        ("POST", "r1/tags", {"matches": []}, 404),
        ("POST", "r1/exchange", b"", 404),
        ("POST", "never-opened/compare", b"nonsense", 409),
        ("POST", "r1/compare", PAIR | {"pairs": []}, 400),
        ("POST", "r1/compare", PAIR | {"pairs": [["b", "b"]]}, 400),
        ("POST", "r1/compare", PAIR | {"pairs": ["ba"]}, 400),
        ("POST", "r1/compare", PAIR | {"seconds": 0}, 400),
        ("POST", "r1/compare", PAIR | {"seconds": "1"}, 400),
        ("POST", "r1/compare", PAIR | {"permits": {"z": ""}}, 400),
        ("POST", "r1/compare", PAIR | {"permits": []}, 400),
    ],
)
def test_the_status_of_an_open_peer(b, method, path, body, status):
    assert b.ask("coordinator", method, path, body)[0] == status


def test_a_body_without_a_length_is_refused_before_it_comes(b):
    assert b.ask("coordinator", "PUT", "r1", None, Transfer_Encoding="chunked")[0] == 411


def test_a_permit_is_text_in_lower_case_and_json_is_named(b):
    right = permit("r1", "a", "b")
    assert [b.show("a", "a", wrong)[0] for wrong in (right.upper(), 7)] == [403, 400]
    assert b.show("a", "a", right, Content_Type="text/plain")[0] == 415


def test_a_sealed_peer_shows_nothing_and_serves_only_the_coordinator(sealed):
    sealed.open()
    asked = [("coordinator", "show"), ("coordinator", "compare"), ("a", "tags"), ("a", "other")]
    statuses = [sealed.ask(party, "POST", f"r1/{route}", PAIR)[0] for party, route in asked]
    assert statuses == [403, 403, 403, 404]


def test_tags_are_null_for_a_key_that_is_not_surely_the_opponents(sealed):
    own, a, c = sealed.open()["sealed"], *(announcement(sealed.keys, party) for party in "ac")
    doubtful = [
        a | {"key": as_text(b"\x07" * 32)},
        c,
        announcement(sealed.keys, "a", run="r2"),
        {"key": a["key"]},
        a | {"certificate": as_text(b"nonsense")},
        a | {"certificate": as_text(base64.b64decode(a["certificate"]) + b"\0")},
        announcement(sealed.keys, "a", key=bytes(32)),  # which X25519 refuses
    ]
    assert [sealed.tags("ab", opponent) for opponent in doubtful] == [None] * len(doubtful)
    assert sealed.tags("ca", a) is None and sealed.tags("bb", own) is None
    first = sealed.tags("ab", a)
    assert sealed.open()["sealed"]["key"] == own["key"] and first and sealed.tags("ab", a) == first


def test_tags_are_refused_whole_for_a_malformed_request(sealed):
    sealed.open()
    a = announcement(sealed.keys, "a")
    malformed = [
        a | {"key": as_text(bytes(31))},
        a | {"key": a["key"].rstrip("=")},
        a | {"signature": as_text(bytes(151))},
        a | {"certificate": None},
        {},
        None,
    ]
    assert [sealed.tags("ab", opponent) for opponent in malformed] == [400] * len(malformed)
    assert [sealed.tags(pair, a) for pair in ("zb", "az", "abc")] == [400] * 3
    match = {"pair": ["a", "b"], "opponent": {"key": a["key"]}}
    replies = [
        sealed.ask("coordinator", "POST", "r1/tags", {"matches": [match] * count})[0]
        for count in (0, 256, 257)
    ]
    assert replies == [400, 200, 400]
    sealed.ask("coordinator", "DELETE", "r1", b"")
    assert sealed.tags("ab", a) == 409


def test_a_sealed_peer_signs_its_key_as_the_protocol_says(sealed):
    parts = {name: base64.b64decode(text) for name, text in sealed.open()["sealed"].items()}
    key = x509.load_der_x509_certificate(parts["certificate"]).public_key()
    key.verify(parts["signature"], b"robustmax sealed key 1\nr1\nb\n" + parts["key"], ECDSA)
    assert len(parts["key"]) == 32


def test_the_vectors_for_a_name_a_permit_a_fingerprint_and_a_signature():
    page = (ROOT / "docs/protocol.md").read_text()
    match, given = (json.loads(block.split("```")[0]) for block in page.split("```json")[1:])
    der, signed = bytes.fromhex(given["public_key"]), bytes.fromhex(given["signed"])
    key = ec.derive_private_key(int("05" * 32, 16), ec.SECP256R1()).public_key()
    assert given["name_of_ada"] == identity.peer_identity("ada")
    assert given["permit"] == permits.permit(b"\x06" * 32, "5f2c", "ada", "bo")
    assert given["permit"] == permit("5f2c", "ada", "bo", "06" * 32)
    assert given["fingerprint"] == public_keys.fingerprint(key)
    assert given["fingerprint"] == f"sha256:{hashlib.sha256(der).hexdigest()}"
    assert signed == sealing._statement("5f2c", "ada", bytes.fromhex(match["ada"]["key"]))
    key.verify(bytes.fromhex(given["signature"]), signed, ECDSA)


def test_older_tls_and_plain_http_get_no_reply(b):
    older = b.context("coordinator")
    older.maximum_version, older.check_hostname = ssl.TLSVersion.TLSv1_2, False
    with (
        socket.create_connection(("127.0.0.1", b.port), 20) as plain,
        pytest.raises((ssl.SSLError, ConnectionError)),
    ):
        older.wrap_socket(plain)
    with socket.create_connection(("127.0.0.1", b.port), 20) as plain:
        plain.sendall(b"DELETE /v1/runs/r1 HTTP/1.1\r\nHost: b\r\n\r\n")
        with contextlib.suppress(ConnectionError):
            assert not plain.recv(99).startswith(b"HTTP")
