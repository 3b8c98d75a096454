"""A tournament's own certificate authority: X.509 over P-256, all by `cryptography`."""

import datetime
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from robustmax_actors.errors import InputError
from robustmax_actors.http.identity import COORDINATOR, KeyFolder, peer_identity
from robustmax_actors.http.public_keys import key_of, require_usable
from robustmax_actors.http.roster import check_id
from robustmax_actors.process.decoding import read_bytes

T = TypeVar("T")
_PEM = serialization.Encoding.PEM
_AUTHORITY_DAYS = 3650
_CLOCK_SKEW = datetime.timedelta(hours=1)


def create_authority(keys: KeyFolder, days: int) -> list[Path]:
    """Make the authority, and the coordinator's key and certificate."""
    _require_absent(keys.authority(".key"), keys.authority(".crt"), keys.party(None, ".key"))
    key = ec.generate_private_key(ec.SECP256R1())
    # A name of its own, so that another tournament's authority is never mistaken for this one.
    name = _name(f"robustmax authority {os.urandom(6).hex()}")
    certificate = (
        _builder(name, name, key.public_key(), _AUTHORITY_DAYS)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(_key_usage(authority=True), critical=True)
        .sign(key, hashes.SHA256())
    )
    written = [
        _write_key(keys.authority(".key"), key),
        _write(keys.authority(".crt"), certificate.public_bytes(_PEM)),
    ]
    return written + issue(keys, None, days)


def issue(keys: KeyFolder, peer_id: str | None, days: int) -> list[Path]:
    """Certify a party's key, which is made first unless it is here already."""
    key_file = keys.party(peer_id, ".key")
    _require_absent(keys.party(peer_id, ".crt"))
    renewed = key_file.exists()
    key = _load_key(key_file) if renewed else ec.generate_private_key(ec.SECP256R1())
    require_usable(key.public_key(), key_file, to_seal=True)
    certificate = _certify(keys, peer_id, key.public_key(), days)
    written = [] if renewed else [_write_key(key_file, key)]
    return [*written, _write(keys.party(peer_id, ".crt"), certificate)]


def request(keys: KeyFolder, peer_id: str) -> list[Path]:
    """On a party's own machine: make its key, and a request that holds only the public half."""
    check_id(peer_id)
    _require_absent(keys.party(peer_id, ".key"), keys.party(peer_id, ".csr"))
    key = ec.generate_private_key(ec.SECP256R1())
    signed = x509.CertificateSigningRequestBuilder(_name(peer_id)).sign(key, hashes.SHA256())
    return [
        _write_key(keys.party(peer_id, ".key"), key),
        _write(keys.party(peer_id, ".csr"), signed.public_bytes(_PEM)),
    ]


def sign(keys: KeyFolder, request_file: Path, peer_id: str, days: int) -> list[Path]:
    """Certify a party's request. Only its key is taken from it: the operator says who it is."""
    check_id(peer_id)
    asked = _load(request_file, x509.load_pem_x509_csr, "certificate request")
    key = key_of(asked, request_file)
    require_usable(key, request_file, to_seal=True)  # we cannot know that it will stay open
    if not asked.is_signature_valid:
        raise InputError(f"{request_file} is not a request made by `robustmax keys request`")
    if asked.subject != _name(peer_id):
        raise InputError(f"{request_file} is for {asked.subject.rfc4514_string()}, not {peer_id!r}")
    _require_absent(keys.party(peer_id, ".crt"))
    return [_write(keys.party(peer_id, ".crt"), _certify(keys, peer_id, key, days))]


def _certify(keys: KeyFolder, peer_id: str | None, key: Any, days: int) -> bytes:
    authority = _load(keys.authority(".crt"), x509.load_pem_x509_certificate, "certificate")
    signer = _load_key(keys.authority(".key"))
    require_usable(signer.public_key(), keys.authority(".key"), to_seal=True)
    identity = COORDINATOR if peer_id is None else peer_identity(peer_id)
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH]
    uses += [] if peer_id is None else [ExtendedKeyUsageOID.SERVER_AUTH]
    return (
        _builder(_name(peer_id or "the coordinator"), authority.subject, key, days)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(identity)]), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(_key_usage(authority=False), critical=True)
        .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), critical=False
        )
        .sign(signer, hashes.SHA256())
        .public_bytes(_PEM)
    )


def _builder(
    subject: x509.Name, issuer: x509.Name, key: ec.EllipticCurvePublicKey, days: int
) -> x509.CertificateBuilder:
    now = datetime.datetime.now(datetime.UTC)
    start, end = now - _CLOCK_SKEW, now + datetime.timedelta(days)
    builder = x509.CertificateBuilder(issuer, subject, key, x509.random_serial_number(), start, end)
    return builder.add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)


def _key_usage(*, authority: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not authority,
        key_cert_sign=authority,
        crl_sign=authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _load_key(path: Path) -> Any:
    return _load(path, lambda pem: serialization.load_pem_private_key(pem, None), "private key")


def _load(path: Path, parse: Callable[[bytes], T], what: str) -> T:
    content = read_bytes(path, 1 << 20)
    try:
        return parse(content)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(f"{path} is not a {what} in PEM form") from None


def _require_absent(*paths: Path) -> None:
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists and is never overwritten; move it away first")


def _write_key(path: Path, key: ec.EllipticCurvePrivateKey) -> Path:
    pem = key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return _write(path, pem, mode=0o600)


def _write(path: Path, content: bytes, *, mode: int = 0o644) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(mode, exist_ok=False)
    path.write_bytes(content)
    return path
