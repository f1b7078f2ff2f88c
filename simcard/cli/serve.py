"""``simcard serve``."""

import asyncio
import gc
import logging
import signal
import sys
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, TextIO

import click
from click.core import ParameterSource

from simcard.cli.errors import warn
from simcard.cli.fleet_options import fleet_options, open_fleet
from simcard.cli.options import Parsed, applet_option
from simcard.cli.report_files import report_option, reporting
from simcard.serve.address import LOOPBACK, Address
from simcard.serve.at.ports import parse_port
from simcard.serve.faults import parse_fault
from simcard.serve.listening import raise_descriptor_limit
from simcard.serve.monitoring.journal import Journal
from simcard.serve.monitoring.pcap import Capture, KeyLog
from simcard.serve.monitoring.side_channel import TextChannel
from simcard.serve.reader.vpcd import DEFAULT_PORT
from simcard.serve.server import DEFAULT_CREDENTIAL, Fronts, serving
from simcard.serve.testbed import Testbed

log = logging.getLogger("simcard.serve")
_ADDRESS = Parsed("[HOST:]PORT", Address.parse)
_FILE = click.Path(path_type=Path, dir_okay=False)
_FRONTS = ("vpcd", "vpcd_listen", "at", "smpp", "http")
_SLOTS = ("vpcd", "vpcd_listen", "at")
_NEEDS = {
    "reader_cards": _SLOTS,
    "terminal": _SLOTS,
    "system_id": ("smpp",),
    "password": ("smpp",),
    "token": ("http",),
    "bip": ("smpp", "http"),
    "faults": ("smpp", "bip"),
    "key_log": ("bip", *_SLOTS),
    **dict.fromkeys(("reports", "pcap", "verbose", "as_json", "quiet"), _FRONTS),
}
"""An option has an effect only with one of these."""

_CREDENTIALS = {"system_id": 15, "password": 8}


