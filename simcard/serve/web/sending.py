"""What the control API hands to a card: APDUs, packets, CAP files, and the keys of its phone."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from simcard.api import Card
from simcard.client import OtaSession, RefusedOnCopy
from simcard.codec.cat import ProactiveCommand
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.diagnosis.explain import explain
from simcard.diagnosis.handover import hand_over
from simcard.diagnosis.reading import inputs
from simcard.diagnosis.reading.recognise import PastedItem, envelope_items
from simcard.facade import facing, inner
from simcard.host import answers, dialogue, files, installing
from simcard.host.delivery import Delivery
from simcard.host.handset import is_yes_or_no, items_of, title_of
from simcard.host.phone import Phone
from simcard.host.sender import OtaError, PorError, SendingEntity
from simcard.host.spoiling import CarelessSender
from simcard.ota.spi import parse_spi
from simcard.profile.format.documents import Json
from simcard.profile.format.fields import Hex, at
from simcard.serve.fleet.cards import MobileStation
from simcard.serve.testbed import Testbed
from simcard.serve.web.bodies import ApduSpec, ComposeSpec, InstallSpec, PastedSpec, PhoneSpec
from simcard.trace import Step


class Sending:
    _testbed: Testbed

    def _station(self, card: str) -> MobileStation:
        return self._testbed.fleet.station(self._testbed.number_of(card))

    def _phone(self, station: MobileStation) -> Phone:
        return inner(self._testbed.phone(station))

    @contextmanager
    def _exchange(
        self, station: MobileStation, front: str = "http", items: Sequence[PastedItem] = ()
    ) -> Iterator[list[Step]]:
        """Record one exchange with every step, even in a burst."""
        with self._testbed.exchange(station, front, items) as steps:
            station.chip.trace.detailed = True
            yield steps

    def _exchange_id(self, *, is_recorded: bool) -> int | None:
        return self._testbed.last_exchange_id if is_recorded else None

    def send_apdu(self, card: str, body: ApduSpec) -> Json:
        """Send an APDU from the card's phone."""
        station = self._station(card)
        phone = self._phone(station)
        with self._exchange(station, items=envelope_items(body.apdu)):
            data, sw = phone.exchange(body.apdu)
        self._testbed.forward(station, phone.collect((b"", sw)))
        answer: Json = {"data": to_hex(data), "sw": f"{sw:04X}"}
        if body.decode:
            answer["meaning"] = answers.status_meaning(sw)
            answer["readings"] = [each.as_json() for each in answers.of_apdu(station.chip, body.apdu, data)]
        return answer

    def send_packet(self, card: str, body: PastedSpec) -> Json:
        """Hand the card a packet that is secured already."""
        station, items = self._station(card), inputs.read([body.hex]).items
        phone = self._phone(station)
        with self._exchange(station, items=items) as steps:
            deliveries = [hand_over(item, station.chip, phone) for item in items]
        responses = [to_hex(response) for delivery in deliveries for response in delivery.responses]
        return {
            "sw": f"{deliveries[-1].sw:04X}",
            "responses": responses,
            "exchange": self._exchange_id(is_recorded=bool(steps)),
        }

    def compose(self, card: str, body: ComposeSpec) -> Json:
        """Secure data with the card's own keys, deliver it, and verify the PoR."""
        station = self._station(card)
        sender = CarelessSender(station.chip.memory, body.keyset)
        sender.spoil = body.spoil
        packet = sender.secure(body.data, body.tar, parse_spi(body.spi), body.counter, body.bearer)
        phone = self._phone(station)
        with self._exchange(station) as steps:
            try:
                delivery = phone.deliver(packet)
            except PorError as error:
                delivery = Delivery(withheld=str(error))
        por = delivery.por and {
            "status": f"{delivery.por.status:02X}",
            "counter": delivery.por.counter,
            "data": to_hex(delivery.por.data),
            "verified": delivery.por.verified,
        }
        return {
            "packet": to_hex(packet.raw),
            "por": por,
            "error": delivery.withheld or None,
            "exchange": self._exchange_id(is_recorded=bool(steps)),
        } | ({"warnings": [sender.warning]} if sender.warning else {})

    def install(self, card: str, body: InstallSpec) -> Json:
        """Load a CAP file and install its applets, by packets under the card's own keys: all or nothing."""
        station = self._station(card)
        chip, file = station.chip, installing.parse_cap(body.cap, debug=True)
        apdus = body.commands(file, chip)
        if self._phone(station).prompt:
            raise InputError("the card is waiting for an answer: give one on the phone, or cancel")
        error, recorded, before = None, list[bool](), chip.memory.changes

        @contextmanager
        def listen() -> Iterator[list[Step]]:
            with self._exchange(station) as steps:
                yield steps
                recorded.append(bool(steps))

        session = OtaSession(self._phone(station), SendingEntity(chip.memory, body.keyset), chip, listen)
        try:
            session.load_whole(apdus, file.package.aid if body.replace else b"")
        except RefusedOnCopy as refusal:
            error = str(refusal)
            recorded.append(bool(refusal.steps))
            self._testbed.record(station, "http", refusal.steps, refusal.before)
        except (OtaError, PorError) as refusal:  # the copy took it, as it may if an applet is random
            error = str(refusal)
            if chip.memory.changes is not before:
                self._testbed.restart(station, before)
        return {
            "ok": error is None,
            "error": error,
            "package": to_hex(file.package.aid),
            "applications": [
                {"aid": to_hex(each.aid), "tars": list(map(to_hex, each.tars))}
                for each in chip.toolkit.registry.applications
                if each.module in file.package.applets
            ],
            "warnings": body.unused(file) + session.warnings,
            "exchange": self._exchange_id(is_recorded=any(recorded)),
        }

    def explain(self, card: str, body: PastedSpec) -> Json:
        """Explain a packet on a copy of the card."""
        chip = self._station(card).chip
        explanation = explain(body.hex, card=facing(Card, chip))
        readings = [*answers.readings(chip, explanation.steps), *dialogue.readings(explanation.steps)]
        return explanation.as_json() | {
            "readings": [reading.as_json() for reading in readings],
            "cut": bool(answers.cuts(explanation.steps)),
        }

    def show_spi(self, value: str = "1619") -> Json:
        """What the two bytes of an SPI ask for, in words."""
        with at("value"):
            return {"meaning": str(parse_spi(Hex(2, 2).parse(value)))}

    def show_phone(self, card: str) -> Json:
        """The provider's name, the toolkit menu, the latest texts, and what the card is asking."""
        station = self._station(card)
        phone = self._phone(station)
        prompt = phone.prompt and phone.prompt[1]
        return {
            "provider": files.provider_name(station.chip.files),
            "title": phone.handset.menu_title,
            "menu": [{"id": identifier, "text": text} for identifier, text in phone.handset.menu.items()],
            "screen": phone.handset.screen[-5:],
            "prompt": prompt and {"text": title_of(prompt), "items": _choices(prompt)},
        }

    def use_phone(self, card: str, body: PhoneSpec) -> Json:
        """Choose a menu item, or answer the card. The card is busy while a prompt is open."""
        station, warnings = self._station(card), list[str]()
        phone = self._phone(station)
        if body.select is not None and body.answer is not None:
            warnings.append("answer has no effect beside select: it goes to a prompt that is open")
        if body.select is not None and phone.prompt:
            raise InputError("the card is waiting for an answer")
        with self._exchange(station, "phone"):
            phone.waits, phone.handset.observer = True, lambda *turn: warnings.extend(dialogue.slips(*turn))
            try:
                delivery = phone.answer(body.answer) if body.select is None else phone.select(body.select)
            finally:
                phone.waits, phone.handset.observer = False, None
        self._testbed.forward(station, delivery)
        return self.show_phone(card) | {"warnings": warnings}


def _choices(prompt: ProactiveCommand) -> list[str]:
    return ["Yes", "No"] if is_yes_or_no(prompt) else list(items_of(prompt).values())
