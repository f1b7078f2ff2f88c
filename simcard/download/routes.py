"""The ways back: how each bearer carries a Response Packet (TS 23.048 6, 7; TS 102 225 6, 7; TS 31.115 6)."""

from collections.abc import Callable
from typing import ClassVar

from attrs import define, field

from simcard.codec import sms, ussd
from simcard.codec.cat import Kind
from simcard.codec.sms import ShortMessage
from simcard.ota import packets
from simcard.ota.packets import Framing
from simcard.ota.spi import Spi
from simcard.ota.verdicts import PorStatus
from simcard.toolkit.base import Bearer
from simcard.toolkit.commands import submit, ussd_command
from simcard.toolkit.proactive import Proactive, Task, each_of


@define
class PorRoute:
    """How a bearer returns a PoR. The defaults are those of Cell Broadcast, which has no way back."""

    bearer: ClassVar[Bearer] = "broadcast"
    framing: ClassVar[Framing] = packets.SMS
    room: ClassVar[int] = 0
    """The longest Response Packet that the command which brought the packet can return."""
    can_retry: ClassVar[bool] = True
    """Whether it comes by an ENVELOPE, which a busy card can answer with 9300."""
    inline_prefix: ClassVar[bytes] = b""
    inline_words: ClassVar[str] = "in the response to ENVELOPE"
    separate_words: ClassVar[str] = ""
    command: ClassVar[int] = 0
    """The proactive command that sends a Response Packet on its own."""
    announcement: ClassVar[PorStatus] = PorStatus.SENT_BY_SUBMIT

    received: bytes = field(default=b"", kw_only=True)
    """The data objects of the ENVELOPE that completed the message."""
    filler: bytes = field(default=b"", kw_only=True)
    """What follows a Command Packet on its last Cell Broadcast page."""
    gsm: bool = field(default=False, kw_only=True)
    """Whether the ENVELOPE had class A0, in which every error PoR asks for RP-ERROR (TS 23.048 8.3)."""

    @property
    def sender(self) -> str:
        return ""

    def wants_separate(self, spi: Spi) -> bool:
        return False

    def can_send(self, proactive: Proactive) -> bool:
        """Whether a Response Packet that comes later is not lost for that reason."""
        return proactive.supports(self.command)

    def send(self, por: bytes, reference: int) -> Task:
        return each_of(())


@define
class SmsRoute(PorRoute):
    bearer: ClassVar[Bearer] = "sms"
    room: ClassVar[int] = 128  # TS 31.111 7.1.1.2; TS 51.014 7.1.2
    inline_words: ClassVar[str] = "in the delivery report"
    separate_words: ClassVar[str] = "by SMS-SUBMIT"
    command: ClassVar[int] = Kind.SEND_SHORT_MESSAGE

    origin: bytes
    centre: bytes

    @property
    def sender(self) -> str:
        return sms.decode_address(self.origin)

    def wants_separate(self, spi: Spi) -> bool:
        return spi.by_submit

    def send(self, por: bytes, reference: int) -> Task:
        """Send by SMS-SUBMIT. The checksum covers 02 71 00, whatever header the parts travel under."""
        parts = sms.segment(por[3:], por[1:3], reference)
        return each_of([submit(ShortMessage(self.origin, part), self.centre) for part in parts])


@define
class RecordRoute(SmsRoute):
    """For a packet written into EF.SMS. UPDATE RECORD returns no data, so only SMS-SUBMIT is left."""

    bearer: ClassVar[Bearer] = "record"
    can_retry: ClassVar[bool] = False
    room: ClassVar[int] = 0


@define
class UssdRoute(PorRoute):
    bearer: ClassVar[Bearer] = "ussd"
    framing: ClassVar[Framing] = packets.USSD
    room: ClassVar[int] = ussd.MAX_STRING - 1
    inline_prefix: ClassVar[bytes] = b"\x01"
    separate_words: ClassVar[str] = "by SEND USSD"
    command: ClassVar[int] = Kind.SEND_USSD
    announcement: ClassVar[PorStatus] = PorStatus.SENT_BY_USSD

    def send(self, por: bytes, reference: int) -> Task:
        return each_of([ussd_command(ussd.DCS, string) for string in ussd.segment(por, reference)])


@define
class StreamRoute(PorRoute):
    """CAT_TP or TCP, whose transport is the caller's."""

    bearer: ClassVar[Bearer] = "stream"
    can_retry: ClassVar[bool] = False
    framing: ClassVar[Framing] = packets.STREAM
    room: ClassVar[int] = 1 << 20
    inline_words: ClassVar[str] = "on the connection"
    separate_words: ClassVar[str] = "on the connection"

    later: Callable[[bytes], object] | None

    def can_send(self, proactive: Proactive) -> bool:
        return self.later is not None

    def send(self, por: bytes, reference: int) -> Task:
        if self.later:
            self.later(por)
        return each_of(())
