"""What the control API hands to a card: APDUs, packets and CAP files."""

from collections.abc import Iterator
from contextlib import contextmanager

from simcard.api import Card
from simcard.client import OtaSession, RefusedOnCopy
from simcard.codec.hexes import to_hex
from simcard.diagnosis.explain import explain
from simcard.diagnosis.handover import hand_over
from simcard.diagnosis.reading import inputs
from simcard.diagnosis.reading.recognise import envelope_items
from simcard.diagnosis.summary import summarise
from simcard.facade import facing
from simcard.host import answers, dialogue, files, installing, refreshing
from simcard.host.delivery import Delivery
from simcard.host.findings import PhoneWarning
from simcard.host.scripts import Format, build_script
from simcard.host.sender import OtaError, PorError, SendingEntity
from simcard.host.spoiling import CarelessSender
from simcard.ota.spi import parse_spi
from simcard.profile.format.documents import Json
from simcard.profile.format.fields import Hex, at
from simcard.serve.fleet.cards import MobileStation
from simcard.serve.web.base import RouteGroup, with_warnings
from simcard.serve.web.bodies import ApduSpec, ComposeSpec, InstallSpec, PastedSpec
from simcard.trace import Step, events_in


class SendingRoutes(RouteGroup):
    def send_apdu(self, station: MobileStation, body: ApduSpec) -> Json:
        """Send an APDU from the card's phone."""
        phone = self._phone(station)
        with self._exchange(station, items=envelope_items(body.apdu)):
            data, sw = phone.exchange(body.apdu)
        self._testbed.forward(station, phone.collect((b"", sw)))
        answer: Json = {"data": to_hex(data), "sw": f"{sw:04X}"}
        if body.decode:
            answer["meaning"] = answers.status_meaning(sw)
            answer["readings"] = [each.as_json() for each in answers.of_apdu(station.chip, body.apdu, data)]
        return answer

    def send_packet(self, station: MobileStation, body: PastedSpec) -> Json:
        """Hand the card a packet that is secured already."""
        items = inputs.read([body.hex]).items
        phone = self._phone(station)
        with self._exchange(station, items=items) as steps:
            deliveries = [hand_over(item, station.chip, phone) for item in items]
        responses = [to_hex(response) for delivery in deliveries for response in delivery.responses]
        return {
            "sw": f"{deliveries[-1].sw:04X}",
            "responses": responses,
            "exchange": self._exchange_id(is_recorded=bool(steps)),
        }

    def compose(self, station: MobileStation, body: ComposeSpec) -> Json:
        """Secure data, or a file's update, with the card's own keys; deliver it, and verify the PoR."""
        sender, spi = CarelessSender(station.chip.memory, body.keyset), parse_spi(body.spi)
        sender.spoil, counter = body.spoil, body.counter
        phone = self._phone(station)
        tar, scripts = _scripts(OtaSession(phone, sender, station.chip, None), body)
        for script in scripts:
            packet, counter = sender.secure(script, tar, spi, counter, body.bearer), None
            with self._exchange(station) as steps:
                try:
                    delivery = phone.deliver(packet)
                except PorError as error:
                    delivery = Delivery(withheld=str(error))
            if not summarise(steps).ok:
                break
        por = delivery.por and {
            "status": f"{delivery.por.status:02X}",
            "counter": delivery.por.counter,
            "data": to_hex(delivery.por.data),
            "verified": delivery.por.verified,
        }
        answer = {
            "packet": to_hex(packet.raw),
            "por": por,
            "error": delivery.withheld or None,
            "exchange": self._exchange_id(is_recorded=bool(steps)),
        }
        of_phone = [event.step().text for event in events_in(steps, PhoneWarning)]
        return with_warnings(answer, [*filter(None, [sender.warning]), *of_phone])

    def install(self, station: MobileStation, body: InstallSpec) -> Json:
        """Load a CAP file and install its applets, by packets under the card's own keys: all or nothing."""
        chip, file = station.chip, installing.parse_cap(body.cap, debug=True)
        apdus = body.commands(file, chip)
        phone = self._idle_phone(station)
        error, recorded, before = None, list[bool](), chip.memory.changes

        @contextmanager
        def listen() -> Iterator[list[Step]]:
            with self._exchange(station) as steps:
                yield steps
                recorded.append(bool(steps))

        session = OtaSession(phone, SendingEntity(chip.memory, body.keyset), chip, listen)
        is_held, phone.waits = phone.waits, False  # an open prompt would stop the next packet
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
        finally:
            phone.waits = is_held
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

    def explain(self, station: MobileStation, body: PastedSpec) -> Json:
        """Explain a packet on a copy of the card."""
        chip = station.chip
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


def _scripts(session: OtaSession, body: ComposeSpec) -> tuple[bytes, list[bytes]]:
    """The TAR, and the data of each packet. Only a long file takes more than one."""
    chip = session.chip
    if body.path is None:
        return body.tar or b"", [body.data or b""]
    file = files.RemoteFile.find(chip, body.path, body.record)
    file.require_record(chip, body.record)
    data = file.contents(body.content_for(file.ef), body.record, is_live=True)
    *earlier, last = file.update_scripts(data, body.record, chip.blueprint.limits.packet_size)
    tar, refreshes = body.tar or session.tar_of(file), []
    if body.refresh:
        refreshes = refreshing.refreshes_for(chip.files, [file.ef])
        tar = body.tar or refreshing.expanded_tar(chip.toolkit.registry, tar)
    form: Format = "expanded" if body.refresh else "compact"
    return tar, [
        *(build_script(apdus, form) for apdus in earlier),
        refreshing.script_with(last, form, refreshes),
    ]
