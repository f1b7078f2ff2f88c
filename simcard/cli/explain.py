"""``simcard explain``."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from io import BufferedReader
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from attrs import evolve
from click.core import ParameterSource

from simcard.api import Card
from simcard.cli.options import (
    card_options,
    hex_of,
    json_option,
    key_options,
    number,
    open_card,
    print_json,
    print_lines,
    warn,
)
from simcard.codec.errors import InputError
from simcard.diagnosis.explain import explain as explain_inputs
from simcard.diagnosis.reading.capture_magic import is_capture
from simcard.diagnosis.reading.lines import MAX_TEXT
from simcard.diagnosis.rekeying import GivenKeys, KeyTargets, targets_of
from simcard.diagnosis.report import report_lines
from simcard.facade import facing, inner
from simcard.ota.keys import MAX_COUNTER
from simcard.profile import textfile
from simcard.profile.applications.catalogue import import_applets
from simcard.profile.loader import read_profile

if TYPE_CHECKING:
    from simcard.serve.fleet.cards import Fleet

_CAPTURE_SUFFIXES = (".pcap", ".pcapng", ".cap", ".gz")
_FLEET_OPTIONS = {"fleet_csv": "--fleet", "cards": "--cards", "master_key": "--master-key"}


@click.command()
@click.argument("inputs", nargs=-1, required=True, metavar="HEX...|FILE...")
@card_options
@click.option(
    "--fleet",
    "fleet_csv",
    type=click.Path(path_type=Path, dir_okay=False),
    help="Take the cards and their keys from this fleet file.",
)
@click.option("--cards", type=click.IntRange(1), help="A fleet, counted up from the profile's identity.")
@click.option("--master-key", type=hex_of(16, 64), help="Derive each card's keys from this.")
@key_options
@click.option(
    "--keyset",
    type=number(0, 15),
    help="The set that the keys and counter are for; by default the packet's own.",
)
@click.option("--counter", type=number(0, MAX_COUNTER), help="The card's stored counter.")
@json_option
def explain(inputs: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Explain an ENVELOPE, an SMS TPDU, user data, a Command Packet, the parts of one, a PoR, or a capture.

    The hex may stand in an AT command, a gateway's URL, an SMPP PDU, an RP message, a hex dump or a log. Give
    parts, or a command and its PoR, as separate arguments; - reads lines from standard input. In a log of
    APDUs it names each command, and checks SCP02 and SCP03 sessions. It works on a copy of the card, so
    nothing is changed.

    FILE is pcap or pcapng, with SMPP or GSMTAP. Each card in it is followed, with its keys from --fleet or
    --state, and a campaign's report comes at the end. --card explains one card's packets in full.
    """
    given = GivenKeys(
        *(options[name] for name in ("kic", "kid", "algorithm", "cc_length", "keyset", "counter"))
    )
    if given.keyset is not None and not given.options:
        warn("--keyset has no effect: it says which set --kic, --kid or --counter is for")
    if options["fleet_csv"] and given.algorithm and not (given.kic or given.kid):
        options["algorithms"], given = ([(None, given.algorithm)],), evolve(given, algorithm=None)
    with ExitStack() as stack:
        stdin = _buffered_stdin() if "-" in inputs else None
        if captures := _captures(inputs, stdin, stack):
            is_ok = _explain_captures(captures, given, options, as_json=as_json)
        else:
            is_ok = _explain_texts(list(_texts(inputs, stdin)), given, options, as_json=as_json)
    raise click.exceptions.Exit(0 if is_ok else 1)


def _explain_texts(texts: list[str], given: GivenKeys, options: dict[str, Any], *, as_json: bool) -> bool:
    if any(options[name] for name in _FLEET_OPTIONS):
        with closing(_open_fleet(options)) as fleet:
            chip = fleet.station(fleet.inventory.number_of(options["card_name"])).chip.copy()
    else:
        with open_card(*(options[name] for name in ("profile", "state", "card_name", "applets"))) as original:
            chip = inner(original).copy()
    if given.options:
        targets = targets_of(chip, texts, given.keyset)
        _check_effect(targets, given.options, given.keyset)
        if given.has_keys:
            targets.give_keys(given.algorithm, given.cc_length, kic=given.kic, kid=given.kid)
        if given.counter is not None:
            targets.give_counter(given.counter)
    explanation = explain_inputs(*texts, card=facing(Card, chip))
    if as_json:
        print_json(explanation.as_json())
    else:
        print_lines(report_lines(explanation))
    return explanation.ok


