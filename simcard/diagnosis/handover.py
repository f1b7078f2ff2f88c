"""Giving a card what a user pasted, as it is: the live card, or a copy."""

from collections.abc import Sequence

from attrs import evolve

from simcard.card.chip import Chip
from simcard.codec import cat, sms
from simcard.codec.apdu import command
from simcard.codec.cat import data_object
from simcard.codec.errors import InputError
from simcard.diagnosis.packet.packet_faults import PacketDiagnosis
from simcard.diagnosis.reading.recognise import PastedItem
from simcard.download.findings import PacketReceived
from simcard.host.delivery import Delivery
from simcard.host.handset import Handset
from simcard.host.phone import DEFAULT_SENDER, Phone
from simcard.host.sender import COMMAND_ELEMENT
from simcard.trace import Step, events_in

_LONGEST_TPDU = 240


class _NullLink:
    """A link that leads to no server. A channel that could not open would make a good trigger look wrong."""

    def sendall(self, data: bytes, /) -> None:
        pass

    def recv(self, size: int, /) -> bytes:
        raise BlockingIOError

    def close(self) -> None:
        pass


def offline_phone(chip: Chip) -> Phone:
    handset = Handset(lambda host, port: _NullLink())
    handset.trace = chip.trace  # for its warnings, and not for channels that lead nowhere
    return Phone(chip, handset=handset)


def try_out(chip: Chip, items: Sequence[PastedItem]) -> list[PacketDiagnosis]:
    """Hand the items to a copy of the card, one after the other, and diagnose each packet."""
    scratch, runs = chip.copy(), [(chip, list[Step]())]
    phone = offline_phone(scratch)
    for item in items:
        if any(events_in(runs[-1][1], PacketReceived)):
            runs.append((scratch.copy(), []))
        scratch.trace.listener, scratch.trace.detailed = runs[-1][1].append, True
        hand_over(_as_intended(item), scratch, phone)
    return [PacketDiagnosis(before, steps) for before, steps in runs]


def _as_intended(item: PastedItem) -> PastedItem:
    if item.is_repaired and item.kind == "tpdu" and item.message:
        return PastedItem("user-data", item.message.user_data, item.message)
    return item


def hand_over(item: PastedItem, chip: Chip, phone: Phone) -> Delivery:
    """Give the card an item as it is, even one that a phone would keep back."""
    if item.kind in ("por", "fetch"):
        raise InputError("this comes from a card; a card takes commands")
    if item.is_repaired and item.kind == "tpdu":
        raise InputError(f"no phone would take this TPDU. {item.faults[-1].text}")
    if item.kind == "stream-packet":
        return Delivery(report=chip.receive_packet(item.raw, None))
    if item.kind == "envelope":
        is_bare = item.raw[0] >> 4 == 0xD
        apdu = command(phone.cla, 0xC2, data=item.raw[:255]) if is_bare else item.raw
        return phone.collect(phone.exchange(apdu))
    return phone.envelopes(cat.SMS_PP, [data_object(cat.TPDU, tpdu) for tpdu in _tpdus(item)])


def _tpdus(item: PastedItem) -> list[bytes]:
    if item.kind == "tpdu" and not sms.is_submit(item.raw) and len(item.raw) <= _LONGEST_TPDU:
        return [item.raw]
    message = item.message or sms.ShortMessage(b"", b"")
    message = evolve(message, address=message.address or sms.encode_address(DEFAULT_SENDER))
    data = message.user_data
    if item.kind == "packet":
        parts = sms.segment(item.raw, COMMAND_ELEMENT, 0)
    elif len(data) > sms.MAX_USER_DATA and data.startswith(sms.COMMAND_HEADER):
        parts = sms.segment(data[3:], COMMAND_ELEMENT, 0)
    else:
        tpdu = message.deliver_tpdu(any_length=True)
        return [tpdu] if len(tpdu) <= _LONGEST_TPDU else []
    return [evolve(message, user_data=part, udl=None).deliver_tpdu() for part in parts]