def _addresses(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> list[object]:
    """The value of each use of an option. Releases read only the last, so a bad one before it is no error."""
    addresses = []
    for number, text in enumerate(texts, 1):
        try:
            addresses.append(_ADDRESS.convert(text, option, context))
        except click.BadParameter as error:
            if number == len(texts):
                raise
            warn(f"{option.opts[0]} {text} has no effect: {error.message}")
    return addresses


_READERS: dict[str, Any] = {"metavar": _ADDRESS.name, "multiple": True, "callback": _addresses}


@click.command()
@click.argument("profile", required=False)
@click.option(
    "--vpcd",
    **_READERS,
    is_flag=False,
    flag_value=str(DEFAULT_PORT),
    help=f"Connect to vpcd; once for each reader.  [default with no other front: {DEFAULT_PORT}]",
)
@click.option("--vpcd-listen", **_READERS, help="Wait for vpcd to connect to us, its reversed mode.")
@click.option(
    "--at",
    type=Parsed("[HOST:]PORT|PATH", parse_port),
    multiple=True,
    help="Put the card behind a modem's AT commands, on TCP or on a pseudo-terminal at PATH.",
)
@click.option(
    "--reader-card",
    "reader_cards",
    multiple=True,
    metavar="ID",
    help="The MSISDN, IMSI or ICCID of the card in the reader or modem; once for each.",
)
@click.option(
    "--terminal",
    type=click.Choice(["phone", "reader"]),
    default="phone",
    show_default=True,
    help="Who gets the proactive commands of a card in a reader: our phone, or the terminal at the reader.",
)
@click.option("--smpp", type=_ADDRESS, help="Be an SMS centre.")
@click.option(
    "--smpp-system-id",
    "system_id",
    default=DEFAULT_CREDENTIAL,
    show_default=True,
    envvar="SIMCARD_SMPP_SYSTEM_ID",
    show_envvar=True,
)
@click.option(
    "--smpp-password",
    "password",
    default=DEFAULT_CREDENTIAL,
    show_default=True,
    envvar="SIMCARD_SMPP_PASSWORD",
    show_envvar=True,
)
@click.option("--http", type=_ADDRESS, help="Serve the web page and the control API.")
@click.option(
    "--token",
    default="",
    envvar="SIMCARD_TOKEN",
    show_envvar=True,
    help="The bearer token that HTTP callers need.",
)
@click.option(
    "--bip",
    type=Parsed("[HOST:]PORT", Address.of_server),
    help="Send every channel that a card opens here, as for HTTPS. Without it, channels are refused.",
)
@fleet_options
@click.option(
    "--fault",
    "faults",
    type=Parsed("KIND[,NAME=VALUE...]", parse_fault),
    multiple=True,
    help="Such as lose,rate=0.1,seed=7.",
)
@applet_option
@report_option
@click.option("--pcap", type=_FILE, help="Write every APDU as GSMTAP, and every channel as TCP.")
@click.option("--key-log", type=_FILE, help="Append the secrets with which Wireshark deciphers TLS sessions.")
@click.option("--verbose", "-v", is_flag=True, help="Log every check of every packet, with the diagnosis.")
@click.option("--json", "as_json", is_flag=True, help="Log JSON Lines.")
@click.option("--quiet", "-q", is_flag=True, help="Log no packets.")
def serve(**given: Any) -> None:
    """Run the card of PROFILE, or a fleet of them. HOST is 127.0.0.1 unless it is given.

    PROFILE is by default the one in the state file, or else usim.
    Packets are logged to standard output, everything else to standard error.
    """
    has_front = any(given[name] for name in _FRONTS)
    if not (has_front or given["export_keys"]):
        given["vpcd"] = (Address(LOOPBACK, DEFAULT_PORT),)
    if given["vpcd"] and given["vpcd_listen"]:
        raise click.UsageError("--vpcd and --vpcd-listen exclude each other")
    _warn_of_unused(given)
    _require_distinct_files(given)
    fronts = Fronts(
        vpcd=given["vpcd"] or given["vpcd_listen"],
        vpcd_listens=bool(given["vpcd_listen"]),
        **{name: given[name] for name in ("at", "reader_cards", "terminal")},
        **{name: given[name] for name in ("smpp", "system_id", "password", "http", "token")},
    )
    for name, most in _CREDENTIALS.items() if fronts.smpp else ():
        if len(given[name]) > most:
            warn(f"SMPP 3.4 allows a {name} of {most} characters, and some clients cut a longer one")
    with ExitStack() as stack:
        errors = _channel(stack, sys.stderr, "standard error")
        logging.basicConfig(format="simcard: %(message)s", level=logging.WARNING, stream=errors)
        logging.getLogger("simcard").setLevel(logging.DEBUG if given["verbose"] else logging.INFO)
        fleet = open_fleet(given, serves=has_front)
        stack.callback(fleet.close)
        if given["export_keys"] and not has_front:
            return
        style: Any = "json" if given["as_json"] else "walk" if given["verbose"] else "lines"
        output = None if given["quiet"] else _channel(stack, sys.stdout, "the log")
        testbed = Testbed(fleet, Journal(fleet.blueprint, output, style, given["verbose"]))
        testbed.has_centre, testbed.bip = bool(fronts.smpp), given["bip"]
        for name in fronts.reader_cards[-1:] if fronts.vpcd or fronts.at else ():
            testbed.number_of(name)  # before a capture file is replaced
        for fault in given["faults"]:
            testbed.add_fault(fault)
        if given["pcap"]:
            testbed.capture = stack.enter_context(closing(Capture(given["pcap"])))
        if given["key_log"]:
            testbed.key_log = stack.enter_context(closing(KeyLog(given["key_log"])))
        stack.enter_context(reporting(testbed.campaign, given["reports"]))
        ready = asyncio.Event()
        try:
            asyncio.run(_run(testbed, fronts, ready))
        except KeyboardInterrupt:
            if not ready.is_set():  # from then on it is the usual way to stop
                raise


def _warn_of_unused(given: dict[str, Any]) -> None:
    """Name the options that have no effect. Those from the environment may be meant for another run."""
    context = click.get_current_context()
    flags = {each.name: each.opts[0] for each in context.command.params}
    for name, needed in _NEEDS.items():
        is_typed = context.get_parameter_source(name) is ParameterSource.COMMANDLINE
        if is_typed and not any(given[each] for each in needed):
            warn(f"{flags[name]} has no effect without {' or '.join(flags[each] for each in needed)}")
    if given["quiet"] and given["as_json"]:
        warn("--json has no effect with --quiet, which logs no packets")
    if given["quiet"] and given["verbose"]:
        warn("--quiet logs no packets, so --verbose adds only to standard error")


def _require_distinct_files(given: dict[str, Any]) -> None:
    named = [
        given[name]
        for name in ("profile", "state", "fleet_csv", "export_keys", "pcap", "key_log")
        if given[name]
    ]
    named += given["reports"]
    paths = [*(Path(each).resolve() for each in named), *{Path(each).resolve() for each in given["applets"]}]
    if len(set(paths)) < len(paths):
        raise click.UsageError(
            "the profile, --applet, --state, --fleet, --export-keys, --report, --pcap and --key-log"
            " must be different files"
        )


def _channel(stack: ExitStack, stream: TextIO | None, name: str) -> TextChannel:
    channel = TextChannel(stream, name)
    stack.callback(channel.drain)
    return channel


async def _run(testbed: Testbed, fronts: Fronts, ready: asyncio.Event) -> None:
    stop = asyncio.Event()
    with suppress(NotImplementedError):  # Windows has only Ctrl-C
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
    raise_descriptor_limit()
    async with serving(testbed, fronts):
        _pace_collector()
        if testbed.capture:
            with testbed.lock:
                testbed.capture.flush()
        count = testbed.fleet.inventory.count
        ready.set()
        log.info("ready with %d card%s", count, "s" * (count != 1))
        await stop.wait()


def _pace_collector() -> None:
    """Make garbage collection rarer: by default it would walk a fleet's many objects again and again.

    These thresholds walk new objects once, while the processor still has them cached, and the older ones
    after 3 million more. A card that is let go does not wait for that: it is no cycle of references.
    """
    gc.freeze()
    gc.set_threshold(2000, 1500)
