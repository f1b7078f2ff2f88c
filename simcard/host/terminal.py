"""A phone for the card: the T=0 dialogue, the bearers, the proactive cycle and a clock."""

from collections.abc import Sequence
from typing import Protocol

from attrs import Factory, define

from simcard.codec import broadcast, cat, sms, ussd
from simcard.codec.apdu import GSM_CLASS, Reply, command
from simcard.codec.broadcast import Page
from simcard.codec.cat import ProactiveCommand, data_object
from simcard.codec.errors import InputError, SimcardError
from simcard.codec.hexes import as_bytes, chunks
from simcard.codec.sms import ShortMessage
from simcard.codec.status import OK, TOOLKIT_BUSY, is_error
from simcard.codec.tlv import lv
from simcard.host.handset import PROFILE, Answer, Handset
from simcard.host.sender import Packet, Por
from simcard.ota import packets

DEFAULT_SENDER = "1234"
_CENTRE = sms.encode_number("+999000000000")
_CENTRE_OBJECT = data_object(cat.ADDRESS, _CENTRE)
_PROFILE_DOWNLOAD = command(0x80, 0x10, data=PROFILE)
_SMS_RECORD = 176
_MAX_ROUNDS = 2000
_EF_SMS, _EF_CBMID = ("7F10", "6F3C"), ("7F20", "6F48")


class Transmitter(Protocol):
    def transmit(self, apdu: bytes, /) -> bytes: ...


@define
class Delivery:
    """What came of handing something to the card."""

    sw: int = OK
    """The status word of the last ENVELOPE or UPDATE RECORD."""
    withheld: str = ""
    """Why the phone did not hand it to the card, if it did not."""
    _report: bytes = b""
    _messages: Sequence[ShortMessage] = ()
    _strings: Sequence[bytes] = ()
    pors: list[Por] = Factory(list)
    """The verified PoRs of a `Packet`, in order: an announcement may come before the answer."""

    @property
    def por(self) -> Por | None:
        """The last of `pors`."""
        return self.pors[-1] if self.pors else None

    @property
    def responses(self) -> list[bytes]:
        """Each Response Packet, from the report, from SMS-SUBMIT and from SEND USSD, its parts joined."""
        found = [self._report] if self._report else []
        for message in self._messages:
            elements, payload = sms.split_header(message.user_data) if message.has_header else ({}, b"")
            if sms.RESPONSE_ELEMENT in elements:
                found.append(packets.SMS.response_id + payload)
            elif found and (part := sms.part_of(elements)) and part.number > 1:
                found[-1] += payload
        for part, payload in filter(None, map(ussd.parse, self._strings)):
            if part and part.number > 1 and found:
                found[-1] += payload
            elif payload.startswith(packets.USSD.response_id):
                found.append(payload)
        return found

    @property
    def messages(self) -> list[tuple[str, bytes]]:
        """Destination and user data of each short message that the card sent."""
        return [(sms.decode_address(message.address), message.user_data) for message in self._messages]


def why_withheld(message: ShortMessage) -> str:
    """TS 31.111 7.1.1.1: a phone forwards a message only if it is a class 2 data download."""
    if message.pid != sms.DATA_DOWNLOAD:
        return f"TP-PID is {message.pid:02X}; a phone hands a message to the card only with 7F"
    if not sms.is_class_2(message.dcs):
        return f"TP-DCS is {message.dcs:02X}; a phone hands a message to the card only in class 2, such as F6"
    return ""


