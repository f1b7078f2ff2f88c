"""A phone for the card: the bearers, the proactive cycle and a clock. `Terminal` is its public face."""

from collections.abc import Collection
from typing import NamedTuple, cast

from simcard.api import Card
from simcard.card.chip import Chip
from simcard.codec import broadcast, cat, sms, ussd
from simcard.codec.apdu import GSM_CLASS, Reply, command
from simcard.codec.broadcast import Page
from simcard.codec.cat import Kind, ProactiveCommand, RefreshMode, data_object
from simcard.codec.errors import InputError, SimcardError
from simcard.codec.hexes import chunks
from simcard.codec.sms import ShortMessage
from simcard.codec.status import OK, TOOLKIT_BUSY, is_error
from simcard.codec.tlv import lv
from simcard.facade import inner
from simcard.host import events
from simcard.host.checking import Flaw, details_of, has_bit
from simcard.host.delivery import Delivery
from simcard.host.findings import ServiceOff
from simcard.host.handset import PROMPTS, RESET, SILENCE, Answer, Handset, read_command
from simcard.host.link import MAX_ROUNDS, Transmitter, complete, send
from simcard.host.reading import ApduView
from simcard.host.refreshing import allow_steered
from simcard.host.sender import Packet
from simcard.host.settings import PhoneSettings
from simcard.host.view import MemoryView

DEFAULT_SENDER = "1234"
_CENTRE = sms.encode_number("+999000000000")
_CENTRE_OBJECT = data_object(cat.ADDRESS, _CENTRE)
_SMS_RECORD = 176
_EF_SMS, _EF_CBMID = ("7F10", "6F3C"), ("7F20", "6F48")
_APPLICATION_RESET = Kind.REFRESH, RefreshMode.APPLICATION_RESET
_STEERING = Kind.REFRESH, RefreshMode.STEERING
_MAX_SESSIONS = 8
"""How often a card may have the phone start anew before it falls quiet."""
_CANNOT_RESET = Flaw(
    cat.BEYOND_CAPABILITIES, "what it was given as a card has no reset()", "TS 102 223 6.4.7"
)
_RESET_LOOP = Flaw(
    cat.UNABLE, f"the card has had it start anew {_MAX_SESSIONS} times in a row", "TS 102 223 6.4.7"
)


class UsatService(NamedTuple):
    """Something that a phone hands to the card only if both have it."""

    name: str
    in_usim: int
    in_sim: int | None
    bit: tuple[int, int] | None
    """In TERMINAL PROFILE."""


_SERVICES = {
    cat.SMS_PP: UsatService("data download by SMS-PP", 28, 26, (1, 2)),
    cat.CELL_BROADCAST: UsatService("data download by Cell Broadcast", 29, 25, (1, 3)),
    cat.USSD: UsatService("data download by USSD", 70, None, (23, 8)),
    cat.CALL_CONTROL: UsatService("call control", 30, 28, None),
}


def why_withheld(message: ShortMessage) -> str:
    """Why a phone keeps a message from the card, if it is no class 2 data download (TS 31.111 7.1.1.1)."""
    if message.pid != sms.DATA_DOWNLOAD:
        return f"TP-PID is {message.pid:02X}; a phone hands a message to the card only with 7F"
    if not sms.is_class_2(message.dcs):
        return f"TP-DCS is {message.dcs:02X}; a phone hands a message to the card only in class 2, such as F6"
    return ""


