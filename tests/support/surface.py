"""What a program can use of simcard. ``python -m tests.support.surface`` prints it, for a release's list.

It looks only through public doors, so it runs against any release.
"""

import inspect
import json
import re
from enum import Enum
from pathlib import Path
from urllib.request import urlopen

import attrs
import click

import simcard
import simcard.applet
import simcard.pytest_plugin
from simcard.cli import main
from tests.support.processes import Server, free_port

PACKAGE = Path(simcard.__file__).parent


def arguments(function):
    """In order: ``name``, ``name=`` with a default, ``*name=`` by keyword only, ``*`` and ``**``."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            words.append("*" if each.kind is each.VAR_POSITIONAL else "**")
        elif each.name not in ("self", "cls"):
            words.append(
                "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
            )
    return words


def members(prefix, kind):
    if issubclass(kind, Enum):
        return {f"{prefix}.{each.name} == {each.value}": None for each in kind}
    ours = [base for base in kind.__mro__ if base.__module__.startswith("simcard")]
    found = {
        f"{prefix} is a {base.__name__}": None for base in kind.__mro__[1:] if issubclass(base, Exception)
    }
    for base in ours:
        assigned = re.findall(r"self\.(\w+)(?:: [^=\n]+)? = ", inspect.getsource(base))
        for name in (*vars(base), *inspect.get_annotations(base), *assigned):
            if not name.startswith("_") or name in ("__bytes__", "__enter__"):
                value = getattr(kind, name, None)
                found[f"{prefix}.{name}"] = arguments(value) if inspect.isroutine(value) else None
    return found


def is_made_by_users(kind):
    if attrs.has(kind):
        return kind.__name__ in ("ProactiveCommand", "TerminalResponse", "Message", "Event", "Hint")
    return inspect.isfunction(kind.__init__) and kind.__name__ not in ("SmsCentre", "Files", "PorStatus")


def python():
    hidden = {}
    for name in ("SmsCentre", "Files", "Hint"):  # reached through a fixture, an applet, an explanation
        (path,) = (
            path for path in PACKAGE.rglob("*.py") if re.search(rf"^class {name}\b", path.read_text(), re.M)
        )
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        hidden[name] = getattr(__import__(module, fromlist=[name]), name)
    exported = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (simcard, simcard.applet)
        for name in module.__all__
    }
    found = {f"fixture {name}": None for name in vars(simcard.pytest_plugin) if name.startswith("simcard_")}
    for name, value in (exported | hidden).items():
        if inspect.isclass(value):
            found |= {name: arguments(value) if is_made_by_users(value) else None, **members(name, value)}
        else:
            found[name] = arguments(value) if inspect.isroutine(value) else None
    return found


def flags(command=main, path="simcard"):
    for each in command.params:
        if isinstance(each, click.Option):
            for flag in (*each.opts, *each.secondary_opts):
                yield f"{path} {flag}" + " VALUE" * (0 if each.is_flag else each.nargs)
                yield from (f"{path} {flag} {choice}" for choice in getattr(each.type, "choices", ()))
            yield from [f"{path} ${each.envvar}"] if each.envvar else []
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield f"{path} {name}"
            yield from flags(command.get_command(context, name), f"{path} {name}")


def routes():
    port = free_port()
    with Server("--http", port), urlopen(f"http://127.0.0.1:{port}/openapi.json") as response:
        document = json.load(response)
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield (route := f"{method.upper()} {path}")
            yield from (f"{route} {each['in']} {each['name']}" for each in operation.get("parameters", ()))
            if body := operation.get("requestBody"):
                name = body["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]
                for field, schema in document["components"]["schemas"][name]["properties"].items():
                    yield f"{route} body {field}"
                    for form in schema.get("anyOf", [schema]):
                        yield from (f"{route} body {field} {choice}" for choice in form.get("enum", ()))


def hint_codes():
    """Those that the manual lists, and that the source still has."""
    manual = (PACKAGE.parent / "docs" / "explain.md").read_text()
    listed = re.findall(
        r"`([a-z]+(?:-[a-z0-9]+)+|enciphered)`", "".join(re.findall(r"^\|[^|]*", manual, re.M))
    )
    source = "".join(path.read_text() for path in PACKAGE.rglob("*.py"))
    return [code for code in listed if f'"{code}"' in source]


def surface():
    return {"python": python(), "flags": list(flags()), "routes": list(routes()), "hints": hint_codes()}


if __name__ == "__main__":
    parts = [
        f' "{name}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        + "\n }"
        if isinstance(part, dict)
        else f' "{name}": [\n' + ",\n".join(f"  {json.dumps(each)}" for each in part) + "\n ]"
        for name, part in surface().items()
    ]
    print("{\n" + ",\n".join(parts) + "\n}")
