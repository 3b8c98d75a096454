"""An option is declared once, as a field of a plan. Every surface reads it from there.

    risk: Annotated[Risk, Option("The chance with which panel may drop the best.", "P")] = 1e-6

The type holds the limits. The command line, the service's orders and the rules for resuming are
made from these declarations, and a test holds the Python API's keywords to them.
"""

import functools
import re
from typing import Any, NamedTuple, get_args, get_type_hints

import msgspec
from msgspec import Struct


class Option(NamedTuple):
    help: str
    metavar: str | None = None
    changes_result: bool = True
    """If not, it says only how the answers are got, and may change when a run is resumed."""
    usual: str | dict[str, str] | None = None
    """The default in words, where it depends on the rest of the plan; or that by kind of plan."""
    served: Any = True
    """False keeps it from the service's clients, and a type gives them tighter limits."""


class Declared(NamedTuple):
    name: str
    type: Any
    default: Any
    option: Option

    def reworded(self, **words: Any) -> "Declared":
        return self._replace(option=self.option._replace(**words))

    @property
    def required(self) -> bool:
        return self.default is msgspec.NODEFAULT


@functools.cache
def declared(kind: type[Struct]) -> dict[str, Declared]:
    """The fields that are options. The others are filled in by the surface itself."""
    hints = get_type_hints(kind, include_extras=True)
    return {
        field.name: Declared(field.name, hints[field.name], field.default, _as_for(kind, mark))
        for field in msgspec.structs.fields(kind)
        for mark in get_args(hints[field.name])[1:]
        if isinstance(mark, Option)
    }


def _as_for(kind: type[Struct], option: Option) -> Option:
    if isinstance(option.usual, dict):
        return option._replace(usual=option.usual.get(str(kind.__struct_config__.tag)))
    return option


def flag(name: str) -> str:
    return f"-{name}" if len(name) == 1 else f"--{name.replace('_', '-')}"


def field_and_problem(
    error: msgspec.ValidationError, *kinds: type[Struct]
) -> tuple[str | None, str]:
    """msgspec's "Expected `int` >= 0 - at `$.k`" as "k" and "must be a whole number from 0 …"."""
    text, _, path = str(error).partition(" - at `$.")
    path = path.removesuffix("`")
    if found := re.fullmatch(r"Object \w+ (required|unknown) field `(.*)`", text, re.DOTALL):
        name = f"{path}.{found[2][:200]}".lstrip(".")
        return name, "is required" if found[1] == "required" else "is not a known field"
    for kind in kinds:
        shape: Any = msgspec.inspect.type_info(kind)
        for name in re.findall(r"[a-z_0-9]+(?![\d\]])", path):
            structs = [s for s in _alternatives(shape) if hasattr(s, "fields")]
            shape = next((f.type for s in structs for f in s.fields if f.name == name), None)
        if path and shape:
            return path, "must be " + " or ".join(
                filter(None, map(_in_words, _alternatives(shape)))
            )
    if path == "kind":
        return path, "must be " + " or ".join(str(kind.__struct_config__.tag) for kind in kinds)
    return path or None, "must be an object with named fields"


def _alternatives(shape: Any) -> list[Any]:
    item: Any = getattr(shape, "item_type", None)
    shape = item if hasattr(item, "fields") else shape  # a path goes on into a list of structs
    return list(getattr(shape, "types", [shape]))


def _in_words(shape: Any) -> str:
    kinds = msgspec.inspect
    if isinstance(shape, kinds.IntType | kinds.FloatType):
        spell = "{:,}".format if isinstance(shape, kinds.IntType) else "{:,g}".format
        noun = "a whole number" if isinstance(shape, kinds.IntType) else "a number"
        limits = {"at least": shape.ge, "above": shape.gt, "at most": shape.le, "below": shape.lt}
        said = [f"{words} {spell(limit)}" for words, limit in limits.items() if limit is not None]
        return f"{noun}, {' and '.join(said)}" if said else noun
    if isinstance(shape, kinds.LiteralType):
        return " or ".join(map(str, shape.values))
    if isinstance(shape, kinds.StrType):
        if shape.max_length:
            return f"text of {shape.min_length or 0} to {shape.max_length:,} characters"
        if shape.pattern:
            return "a multiple of n, such as 10n" if "n$" in shape.pattern else "a plain name"
        return "text"
    plain: dict[type, str] = {
        kinds.BoolType: "true or false",
        kinds.ListType: "a list",
        kinds.BytesType: "base64 text",
    }
    return "" if isinstance(shape, kinds.NoneType) else plain.get(type(shape), "an object")
