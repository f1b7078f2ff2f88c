"""``simcard explain``."""

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from simcard.api import Card
from simcard.cli.options import (
    card_options,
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
from simcard.diagnosis.reading.lines import MAX_TEXT
from simcard.diagnosis.rekeying import KeyTargets, targets_of
from simcard.diagnosis.report import report_lines
from simcard.facade import facing, inner
from simcard.ota.keys import MAX_COUNTER, CipherName
from simcard.profile import textfile


@click.command()
@click.argument("inputs", nargs=-1, required=True, metavar="HEX...")
@card_options
@key_options
@click.option(
    "--keyset",
    type=number(0, 15),
    help="The set that the keys and counter are for; by default the packet's own.",
)
@click.option("--counter", type=number(0, MAX_COUNTER), help="The card's stored counter.")
@json_option
def explain(
    inputs: tuple[str, ...],
    profile: str | None,
    state: Path | None,
    card_name: str,
    applets: tuple[str, ...],
    kic: bytes | None,
    kid: bytes | None,
    algorithm: CipherName | None,
    cc_length: int | None,
    keyset: int | None,
    counter: int | None,
    as_json: bool,
) -> None:
    """Explain an ENVELOPE, an SMS TPDU, user data, a Command Packet, the parts of one, or a PoR.

    The hex may stand in an AT command, a gateway's URL, an SMPP PDU, an RP message, a hex dump or a log. Give
    parts, or a command and its PoR, as separate arguments; - reads lines from standard input. In a log of
    APDUs it names each command, and checks SCP02 and SCP03 sessions. It works on a copy of the card, so
    nothing is changed.
    """
    texts = list(_texts(inputs))
    keys = {"--kic": kic, "--kid": kid, "--algorithm": algorithm, "--cc-length": cc_length}
    given = [name for name, value in (keys | {"--counter": counter}).items() if value is not None]
    if keyset is not None and not given:
        warn("--keyset has no effect: it says which set --kic, --kid or --counter is for")
    with open_card(profile, state, card_name, applets) as original:
        card = facing(Card, inner(original).copy())
    if given:
        targets = targets_of(inner(card), texts, keyset)
        _check_effect(targets, given, keyset)
        if any(keys.values()):
            targets.give_keys(algorithm, cc_length, kic=kic, kid=kid)
        if counter is not None:
            targets.give_counter(counter)
    explanation = explain_inputs(*texts, card=card)
    if as_json:
        print_json(explanation.as_json())
    else:
        print_lines(report_lines(explanation))
    raise click.exceptions.Exit(0 if explanation.ok else 1)


def _texts(inputs: Sequence[str]) -> Iterator[str]:
    for place, text in enumerate(inputs):
        if text == "-" and "-" in inputs[:place]:
            warn("a second - has no effect: standard input can be read once")
        elif text == "-":
            raw = sys.stdin.buffer.read(4 * MAX_TEXT + 1) if sys.stdin else b""
            if len(raw) > 4 * MAX_TEXT:
                raise InputError(f"standard input is longer than the limit of {MAX_TEXT} characters")
            yield textfile.decode(raw, lenient=True)
        elif "." in text and len(text) < 250 and Path(text).is_file():
            raise click.UsageError(f"{text} is a file. To explain what it holds: simcard explain - < {text}")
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
