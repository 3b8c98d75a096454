"""What the holder of the authority's key can do, with pins in the roster and without."""

import asyncio
import hashlib
import shutil
import subprocess
from decimal import Decimal
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric import ec

from robustmax_actors import InputError, running_peer
from robustmax_actors.http.roster import Roster
from robustmax_actors.http.sealing import number_of
from support.commands import ROOT, cli
from support.peers import (
    LANGUAGES,
    Target,
    certify,
    keyed_roster,
    listening_peer,
    peer,
    peers,
    permit,
    pin,
    read_sealed,
    tournament,
)

B = "--roster roster.toml --id b --value 1250.75"


def forge(*parties):
    """Into the folder `false`, beside a roster without pins."""
    shutil.copytree("keys", "false")
    shutil.copy("roster.toml", "unpinned.toml")
    for party in parties:
        certify(party, ec.generate_private_key(ec.SECP256R1()), "false")


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("pinned", [True, False])
def test_the_authority_reads_a_sealed_value_only_without_pins(language, pinned):
    ports = keyed_roster("ab")
    forge("a")
    pin(*"ab" * pinned)
    with listening_peer(language, ports["b"], B, "--sealed") as process:
        read = read_sealed(Target("keys", ports["b"]), "a", "false")
        process.terminate()
        said = process.stderr.read()
    assert ("pins no key for a" in said) != pinned and "has no coordinator_key" in said
    assert said.count("refused a: its key is sha256:") == pinned
    assert read == (None if pinned else number_of(Decimal("1250.75")))


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("pinned", [True, False])
def test_an_open_peer_deals_with_a_false_key_only_without_pins(language, pinned):
    ports = keyed_roster("ab")
    forge("a", "coordinator")
    pin(*["a", "b", "coordinator"] * pinned)
    b, by_the_forger = Target("keys", ports["b"]), Target("false", ports["b"])

    def against_the_false_a():
        Target("false", ports["a"], "a").open()
        order = {"pairs": [["b", "a"]], "seconds": 9, "permits": {"a": permit("r1", "b", "a")}}
        return [b.ask("coordinator", "POST", "r1/compare", order)[1]["outcomes"] for _ in range(2)]

    async def scenario():
        async with running_peer("unpinned.toml", "a", 1, keys="false"):
            return await asyncio.to_thread(against_the_false_a)

    with listening_peer(language, ports["b"], B) as process:
        b.open()
        statuses = {
            by_the_forger.show("a", "a", permit("r1", "a", "b"))[0],
            by_the_forger.ask("coordinator", "PUT", "r2", {"key": "00" * 32})[0],
        }
        assert statuses == {403 if pinned else 200}
        assert asyncio.run(scenario()) == [[None if pinned else "left"]] * 2
        process.terminate()
        said = process.stderr.read()
    assert [said.count(f"refused {who}:") for who in ("a", "the coordinator")] == [pinned] * 2


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("sealed", [True, False])
def test_the_coordinator_plays_the_pinned_and_not_a_false_key(language, sealed):
    ports = keyed_roster("abc")
    forge("c")
    pin(*"abc", "coordinator")

    async def scenario():
        false_c = running_peer("unpinned.toml", "c", 9999, keys="false", sealed=sealed)
        async with peers({"a": 2000}, sealed=sealed), false_c:
            return await tournament(k=2, sealed=sealed, timeout=2)

    with listening_peer(language, ports["b"], B, "--sealed" * sealed):
        result = asyncio.run(scenario())
    assert result.shortlist == ["a", "b", "c"] and result.cost.queries == 1
    assert result.unreachable_hosts == {"c": "its key is not the one that the roster pins"}


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_peer_whose_own_key_is_not_the_pinned_one_does_not_start(language):
    keyed_roster("ab")
    forge("b")
    pin("b")
    with peer(language, B, "--keys false") as process:
        assert "pins another key" in process.communicate(timeout=60)[1] and process.returncode == 2


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs OpenSSL")
def test_a_fingerprint_is_that_of_the_partys_own_key_as_openssl_has_it():
    keyed_roster("a")
    public = subprocess.check_output(
        ["openssl", "pkey", "-in", "keys/peers/a.key", "-pubout", "-outform", "DER"]
    )
    due = f"sha256:{hashlib.sha256(public).hexdigest()}\n"
    forge("a")
    shutil.copy("false/peers/a.crt", "keys/peers")
    assert cli("keys fingerprint --id a").stdout == due
    Path("keys/peers/a.key").unlink()
    assert "only if its party" in cli("keys fingerprint --id a").stderr
    assert "there is no keys/peers/z.key" in cli("keys fingerprint --id z", status=2).stderr


PIN = f'key = "sha256:{"ab" * 32}"\n'
A = '[[peers]]\nid = "a"\nurl = "https://127.0.0.1:1"\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (A + 'key = ""', "64 hex digits"),
        (A + PIN.replace("sha256:", ""), "64 hex digits"),
        (A.replace("https", "http") + PIN, "cannot be combined with http"),
        (f"coordinator_{PIN}{A}{PIN}", "'a' and the coordinator have the same key"),
        (f"{A}coordinator_{PIN}", "belongs at the top"),
    ],
)
def test_bad_pins(text, cause):
    Path("roster.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        Roster.load(Path("roster.toml"))


def test_the_stored_rosters_open():
    plain, pinned = (
        Roster.load(ROOT / f"tests/stored/{name}-1.toml") for name in ("roster", "pins")
    )
    assert plain.ids == pinned.ids == ["ada", "bo"] and not plain.pins
    assert pinned.pins.keys() == {"ada", "bo", None}