class Phone:
    __slots__ = (
        "_only",
        "_passed",
        "_reference",
        "_t1",
        "_transmit",
        "card",
        "chip",
        "cla",
        "connecting",
        "handset",
        "prompt",
        "waits",
    )

    def __init__(
        self,
        card: Transmitter,
        *,
        handset: Handset | None = None,
        chip: Chip | None = None,
        only: Collection[str] | None = None,
    ) -> None:
        """`chip` is the card in process behind `card`, if that is no `Card` or `Chip` itself.

        Of a card that is not in process, it reads the service table and `only` these paths, and those
        just before the first download.
        """
        self._only = only
        self._passed = 0
        """The kind of ENVELOPE whose service was last found to be on."""
        self.card, self._transmit = card, card.transmit
        self.chip = inner(card) if isinstance(card, Card) else card if isinstance(card, Chip) else chip
        self._t1 = self.chip.blueprint.t1 if self.chip else getattr(card, "protocol", None) == "T=1"
        self._reference = 0
        self.handset = handset or Handset()
        self.waits = False
        """Whether a command that needs the user stays open, as `prompt`, until `answer` is called."""
        self.prompt: tuple[bytes, ProactiveCommand] | None = None
        """With its command details, as they came."""
        self.connecting: tuple[bytes, ProactiveCommand] | None = None
        """An OPEN CHANNEL that stays open until `resume` finds its link made."""
        self.cla = 0x80
        self._start()

    def _start(self, sessions: int = 0) -> None:
        """Send the TERMINAL PROFILE, do what the card then asks for, and read the files."""
        handset, self._passed = self.handset, 0
        download = command(self.cla, 0x10, data=handset.profile)
        sw = complete(self._transmit, download)[2]
        if sw >> 8 in (0x6E, 0x6D) and self.cla != GSM_CLASS:
            refusal, sw = sw, complete(self._transmit, b"\xa0" + download[1:])[2]
            if refusal >> 8 == 0x6E or sw >> 8 not in (0x6E, 0x6D):  # else it is a UICC with no toolkit
                self.cla, handset.is_sim = GSM_CLASS, True
        if self.chip:
            self.chip.toolkit.proactive.is_judged = True
        self._serve(sw, sessions)
        if handset.channels.open:
            self._report_channels()
        if handset.view is None and self.chip:
            handset.view = MemoryView(self.chip)
        elif self._only is None:
            self._read_by_apdus(sessions)

    def _read_by_apdus(self, sessions: int = 0) -> None:
        handset = self.handset
        if handset.view is None and self._can_reset:  # a bare ``transmit`` may be a recording, or a mock
            view = handset.view = ApduView(
                self._transmit, is_sim=handset.is_sim, t1=self._t1, only=self._only
            )
            self._serve(view.announcement, sessions)

    def restart(self) -> Delivery:
        """Switch the phone off and on, which resets the card."""
        if not self._can_reset:
            raise InputError(f"the phone cannot restart: {_CANNOT_RESET.cause}")
        self._reset(0)
        return self.collect((b"", OK))

    @property
    def _can_reset(self) -> bool:
        return hasattr(self.card, "reset") or self.chip is not None

    def _reset(self, sessions: int) -> None:
        self.prompt = self.connecting = None
        self.handset.end_session()
        (getattr(self.card, "reset", None) or cast(Chip, self.chip).reset)()
        self._start(sessions)

    def configure(self, settings: PhoneSettings) -> None:
        """Take new settings. With another TERMINAL PROFILE the phone restarts, so that the card hears it."""
        handset, old = self.handset, self.handset.settings
        if settings.profile != old.profile and not self._can_reset:
            raise InputError(f"the phone cannot restart with another profile: {_CANNOT_RESET.cause}")
        handset.take(settings)
        if settings.profile != old.profile:
            self._reset(0)

    @property
    def stale(self) -> list[str]:
        """The names of the files that differ on the card from what the phone has read."""
        return self.handset.view.stale if self.handset.view else []

    @property
    def is_stale(self) -> bool:
        """Whether there is any. For a card in process it is cheap enough for every packet."""
        view = self.handset.view
        return view is not None and bool(view.differing())

    def settle(self) -> None:
        """Let go of the card's earlier memory, before the phone is paged out."""
        if isinstance(view := self.handset.view, MemoryView):
            view.settle()

    def _withheld(self, tag: int) -> str:
        """Why a strict phone sends no such ENVELOPE. Any other warns, and sends it (TS 31.111 7.1.1.1)."""
        handset, service = self.handset, _SERVICES[tag]
        if self._only is not None and not self.chip:
            self._read_by_apdus()
        if off := handset.view and handset.view.service_off(service.in_usim, service.in_sim):
            cause = f"service {off[0]}, {service.name}, is off in {off[1]}"
        elif service.bit and not has_bit(handset.profile, *service.bit):
            cause = f"the TERMINAL PROFILE does not offer {service.name}"
        else:
            self._passed = tag if handset.view else 0
            return ""
        if handset.settings.strict:
            return cause
        handset.warn(ServiceOff(cause))
        return ""

    def _hand_over(self, tag: int, bodies: list[bytes], source: int = cat.NETWORK) -> Delivery:
        if tag != self._passed and (cause := self._withheld(tag)):
            return Delivery(withheld=cause)
        return self.envelopes(tag, bodies, source)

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
            delivery = self._hand_over(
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
        body = data_object(cat.ADDRESS, number) + self.handset.settings.local_information.location_object()
        return self._hand_over(cat.CALL_CONTROL, [body], cat.TERMINAL)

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
        return self._hand_over(
            cat.SMS_PP, [_CENTRE_OBJECT + data_object(cat.TPDU, m.deliver_tpdu()) for m in messages]
        )

    def _broadcast(self, pages: list[Page]) -> Delivery:
        """Hand over Cell Broadcast pages, if EF.CBMID lists their identifier (TS 31.111 7.1.2.1)."""
        listed = (
            self.exchange(bytes((self._file_class, 0xB0, 0, 0, 0)))[0] if self._select(_EF_CBMID) else b""
        )
        if pages[0].identifier.to_bytes(2) not in chunks(listed, 2):
            return Delivery(withheld=f"message identifier {pages[0].identifier:04X} is not in EF.CBMID")
        return self._hand_over(cat.CELL_BROADCAST, [data_object(cat.PAGE, bytes(page)) for page in pages])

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
        apdu = command(self.cla, 0xC2, 0, 0, cat.envelope(tag, source, body))
        return self.exchange(apdu + b"\0" if self._t1 else apdu)  # under T=1 data returns only for an Le

    def collect(self, reply: Reply) -> Delivery:
        handset = self.handset
        delivery = Delivery(reply[1], "", reply[0], handset.outbox, handset.ussd_outbox)
        handset.outbox, handset.ussd_outbox = (), ()
        if reply[1] == TOOLKIT_BUSY.uicc:
            delivery.withheld = "the card's toolkit is busy (9300)"
        return delivery

    def exchange(self, apdu: bytes) -> Reply:
        """One whole APDU, and the proactive commands that follow it."""
        data, sw, last = complete(self._transmit, apdu, self._t1)
        if last >> 8 == 0x91:
            self._serve(last)
        if self.handset.channels.open:
            self._report_channels()
        return data, OK if sw >> 8 == 0x91 else sw

    def _serve(self, sw: int, sessions: int = 0) -> None:
        """Fetch and answer proactive commands while the card has any, or until one stays open.

        `sessions` is how often the card has just had the phone start anew.
        """
        for _ in range(MAX_ROUNDS):
            if sw >> 8 != 0x91:
                return
            raw, sw = send(self._transmit, bytes((self.cla, 0x12, 0, 0, sw & 0xFF)))
            if is_error(sw):
                raise SimcardError(
                    f"the card announced a proactive command, but answered FETCH with {sw:04X}"
                )
            sw = self._respond(details_of(raw), read_command(raw)[1], sessions)
        raise SimcardError(f"the card sent more than {MAX_ROUNDS} proactive commands in a row")

    def _respond(self, details: bytes, proactive: ProactiveCommand, sessions: int | None = None) -> int:
        """Perform a command, and return the status word of the response. No `sessions` for an open one."""
        handset, obstacle, is_restart = self.handset, None, cat.starts_session(proactive)
        if is_restart and (sessions or 0) >= _MAX_SESSIONS:
            obstacle = _RESET_LOOP
        elif is_restart and proactive.qualifier == RefreshMode.UICC_RESET and not self._can_reset:
            obstacle = _CANNOT_RESET
        if proactive.kind == Kind.REFRESH:
            self._passed = 0
        self.prompt = self.connecting = None
        response = handset.perform(
            proactive, waits=self.waits, is_new=sessions is not None, obstacle=obstacle
        )
        if response is None and proactive.kind in PROMPTS:
            self.prompt = details, proactive
        elif response is None:
            self.connecting = details, proactive
        elif response is RESET:
            self._reset((sessions or 0) + 1)
        elif response is not SILENCE:
            is_performed = response.ok and response.result != cat.NOT_ACTIVE
            if is_performed and (proactive.kind, proactive.qualifier) == _APPLICATION_RESET:
                self._reselect()
            elif is_performed and (proactive.kind, proactive.qualifier) == _STEERING and handset.view:
                allow_steered(handset.view, proactive)
            data = details + response.encode(0, proactive)[len(details) :]
            sw = send(self._transmit, command(self.cla, 0x14, data=data))[1]
            if not (is_restart and is_performed):
                return sw
            handset.end_session()
            self._start((sessions or 0) + 1)
        return OK

    def _reselect(self) -> None:
        """End the session of the application on the basic channel, if there is one, and start another."""
        if self.chip and not self.chip.channels[0].selection.adf:  # asking would be a failed step
            return
        name = complete(self._transmit, bytes((0x80, 0xF2, 0x02, 0x01, 0)))[0][2:]
        for p2 in (0x4C, 0x0C) if name else ():  # TS 102 221 8.5.3, 8.5.2
            complete(self._transmit, command(0x00, 0xA4, 0x04, p2, name))

    def time_out(self) -> Delivery:
        """Tell the card that the user has not answered its prompt."""
        if self.prompt is None:
            raise InputError("the card is not asking for anything")
        waits, self.waits = self.waits, False
        try:
            sw = self._respond(*self.prompt)
        finally:
            self.waits = waits
        self._serve(sw)
        return self.collect((b"", OK))

    def answer(self, answer: Answer) -> Delivery:
        if self.prompt is None:
            raise InputError("the card is not asking for anything")
        self.handset.answers = (answer,)
        self._serve(self._respond(*self.prompt))
        return self.collect((b"", OK))
