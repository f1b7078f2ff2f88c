"""The BIP gateway: every channel that a phone opens goes to the one address that the operator named.

A card gets a turn when its link has news. Turns are taken in batches, as short messages are, so a slow
server holds up nothing but its own card.
"""

import asyncio
import logging
import os
import time
from itertools import islice

from simcard.codec.errors import SimcardError
from simcard.facade import inner
from simcard.host.channels import Link
from simcard.host.findings import BipEvent
from simcard.https.findings import HttpsEvent, ScriptDelivered
from simcard.serve.address import Address
from simcard.serve.bip.link import TcpLink
from simcard.serve.findings import FaultStruck
from simcard.serve.fleet.cards import MobileStation
from simcard.serve.fleet.state_file import StateError
from simcard.serve.testbed import Testbed
from simcard.trace import Step, event_of

MAX_LINKS = 2000
CONNECT_SECONDS = 10.0
IDLE_SECONDS = 300.0
_BATCH = 32
_MAX_QUIET_STEPS = 2000
_NEWS = (HttpsEvent, BipEvent, FaultStruck)
log = logging.getLogger("simcard.bip")


class Gateway:
    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed
        self._loop = asyncio.get_running_loop()
        self._links: dict[int, list[TcpLink]] = {}
        self._dialling: dict[int, tuple[TcpLink, asyncio.Task[None]]] = {}
        self._waiting: dict[int, None] = {}
        """The cards that are to get a turn, in order."""
        self._queued: set[int] = set()
        """The busy cards that have a turn in their line."""
        self._unsettled: dict[TcpLink, None] = {}
        self._quiet: dict[int, list[Step]] = {}
        """The steps of turns that brought no news. They go into the card's next exchange."""
        testbed.connect = self._connect
        testbed.on_commit.append(self._committed)
        testbed.on_release.append(lambda card: self._loop.call_soon_threadsafe(self.look_over))

    def _connect(self, card: int, host: str, port: int) -> Link:
        if card not in self._dialling:
            self._dial(card, host, port)
        link, task = self._dialling[card]
        if not task.done():
            raise BlockingIOError
        del self._dialling[card]
        if link.error:
            link.close()
            self._testbed.traffic["failed"] += 1
            raise link.error
        self._testbed.traffic["opened"] += 1
        if capture := self._testbed.capture:
            link.stream = capture.stream(card)
        return link

    def _dial(self, card: int, host: str, port: int) -> None:
        testbed, trace = self._testbed, self._testbed.fleet.station(card).chip.trace
        if testbed.bip is None:
            raise self._refuse(f"the card asks for {Address(host, port)}, but serve has no --bip HOST:PORT")
        if testbed.traffic["open"] >= MAX_LINKS:
            raise self._refuse(f"{MAX_LINKS} channels are open, which is the limit")
        if testbed.faults.strike("refuse-channel", card):
            trace.add(FaultStruck("refuse-channel").step())
            raise self._refuse("the fault refuse-channel strikes")
        link = TcpLink(card, testbed.faults, trace, self._wake, self._settle)
        self._links.setdefault(card, []).append(link)
        testbed.traffic["open"] += 1
        self._dialling[card] = link, self._loop.create_task(self._reach(link, testbed.bip))

    def _refuse(self, cause: str) -> OSError:
        self._testbed.traffic["refused"] += 1
        return ConnectionRefusedError(cause)

    async def _reach(self, link: TcpLink, address: Address) -> None:
        try:
            async with asyncio.timeout(CONNECT_SECONDS):
                await self._loop.create_connection(lambda: link, *address)
        except TimeoutError:
            link.fail(ConnectionError(f"{address} does not answer within {CONNECT_SECONDS:.0f} s"))
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            link.fail(ConnectionError(f"{address}: {os.strerror(number) if number > 0 else error}"))
        self._wake(link.card)

    def _wake(self, card: int) -> None:
        if not self._waiting:
            self._loop.call_soon(self._run)
        self._waiting[card] = None

    def _settle(self, link: TcpLink) -> None:
        self._unsettled[link] = None

    def _run(self) -> None:
        cards = list(islice(self._waiting, _BATCH))
        for card in cards:
            del self._waiting[card]
        if self._waiting:
            self._loop.call_soon(self._run)
        try:
            with self._testbed.batch():
                for card in cards:
                    if card in self._links and card not in self._queued:
                        if card in self._testbed.turns.busy:
                            self._queued.add(card)
                        self._testbed.start(card, self._turn)
        except StateError as error:
            log.error(
                "%s; the links of the cards that changed are dropped, and the cards stay as they were", error
            )

    def _turn(self, station: MobileStation) -> None:
        self._queued.discard(station.number)
        testbed, phone, links = self._testbed, station.phone, self._links.get(station.number)
        if phone is None or links is None:
            return

        def listen(step: Step) -> None:
            steps.append(step)
            if isinstance(event_of(step), ScriptDelivered):
                for link in links:
                    link.scripts += 1

        for link in links:
            link.has_turn = True
            self._settle(link)  # a stall may have held its answer back
        try:
            with testbed.exchange(station, "bip") as steps:
                before = station.chip.memory.changes
                station.chip.trace.listener = listen
                testbed.forward(station, inner(phone).resume())
                self._gather(station.number, steps, changed=station.chip.memory.changes is not before)
        except SimcardError as error:
            testbed.recover(station, "bip", error)
        finally:
            for link in links:
                link.has_turn = False

    def _gather(self, card: int, steps: list[Step], *, changed: bool) -> None:
        """Hold back the steps of a turn without news, so that a script in many pieces is one exchange."""
        is_news = changed or any(isinstance(event_of(s), _NEWS) or s.verdict == "failed" for s in steps)
        steps[:0] = self._quiet.pop(card, ())
        if steps and not is_news and len(steps) < _MAX_QUIET_STEPS:
            self._quiet[card] = steps[:]
            steps.clear()

    def _committed(self, is_stored: bool) -> None:
        links, self._unsettled = self._unsettled, {}
        for link in links:
            if self._testbed.turns.is_at_work(link.card):
                self._settle(link)
                continue
            if is_stored or self._is_wanted(link):
                link.flush()
            else:
                link.abandon()
            if link.closed:
                self._forget(link)

    def _is_wanted(self, link: TcpLink) -> bool:
        """Whether its phone still has it, and has not restarted."""
        station = self._testbed.fleet.resident.get(link.card)
        if station is None or station.phone is None:
            return False
        if link.card in self._dialling and self._dialling[link.card][0] is link:
            return inner(station.phone).connecting is not None
        return inner(station.phone).handset.channels.holds(link)

    def _forget(self, link: TcpLink) -> None:
        links, traffic = self._links.get(link.card, []), self._testbed.traffic
        if link not in links:
            return
        links.remove(link)
        traffic.update(open=-1, sent=link.sent, received=link.received)
        if link.card in self._dialling and self._dialling[link.card][0] is link:
            self._dialling.pop(link.card)[1].cancel()
        if not links:
            del self._links[link.card]
            self._quiet.pop(link.card, None)

    def look_over(self) -> None:
        """End the links that have lost their phone or are idle, and the stalls whose fault is gone."""
        now = time.monotonic()
        with self._testbed.lock:
            for link in self._all_links():
                if link.card in self._testbed.turns.busy:
                    continue
                if not self._is_wanted(link):
                    link.abandon()
                    self._forget(link)
                elif link.stalled_by:
                    if link.stalled_by.id not in self._testbed.faults.active:
                        link.go_on(link.stalled_by)
                elif now - link.active > IDLE_SECONDS:
                    link.fail(ConnectionAbortedError(f"nothing has passed for {IDLE_SECONDS:.0f} s"))
                elif link.has_news:  # its card was busy with something else
                    self._wake(link.card)

    def close(self) -> None:
        with self._testbed.lock:
            for link in self._all_links():
                link.abandon()
                self._forget(link)

    def _all_links(self) -> list[TcpLink]:
        return [link for links in self._links.values() for link in links]
