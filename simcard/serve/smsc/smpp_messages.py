"""From a submit_sm to the short messages that go over the air, and from what comes back to deliver_sm."""

import time
from collections import OrderedDict

from simcard.codec import sms
from simcard.codec.errors import InputError
from simcard.codec.sms import ShortMessage
from simcard.codec.text import PACKED, alphabet_of, unpack_septets
from simcard.serve.smsc import smpp_pdu as smpp
from simcard.serve.smsc.smpp_pdu import SmeAddress, SmppError, tlv
from simcard.serve.smsc.smpp_requests import OCTETS, Submit

STATES = {"ENROUTE": 1, "DELIVRD": 2, "EXPIRED": 3, "DELETED": 4, "UNDELIV": 5, "UNKNOWN": 7}
"""message_state (5.2.28), by the words of appendix B."""
_RECEIPTED_ID, _MESSAGE_STATE = 0x001E, 0x0427
_SAR = (0x020C, 0x020E, 0x020F)
_RECEIPT = 0x04
_CARDS_KEPT, _REFERENCES_KEPT = 10_000, 32


class References:
    """Each card's concatenation references: sar_msg_ref_num has two bytes, a full part room for one."""

    def __init__(self) -> None:
        self._cards: OrderedDict[int, dict[bytes, int]] = OrderedDict()
        self._last = 0

    def for_sar(self, card: int, reference: bytes) -> int:
        given = self._cards.setdefault(card, {})
        self._cards.move_to_end(card)
        number = given.pop(reference) if reference in given else self._free(card, reference[-1])
        given[reference] = number
        if len(given) > _REFERENCES_KEPT:
            del given[next(iter(given))]
        if len(self._cards) > _CARDS_KEPT:
            self._cards.popitem(last=False)
        return number

    def fresh(self, card: int) -> int:
        """A new reference, for a message that the centre cuts up itself."""
        self._last = self._free(card, self._last + 1)
        return self._last

    def _free(self, card: int, wanted: int) -> int:
        taken = self._cards.get(card, {}).values()
        return next(number & 0xFF for number in range(wanted, wanted + 256) if number & 0xFF not in taken)


def short_messages(submit: Submit, card: int, references: References) -> list[ShortMessage]:
    """The messages of a submit_sm, with sar_* turned into a header, and a long payload cut into parts."""
    # SMPP's "octets, unspecified" is no GSM coding. For a data download it becomes 8-bit class 2.
    is_download = submit.data_coding == OCTETS[0] and submit.pid == sms.DATA_DOWNLOAD
    dcs = sms.CLASS_2_BINARY if is_download else submit.data_coding
    has_header, parts = bool(submit.esm_class & smpp.UDHI), [submit.data]
    if (submit.tlvs and not submit.tlvs.keys().isdisjoint(_SAR)) or len(submit.data) > sms.MAX_USER_DATA:
        has_header, parts = True, _concatenated(submit, card, references)
    address = smpp.tpdu_address(submit.source)
    is_packed = dcs != sms.CLASS_2_BINARY and alphabet_of(dcs) == PACKED
    return [
        ShortMessage(address, part, has_header, submit.pid, dcs, len(part) * 8 // 7 if is_packed else None)
        for part in parts
    ]


def _concatenated(submit: Submit, card: int, references: References) -> list[bytes]:
    data = submit.data
    try:
        elements, payload = sms.split_header(data) if submit.esm_class & smpp.UDHI else ({}, data)
    except InputError as error:
        raise SmppError(smpp.INVALID_ESM_CLASS, f"UDHI is set, but {error}") from None
    header = data[1 : len(data) - len(payload)]
    if sms.part_of(elements):
        parts = [data]
    elif not submit.tlvs.keys().isdisjoint(_SAR):
        reference, total, number = _sar(submit)
        header = bytes((0x00, 3, references.for_sar(card, reference), total, number)) + header
        parts = [bytes((len(header) & 0xFF,)) + header + payload]
    else:
        try:
            parts = sms.segment(payload, header, references.fresh(card))
        except InputError as error:
            raise SmppError(smpp.INVALID_MESSAGE_LENGTH, str(error)) from None
    if len(parts[0]) > sms.MAX_USER_DATA:
        raise SmppError(
            smpp.INVALID_MESSAGE_LENGTH,
            f"a part takes {len(parts[0])} bytes with its header; the limit is 140",
        )
    return parts


def _sar(submit: Submit) -> tuple[bytes, int, int]:
    if not all(tag in submit.tlvs for tag in _SAR):
        raise SmppError(smpp.MISSING_TLV, "the three sar_* parameters come together")
    reference, total, number = (submit.tlvs[tag] for tag in _SAR)
    if (len(reference), len(total), len(number)) != (2, 1, 1):
        raise SmppError(smpp.INVALID_TLV_VALUE, "the sar_* parameters have two, one and one octets")
    if not 1 <= number[0] <= total[0]:
        raise SmppError(smpp.INVALID_TLV_VALUE, "sar_segment_seqnum runs from 1 to sar_total_segments")
    return reference, total[0], number[0]


def _deliver(card: SmeAddress, to: SmeAddress, esm_class: int, pid: int, coding: int, data: bytes) -> bytes:
    addresses = bytes(card) + bytes(to)
    return b"\0%b%c%c\0\0\0\0\0%c\0%c%b" % (addresses, esm_class, pid, coding, len(data), data)


def deliver_body(card: SmeAddress, to: SmeAddress, message: ShortMessage) -> bytes:
    """The body of a deliver_sm. Text in the GSM alphabet is unpacked, as SMPP has it."""
    data = message.user_data
    if message.dcs == 0 and not message.has_header:
        data = unpack_septets(data)[: message.udl]
    return _deliver(card, to, smpp.UDHI if message.has_header else 0, message.pid, message.dcs, data[:254])


def receipt(
    submit: Submit, card: SmeAddress, message_id: str, state: str, submitted: float
) -> tuple[bytes, bytes]:
    """A delivery receipt: the body in the form of appendix B, and its optional parameters."""
    delivered = state == "DELIVRD"
    start, end = (time.strftime("%y%m%d%H%M", time.localtime(when)) for when in (submitted, None))
    text = (
        f"id:{message_id} sub:001 dlvrd:{delivered:03} submit date:{start} done date:{end} stat:{state}"
        f" err:{not delivered:03} text:"
    )
    tlvs = tlv(_RECEIPTED_ID, message_id.encode() + b"\0") + tlv(_MESSAGE_STATE, bytes((STATES[state],)))
    if len(reference := submit.tlvs.get(smpp.USER_REFERENCE, b"")) == 2:
        tlvs += tlv(smpp.USER_REFERENCE, reference)
    return _deliver(card, submit.source, _RECEIPT, 0, 0, text.encode()), tlvs