def _explain_captures(
    files: Sequence[tuple[str, BufferedReader]], given: GivenKeys, options: dict[str, Any], *, as_json: bool
) -> bool:
    from simcard.cli.explain_capture import explain_capture  # only now is there a need for dpkt
    from simcard.serve.capture.cards import CapturedCards

    with closing(_open_fleet(options)) as fleet:
        cards = CapturedCards(fleet, any(options[name] for name in ("state", *_FLEET_OPTIONS)), given)
        if click.get_current_context().get_parameter_source("card_name") is ParameterSource.COMMANDLINE:
            cards.choose(options["card_name"])
        return explain_capture(files, cards, as_json=as_json)


def _open_fleet(options: dict[str, Any]) -> "Fleet":
    from simcard.cli.fleet_options import open_fleet
    from simcard.serve.fleet.cards import Fleet
    from simcard.serve.fleet.plan import FleetPlan

    if not options["state"]:
        return open_fleet({"share": None, "export_keys": None, "algorithms": ()} | options, serves=False)
    for flag in (flag for name, flag in _FLEET_OPTIONS.items() if options[name]):
        warn(f"{flag} has no effect: the state file remembers its fleet")
    applets = [kind for reference in options["applets"] for kind in import_applets(reference)]
    profile = read_profile(options["profile"], applets) if options["profile"] else None
    return Fleet.open(profile, FleetPlan(), options["state"], applets, read_only=True)


def _buffered_stdin() -> BufferedReader | None:
    raw: Any = sys.stdin and sys.stdin.buffer
    return raw if raw is None or isinstance(raw, BufferedReader) else BufferedReader(raw)


def _captures(
    inputs: Sequence[str], stdin: BufferedReader | None, stack: ExitStack
) -> list[tuple[str, BufferedReader]]:
    """The inputs as open captures, or none. A capture is known by its first bytes, whatever its name."""
    found, others = list[tuple[str, BufferedReader]](), []
    for text in inputs:
        file = stdin if text == "-" else _opened(text, stack)
        if file and is_capture(file.peek()) and all(file is not each for _, each in found):
            found.append(("standard input" if text == "-" else text, file))
        else:
            others.append(text)
    if found and others:
        raise click.UsageError(f"{found[0][0]} is a capture, and {others[0][:60]} is not: explain them apart")
    return found


def _opened(text: str, stack: ExitStack) -> BufferedReader | None:
    path, is_there = Path(text), False
    with suppress(OSError, ValueError):  # long hex is too long for a name
        is_there = path.exists() and not path.is_dir()
    try:
        is_named_so = path.suffix.lower() in _CAPTURE_SUFFIXES and len(text) < 250 and len(text.split()) == 1
        file = stack.enter_context(path.open("rb")) if is_there or is_named_so else None
    except OSError as error:
        raise InputError(f"{text} cannot be read: {error.strerror}") from None
    if file and is_named_so and not is_capture(file.peek()):
        what = "neither pcap nor pcapng; editcap converts other formats" if file.peek() else "empty"
        raise InputError(f"{text} is {what}")
    return file


def _texts(inputs: Sequence[str], stdin: BufferedReader | None) -> Iterator[str]:
    for place, text in enumerate(inputs):
        if text == "-" and "-" in inputs[:place]:
            warn("a second - has no effect: standard input can be read once")
        elif text == "-":
            raw = stdin.read(4 * MAX_TEXT + 1) if stdin else b""
            if len(raw) > 4 * MAX_TEXT:
                raise InputError(f"standard input is longer than the limit of {MAX_TEXT} characters")
            yield textfile.decode(raw, lenient=True)
        elif "." in text and len(text) < 250 and Path(text).is_file():
            raise click.UsageError(
                f"{text} is a file, but no capture. To explain its text: simcard explain - < {text}"
            )
        else:
            yield text


def _check_effect(targets: KeyTargets, given: Sequence[str], keyset: int | None) -> None:
    """Warn of options that have no effect. Keys often come as a pair of which a packet needs one."""
    if "--counter" in given and not targets.packets and targets.has_por:
        warn("--counter has no effect: it is what the card has stored before a command, but this is a PoR")
    for name, cause in targets.unused():
        if name in given:
            warn(f"{name} has no effect: {cause}")
    if keyset is not None and targets.named and keyset not in targets.named:
        named = " and ".join(map(str, targets.named))
        warn(f"--keyset is {keyset}, but the packet names key set {named}")
