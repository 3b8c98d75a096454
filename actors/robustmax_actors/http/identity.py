"""Who is who under mutual TLS.

A certificate names a party, not a machine: its one DNS name is made from the party's id, under a
domain that can never resolve. Callers check it with TLS's ordinary host name check.
"""

import asyncio
import datetime
import hashlib
import logging
import os
import shlex
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import quote

from robustmax_actors.errors import InputError

log = logging.getLogger("robustmax")

COORDINATOR = "coordinator.robustmax.invalid"
_NOTICE = datetime.timedelta(days=30)
_refused: set[tuple[str, str]] = set()


def peer_identity(peer_id: str) -> str:
    # Hashed because an id may hold what a DNS name may not; 128 bits fit in one label.
    return hashlib.sha256(peer_id.encode()).hexdigest()[:32] + ".peer.robustmax.invalid"


def identity_of(transport: asyncio.BaseTransport | None) -> str | None:
    certificate = transport.get_extra_info("peercert") if transport else None
    names = [name for kind, name in (certificate or {}).get("subjectAltName", ()) if kind == "DNS"]
    return str(names[0]) if len(names) == 1 else None


def certificate_on(transport: asyncio.BaseTransport | None) -> bytes:
    """The other side's, in DER."""
    session = transport.get_extra_info("ssl_object") if transport else None
    return (session and session.getpeercert(binary_form=True)) or b""


def bears_key(certificate: bytes, pin: str | None, party: str | None = None) -> bool:
    """Without a pin, any key will do that the authority has certified.

    A refusal is logged if `party` names the holder: once, or it could fill the log.
    """
    if pin is None:
        return True
    from robustmax_actors.http.public_keys import fingerprint_in

    key = fingerprint_in(certificate)
    if party and key and key != pin and (party, pin) not in _refused:
        _refused.add((party, pin))
        log.warning("refused %s: its key is %s, but the roster pins %s", party, key, pin)
    return key == pin


@dataclass(frozen=True)
class KeyFolder:
    """Where `robustmax keys` puts things. Each party needs only its own part."""

    root: Path

    def authority(self, suffix: str) -> Path:
        return self.root / f"authority{suffix}"

    def party(self, peer_id: str | None, suffix: str) -> Path:
        """A file of one peer, or of the coordinator where `peer_id` is None."""
        if peer_id is None:
            return self.root / f"coordinator{suffix}"
        return self.root / "peers" / f"{quote(peer_id, safe='')}{suffix}"


@dataclass(frozen=True)
class Credentials:
    server: ssl.SSLContext
    client: ssl.SSLContext
    files: tuple[Path, Path, Path]
    """The authority's certificate, the party's, and its key."""

    @classmethod
    def load(cls, keys: KeyFolder, peer_id: str | None, *, to_seal: bool = False) -> Self:
        files = keys.authority(".crt"), keys.party(peer_id, ".crt"), keys.party(peer_id, ".key")
        for path, advice in zip(files, _advice(peer_id), strict=True):
            if not path.is_file():
                raise InputError(
                    f"an https roster needs {path}: {advice}, or name its folder with --keys"
                )
        _inspect(files[0], peer_id, to_seal=False)
        _inspect(files[1], peer_id, to_seal=to_seal)
        return cls(
            _context(ssl.PROTOCOL_TLS_SERVER, *files),
            _context(ssl.PROTOCOL_TLS_CLIENT, *files),
            files,
        )


def _advice(peer_id: str | None) -> tuple[str, str, str]:
    """How to come by the authority's certificate, one's own, and one's key."""
    if peer_id is None:
        return ("run `robustmax keys init`",) * 3
    request = f"`robustmax keys request --id {shlex.quote(peer_id)}`"
    return (
        "get a copy from the coordinator",
        f"send the coordinator the request that {request} makes, and put its answer there",
        f"make it with {request}, and have the coordinator sign the request",
    )


def _inspect(path: Path, peer_id: str | None, *, to_seal: bool) -> None:
    from cryptography import x509  # a host that we launch has no use for it

    from robustmax_actors.http.public_keys import key_of, require_usable

    try:
        certificate = x509.load_pem_x509_certificate(path.read_bytes())
    except (ValueError, OSError):
        return  # TLS will say what is wrong with it
    require_usable(key_of(certificate, path), path, to_seal=to_seal)
    end = certificate.not_valid_after_utc
    left = end - datetime.datetime.now(datetime.UTC)
    if left < _NOTICE:
        remedy = "ask the coordinator to sign your request again"
        if peer_id is None:
            remedy = "move it away, and run `robustmax keys init`"
        if path.name == "authority.crt":
            remedy = "the coordinator must make a new authority"
        verb = "expires" if left.total_seconds() > 0 else "expired"
        log.warning("%s %s on %s; %s", path, verb, f"{end:%Y-%m-%d %H:%M} UTC", remedy)


def _context(
    side: "ssl._SSLMethod", authority: Path, certificate: Path, key: Path
) -> ssl.SSLContext:
    context = ssl.SSLContext(side)  # trusts nothing of the system's: only our authority
    context.minimum_version = ssl.TLSVersion.TLSv1_3
    context.verify_mode = ssl.CERT_REQUIRED
    try:
        context.load_verify_locations(authority)
        context.load_cert_chain(certificate, key, password=b"")
    except OSError as error:
        reason = getattr(error, "reason", None) or error.strerror
        if reason == "KEY_VALUES_MISMATCH":
            raise InputError(f"{certificate} certifies another key than {key}") from None
        if os.access(key, os.R_OK) and b"ENCRYPTED" in key.read_bytes():
            raise InputError(f"{key} is encrypted; a peer needs it without a passphrase") from None
        raise InputError(f"cannot use {authority}, {certificate} and {key}: {reason}") from None
    return context
