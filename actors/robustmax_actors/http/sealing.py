"""Compare two values without showing them. docs/protocol.md is the specification.

Lin and Tzeng (ACNS 2005): x > y exactly when a prefix of x that ends in 1 equals a prefix of y
that ends in 0, with that bit flipped. Each side sends the coordinator keyed tags of its prefixes,
and the coordinator, which lacks the key, sees only whether the two sets meet (Kamara, Mohassel,
Raykova and Sadeghian, FC 2014).
"""

import contextlib
import datetime
import secrets
from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise

from cryptography import x509
from cryptography.hazmat.primitives import hashes, hmac, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from robustmax_actors.errors import InputError
from robustmax_actors.http.identity import Credentials, bears_key, peer_identity
from robustmax_actors.http.messages import AskTags, GivenTags, RunKey, SealedMatch, Tags
from robustmax_actors.http.public_keys import can_seal
from robustmax_actors.protocol.messages import Layout

BITS = 128
TAG_BYTES = 16
_DIGITS = 34
_DIGIT_BITS = 113
_EXPONENT_BIAS = 8192
_ZERO = 1 << (BITS - 1)
_SIGNATURE = ec.ECDSA(hashes.SHA256())


def number_of(value: Decimal) -> int:
    """An unsigned number of 128 bits that is ordered as the values are."""
    digits = "".join(map(str, value.as_tuple().digits)).strip("0")
    if len(digits) > _DIGITS:
        raise InputError(
            f"a sealed value may have at most {_DIGITS} significant digits; it is never rounded"
        )
    if not digits:
        return _ZERO
    size = (value.adjusted() + _EXPONENT_BIAS) << _DIGIT_BITS | int(digits.ljust(_DIGITS, "0"))
    return _ZERO - size if value.is_signed() else _ZERO + size


class Seal:
    """One value in one run. The key is made with it, so no key ever tags two values."""

    def __init__(self, run: str, owner: str, number: int) -> None:
        self._run, self._owner, self._number = run, owner, number
        self._private = X25519PrivateKey.generate()
        self._padding = secrets.token_bytes(32)
        self.public = self._private.public_key().public_bytes_raw()

    def tags(self, x: str, y: str, their_key: bytes) -> Tags:
        """Raises `ValueError` for a key that X25519 refuses."""
        is_x = x == self._owner
        keys = self.public + their_key if is_x else their_key + self.public
        context = f"robustmax sealed 1\n{self._run}\n{x}\n{y}\n".encode() + keys
        shared = self._private.exchange(X25519PublicKey.from_public_bytes(their_key))
        real = hmac.HMAC(HKDF(hashes.SHA256(), 32, None, context).derive(shared), hashes.SHA256())
        padding = hmac.HMAC(self._padding, hashes.SHA256())
        padding.update(context)
        tags = []
        for length in range(1, BITS + 1):
            # Led by its length, so that Python's integers are as long for any value.
            prefix = (self._number | length << (BITS + BITS - length)) >> (BITS - length)
            message = (prefix | 1).to_bytes(1 + BITS // 8)
            # Both are made, as one takes longer than the other.
            tags.append((_tag(padding, message), _tag(real, message))[prefix & 1 == is_x])
        return Tags(_tag(real, b"\0"), b"".join(sorted(tags)))


def x_is_greater(of_x: Tags, of_y: Tags) -> bool | None:
    """None if either side's are malformed, or the two are not under one key.

    More than one common tag counts as one. Refusing it would tell a liar more.
    """
    sets = [
        [side.tags[at : at + TAG_BYTES] for at in range(0, len(side.tags), TAG_BYTES)]
        for side in (of_x, of_y)
    ]
    whole = len(of_x.tags) == len(of_y.tags) == BITS * TAG_BYTES and len(of_x.check) == TAG_BYTES
    if (
        not whole
        or of_x.check != of_y.check
        or not all(a < b for tags in sets for a, b in pairwise(tags))
    ):
        return None
    return not set(sets[0]).isdisjoint(sets[1])


class Notary:
    """Signs a run's key with a party's TLS key, and checks others'. Without TLS, nobody can."""

    def __init__(self, credentials: Credentials | None, pins: Mapping[str | None, str]) -> None:
        self._pins = pins
        self._files = credentials and credentials.files
        if self._files:
            self._authority = x509.load_pem_x509_certificate(self._files[0].read_bytes())

    def announce(self, run: str, owner: str, public: bytes) -> RunKey:
        if not self._files:
            return RunKey(public)
        key = serialization.load_pem_private_key(self._files[2].read_bytes(), None)
        assert isinstance(key, ec.EllipticCurvePrivateKey)  # as was seen on loading
        certificate = x509.load_pem_x509_certificate(self._files[1].read_bytes())
        signature = key.sign(_statement(run, owner, public), _SIGNATURE)
        return RunKey(public, signature, certificate.public_bytes(serialization.Encoding.DER))

    def accepts(self, run: str, owner: str, announced: RunKey) -> bool:
        if not self._files:
            return True
        if not bears_key(announced.certificate, self._pins.get(owner), owner):
            return False
        try:
            certificate = x509.load_der_x509_certificate(announced.certificate)
            certificate.verify_directly_issued_by(self._authority)
            names = certificate.extensions.get_extension_for_class(
                x509.SubjectAlternativeName
            ).value
            key, now = certificate.public_key(), datetime.datetime.now(datetime.UTC)
            if not isinstance(key, ec.EllipticCurvePublicKey) or not can_seal(key):
                return False
            key.verify(announced.signature, _statement(run, owner, announced.key), _SIGNATURE)
        except Exception:  # whatever is wrong with another party's bytes
            return False
        is_valid = certificate.not_valid_before_utc <= now <= certificate.not_valid_after_utc
        return is_valid and names.get_values_for_type(x509.DNSName) == [peer_identity(owner)]


class SealedRun:
    """A sealed peer's part in one run."""

    def __init__(
        self, run: str, owner: str, value: Decimal, layout: Layout, notary: Notary
    ) -> None:
        self._run, self._owner, self._layout, self._notary = run, owner, layout, notary
        self._seal = Seal(run, owner, number_of(value))
        self.announcement = notary.announce(run, owner, self._seal.public)

    def opponents_in(self, request: AskTags) -> list[str]:
        """Raises `MalformedError` for an id that is not on the roster."""
        pairs = [match.pair for match in request.matches]
        for name in {name for pair in pairs for name in pair}:
            self._layout.element(name)
        return [y if x == self._owner else x for x, y in pairs if self._owner in (x, y)]

    def answer(self, request: AskTags) -> GivenTags:
        return GivenTags(list(map(self._tags, request.matches)))

    def _tags(self, match: SealedMatch) -> Tags | None:
        """A key that the coordinator had swapped for its own would let it read the value."""
        x, y = match.pair
        opponent = y if x == self._owner else x
        is_ours = self._owner in match.pair and x != y
        if is_ours and self._notary.accepts(self._run, opponent, match.opponent):
            with contextlib.suppress(ValueError):
                return self._seal.tags(x, y, match.opponent.key)
        return None


def _statement(run: str, owner: str, public: bytes) -> bytes:
    return f"robustmax sealed key 1\n{run}\n{owner}\n".encode() + public


def _tag(keyed: hmac.HMAC, message: bytes) -> bytes:
    copy = keyed.copy()
    copy.update(message)
    return copy.finalize()[:TAG_BYTES]