class Terminal:
    """Sends its TERMINAL PROFILE to `card`, a `Card` or a `Reader`, and answers every proactive command."""

    __slots__ = ("_cla", "_handset", "_prompt", "_reference", "_transmit", "_waits")

    def __init__(self, card: Transmitter, *, profile: bytes | None = None) -> None:
        self._transmit = card.transmit
        self._handset = Handset()
        self._reference = 0
        self._waits = False
        self._prompt: tuple[int, ProactiveCommand] | None = None
        self._cla = 0x80
        download = _PROFILE_DOWNLOAD if profile is None else command(0x80, 0x10, data=profile)
        if self._exchange(download)[1] >> 8 in (0x6E, 0x6D):
            self._cla = GSM_CLASS
            self._exchange(b"\xa0" + download[1:])

    @property
    def menu(self) -> dict[int, str]:
        """The toolkit menu: item identifier and text, in order."""
        return self._handset.menu

    @property
    def screen(self) -> list[str]:
        """The latest texts that the card displayed."""
        return self._handset.screen

    @property
    def commands(self) -> list[ProactiveCommand]:
        """The latest proactive commands."""
        return self._handset.commands

    def transmit(self, apdu: bytes | str) -> bytes:
        """As `Card.transmit`, but it fetches waiting data and runs the proactive commands that follow."""
        data, sw = self._exchange(as_bytes(apdu))
        return data + sw.to_bytes(2)

    def deliver(self, packet: Packet, *, sender: str = DEFAULT_SENDER) -> Delivery:
        """Hand a packet over on its bearer, and verify what comes back. Raises `PorError`."""
        self._reference += 1
        if packet.bearer == "stream":
            raise InputError("a packet for CAT_TP or TCP goes to Card.receive_packet, not through a terminal")
        if packet.bearer == "broadcast":
            delivery = self._broadcast(
                broadcast.paginate(packet.raw, broadcast.SECURED_IDENTIFIERS[0], self._reference)
            )
        elif packet.bearer == "ussd":
            strings = ussd.segment(packet.raw, self._reference)
            delivery = self._envelopes(
                cat.USSD, [data_object(cat.USSD_STRING, b"%c" % ussd.DCS, s) for s in strings]
            )
            delivery._report = delivery._report[1:]
        else:
            messages = [
                ShortMessage(sms.encode_address(sender), part) for part in packet.user_data(self._reference)
            ]
            delivery = self._store(messages) if packet.bearer == "record" else self._download(*messages)
        delivery.pors = [packet.open(response) for response in delivery.responses]
        return delivery

    def deliver_sms(
        self,
        user_data: bytes | str,
        *,
        sender: str = DEFAULT_SENDER,
        udhi: bool = True,
        pid: int = 0x7F,
        dcs: int = 0xF6,
    ) -> Delivery:
        """One short message as it comes from the network, its user data header included."""
        return self._receive(ShortMessage(sms.encode_address(sender), as_bytes(user_data), udhi, pid, dcs))

    def select(self, item: int | str, *answers: Answer) -> Delivery:
        """Choose a menu item by identifier or text. `answers` go to GET INPUT and SELECT ITEM, in order."""
        identifier = next((key for key, text in self.menu.items() if item in (key, text)), None)
        if identifier is None:
            raise InputError(f"the menu has no item {item!r}; it has {self.menu or 'none at all'}")
        self._handset.answers = answers
        try:
            return self._envelopes(
                cat.MENU_SELECTION, [data_object(cat.ITEM_ID, b"%c" % identifier)], cat.KEYPAD
            )
        finally:
            self._handset.answers = ()

    def send_event(self, code: int, objects: bytes = b"") -> Delivery:
        """An event download (TS 102 223 7.5), with any further data objects."""
        return self._envelopes(
            cat.EVENT_DOWNLOAD, [data_object(cat.EVENT_LIST, b"%c" % code) + objects], cat.TERMINAL
        )

    def poll(self) -> Delivery:
        """Send STATUS."""
        status = bytes((GSM_CLASS, 0xF2, 0, 0, 13) if self._cla == GSM_CLASS else (0x80, 0xF2, 0, 0x0C, 0))
        return self._collect((b"", self._exchange(status)[1]))

    def advance(self, seconds: float) -> Delivery:
        """Move the clock on, and report each timer that runs out."""
        handset, reply = self._handset, (b"", OK)
        until = handset.now + seconds
        while handset.timers and not self._prompt:
            identifier, (start, end) = min(handset.timers.items(), key=lambda timer: timer[1][1])
            if end > until:
                break
            handset.now = max(handset.now, end)
            del handset.timers[identifier]
            objects = data_object(cat.TIMER_ID, b"%c" % identifier) + data_object(
                cat.TIMER_VALUE, cat.encode_duration(round(end - start))
            )
            reply = self._envelope(cat.TIMER_EXPIRATION, cat.TERMINAL, objects)
        handset.now = until
        return self._collect(reply)

    def _receive(self, message: ShortMessage) -> Delivery:
        if reason := why_withheld(message):
            return Delivery(withheld=reason)
        return self._download(message)

    def _download(self, *messages: ShortMessage) -> Delivery:
        return self._envelopes(
            cat.SMS_PP, [_CENTRE_OBJECT + data_object(cat.TPDU, m.deliver_tpdu()) for m in messages]
        )

    def _broadcast(self, pages: list[Page]) -> Delivery:
        """TS 31.111 7.1.2.1: only the identifiers in EF.CBMID are the card's."""
        listed = (
            self._exchange(bytes((self._file_class, 0xB0, 0, 0, 0)))[0] if self._select(_EF_CBMID) else b""
        )
        if pages[0].identifier.to_bytes(2) not in chunks(listed, 2):
            return Delivery(withheld=f"message identifier {pages[0].identifier:04X} is not in EF.CBMID")
        return self._envelopes(cat.CELL_BROADCAST, [data_object(cat.PAGE, bytes(page)) for page in pages])

    def _store(self, messages: list[ShortMessage]) -> Delivery:
        """Write each message to a free record of EF.SMS."""
        cla, reply, number = self._file_class, (b"", OK), 0
        if not self._select(_EF_SMS):
            return Delivery(withheld="the card has no EF.SMS in DF.TELECOM")
        for message in messages:
            record = b"\x01"
            while record and record[0] & 0x01:
                number += 1
                record = self._exchange(bytes((cla, 0xB2, number, 0x04, _SMS_RECORD)))[0]
            if not record:
                return Delivery(withheld="EF.SMS has no free record that the phone may read")
            stored = (b"\x03" + lv(_CENTRE) + message.deliver_tpdu()).ljust(_SMS_RECORD, b"\xff")
            reply = self._exchange(command(cla, 0xDC, number, 0x04, stored))
        return self._collect(reply)

    @property
    def _file_class(self) -> int:
        return GSM_CLASS if self._cla == GSM_CLASS else 0x00

    def _select(self, path: tuple[str, ...]) -> bool:
        p2 = 0x00 if self._cla == GSM_CLASS else 0x0C
        selects = (command(self._file_class, 0xA4, 0, p2, bytes.fromhex(fid)) for fid in ("3F00", *path))
        return not any(is_error(self._exchange(select)[1]) for select in selects)

    def _envelopes(self, tag: int, bodies: list[bytes], source: int = cat.NETWORK) -> Delivery:
        """The card may answer before the last part, if it has no room for the rest."""
        reply = b"", OK
        for body in bodies:
            latest = self._envelope(tag, source, body)
            reply = latest if not reply[0] or latest[0] else reply
            if is_error(latest[1]):
                break
        return self._collect(reply)

    def _envelope(self, tag: int, source: int, body: bytes) -> Reply:
        return self._exchange(command(self._cla, 0xC2, 0, 0, cat.envelope(tag, source, body)))

    def _collect(self, reply: Reply) -> Delivery:
        handset = self._handset
        delivery = Delivery(reply[1], "", reply[0], handset.outbox, handset.ussd_outbox)
        handset.outbox, handset.ussd_outbox = (), ()
        if reply[1] == TOOLKIT_BUSY.uicc:
            delivery.withheld = "the card's toolkit is busy (9300)"
        return delivery

    def _exchange(self, apdu: bytes) -> Reply:
        data, sw = self._complete(apdu)
        if sw >> 8 == 0x91:
            self._serve(sw)
            sw = OK
        return data, sw

    def _complete(self, apdu: bytes) -> Reply:
        """One APDU over T=0 (TS 102 221 7.3.1.1)."""
        data, sw = self._send(apdu)
        sw1, sw2 = divmod(sw, 256)
        if sw1 == 0x61 or sw1 == 0x9F:
            return self._get_response(apdu[0], sw2, data)
        if sw1 in (0x6C, 0x67) and sw2 and len(apdu) == 5 and apdu[4] != sw2:
            return self._send(apdu[:4] + b"%c" % sw2)
        if sw1 == 0x9E or (sw1 in (0x62, 0x63) and len(apdu) > 5 and not data and sw & 0xFFF0 != 0x63C0):
            data, last = self._get_response(
                apdu[0], sw2 if sw1 == 0x9E else 0, b""
            )  # a warning may have data
            self._serve(last)
        return data, sw

    def _get_response(self, cla: int, length: int, data: bytes) -> Reply:
        for _ in range(_MAX_ROUNDS):
            more, sw = self._send(b"%c\xc0\0\0%c" % (cla if cla == GSM_CLASS else cla & 0x4F, length))
            data, length = data + more, sw & 0xFF
            if sw >> 8 not in (0x61, 0x6C):
                break
        return data, sw

    def _send(self, apdu: bytes) -> Reply:
        response = self._transmit(apdu)
        return response[:-2], int.from_bytes(response[-2:])

    def _serve(self, sw: int) -> None:
        """Fetch and answer proactive commands while the card has any, or until one needs the user."""
        for _ in range(_MAX_ROUNDS):
            if sw >> 8 != 0x91:
                return
            raw, sw = self._send(bytes((self._cla, 0x12, 0, 0, sw & 0xFF)))
            if is_error(sw):
                raise SimcardError(
                    f"the card announced a proactive command, but answered FETCH with {sw:04X}"
                )
            self._prompt = cat.parse_command(raw)
            if self._waits and self._handset.needs_user(self._prompt[1]):
                return
            sw = self._respond(*self._prompt)
        raise SimcardError(f"the card sent more than {_MAX_ROUNDS} proactive commands in a row")

    def _respond(self, number: int, proactive: ProactiveCommand) -> int:
        self._prompt = None
        response = self._handset.perform(proactive).encode(number, proactive)
        return self._send(command(self._cla, 0x14, data=response))[1]

    def _answer(self, answer: Answer) -> Delivery:
        """With `_waits`, a command that needs the user stays open until this is called."""
        if self._prompt is None:
            raise InputError("the card is not asking for anything")
        self._handset.answers = (answer,)
        self._serve(self._respond(*self._prompt))
        return self._collect((b"", OK))
