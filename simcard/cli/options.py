"""Options and output that several subcommands share."""

import json
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO, TypeVar

import click
from click.core import ParameterSource

from simcard.api import Card
from simcard.card.chip import Chip
from simcard.cli.errors import warn as warn
from simcard.cli.escaping import one_line
from simcard.codec.errors import InputError
from simcard.facade import facing, inner
from simcard.profile.applications.catalogue import import_applets, name_of
from simcard.profile.format.fields import Hex
from simcard.profile.loader import read_profile
from simcard.toolkit.base import Applet

F = TypeVar("F", bound=Callable[..., Any])
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True},
    "passed": {"fg": "green"},
    "failed": {"fg": "red", "bold": True},
    "detail": {"dim": True},
    "hint": {"fg": "cyan"},
    "warning": {"fg": "yellow"},
}


class Parsed(click.ParamType):  # type: ignore[type-arg]
    """An option that one of our own parsers reads."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name = name
        self._parse = parse

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> object:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except InputError as error:
            self.fail(str(error), param, ctx)


def hex_of(least: int = 0, most: int = 0xFFFF) -> Parsed:
    return Parsed("HEX", Hex(least, most).parse)


def number(least: int, most: int) -> Parsed:
    """A whole number, in decimal or as ``0x`` and hex."""

    def parse(text: str) -> int:
        digits = text.strip()
        try:
            value = int(digits, 16 if digits[:2].lower() == "0x" else 10)
        except ValueError:
            hex_like = re.fullmatch("[0-9A-Fa-f]{1,16}", digits)
            advice = f"; for hex, write 0x{digits}" if hex_like else ""
            raise InputError(f"{text[:40]!r} is no whole number{advice}") from None
        if not least <= value <= most:
            raise InputError(f"{text[:40]} is not in the range from {least} to {most}")
        return value

    return Parsed("NUMBER", parse)


def combine(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


applet_option = click.option(
    "--applet",
    "applets",
    multiple=True,
    metavar="FILE.py|MODULE",
    help="Code with applets that the profile may name.",
)
state_options = combine(
    click.option(
        "--state", type=click.Path(path_type=Path, dir_okay=False), help="Take the card from this state file."
    ),
    click.option(
        "--card", "card_name", default="first", metavar="ID", help="With --state: its MSISDN, IMSI or ICCID."
    ),
    applet_option,
)
card_options = combine(
    click.option("--profile", "-p", metavar="PROFILE", help="A bundled name or a file.  [default: usim]"),
    state_options,
)
key_options = combine(
    click.option("--kic", type=hex_of(8, 32), help="The cipher key, in place of the profile's."),
    click.option("--kid", type=hex_of(8, 32), help="The checksum key, in place of the profile's."),
    click.option(
        "--algorithm",
        type=click.Choice(["des", "3des", "aes"]),
        help="Of those keys, if it differs from the key set's.",
    ),
    click.option("--cc-length", type=click.Choice([4, 8]), help="Of the checksum."),
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


@contextmanager
def open_card(
    profile: str | None, state: Path | None, name: str, applets: Sequence[str], *, writes: bool = False
) -> Iterator[Card]:
    """The card that the options name. With `writes`, its changes go to the state file at the end."""
    code = {reference: import_applets(reference) for reference in applets}
    kinds = [kind for found in code.values() for kind in found]
    loaded = read_profile(profile or "usim", kinds) if profile or state is None else None
    for notice in inner(loaded).notices if loaded else ():
        warn(notice)
    with ExitStack() as stack:
        if loaded and state is None:
            if click.get_current_context().get_parameter_source("card_name") is ParameterSource.COMMANDLINE:
                warn("--card has no effect without --state: this is a new card from the profile")
            card = Card.from_profile(loaded)
        else:
            from simcard.serve.fleet.cards import open_single  # only now is there a need for SQLite

            assert state
            card = facing(Card, stack.enter_context(open_single(state, loaded, kinds, name, writes=writes)))
        warn_of_unused(code, inner(card))
        yield card


def warn_of_unused(code: Mapping[str, Sequence[type[Applet]]], *chips: Chip) -> None:
    named = {name for chip in chips for name in chip.blueprint.bindings.values()}
    named.update(each.applet for chip in chips for each in chip.toolkit.registry.applications)
    for reference, kinds in code.items():
        if named.isdisjoint(names := [name_of(kind) for kind in kinds]):
            warn(f"--applet {reference} has no effect: the profile does not name {' or '.join(names)}")


def print_lines(lines: Iterable[tuple[str, str]]) -> None:
    for style, text in lines:
        click.secho(one_line(text), **_STYLES.get(style, {}))


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


@contextmanager
def replacing(path: Path, mode: int = 0o600) -> Iterator[TextIO]:
    """Write a file that is never seen half written. By default only its owner can read it."""
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout
            with path.open("w", encoding="utf-8", newline="") as device:
                yield device
            return
        path = path.resolve()
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            with open(
                draft,
                "w",
                encoding="utf-8",
                newline="",
                opener=lambda name, flags: os.open(name, flags, mode),
            ) as file:
                yield file
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
