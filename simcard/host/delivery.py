"""What a phone gets back when it hands something to the card."""

from collections.abc import Sequence

from attrs import define

from simcard.codec import sms, ussd
from simcard.codec.sms import ShortMessage
from simcard.codec.status import OK
from simcard.facade import Facade
from simcard.host.sender import Por
from simcard.ota import packets


@define
class Replies:
    report: bytes
    """The response data, which a phone puts in its delivery report."""
    messages: Sequence[ShortMessage]
    strings: Sequence[bytes]
    """The USSD string of each SEND USSD."""

    def response_packets(self) -> list[bytes]:
        found = [self.report] if self.report else []
        for message in self.messages:
            elements, payload = sms.split_header(message.user_data) if message.has_header else ({}, b"")
            if sms.RESPONSE_ELEMENT in elements:
                found.append(packets.SMS.response_id + payload)
            elif found and (part := sms.part_of(elements)) and part.number > 1:
                found[-1] += payload
        for part, payload in filter(None, map(ussd.parse, self.strings)):
            if part and part.number > 1 and found:
                found[-1] += payload
            elif payload.startswith(packets.USSD.response_id):
                found.append(payload)
        return found


@define(init=False)
class Delivery(Facade[Replies]):
    """What came of handing something to the card."""

    sw: int
    """The status word of the last ENVELOPE or UPDATE RECORD."""
    withheld: str
    """Why the phone did not hand it to the card, if it did not."""
    pors: list[Por]
    """The verified PoRs of a `Packet`, in order: an announcement may come before the answer."""
    _inner: Replies

    def __init__(
        self,
        sw: int = OK,
        withheld: str = "",
        report: bytes | None = None,
        messages: Sequence[ShortMessage] | None = None,
        strings: Sequence[bytes] | None = None,
        pors: list[Por] | None = None,
        inner: Replies | None = None,
    ) -> None:
        """`inner` is how ``attrs.evolve`` hands on the replies of the original."""
        old = inner or Replies(b"", (), ())
        self.sw, self.withheld, self.pors = sw, withheld, [] if pors is None else pors
        self._inner = Replies(
            old.report if report is None else report,
            old.messages if messages is None else messages,
            old.strings if strings is None else strings,
        )

    @property
    def por(self) -> Por | None:
        """The last of `pors`."""
        return self.pors[-1] if self.pors else None

    @property
    def responses(self) -> list[bytes]:
        """Each Response Packet, from the report, from SMS-SUBMIT and from SEND USSD, its parts joined."""
        return self._inner.response_packets()

    @property
    def messages(self) -> list[tuple[str, bytes]]:
        """Destination and user data of each short message that the card sent."""
        return [(sms.decode_address(message.address), message.user_data) for message in self._inner.messages]
