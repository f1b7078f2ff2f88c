"""Starting and stopping the fronts together."""

import asyncio
import logging
import sys
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from pathlib import Path
from typing import Literal

from attrs import define, frozen

from simcard.codec.errors import InputError, SimcardError
from simcard.serve.address import Address, is_loopback
from simcard.serve.at.modem import Modem
from simcard.serve.at.ports import ModemPorts
from simcard.serve.bip.gateway import Gateway
from simcard.serve.listening import Refusals, bind
from simcard.serve.reader.seating import named_cards, seat
from simcard.serve.reader.slot import ReaderSlot
from simcard.serve.reader.vpcd import BlankCard, VpcdLink
from simcard.serve.smsc.smpp_server import SmppServer
from simcard.serve.smsc.smpp_session import SmppSession
from simcard.serve.testbed import Testbed

DEFAULT_CREDENTIAL = "test"
_TICK_SECONDS = 0.25
_SWITCH_SECONDS = 0.0001
"""The event loop waits this long for a thread that computes, after each of its system calls and ciphers."""
log = logging.getLogger("simcard.serve")


@frozen(kw_only=True)
class Fronts:
    vpcd: Sequence[Address] = ()
    vpcd_listens: bool = False
    at: Sequence[Address | Path] = ()
    reader_cards: Sequence[str] = ()
    terminal: Literal["phone", "reader"] = "phone"
    smpp: Address | None = None
    system_id: str = DEFAULT_CREDENTIAL
    password: str = DEFAULT_CREDENTIAL
    http: Address | None = None
    token: str = ""

    def __attrs_post_init__(self) -> None:
        if self.http and not is_loopback(self.http.host) and not self.token:
            raise InputError(
                f"--http {self.http} is not on loopback, so it needs a token: give --token, or set"
                " SIMCARD_TOKEN"
            )
        if self.smpp and not is_loopback(self.smpp.host) and self.password in (DEFAULT_CREDENTIAL, ""):
            raise InputError(
                f"--smpp {self.smpp} is not on loopback, so it needs credentials of its own: give"
                " --smpp-password, or set SIMCARD_SMPP_PASSWORD"
            )


@define
class BoundAddresses:
    """The addresses that are in use, with port 0 replaced."""

    smpp: Address | None = None
    http: Address | None = None


@contextmanager
def _listening(front: str, address: Address | Path) -> Iterator[None]:
    try:
        yield
    except (OSError, UnicodeError) as error:
        raise SimcardError(
            f"{front} cannot listen on {address}: {getattr(error, 'strerror', None) or error}"
        ) from None


@asynccontextmanager
async def serving(testbed: Testbed, fronts: Fronts) -> AsyncIterator[BoundAddresses]:
    running, smpp, refusals = BoundAddresses(), None, Refusals()
    testbed.has_centre = bool(fronts.smpp)
    if fronts.http:
        testbed.journal.keep_walks()
    async with AsyncExitStack() as stack:
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
        gateway = Gateway(testbed)
        stack.callback(gateway.close)
        stack.callback(testbed.turns.close)
        readers, modems = _insert_cards(testbed, fronts)
        if fronts.smpp:
            smpp = SmppServer(testbed, fronts.system_id, fronts.password)
            running.smpp = await _start_smpp(stack, smpp, fronts.smpp, refusals)
            log.info("SMPP is on %s", running.smpp)
        if fronts.http:
            running.http = await _start_http(stack, testbed, smpp, fronts.http, fronts.token, refusals)
            log.info("the web page and the control API are on http://%s/", running.http)
        if testbed.bip:
            log.info("every channel goes to %s", testbed.bip)
        _start_vpcd(stack, readers, fronts.vpcd_listens)
        for port, slot in modems.items():
            await _start_modem(stack, Modem(slot, uicc=testbed.fleet.blueprint.uicc), port)
        stack.callback(asyncio.create_task(_keep_time(testbed, gateway)).cancel)
        yield running


