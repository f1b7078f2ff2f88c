"""A phone for the card: the bearers, the proactive cycle and a clock. `Terminal` is its public face."""

from simcard.codec import broadcast, cat, sms, ussd
from simcard.codec.apdu import GSM_CLASS, Reply, command
from simcard.codec.broadcast import Page
from simcard.codec.cat import ProactiveCommand, data_object
from simcard.codec.errors import InputError, SimcardError
from simcard.codec.hexes import chunks
from simcard.codec.sms import ShortMessage
from simcard.codec.status import OK, TOOLKIT_BUSY, is_error
from simcard.codec.tlv import lv
from simcard.facade import inner
from simcard.host import events
from simcard.host.delivery import Delivery
from simcard.host.handset import PROFILE, Answer, Handset, read_command
from simcard.host.link import MAX_ROUNDS, Transmitter, complete, send
from simcard.host.sender import Packet

DEFAULT_SENDER = "1234"
_CENTRE = sms.encode_number("+999000000000")
_CENTRE_OBJECT = data_object(cat.ADDRESS, _CENTRE)
_PROFILE_DOWNLOAD = command(0x80, 0x10, data=PROFILE)
_SMS_RECORD = 176
_EF_SMS, _EF_CBMID = ("7F10", "6F3C"), ("7F20", "6F48")


def why_withheld(message: ShortMessage) -> str:
    """Why a phone keeps a message from the card, if it is no class 2 data download (TS 31.111 7.1.1.1)."""
    if message.pid != sms.DATA_DOWNLOAD:
        return f"TP-PID is {message.pid:02X}; a phone hands a message to the card only with 7F"
    if not sms.is_class_2(message.dcs):
        return f"TP-DCS is {message.dcs:02X}; a phone hands a message to the card only in class 2, such as F6"
    return ""


