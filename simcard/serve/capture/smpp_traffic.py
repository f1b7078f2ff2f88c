"""From SMPP PDUs to the short messages of each card, and what the SMS centre said of their delivery."""

import re
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from attrs import evolve

from simcard.codec import sms
from simcard.codec.errors import InputError
from simcard.codec.sms import ShortMessage
from simcard.diagnosis.reading.recognise import recognise
from simcard.ota import packets
from simcard.serve.capture.omissions import Cause, Omissions
from simcard.serve.capture.pdus import BINDS, MESSAGE_LAYOUTS, Pdu, PduReader
from simcard.serve.capture.streams import Direction
from simcard.serve.capture.timeline import CardKey, EntryKind, Timeline
from simcard.serve.smsc import smpp_pdu as smpp
from simcard.serve.smsc.smpp_messages import References, short_messages
from simcard.serve.smsc.smpp_pdu import RESPONSE, SmppError
from simcard.serve.smsc.smpp_requests import Submit, parse_recorded

_REMEMBERED = 8192
_MESSAGE_TYPE = 0x3C
"""In esm_class: any of these bits makes it a receipt or an acknowledgement (5.2.12)."""
_RECEIPTED_ID, _PAYLOAD, _MESSAGE_STATE, _SAR_REFERENCE = 0x001E, 0x0424, 0x0427, 0x020C
_FAILED_STATES = {b"\x03": "EXPIRED", b"\x04": "DELETED", b"\x05": "UNDELIV", b"\x08": "REJECTD"}
_ID, _STATE = re.compile(rb"\bid:(\S+)", re.I), re.compile(rb"\bstat:(\w+)", re.I)
_TEXT = re.compile(rb"\btext:(.*)", re.I | re.S)
_FROM_THE_ESME = (*BINDS, smpp.SUBMIT_SM, smpp.SUBMIT_MULTI)


class _Submitted(NamedTuple):
    order: int
    entries: list[tuple[CardKey, int]]
    wants_receipt: bool