def _insert_cards(
    testbed: Testbed, fronts: Fronts
) -> tuple[dict[Address, ReaderSlot], dict[Address | Path, ReaderSlot]]:
    """The slots of the readers, and of the modems. A card's first slot is the one for its real terminal."""
    inventory, seated = testbed.fleet.inventory, set[int]()
    named = named_cards(inventory, fronts.reader_cards, max(len(set(fronts.vpcd)), len(set(fronts.at))))

    def slot(number: int, front: str) -> ReaderSlot:
        is_terminal = fronts.terminal == "reader" and number not in seated
        seated.add(number)
        return ReaderSlot(testbed, number, front, is_terminal=is_terminal)

    readers = seat(inventory, named, fronts.vpcd, "--vpcd-listen" if fronts.vpcd_listens else "--vpcd")
    return (
        {address: slot(number, "pcsc") for address, number in readers.items()},
        {port: slot(number, "at") for port, number in seat(inventory, named, fronts.at, "--at").items()},
    )


def _start_vpcd(stack: AsyncExitStack, readers: Mapping[Address, ReaderSlot], listens: bool) -> None:
    links = []
    for address, slot in readers.items():
        with _listening("vpcd", address):
            links.append(VpcdLink(slot, address, listen=listens))
    listening = [link.address for link in links] if listens else []
    for host, port in listening:
        log.info("waiting on %s for vpcd to connect", Address(host, port))
        if (second := Address(host, port + 1)) not in listening:
            try:
                links.append(VpcdLink(BlankCard(), second, listen=True))
            except (OSError, OverflowError):
                log.warning(
                    "warning: cannot listen on %s for vpcd's second slot: unless another card is there,"
                    " vpcd 3.3 aborts pcscd",
                    second,
                )
    for link in links:
        link.start()
        stack.callback(link.stop)


async def _start_modem(stack: AsyncExitStack, modem: Modem, port: Address | Path) -> None:
    await asyncio.to_thread(modem.start)
    with _listening("the modem", port):
        port = stack.enter_context(ModemPorts(modem).open(port))
    log.info("the modem is on %s", port)
    if isinstance(port, Address) and not is_loopback(port.host):
        log.warning("warning: --at %s is not on loopback, and a modem asks for no password", port)


async def _start_smpp(
    stack: AsyncExitStack, smpp: SmppServer, address: Address, refusals: Refusals
) -> Address:
    with _listening("SMPP", address):
        sockets = await bind(address, refusals)
        create_server = asyncio.get_running_loop().create_server
        servers = [await create_server(lambda: SmppSession(smpp), sock=each) for each in sockets]

    @stack.callback
    def stop() -> None:
        for server in servers:
            server.close()
        for session in list(smpp.sessions):
            session.abort()
        if smpp.centre.held or smpp.outbox.queued:
            log.warning(
                "SMPP: lost as the server stops: %d held messages and %d unacknowledged deliver_sm",
                smpp.centre.held,
                smpp.outbox.queued,
            )

    return Address(address.host, sockets[0].getsockname()[1])


async def _start_http(
    stack: AsyncExitStack,
    testbed: Testbed,
    smpp: SmppServer | None,
    address: Address,
    token: str,
    refusals: Refusals,
) -> Address:
    from aiohttp import web  # slow to import, so only for those who ask for it

    from simcard.serve.web.http import application

    runner = web.AppRunner(application(testbed, smpp, token), access_log=None, shutdown_timeout=1)
    await runner.setup()
    stack.push_async_callback(runner.cleanup)
    with _listening("HTTP", address):
        for each in await bind(address, refusals):
            await web.SockSite(runner, each).start()
    return Address(address.host, runner.addresses[0][1])


async def _keep_time(testbed: Testbed, gateway: Gateway) -> None:
    while True:
        await asyncio.sleep(_TICK_SECONDS)
        try:
            gateway.look_over()
            testbed.tick()
        except SimcardError as error:
            log.error("%s", error)
