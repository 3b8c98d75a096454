"""The sealed comparison by itself, in Python and in Node."""

import hashlib
import json
import re
import shutil
import subprocess
from decimal import Decimal

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from robustmax_actors import InputError
from robustmax_actors.holdings import Amount
from robustmax_actors.http.sealing import Seal, number_of, x_is_greater
from support.commands import ROOT
from support.sealed_liar import seal_with

PROTOCOL = (ROOT / "docs/protocol.md").read_text().partition("### Test vectors")[2]
NUMBERS = dict(re.findall(r"\| `(.+)` \| `(\w{32})` \|", PROTOCOL))
MATCH = json.loads(PROTOCOL.split("```json")[1].split("```")[0])
TINIEST, HUGEST = f"0.{'0' * 199}1e-999", f"{'9' * 34}{'0' * 166}e999"

signs, exponents = st.sampled_from(["", "-"]), st.sampled_from([-999, -34, -1, 0, 1, 999])
digits = st.integers(0, 10**34 - 2) | st.integers(0, 12) | st.integers(10**33 - 2, 10**33 + 2)
values = st.builds("{}{}e{}".format, signs, digits, exponents | st.integers(-999, 999))
neighbours = st.builds(
    lambda sign, d, step, e: (f"{sign}{d}e{e}", f"{sign}{d + step}.00e{e}"),
    *(signs, digits, st.integers(0, 1), exponents),
)
needs_node = pytest.mark.skipif(not shutil.which("node"), reason="needs Node")


def greater(x, y):
    of_x, of_y = (Seal("r", id, number_of(Amount(v).value)) for id, v in (("x", x), ("y", y)))
    return x_is_greater(of_x.tags("x", "y", of_y.public), of_y.tags("x", "y", of_x.public))


def in_node(body, argument):
    module = (ROOT / "actors/node/sealing.mjs").as_uri()
    code = f"""import {{ Seal, numberOf }} from "{module}";
        const given = JSON.parse(process.argv[1]);
        console.log(JSON.stringify((() => {{ {body} }})()));"""
    command = ["node", "--input-type=module", "-e", code, "--", json.dumps(argument)]
    return json.loads(subprocess.check_output(command))


@settings(max_examples=400)
@given(st.tuples(values, values) | neighbours)
@example(("-0", "0.000e5"))
@example(("1.50", "15e-1"))
@example((TINIEST, "0"))
@example((f"-{TINIEST}", TINIEST))
@example((HUGEST, f"-{HUGEST}"))
@example((f"{'9' * 34}", "1e34"))
def test_a_sealed_match_agrees_with_exact_decimals(pair):
    x, y = pair
    assert (greater(x, y), greater(y, x)) == (Decimal(x) > Decimal(y), Decimal(y) > Decimal(x))


def test_a_35th_digit_is_refused_and_not_quoted():
    with pytest.raises(InputError, match="at most 34") as refusal:
        number_of(Decimal("1." + "7" * 34))
    assert "777" not in str(refusal.value)


@needs_node
@settings(max_examples=5)
@given(st.lists(values, min_size=100, max_size=100))
@example([TINIEST, HUGEST, f"-{HUGEST}", "-0.0", "00012.500", "1E+2"])
def test_node_makes_the_same_numbers(spellings):
    numbers = in_node("return given.map((value) => String(numberOf(value)));", spellings)
    assert numbers == [str(number_of(Decimal(value))) for value in spellings]


def vectors_in_python():
    def seal(id):
        secrets = (bytes.fromhex(MATCH[id][name] * 32) for name in ("private", "padding"))
        return seal_with("5f2c", id, number_of(Decimal(MATCH[id]["value"])), *secrets)

    def side(id, opponent):
        tags = seal(id).tags("bo", "ada", seal(opponent).public)
        return [seal(id).public.hex(), tags.check.hex(), tags.tags.hex()]

    numbers = [f"{number_of(Decimal(value)):x}" for value in NUMBERS]
    return numbers, {"ada": side("ada", "bo"), "bo": side("bo", "ada")}


def vectors_in_node():
    body = """
        const [values, match] = given;
        const bytes = (byte) => Buffer.alloc(32, byte, "hex");
        const seal = (id, m = match[id]) =>
          new Seal("5f2c", id, numberOf(m.value), bytes(m.private), bytes(m.padding));
        const side = (id, opponent) => {
          const { check, tags } = seal(id).tags("bo", "ada", seal(opponent).public);
          const parts = [seal(id).public, check, tags];
          return parts.map((part) => Buffer.from(part, "base64").toString("hex"));
        };
        const numbers = values.map((value) => numberOf(value).toString(16));
        return [numbers, { ada: side("ada", "bo"), bo: side("bo", "ada") }];"""
    return in_node(body, [list(NUMBERS), MATCH])


@pytest.mark.parametrize(
    "compute", [vectors_in_python, pytest.param(vectors_in_node, marks=needs_node)]
)
def test_the_protocols_vectors(compute):
    numbers, sides = compute()
    assert numbers == list(NUMBERS.values()) and len(numbers) == 6
    for id, (key, check, tags) in sides.items():
        assert (key, check) == (MATCH[id]["key"], MATCH["check"])
        assert hashlib.sha256(bytes.fromhex(tags)).hexdigest() == MATCH[id]["sha256_of_tags"]
    ada, bo = (set(re.findall(".{32}", tags)) for *_, tags in sides.values())
    assert ada & bo == {MATCH["common_tag"]}
