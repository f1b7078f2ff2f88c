"""The options of ``simcard send``: jobs, the details of one job, and settings for packets."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, get_args

import click

from simcard.cli.options import Parsed, card_options, combine, hex_of, json_option, number
from simcard.codec.apdu import MAX_APDU
from simcard.codec.errors import InputError
from simcard.codec.hexes import parse_hex
from simcard.host.events import EVENTS
from simcard.host.files import parse_value
from simcard.host.scripts import Format
from simcard.host.settings import spelled
from simcard.host.spoiling import Spoil
from simcard.ota.keys import MAX_COUNTER, MAX_VERSION, CipherName
from simcard.profile.format.documents import parse_json
from simcard.profile.format.fields import Text, structure, suggest
from simcard.profile.format.model import ContentSpec
from simcard.registry import NO_ACCESS
from simcard.toolkit.base import Bearer

PACKET_JOBS = (
    *("data", "read", "update", "install", "instantiate", "extradite"),
    *("delete", "lock", "unlock", "list_", "put_key", "https"),
)
JOBS = (*PACKET_JOBS, "select", "apdu", "event", "call", "wait")
SETTINGS = (
    *("tar", "spi", "keyset", "kic", "kid", "algorithm", "cc_length", "kic_byte", "kid_byte"),
    *("counter", "bearer", "form", "spoil"),
)
PARAMETERS = (
    *("applet_tars", "msl", "access_domain", "priority", "timers", "channels", "menu"),
    *("install_data", "uicc_parameters"),
)
"""The options that make up the parameter field of INSTALL."""
INSTALLATION = ("instance", "privileges", "install_parameters", *PARAMETERS)
DETAILS: Mapping[str, tuple[str, ...]] = {
    "record": ("read", "update"),
    **dict.fromkeys(("module", "domain", "reinstall"), ("install",)),
    **dict.fromkeys(INSTALLATION, ("install", "instantiate")),
    "with_related": ("delete",),
    **dict.fromkeys(("new_kic", "new_kid", "new_dek", "new_psk", "new_algorithm", "dek"), ("put_key",)),
    **dict.fromkeys(("uri", "psk_identity", "psk_version", "retries", "timeout", "key_log"), ("https",)),
    "answers": JOBS,
}
"""The options that are details of one job, each with the jobs that it goes with."""
LISTS = ("applet_tars", "menu", "answers")
DEFAULTS: Mapping[str, Any] = {
    "keyset": 1,
    "bearer": "sms",
    "form": "compact",
    "access_domain": NO_ACCESS,
    "priority": 1,
    "timers": 0,
    "channels": 0,
    "timeout": 30,
}

_AID, _KEY, _BYTE, _ALGORITHM = (
    hex_of(5, 16),
    hex_of(8, 32),
    number(0, 255),
    click.Choice(get_args(CipherName)),
)
_DIALLED = Text(r"\+?[0-9*#]{1,40}", "a number to dial: up to 40 of 0 to 9, * and #, perhaps behind +")


def _menu_entry(text: str) -> tuple[object, object]:
    position, colon, identifier = text.partition(":")
    if not colon:
        raise InputError("expected POSITION:ID, two numbers from 0 to 255; --select chooses an item")
    return _BYTE(position), _BYTE(identifier)


def _content(text: str) -> bytes | ContentSpec:
    return structure(parse_json(text), ContentSpec) if text.lstrip().startswith("{") else parse_value(text)


def _event(text: str) -> tuple[str, int, bytes | None]:
    name, colon, objects = text.partition(":")
    codes = {event.name: code for code, event in EVENTS.items()}
    if name not in codes and not name[:1].isdigit():
        raise InputError(f"there is no event {name!r}; {suggest(name, codes)}")
    return name, codes[name] if name in codes else _BYTE(name), parse_hex(objects) if colon else None


def _phone_setting(kind: str, text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        example = "refresh=busy" if kind == "results" else "imei=490154203237518"
        raise InputError(f"expected a name and a value, such as {example}")
    return spelled(name), value.strip()


def _server(text: str) -> object:
    from simcard.serve.address import Address  # no other option needs the network's code

    return Address.of_server(text)


class _Repeatable(click.Option):
    def type_cast_value(self, ctx: click.Context, value: Any) -> Any:
        """A bad value that a later one may override is kept as its error, to be raised if it counts."""
        if self.name in (*JOBS, *LISTS) or not isinstance(value, list | tuple) or len(value) < 2:
            return super().type_cast_value(ctx, value)
        earlier: list[object] = []
        for each in value[:-1]:
            try:
                earlier.append(self.type(each, self, ctx))
            except click.BadParameter as error:
                earlier.append(error)
        return (*earlier, self.type(value[-1], self, ctx))


def _option(*names: str, **settings: Any) -> Callable[[Any], Any]:
    """An option that may be repeated."""
    return click.option(*names, cls=_Repeatable, multiple=True, **settings)


_jobs = combine(
    click.argument("data", nargs=-1, metavar="[HEX]..."),
    _option("--read", metavar="PATH", help="Read a file, such as ADF.USIM/EF.IMSI, and decode it."),
    _option(
        "--update",
        type=(str, Parsed("VALUE", _content)),
        metavar="PATH VALUE",
        help="""Update a file with hex, or with a plain value such as '{"spn": "Hi"}'.""",
    ),
    _option("--record", type=number(1, 254), help="With --read or --update."),
    _option(
        "--install",
        type=click.Path(path_type=Path, dir_okay=False),
        help="Load a CAP file, and install its applet if it has one.",
    ),
    _option(
        "--reinstall",
        is_flag=False,
        flag_value="",
        metavar="[FILE]",
        help="As --install, or with it: replace the package and instances, unless the new one is refused.",
    ),
    _option("--module", type=_AID, help="Which applet of the CAP file."),
    _option("--domain", type=_AID, help="The Security Domain that the CAP file is loaded into."),
    _option(
        "--instantiate",
        type=(_AID, _AID),
        metavar="LOAD-FILE MODULE",
        help="Install from a load file that is on the card.",
    ),
    _option("--instance", type=_AID, help="The instance AID; by default the module's."),
    _option("--applet-tar", "applet_tars", type=hex_of(3, 3), help="A TAR for the new applet."),
    _option("--msl", type=hex_of(1, 1), help="Its minimum SPI1."),
    _option("--access-domain", type=hex_of(1, 8), help="Its rights to files; 00 is all.  [default: FF]"),
    _option("--priority", type=_BYTE, help="[default: 1]"),
    _option("--timers", type=_BYTE, help="How many it may hold.  [default: 0]"),
    _option("--channels", type=_BYTE, help="How many it may open.  [default: 0]"),
    _option(
        "--menu", type=Parsed("POSITION:ID", _menu_entry), help="A menu entry; 0:0 lets the card choose."
    ),
    _option("--install-data", type=hex_of(0, 200), help="For the applet, in tag C9."),
    click.option(
        "--uicc-parameters", is_flag=True, help="Toolkit parameters in tag EA, as uicc.toolkit gets."
    ),
    _option("--install-parameters", type=hex_of(0, 230), help="The whole parameter field, as it is."),
    _option("--privileges", type=hex_of(1, 3), help="80 makes a Security Domain.  [default: 00]"),
    _option(
        "--extradite",
        type=(_AID, _AID),
        metavar="AID DOMAIN",
        help="Hand an application to a Security Domain.",
    ),
    _option("--delete", type=_AID, help="Delete an application or a load file."),
    click.option("--with-related", is_flag=True, help="With --delete of a load file: its instances too."),
    _option("--lock", type=_AID, help="Lock an application."),
    _option("--unlock", type=_AID, help="Unlock an application."),
    click.option("--list", "list_", is_flag=True, help="List applications and load files."),
    _option(
        "--put-key",
        type=number(1, MAX_VERSION),
        metavar="VERSION",
        help="Replace this key set, or add it if the profile lacks it.",
    ),
    _option("--new-kic", type=_KEY, help="Key 1; for a secure channel, ENC."),
    _option("--new-kid", type=_KEY, help="Key 2; for a secure channel, MAC."),
    _option("--new-psk", type=hex_of(1, 64), help="A key for TLS, in place of those two."),
    _option("--new-dek", type=_KEY),
    _option("--new-algorithm", type=_ALGORITHM),
    _option("--dek", type=_KEY, help="The key that protects the new ones, in place of the profile's."),
    _option(
        "--https",
        type=Parsed("[HOST:]PORT", _server),
        help="Have the card call this administration server, and show their session.",
    ),
    _option("--uri", metavar="PATH", help="Of the first request.  [default: the card's, or /]"),
    _option("--psk-identity", metavar="TEXT", help="[default: the card's, or its ICCID]"),
    _option("--psk-version", type=number(1, MAX_VERSION), help="The key for that identity.  [default: 0x40]"),
    _option("--retries", type=number(0, 0xFFFF), help="How often to call again, a second after a lost link."),
    _option("--timeout", type=number(1, 86400), metavar="SECONDS", help="Of a silent server.  [default: 30]"),
    _option(
        "--key-log",
        type=click.Path(path_type=Path, dir_okay=False),
        help="Append the secrets with which Wireshark deciphers the session.",
    ),
    _option("--select", metavar="ITEM", help="Choose a menu item, by its text, identifier or position."),
    _option("--answer", "answers", metavar="TEXT", help="What the user types, or picks by text or from 1."),
    _option("--apdu", type=hex_of(4, MAX_APDU), help="Send an APDU from the phone, and fetch its data."),
    _option("--event", type=Parsed("NAME[:HEX]", _event), help="Report an event, such as location-status."),
    _option(
        "--call", type=Parsed("NUMBER", _DIALLED.parse), help="Dial a number, under the card's call control."
    ),
    _option("--wait", type=number(1, 86400), metavar="SECONDS", help="Move the phone's clock on, at once."),
)
_settings = combine(
    _option("--tar", type=hex_of(3, 3), help="By default that of the profile's application for the job."),
    _option("--spi", type=hex_of(2, 2), help="[default: 1619; with --reader and no --counter, 0619]"),
    _option("--keyset", type=number(0, 15), help="[default: 1]"),
    _option("--kic", type=_KEY, help="The cipher key, in place of the profile's."),
    _option("--kid", type=_KEY, help="The checksum key, in place of the profile's."),
    _option("--algorithm", type=_ALGORITHM, help="Of those keys, if it differs from the key set's."),
    _option("--cc-length", type=click.Choice([4, 8]), help="Of the checksum."),
    _option("--kic-byte", type=hex_of(1, 1), help="The header's KIc, if not the one that the key implies."),
    _option("--kid-byte", type=hex_of(1, 1), help="The header's KID, likewise."),
    _option(
        "--counter",
        type=number(0, MAX_COUNTER),
        help="Of the first packet; by default one above the profile's or the state's.",
    ),
    _option("--bearer", type=click.Choice(get_args(Bearer)), help="[default: sms]"),
    _option(
        "--format",
        "form",
        type=click.Choice(get_args(Format)),
        help="If expanded, each HEX is one C-APDU.  [default: compact]",
    ),
    _option("--spoil", type=click.Choice(get_args(Spoil)), help="Make a sender's mistake on purpose."),
)
_phone = combine(
    click.option(
        "--refresh", is_flag=True, help="With --update: add the REFRESH that the written files need."
    ),
    click.option(
        "--result",
        "results",
        multiple=True,
        type=Parsed("COMMAND=RESULT", partial(_phone_setting, "results")),
        help="How the phone answers a proactive command, or all: busy, refused, no-answer, ..., or hex.",
    ),
    click.option(
        "--local-info",
        "local_information",
        multiple=True,
        type=Parsed("NAME=VALUE", partial(_phone_setting, "local_information")),
        help="The phone's location, imei, time, access-technology or language.",
    ),
    click.option("--terminal-profile", type=hex_of(1, 255), help="In place of the phone's own."),
    click.option(
        "--strict-phone",
        is_flag=True,
        help="Withhold what the card's service table rules out, and do not just warn.",
    ),
)
_bench = combine(
    click.option(
        "--tear",
        is_flag=True,
        help="Run the jobs after it on copies, cutting the power at each write of a Java applet.",
    ),
    click.option("--wear", is_flag=True, help="Count what Java applets write, allocate and run."),
    click.option(
        "--coverage",
        type=click.Path(path_type=Path, dir_okay=False),
        help="Write which bytecode has run to this LCOV file.",
    ),
)
send_options = combine(
    click.option(
        "--reader",
        is_flag=False,
        flag_value="",
        metavar="[NAME|NUMBER]",
        help="Use the card in a PC/SC reader; by default the first that has one.",
    ),
    card_options,
    _jobs,
    _settings,
    _phone,
    _bench,
    click.option(
        "--dry-run",
        is_flag=True,
        help="Print each short message's user data, or the packet, and deliver nothing.",
    ),
    click.option(
        "--verbose", "-v", is_flag=True, help="Show every packet, and the steps of a card that is in process."
    ),
    json_option,
)
