"""The roster: the parties of a tournament, and the only addresses that anyone will call."""

import ipaddress
import re
import tomllib
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, Self

import msgspec
from yarl import URL

from robustmax_actors.errors import InputError, shorten
from robustmax_actors.http.client import Address
from robustmax_actors.http.identity import Credentials, KeyFolder, peer_identity
from robustmax_actors.process.decoding import read_text
from robustmax_actors.protocol.messages import Layout

FORMAT = 1
MOST_PEERS = 5000
_LONGEST_ID = 64
_HIGHEST_PORT = 65535
_LARGEST_FILE = 4 << 20
_PIN = re.compile("sha256:[0-9a-f]{64}")


class _Entry(msgspec.Struct, forbid_unknown_fields=True):
    id: str | int
    url: str
    key: str | None = None


@dataclass(frozen=True)
class Roster:
    path: Path
    ids: list[str]
    urls: list[URL]
    pins: dict[str | None, str]
    """The fingerprints of those keys that it pins, by id. The coordinator's is under None."""

    @classmethod
    def load(cls, path: Path) -> Self:
        text = read_text(path, _LARGEST_FILE)
        try:
            peers = _parse(document := tomllib.loads(text))
            pins = _pins(peers, document.get("coordinator_key"))
            roster = cls(path, list(map(_id, peers)), list(map(_url, peers)), pins)
            _require_distinct("id", roster.ids)
            _require_distinct("url", [str(url) for url in roster.urls])
            if len({url.scheme for url in roster.urls}) > 1:
                raise InputError("it mixes http and https; use one of them for every peer")
            if pins and not roster.secure:
                raise InputError("a pinned key cannot be combined with http, which uses no keys")
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: {error}") from None
        return roster

    @property
    def secure(self) -> bool:
        return self.urls[0].scheme == "https"

    @property
    def layout(self) -> Layout:
        return Layout(len(self.ids), len(self.ids), self.ids)

    @property
    def addresses(self) -> list[Address]:
        return [
            Address(
                str(url),
                peer_identity(peer_id) if self.secure else None,
                self.pins.get(peer_id),
                peer_id,
            )
            for peer_id, url in zip(self.ids, self.urls, strict=True)
        ]

    def credentials(
        self, keys: Path | None, peer_id: str | None, *, to_seal: bool = False
    ) -> Credentials | None:
        """One party's keys, by default from the folder `keys` beside the roster."""
        if not self.secure:
            return None
        credentials = Credentials.load(
            KeyFolder(keys or self.path.parent / "keys"), peer_id, to_seal=to_seal
        )
        if pin := self.pins.get(peer_id):
            from robustmax_actors.http.public_keys import fingerprint_of

            if pin != (own := fingerprint_of(file := credentials.files[1])):
                raise InputError(
                    f"{self.path} pins another key than that in {file}, which is {own}"
                )
        return credentials


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def host_and_port(address: str) -> tuple[str, int] | None:
    """None for anything but HOST:PORT."""
    host, _, digits = address.rpartition(":")
    if not host or not digits.isdecimal():
        return None
    if (port := Decimal(digits)) > _HIGHEST_PORT:  # `int` reads no more than 4,300 digits
        raise InputError(f"there is no port {shorten(digits)}; the highest is {_HIGHEST_PORT}")
    return host.strip("[]"), int(port)


def check_id(peer_id: str) -> str:
    if not 0 < len(peer_id.encode(errors="replace")) <= _LONGEST_ID or not peer_id.isprintable():
        raise InputError(f"the id {peer_id[:80]!r} must be 1 to {_LONGEST_ID} printable bytes")
    return peer_id


def _parse(document: dict[str, Any]) -> list[_Entry]:
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"it has format {document['format']!r}; this release reads {FORMAT}")
    if not document.get("peers"):
        raise InputError("it lists no [[peers]]; each needs an id and a url")
    if unknown := document.keys() - {"format", "peers", "coordinator_key"}:
        name = min(unknown)
        raise InputError(f"{name[:80]!r} has no meaning in a roster; it lists [[peers]]")
    tables = document["peers"] if isinstance(document["peers"], list) else [None]
    peers = [_entry(number, table) for number, table in enumerate(tables, 1)]
    if len(peers) > MOST_PEERS:
        raise InputError(f"it lists {len(peers):,} peers; the limit is {MOST_PEERS:,}")
    return peers


def _entry(number: int, table: object) -> _Entry:
    if isinstance(table, dict) and "coordinator_key" in table:
        raise InputError("coordinator_key belongs at the top, above the first [[peers]]")
    try:
        return msgspec.convert(table, _Entry)
    except msgspec.ValidationError:
        raise InputError(
            f'peer {number} must be a [[peers]] table with id = "…", url = "…" and perhaps '
            'key = "…", and no more'
        ) from None


def _id(peer: _Entry) -> str:
    return check_id(str(peer.id).strip())


def _pins(peers: list[_Entry], of_the_coordinator: object) -> dict[str | None, str]:
    given: dict[str | None, object] = {_id(peer): peer.key for peer in peers}
    pins: dict[str, str | None] = {}
    for party, key in (given | {None: of_the_coordinator}).items():
        if key is None:
            continue
        who = "the coordinator" if party is None else repr(party)
        if not _PIN.fullmatch(pin := str(key).strip().lower()):
            raise InputError(
                f'the key of {who} must be "sha256:" and 64 hex digits, as `robustmax keys '
                f"fingerprint` prints it, not {str(key)[:100]!a}"
            )
        if (other := pins.setdefault(pin, party)) != party:
            raise InputError(f"{other!r} and {who} have the same key")
    return {party: pin for pin, party in pins.items()}


def _url(peer: _Entry) -> URL:
    try:
        url = URL(peer.url.strip())
        if url.scheme not in ("http", "https") or not url.host or not url.port:
            raise ValueError
        if url.path != "/" or url.query_string or url.fragment or url.user:
            raise ValueError
    except ValueError:
        raise InputError(
            f"the url of {peer.id!r} must look like https://HOST:PORT, not {peer.url[:200]!r}"
        ) from None
    if url.scheme == "http" and not is_loopback(url.host):
        raise InputError(
            f"{peer.id!r} is at {url}, but plain HTTP is allowed on loopback only; "
            "use https, with certificates from `robustmax keys`"
        )
    return url.origin()


def _require_distinct(what: str, values: list[str]) -> None:
    seen: dict[str, int] = {}
    for number, value in enumerate(values, 1):
        if seen.setdefault(value, number) != number:
            raise InputError(f"peers {seen[value]} and {number} have the same {what}, {value!r}")