class SmppTraffic:
    """`card_at` gives the card at an address, or None."""

    def __init__(
        self, timeline: Timeline, card_at: Callable[[str], CardKey | None], omissions: Omissions
    ) -> None:
        self._timeline, self._card_at, self._omissions = timeline, card_at, omissions
        self._references = References()
        self._is_to_centre: OrderedDict[Direction, bool] = OrderedDict()
        self._submitted: OrderedDict[tuple[Direction, int], _Submitted] = OrderedDict()
        self._responses: OrderedDict[tuple[Direction, int], Pdu] = OrderedDict()
        """Those whose request is not read yet, since it waits behind a gap in its stream."""
        self.pdus = 0

    def reader_for(self, direction: Direction, has_start: bool) -> PduReader:
        return PduReader(partial(self._take, direction), self._omissions, has_start=has_start)

    def _take(self, direction: Direction, pdu: Pdu) -> None:
        self.pdus += 1
        request, is_response = pdu.command & ~RESPONSE, bool(pdu.command & RESPONSE)
        if request in (*_FROM_THE_ESME, smpp.DELIVER_SM) and direction not in self._is_to_centre:
            _remember(self._is_to_centre, direction, (request in _FROM_THE_ESME) != is_response)
        if pdu.command in MESSAGE_LAYOUTS:
            try:
                self._message(direction, pdu, parse_recorded(MESSAGE_LAYOUTS[request], pdu.body))
            except (SmppError, InputError) as error:
                self._omissions.add(Cause.MALFORMED_PDU, pdu.place.frame, str(error))
        elif pdu.command in (smpp.CANCEL_SM, smpp.REPLACE_SM):
            self._omissions.add(Cause.NOT_FOLLOWED, pdu.place.frame)
        elif is_response and request in (0, smpp.SUBMIT_SM, smpp.SUBMIT_MULTI, smpp.DATA_SM):
            key = (direction[1], direction[0]), pdu.sequence
            if submitted := self._submitted.pop(key, None):
                self._answer(submitted, pdu)
            else:
                _remember(self._responses, key, pdu)

    def _message(self, direction: Direction, pdu: Pdu, submit: Submit) -> None:
        is_to_card = pdu.command != smpp.DELIVER_SM
        if pdu.command == smpp.DATA_SM:  # it goes both ways
            if direction not in self._is_to_centre:
                _remember(self._is_to_centre, direction, not _is_from_a_card(submit))
            is_to_card = self._is_to_centre[direction]
        if is_to_card:
            self._to_card(direction, pdu, submit)
        elif submit.esm_class & _MESSAGE_TYPE:
            self._receipt(pdu, submit)
        elif (card := self._card(submit.source.text, pdu)) is not None:
            for message in (
                self._messages(submit, card) if _SAR_REFERENCE in submit.tlvs else [_whole(submit)]
            ):
                self._timeline.add_message(card, pdu.place, EntryKind.FROM_CARD, message)

    def _card(self, address: str, pdu: Pdu) -> CardKey | None:
        if (card := self._card_at(address)) is None:
            self._omissions.add(Cause.UNKNOWN_CARD, pdu.place.frame, f"no card has the MSISDN {address!r}")
        return card

    def _messages(self, submit: Submit, card: CardKey) -> list[ShortMessage]:
        submit = evolve(submit, data=submit.data or submit.tlvs.get(_PAYLOAD, b""))
        return short_messages(submit, hash(card), self._references)

    def _to_card(self, direction: Direction, pdu: Pdu, submit: Submit) -> None:
        addresses = (each if isinstance(each, str) else each.text for each in submit.destinations)
        entries = [
            (card, self._timeline.add_message(card, pdu.place, EntryKind.TO_CARD, message))
            for address in addresses
            if (card := self._card(address, pdu)) is not None
            for message in self._messages(submit, card)
        ]
        submitted, key = _Submitted(pdu.place.order, entries, bool(submit.receipt)), (direction, pdu.sequence)
        response = self._responses.pop(key, None)
        if response and response.place.frame > submitted.order:
            self._answer(submitted, response)
        else:
            _remember(self._submitted, key, submitted)

    def _answer(self, submitted: _Submitted, response: Pdu) -> None:
        if response.status:
            why = f"the SMS centre refused it with command_status {response.status:08X}"
            self._timeline.mark_undelivered([entry for _, entry in submitted.entries], why)
        elif submitted.wants_receipt:
            for card, entry in submitted.entries:
                self._timeline.name(entry, card, _plain_id(response.body))

    def _receipt(self, pdu: Pdu, receipt: Submit) -> None:
        """A receipt may say that its message failed, and may carry the card's delivery report."""
        text, tlvs = receipt.data or receipt.tlvs.get(_PAYLOAD, b""), receipt.tlvs
        por = next(_pors_in(receipt), None)
        said = found[1].decode().upper() if (found := _STATE.search(text)) else ""
        state = _FAILED_STATES.get(tlvs.get(_MESSAGE_STATE, b""), said)
        if not (por or state in _FAILED_STATES.values()):
            return
        addresses = [
            receipt.source.text,
            *(each.text for each in receipt.destinations if not isinstance(each, str)),
        ]
        message_id = tlvs.get(_RECEIPTED_ID) or (found[1] if (found := _ID.search(text)) else b"")
        card, entries = self._subject(addresses, _plain_id(message_id))
        if not por:
            self._timeline.mark_undelivered(entries, f"its receipt says {state}")
        elif (card := card if entries else self._card(addresses[0], pdu)) is not None:
            self._timeline.add_message(card, pdu.place, EntryKind.FROM_CARD, ShortMessage(b"", por))

    def _subject(self, addresses: list[str], message_id: str) -> tuple[CardKey | None, list[int]]:
        """The card and the entries that a receipt is about. Centres differ in which address is the card's."""
        for spelling in _spellings(message_id):
            for card in map(self._card_at, addresses):
                if card is not None and (entries := self._timeline.named(card, spelling)):
                    return card, entries
        return None, []


def _remember(recent: "OrderedDict[Any, Any]", key: object, value: object) -> None:
    recent[key] = value
    if len(recent) > _REMEMBERED:
        recent.popitem(last=False)


def _plain_id(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("latin-1").lower().lstrip("0")


def _spellings(message_id: str) -> Iterator[str]:
    """Many centres give an id in hex in the response and in decimal in the receipt, or the other way."""
    yield message_id
    for base, form in ((10, "x"), (16, "d")):
        with suppress(ValueError):
            yield format(int(message_id, base), form)


def _whole(submit: Submit) -> ShortMessage:
    data = submit.data or submit.tlvs.get(_PAYLOAD, b"")
    return ShortMessage(b"", data, bool(submit.esm_class & smpp.UDHI), submit.pid, submit.data_coding)


def _is_from_a_card(submit: Submit) -> bool:
    with suppress(InputError):
        if sms.RESPONSE_ELEMENT in sms.split_header(submit.data)[0]:
            return True
    return bool(submit.esm_class & _MESSAGE_TYPE)


def _pors_in(receipt: Submit) -> Iterator[bytes]:
    """A PoR stands in place of a receipt's text or behind ``text:``, as bytes or as hex."""
    for field in (receipt.data, receipt.tlvs.get(_PAYLOAD, b"")):
        raw = found[1] if (found := _TEXT.search(field)) else field
        with suppress(ValueError):
            raw = bytes.fromhex(raw.decode())
        if (item := recognise(raw)) and item.kind == "por":
            yield item.raw
        elif raw.startswith(packets.SMS.response_id):
            yield raw
