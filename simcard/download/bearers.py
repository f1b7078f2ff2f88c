"""The ways in: short messages, Cell Broadcast pages and USSD strings become packets or applet events."""

from collections.abc import Hashable, Sequence
from functools import partial

from simcard.codec import broadcast, cat, sms, ussd
from simcard.codec.apdu import DONE, Reply
from simcard.codec.broadcast import Page
from simcard.codec.errors import InputError
from simcard.codec.sms import Part
from simcard.codec.status import OK, WARNING
from simcard.codec.text import UNPACKED, alphabet_of
from simcard.codec.tlv import Cursor, tlv
from simcard.download import findings
from simcard.download.dispatch import Dispatcher
from simcard.download.envelopes import envelope_for
from simcard.download.routes import PorRoute, RecordRoute, SmsRoute, UssdRoute
from simcard.ota.reassembly import ConcatenatedMessage, Reassembly
from simcard.ota.rules import Rules
from simcard.registry import Application
from simcard.toolkit.base import Message
from simcard.toolkit.events import UNFORMATTED
from simcard.toolkit.program import Answer, Trigger
from simcard.toolkit.runtime import Toolkit
from simcard.toolkit.triggers import offer, require_idle, require_reentrant

_MAX_ADDRESS = 12
_RECEIVED_UNREAD = 0x03


