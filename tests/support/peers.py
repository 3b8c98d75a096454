"""Peers of either language, their keys, and a caller that is written from docs/protocol.md."""

import base64
import contextlib
import datetime
import hashlib
import hmac
import http.client
import json
import shutil
import socket
import ssl
from pathlib import Path

import msgspec
import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from robustmax_actors import running_peer
from robustmax_actors.http import authority
from robustmax_actors.http.identity import Credentials, KeyFolder
from robustmax_actors.http.public_keys import fingerprint_of
from robustmax_actors.http.sealing import Notary
from robustmax_dist.model.plan import RosterContest
from robustmax_dist.runs.runner import execute
from robustmax_dist.runs.setup.preparing import prepare
from support.commands import NODE_PEER, listens, started, wait_until, write_roster

KEY = "ab" * 32
NEEDS_NODE = pytest.mark.skipif(not shutil.which("node"), reason="needs Node")
LANGUAGES = ["python", pytest.param("node", marks=NEEDS_NODE)]
PEM = serialization.Encoding.PEM


def peer(language, *options):
    return started(*options, command=NODE_PEER) if language == "node" else started("peer", *options)


@contextlib.contextmanager
def listening_peer(language, port, *options):
    with peer(language, *options) as process:
        wait_until(lambda: process.poll() is not None or listens(port))
        assert process.poll() is None, process.stderr.read()
        yield process


def name_of(party):
    if party == "coordinator":
        return "coordinator.robustmax.invalid"
    return hashlib.sha256(party.encode()).hexdigest()[:32] + ".peer.robustmax.invalid"


def stem_of(keys, party):
    return Path(keys, party if party == "coordinator" else f"peers/{party}")


def certify(party, key, keys="keys", more_names=()):
    """As whoever holds the authority's key can, for any key and without our command."""
    authority = x509.load_pem_x509_certificate(Path(keys, "authority.crt").read_bytes())
    signer = serialization.load_pem_private_key(Path(keys, "authority.key").read_bytes(), None)
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(1)
    subject = x509.Name.from_rfc4514_string(f"CN={party}")
    names = x509.SubjectAlternativeName([x509.DNSName(name_of(party)), *more_names])
    issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key())
    builder = x509.CertificateBuilder(
        authority.subject, subject, key.public_key(), 7, now - day, now + 99 * day
    )
    builder = builder.add_extension(names, critical=False).add_extension(issuer, critical=False)
    certificate, stem = builder.sign(signer, hashes.SHA256()), stem_of(keys, party)
    stem.with_suffix(".crt").write_bytes(certificate.public_bytes(PEM))
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    stem.with_suffix(".key").write_bytes(key.private_bytes(PEM, *plain))


def permit(run, asker, owner, key=KEY):
    return hmac.new(bytes.fromhex(key), f"{run}\n{asker}\n{owner}".encode(), "sha256").hexdigest()


class Target:
    """A peer, to be called as any party whose keys are in the folder."""

    def __init__(self, keys, port, id="b"):
        self.keys, self.port, self.id = Path(keys), port, id

    def context(self, party):
        context = ssl.create_default_context(cafile=self.keys / "authority.crt")
        if party == "stranger":
            trustme.CA().issue_cert(name_of("coordinator")).configure_cert(context)
        elif party:
            stem = stem_of(self.keys, party)
            context.load_cert_chain(f"{stem}.crt", f"{stem}.key")
        return context

    def connect(self, party):
        plain = socket.create_connection(("127.0.0.1", self.port), 20)
        return self.context(party).wrap_socket(plain, server_hostname=name_of(self.id))

    def call(self, party, method, path, body, **headers):
        connection = http.client.HTTPConnection("peer")
        with self.connect(party) as connection.sock:
            content = json.dumps(body) if isinstance(body, dict) else body
            headers = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request(
                method, f"/v1/runs/{path}", content, {"Content-Type": "application/json"} | headers
            )
            response = connection.getresponse()
            return response.status, response.read()

    def ask(self, *request, **headers):
        status, body = self.call(*request, **headers)
        return status, json.loads(body)

    def open(self, run="r1"):
        status, greeting = self.ask("coordinator", "PUT", run, {"key": KEY})
        assert (status, greeting["id"]) == (200, self.id)
        return greeting

    def show(self, party, asker, permit, run="r1", **headers):
        body = {"pairs": [[asker, self.id]], "permit": permit}
        return self.ask(party, "POST", f"{run}/show", body, **headers)

    def tags(self, pair, opponent, run="r1"):
        body = {"matches": [{"pair": list(pair), "opponent": opponent}]}
        status, reply = self.ask("coordinator", "POST", f"{run}/tags", body)
        return reply["tags"][0] if status == 200 else status


def keyed_roster(ids, folder=Path()):
    """Writes roster.toml and everyone's keys, without a process. Returns the ports."""
    _, ports = write_roster(folder, ids, "https")
    authority.create_authority(keys := KeyFolder(folder / "keys"), 99)
    for id in ids:
        authority.issue(keys, id, 99)
    return ports


def pin(*parties, keys="keys"):
    """Adds their present keys to roster.toml."""
    text = Path("roster.toml").read_text()
    for party in parties:
        line = f'key = "{fingerprint_of(stem_of(keys, party).with_suffix(".key"))}"\n'
        if party == "coordinator":
            text = f"coordinator_{line}{text}"
        else:
            text = text.replace(f'id = "{party}"\n', f'id = "{party}"\n{line}')
    Path("roster.toml").write_text(text)


def tournament(journal=None, **plan):
    plan = RosterContest(roster=str(Path("roster.toml").absolute()), **plan)
    return execute(prepare(plan, journal and Path(journal)))


@contextlib.asynccontextmanager
async def peers(values, **options):
    async with contextlib.AsyncExitStack() as stack:
        for id, value in values.items():
            await stack.enter_async_context(running_peer("roster.toml", id, value, **options))
        yield


def read_sealed(owner, as_party, keys):
    """The number of a sealed peer, by one match that is played with `keys`. None if it refuses."""
    theirs = base64.b64decode(owner.open()["sealed"]["key"])
    private, notary = (
        X25519PrivateKey.generate(),
        Notary(Credentials.load(KeyFolder(Path(keys)), as_party), {}),
    )
    mine = private.public_key().public_bytes_raw()
    announced = json.loads(msgspec.json.encode(notary.announce("r1", as_party, mine)))
    if not (reply := owner.tags([owner.id, as_party], announced)):
        return None
    context = f"robustmax sealed 1\nr1\n{owner.id}\n{as_party}\n".encode() + theirs + mine
    shared = private.exchange(X25519PublicKey.from_public_bytes(theirs))
    key, number = HKDF(hashes.SHA256(), 32, None, context).derive(shared), 0
    for length in range(1, 129):
        message = bytes([length]) + (2 * number + 1).to_bytes(16)
        tag = hmac.digest(key, message, "sha256")[:16]
        number = 2 * number + (tag in base64.b64decode(reply["tags"]))
    return number
