"""List all that programs may rely on. `make surface` writes it down, for a release."""

import dataclasses
import inspect
import typing

import msgspec
import typer

import robustmax_actors
import robustmax_dist


def python_names():
    for package in (robustmax_dist, robustmax_actors):
        for name in package.__all__:
            yield (path := f"{package.__name__}.{name}")
            found = getattr(package, name)
            if inspect.isfunction(found):
                yield from parameters(path, found)
            elif inspect.isclass(found):
                yield from members(path, found)


def members(path, kind):
    yield from (
        f"{path} is a {base.__name__}" for base in kind.__mro__[1:] if issubclass(base, Exception)
    )
    if dataclasses.is_dataclass(kind):
        yield from parameters(path, kind)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("robustmax")]
    for name, member in (item for base in ours for item in vars(base).items()):
        if not name.startswith("_"):
            yield f"{path}.{name}"
            yield from parameters(f"{path}.{name}", member) if inspect.isfunction(member) else ()


def parameters(path, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD and typing.get_args(parameter.annotation):
            (keywords,) = typing.get_args(parameter.annotation)
            yield from (f"{path}({name}=)" for name in keywords.__annotations__)
            continue
        yield f"{path}({parameter.name}=)"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{path}({parameter.name}) is at {place}"
        if parameter.default is not parameter.empty:
            yield f"{path}({parameter.name}) defaults to {parameter.default!r}"


def flags(command, path="robustmax"):
    yield path
    for parameter in command.params:
        yield from (f"{path} {name}" for name in parameter.opts if name.startswith("-"))
    for name, sub in getattr(command, "commands", {}).items():
        yield from flags(sub, f"{path} {name}")


def json_fields(path, shape):
    for inner in [*getattr(shape, "types", ()), *filter(None, [getattr(shape, "item_type", None)])]:
        yield from json_fields(path, inner)
    for field in getattr(shape, "fields", ()):
        yield f"{path}.{field.name}"
        yield from json_fields(f"{path}.{field.name}", field.type)


def routes(description):
    for path, methods in description["paths"].items():
        for method, operation in methods.items():
            yield f"{method.upper()} {path}"
            yield from (
                f"{method.upper()} {path} {p['name']}" for p in operation.get("parameters", ())
            )
    for name in (
        "SimulateOrder",
        "SelectOrder",
        "RosterOrder",
        "Upload",
        "RunView",
        "Choices",
        "Problem",
    ):
        yield from (
            f"{name}.{field}" for field in description["components"]["schemas"][name]["properties"]
        )


def surface(app, description, documents):
    lines = {*python_names(), *flags(typer.main.get_command(app)), *routes(description)}
    for name, shape in documents.items():
        lines.update(json_fields(name, msgspec.inspect.type_info(shape)))
    return sorted(lines)


def current_surface():
    from robustmax_actors.http.messages import Greeting
    from robustmax_dist.analysis.explain import Explanation
    from robustmax_dist.audit.verify import Verification
    from robustmax_dist.cli import build_app
    from robustmax_dist.model.costs import Estimate, Progress, Request
    from robustmax_dist.service.openapi import describe_api

    documents = {
        "result": robustmax_dist.Result[str],
        "verify": Verification,
        "verify.explanation": Explanation,
        "dry-run": Estimate,
        "log": Request,
        "progress": Progress,
        "greeting": Greeting,
    }
    return surface(build_app(), describe_api(), documents)


if __name__ == "__main__":
    print(*current_surface(), sep="\n")
