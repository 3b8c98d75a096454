"""Which keys can work, and the fingerprint by which a roster pins one."""

import functools
import hashlib
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, rsa
from cryptography.hazmat.primitives.asymmetric.types import PublicKeyTypes
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    PublicFormat,
    load_pem_private_key,
)

from robustmax_actors.errors import InputError
from robustmax_actors.process.decoding import read_bytes

_CURVES = ("secp256r1", "secp384r1", "secp521r1")
"""Those on which TLS 1.3 signs."""
_FEWEST_RSA_BITS = 2048

Holder = x509.Certificate | x509.CertificateSigningRequest


def fingerprint(key: PublicKeyTypes) -> str:
    encoded = key.public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    return f"sha256:{hashlib.sha256(encoded).hexdigest()}"


@functools.lru_cache(8192)
def fingerprint_in(certificate: bytes) -> str | None:
    """`certificate` is in DER, and may be anything that another party sends."""
    try:
        return fingerprint(x509.load_der_x509_certificate(certificate).public_key())
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        return None


def fingerprint_of(file: Path) -> str:
    """Of the key in a private key's file, a certificate or a request."""
    content = read_bytes(file, 1 << 20)
    try:
        if file.suffix == ".key":
            return fingerprint(load_pem_private_key(content, None).public_key())
        load = x509.load_pem_x509_csr if file.suffix == ".csr" else x509.load_pem_x509_certificate
        return fingerprint(load(content).public_key())
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise InputError(f"{file} holds no key in PEM form that can be read") from None


def can_seal(key: object) -> bool:
    return isinstance(key, ec.EllipticCurvePublicKey) and key.curve.name in _CURVES


def require_usable(key: PublicKeyTypes, file: Path, *, to_seal: bool) -> None:
    serves_tls = isinstance(key, ed25519.Ed25519PublicKey | ed448.Ed448PublicKey) or (
        isinstance(key, rsa.RSAPublicKey) and key.key_size >= _FEWEST_RSA_BITS
    )
    if not can_seal(key) and (to_seal or not serves_tls):
        why = "a sealed peer cannot sign with" if serves_tls else "TLS 1.3 cannot use here"
        raise InputError(
            f"the key in {file} is {_kind_of(key)}, which {why}; it must be on P-256, P-384 or "
            "P-521, like those that `robustmax keys` makes"
        )


def key_of(holder: Holder, file: Path) -> PublicKeyTypes:
    try:
        return holder.public_key()
    except (ValueError, UnsupportedAlgorithm) as error:
        raise InputError(f"the key in {file} cannot be used: {error}") from None


def _kind_of(key: PublicKeyTypes) -> str:
    if isinstance(key, ec.EllipticCurvePublicKey):
        return key.curve.name
    kind = type(key).__name__.removesuffix("PublicKey")
    return f"{kind} of {key.key_size} bits" if hasattr(key, "key_size") else kind