class Bearers:
    __slots__ = ("_dispatcher", "_rules", "_toolkit", "_trace", "reassembly")

    def __init__(self, toolkit: Toolkit, dispatcher: Dispatcher, rules: Rules) -> None:
        self._toolkit = toolkit
        self._trace = toolkit.trace
        self._dispatcher = dispatcher
        self._rules = rules
        self.reassembly = Reassembly()

    def sms_download(self, body: bytes, objects: dict[int, bytes], *, gsm: bool = False) -> Reply:
        """ENVELOPE (SMS-PP DOWNLOAD), TS 31.111 7.1.1. With `gsm`, it has come in class A0."""
        message = sms.parse_deliver(_required(objects, cat.TPDU, "an SMS TPDU"))
        received = len(message.user_data)
        if message.udl != received and (announced := message.announced_size) != received:
            tolerated = self._rules.tolerate_wrong_udl
            self._trace.emit(findings.UdlTolerated if tolerated else findings.UdlWrong, announced, received)
            if not tolerated:
                return DONE
        route = SmsRoute(message.address, objects.get(cat.ADDRESS, b""), received=body, gsm=gsm)
        return self._short_message(message, route)

    def sms_record(self, record: bytes, number: int, aid: bytes) -> None:
        """Take a record that the terminal wrote to EF.SMS. `aid` names its ADF, if any (TS 31.130 6.2)."""
        cursor = Cursor(record)
        try:
            if cursor.byte("the status") & 0x07 != _RECEIVED_UNREAD:
                return
            centre, tpdu = cursor.lv("the service centre"), cursor.rest()
            message = sms.parse_deliver(tpdu)
            filler = max(len(message.user_data) - message.announced_size, 0)
            message.user_data = message.user_data[: message.announced_size]
            received = (
                cat.data_object(cat.DEVICES, bytes((number, record[0]))),
                tlv(cat.ADDRESS, centre),
                cat.data_object(cat.TPDU, tpdu[: len(tpdu) - filler]),
                cat.data_object(cat.AID, aid) if aid else b"",
            )
            self._short_message(message, RecordRoute(message.address, centre, received=b"".join(received)))
        except InputError as error:  # the record is written all the same
            self._trace.emit(findings.NoShortMessage, cause=str(error))

    def _short_message(self, message: sms.ShortMessage, route: SmsRoute) -> Reply:
        if len(message.address) > _MAX_ADDRESS or len(route.centre) > _MAX_ADDRESS:
            raise InputError("an address has more than 20 digits")
        try:
            elements, data = (
                sms.split_header(message.user_data) if message.has_header else ({}, message.user_data)
            )
        except InputError as error:
            self._trace.emit(findings.UserDataUnreadable, cause=str(error))
            raise
        secured = sms.COMMAND_ELEMENT in elements
        if secured and message.dcs != sms.CLASS_2_BINARY and alphabet_of(message.dcs) != UNPACKED:
            self._trace.emit(findings.DcsWrong, dcs=b"%c" % message.dcs)
            return DONE
        if len(elements) > secured and (part := sms.part_of(elements)):
            return self._part((message.address, part.reference), part, data, secured, route)
        return self._whole(data, secured, route)

    def broadcast_download(self, body: bytes, objects: dict[int, bytes]) -> Reply:
        """ENVELOPE (CELL BROADCAST DOWNLOAD), TS 31.111 7.1.2."""
        page = Page.parse(_required(objects, cat.PAGE, "a Cell Broadcast page"))
        route = PorRoute(received=body)
        key, part = (page.identifier, page.serial), Part(b"", page.total, page.number)
        if page.identifier in broadcast.SECURED_IDENTIFIERS:
            return self._part(key, part, page.content, True, route)
        if page.total == 1:
            return self._unformatted(page.content, route)
        require_idle(self._toolkit)
        # Applets of TS 31.130, the reentrant ones, get the pages joined; all others get each by itself.
        toolkit, listeners = self._toolkit, self._toolkit.listeners(UNFORMATTED[route.bearer])
        joining = [each for each in listeners if toolkit.program(each).is_reentrant(each)]
        self._unformatted(page.content, route, [each for each in listeners if each not in joining])
        if joining and (joined := self._joined(key, part, page.content, False)):
            self._unformatted(joined.data, route, joining)
        return DONE

    def ussd_download(self, body: bytes, objects: dict[int, bytes]) -> Reply:
        """ENVELOPE (USSD DATA DOWNLOAD), TS 31.111 7.6."""
        string = _required(objects, cat.USSD_STRING, "a USSD string")
        route = UssdRoute(received=body)
        formatted = ussd.parse(string[1:]) if string[0] == ussd.DCS else None
        if formatted is None:
            return self._whole(string[1:], False, route)
        part, data = formatted
        return self._part(part.reference, part, data, True, route) if part else self._whole(data, True, route)

    def _joined(self, key: Hashable, part: Part, data: bytes, secured: bool) -> ConcatenatedMessage | None:
        limits = self._dispatcher.limits
        joined = self.reassembly.add(key, part.number, part.total, data, secured, limits, self._trace)
        if joined and joined.overflowed and not joined.secured:
            self._trace.emit(findings.UnformattedTooLong, limit=limits.packet_size)
            return None
        return joined

    def _part(self, key: Hashable, part: Part, data: bytes, secured: bool, route: PorRoute) -> Reply:
        if route.can_retry and part.total > 1:
            require_idle(self._toolkit)
        joined = self._joined(key, part, data, secured)
        if joined is None:
            return DONE
        if joined.overflowed:
            return self._dispatcher.process(joined.data, route, overflowed=True)
        if route.bearer == "broadcast":  # CPL says where the filler of the last page begins
            end = 2 + int.from_bytes(joined.data[:2])
            joined.data, route.filler = joined.data[:end], joined.data[end:]
        return self._whole(joined.data, joined.secured, route)

    def _whole(self, data: bytes, secured: bool, route: PorRoute) -> Reply:
        return self._dispatcher.process(data, route) if secured else self._unformatted(data, route)

    def _unformatted(self, data: bytes, route: PorRoute, only: Sequence[Application] | None = None) -> Reply:
        if route.can_retry and self._toolkit.proactive.busy:
            require_reentrant(self._toolkit, self._toolkit.listeners(UNFORMATTED[route.bearer]))
        self._trace.emit(findings.UnformattedReceived, len(data), data)
        answer = Answer(route.room) if route.room else None
        envelope = partial(envelope_for, route, data, secured=False)
        message = Message(data, route.bearer, route.sender)
        trigger, toolkit = Trigger(UNFORMATTED[route.bearer], envelope, message, answer), self._toolkit
        deliver = partial(offer, toolkit) if route.can_retry else toolkit.deliver
        deliver(trigger, toolkit.listeners(trigger.event) if only is None else only)
        if answer is None or answer.data is None:
            return DONE
        return answer.data and route.inline_prefix + answer.data, OK if answer.accepted else WARNING


def _required(objects: dict[int, bytes], tag: int, name: str) -> bytes:
    if not objects.get(tag):
        raise InputError(f"this ENVELOPE needs {name} in tag {tag:02X}")
    return objects[tag]