class Phone:
    __slots__ = ("_reference", "_transmit", "card", "cla", "connecting", "handset", "prompt", "waits")

    def __init__(
        self, card: Transmitter, *, profile: bytes | None = None, handset: Handset | None = None
    ) -> None:
        self.card, self._transmit = card, card.transmit
        self._reference = 0
        self.handset = handset or Handset()
        self.waits = False
        """Whether a command that needs the user stays open, as `prompt`, until `answer` is called."""
        self.prompt: tuple[int, ProactiveCommand] | None = None
        self.connecting: tuple[int, ProactiveCommand] | None = None
        """An OPEN CHANNEL that stays open until `resume` finds its link made."""
        self.cla = 0x80
        download = _PROFILE_DOWNLOAD if profile is None else command(0x80, 0x10, data=profile)
        if self.exchange(download)[1] >> 8 in (0x6E, 0x6D):
            self.cla = GSM_CLASS
            self.exchange(b"\xa0" + download[1:])

    def deliver(self, packet: Packet, *, sender: str = DEFAULT_SENDER) -> Delivery:
        self._reference += 1
        if packet.bearer == "stream":
            raise InputError("a packet for CAT_TP or TCP goes to Card.receive_packet, not through a terminal")
        if packet.bearer == "broadcast":
            delivery = self._broadcast(
                broadcast.paginate(packet.raw, broadcast.SECURED_IDENTIFIERS[0], self._reference)
            )
        elif packet.bearer == "ussd":
            strings = ussd.segment(packet.raw, self._reference)
            delivery = self.envelopes(
                cat.USSD, [data_object(cat.USSD_STRING, b"%c" % ussd.DCS, s) for s in strings]
            )
            inner(delivery).report = inner(delivery).report[1:]  # behind the coding scheme
        else:
            messages = [
                ShortMessage(sms.encode_address(sender), part) for part in packet.user_data(self._reference)
            ]
            delivery = self._store(messages) if packet.bearer == "record" else self.download(*messages)
        delivery.pors = [packet.open(response) for response in delivery.responses]
        return delivery

    def select(self, item: int | str, *answers: Answer) -> Delivery:
        self.handset.answers = answers
        try:
            return self.choose(item)
        finally:
            self.handset.answers = ()

    def choose(self, item: int | str) -> Delivery:
        menu = self.handset.menu
        identifier = next((key for key, text in menu.items() if item in (key, text)), None)
        if identifier is None:
            raise InputError(f"the menu has no item {item!r}; it has {menu or 'none at all'}")
        return self.envelopes(cat.MENU_SELECTION, [data_object(cat.ITEM_ID, b"%c" % identifier)], cat.KEYPAD)

    def send_event(self, code: int, objects: bytes = b"") -> Delivery:
        source = events.EVENTS[code].source if code in events.EVENTS else cat.TERMINAL
        return self.envelopes(
            cat.EVENT_DOWNLOAD, [data_object(cat.EVENT_LIST, b"%c" % code) + objects], source
        )

    def dial(self, number: bytes) -> Delivery:
        """Ask the card whether this call may be made. Its answer is the delivery's report."""
        body = data_object(cat.ADDRESS, number) + events.LOCATION
        return self.envelopes(cat.CALL_CONTROL, [body], cat.TERMINAL)

    def resume(self) -> Delivery:
        """Finish a waiting OPEN CHANNEL, and report what has come on the channels."""
        self.handset.channels.expect()
        if self.connecting:
            self._serve(self._respond(*self.connecting))
        self._report_channels()
        return self.collect((b"", OK))

    def _report_channels(self) -> None:
        events = self.handset.channels.downloads()
        while not (self.prompt or self.connecting) and (objects := next(events, None)):
            envelope = command(self.cla, 0xC2, 0, 0, cat.envelope(cat.EVENT_DOWNLOAD, cat.TERMINAL, objects))
            self._serve(complete(self._transmit, envelope)[2])

    def poll(self) -> Delivery:
        self.handset.channels.expect()
        status = bytes((GSM_CLASS, 0xF2, 0, 0, 13) if self.cla == GSM_CLASS else (0x80, 0xF2, 0, 0x0C, 0))
        return self.collect((b"", self.exchange(status)[1]))

    def advance(self, seconds: float) -> Delivery:
        handset, reply = self.handset, (b"", OK)
        until = handset.now + seconds
        while handset.timers and not (self.prompt or self.connecting):
            identifier, (start, end) = min(handset.timers.items(), key=lambda timer: timer[1][1])
            if end > until:
                break
            handset.now = max(handset.now, end)
            del handset.timers[identifier]
            objects = data_object(cat.TIMER_ID, b"%c" % identifier) + data_object(
                cat.TIMER_VALUE, cat.encode_duration(round(end - start))
            )
            reply = self.envelope(cat.TIMER_EXPIRATION, cat.TERMINAL, objects)
        handset.now = until
        return self.collect(reply)

    def receive(self, message: ShortMessage) -> Delivery:
        if reason := why_withheld(message):
            return Delivery(withheld=reason)
        return self.download(message)

    def download(self, *messages: ShortMessage) -> Delivery:
        return self.envelopes(
            cat.SMS_PP, [_CENTRE_OBJECT + data_object(cat.TPDU, m.deliver_tpdu()) for m in messages]
        )

    def _broadcast(self, pages: list[Page]) -> Delivery:
        """Hand over Cell Broadcast pages, if EF.CBMID lists their identifier (TS 31.111 7.1.2.1)."""
        listed = (
            self.exchange(bytes((self._file_class, 0xB0, 0, 0, 0)))[0] if self._select(_EF_CBMID) else b""
        )
        if pages[0].identifier.to_bytes(2) not in chunks(listed, 2):
            return Delivery(withheld=f"message identifier {pages[0].identifier:04X} is not in EF.CBMID")
        return self.envelopes(cat.CELL_BROADCAST, [data_object(cat.PAGE, bytes(page)) for page in pages])

    def _store(self, messages: list[ShortMessage]) -> Delivery:
        """Write each message to a free record of EF.SMS."""
        cla, reply, number = self._file_class, (b"", OK), 0
        if not self._select(_EF_SMS):
            return Delivery(withheld="the card has no EF.SMS in DF.TELECOM")
        for message in messages:
            record = b"\x01"
            while record and record[0] & 0x01:
                number += 1
                record = self.exchange(bytes((cla, 0xB2, number, 0x04, _SMS_RECORD)))[0]
            if not record:
                return Delivery(withheld="EF.SMS has no free record that the phone may read")
            stored = (b"\x03" + lv(_CENTRE) + message.deliver_tpdu()).ljust(_SMS_RECORD, b"\xff")
            reply = self.exchange(command(cla, 0xDC, number, 0x04, stored))
        return self.collect(reply)

    @property
    def _file_class(self) -> int:
        return GSM_CLASS if self.cla == GSM_CLASS else 0x00

    def _select(self, path: tuple[str, ...]) -> bool:
        p2 = 0x00 if self.cla == GSM_CLASS else 0x0C
        selects = (command(self._file_class, 0xA4, 0, p2, bytes.fromhex(fid)) for fid in ("3F00", *path))
        return not any(is_error(self.exchange(select)[1]) for select in selects)

    def envelopes(self, tag: int, bodies: list[bytes], source: int = cat.NETWORK) -> Delivery:
        """Send an ENVELOPE for each body. The card may answer before the last, if it has no room left."""
        reply = b"", OK
        for body in bodies:
            latest = self.envelope(tag, source, body)
            reply = latest if not reply[0] or latest[0] else reply
            if is_error(latest[1]):
                break
        return self.collect(reply)

    def envelope(self, tag: int, source: int, body: bytes) -> Reply:
        return self.exchange(command(self.cla, 0xC2, 0, 0, cat.envelope(tag, source, body)))

    def collect(self, reply: Reply) -> Delivery:
        handset = self.handset
        delivery = Delivery(reply[1], "", reply[0], handset.outbox, handset.ussd_outbox)
        handset.outbox, handset.ussd_outbox = (), ()
        if reply[1] == TOOLKIT_BUSY.uicc:
            delivery.withheld = "the card's toolkit is busy (9300)"
        return delivery

    def exchange(self, apdu: bytes) -> Reply:
        """One whole APDU, and the proactive commands that follow it."""
        data, sw, last = complete(self._transmit, apdu)
        if last >> 8 == 0x91:
            self._serve(last)
        if self.handset.channels.open:
            self._report_channels()
        return data, OK if sw >> 8 == 0x91 else sw

    def _serve(self, sw: int) -> None:
        """Fetch and answer proactive commands while the card has any, or until one needs the user."""
        for _ in range(MAX_ROUNDS):
            if sw >> 8 != 0x91:
                return
            raw, sw = send(self._transmit, bytes((self.cla, 0x12, 0, 0, sw & 0xFF)))
            if is_error(sw):
                raise SimcardError(
                    f"the card announced a proactive command, but answered FETCH with {sw:04X}"
                )
            self.prompt = read_command(raw)
            if self.waits and self.handset.needs_user(self.prompt[1]):
                return
            sw = self._respond(*self.prompt)
        raise SimcardError(f"the card sent more than {MAX_ROUNDS} proactive commands in a row")

    def _respond(self, number: int, proactive: ProactiveCommand) -> int:
        self.prompt = None
        response = self.handset.perform(proactive)
        self.connecting = None if response else (number, proactive)
        if response is None:
            return OK
        return send(self._transmit, command(self.cla, 0x14, data=response.encode(number, proactive)))[1]

    def answer(self, answer: Answer) -> Delivery:
        if self.prompt is None:
            raise InputError("the card is not asking for anything")
        self.handset.answers = (answer,)
        self._serve(self._respond(*self.prompt))
        return self.collect((b"", OK))
