"""Who is who under mutual TLS.

A certificate names a party, not a machine: its one DNS name is made from the party's id, under a
domain that can never resolve. Callers check it with TLS's ordinary host name check.
"""

import asyncio
import hashlib
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import quote

from robustmax_actors.errors import InputError

COORDINATOR = "coordinator.robustmax.invalid"


def peer_identity(peer_id: str) -> str:
    # Hashed because an id may hold what a DNS name may not; 128 bits fit in one label.
    return hashlib.sha256(peer_id.encode()).hexdigest()[:32] + ".peer.robustmax.invalid"


def identity_of(transport: asyncio.BaseTransport | None) -> str | None:
    certificate = transport.get_extra_info("peercert") if transport else None
    names = [name for kind, name in (certificate or {}).get("subjectAltName", ()) if kind == "DNS"]
    return str(names[0]) if len(names) == 1 else None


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

    @classmethod
    def load(cls, keys: KeyFolder, peer_id: str | None) -> Self:
        files = keys.authority(".crt"), keys.party(peer_id, ".crt"), keys.party(peer_id, ".key")
        for path in files:
            if not path.is_file():
                raise InputError(
                    f"an https roster needs {path}: make it with `robustmax keys`, "
                    "or name its folder with --keys"
                )
        return cls(
            _context(ssl.PROTOCOL_TLS_SERVER, *files), _context(ssl.PROTOCOL_TLS_CLIENT, *files)
        )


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
        raise InputError(f"cannot use {authority}, {certificate} and {key}: {reason}") from None
    return context
