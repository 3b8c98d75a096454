"""Which keys, certificates and values a party may bring."""

import asyncio
import ipaddress
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from robustmax_actors import InputError, running_peer
from robustmax_actors.http import authority
from robustmax_actors.http.identity import KeyFolder
from support.peers import LANGUAGES, PEM, certify, keyed_roster, listening_peer, peer, tournament

KINDS = {
    "secp256k1": lambda: ec.generate_private_key(ec.SECP256K1()),
    "RSA": lambda: rsa.generate_private_key(65537, 2048),
    "Ed25519": ed25519.Ed25519PrivateKey.generate,
    "P-384": lambda: ec.generate_private_key(ec.SECP384R1()),
}


def against_a(value, **options):
    async def scenario():
        async with running_peer("roster.toml", "a", value, **options):
            return await tournament(k=1, **options)

    result = asyncio.run(scenario())
    assert not result.cost.retries
    return result.shortlist


@pytest.mark.parametrize("kind", ["secp256k1", "RSA", "Ed25519"])
def test_a_request_is_refused_with_its_kind_of_key(kind):
    keyed_roster("a")
    builder = x509.CertificateSigningRequestBuilder(x509.Name.from_rfc4514_string("CN=z"))
    request = builder.sign(KINDS[kind](), None if kind == "Ed25519" else hashes.SHA256())
    Path("z.csr").write_bytes(request.public_bytes(PEM))
    with pytest.raises(InputError, match=f"the key in z.csr is {kind}"):
        authority.sign(KeyFolder(Path("keys")), Path("z.csr"), "z", 9)


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize(
    ("kind", "sealed"), [("secp256k1", ""), ("RSA", "--sealed"), ("Ed25519", "--sealed")]
)
def test_a_key_that_cannot_work_is_refused_at_the_start(language, kind, sealed):
    keyed_roster("ab")
    certify("b", KINDS[kind]())
    with peer(language, "--roster roster.toml --id b --value 1", sealed) as process:
        assert f"b.crt is {kind}" in process.communicate(timeout=60)[1] and process.returncode == 2


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_certificate_of_another_key_is_named(language):
    keyed_roster("ab")
    Path("keys/peers/b.crt").write_bytes(Path("keys/peers/a.crt").read_bytes())
    with peer(language, "--roster roster.toml --id b --value 1") as process:
        assert "b.crt certifies another key" in process.communicate(timeout=60)[1]


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize(("kinds", "sealed"), [(["RSA", "Ed25519"], False), (["P-384"] * 2, True)])
def test_the_other_keys_work_also_where_a_certificate_names_an_address(language, kinds, sealed):
    ports, address = keyed_roster("ab"), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
    for party, kind in zip(["a", "b", "coordinator"], [*kinds, "P-384"], strict=True):
        certify(party, KINDS[kind](), more_names=[address])
    options = "--roster roster.toml --id b --value 1", "--sealed" * sealed
    with listening_peer(language, ports["b"], *options):
        assert against_a(2, sealed=sealed) == ["a", "b"]


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize(
    ("given", "content"),
    [
        ("--value -5", b""),
        ("--value-file v", b"\xef\xbb\xbf-5\r\n"),
        ("--value-file v", "-5\n".encode("utf-16")),
    ],
)
def test_a_value_may_be_negative_and_come_from_a_file(language, given, content):
    ports = keyed_roster("ab")
    Path("v").write_bytes(content)
    with listening_peer(language, ports["b"], "--roster roster.toml --id b", given):
        assert against_a("-5.01") == ["b", "a"] == against_a("-4.99")[::-1]
