"""A packet whose header contradicts itself: which length is wrong, and the packet as it was meant."""

from collections.abc import Callable, Iterator

from attrs import define, evolve

from simcard.codec.errors import InputError
from simcard.codec.tlv import encode_length, read_length
from simcard.diagnosis import hints as hint
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.reading.recognise import CHECKSUM_SIZES, from_hex_text, parsed, starts_a_packet
from simcard.diagnosis.reading.script_form import is_script
from simcard.ota import packets
from simcard.ota.packets import COMMAND_HEADER, CommandPacket, Framing

Verifies = Callable[[CommandPacket], bool]


@define
class Repair:
    hints: list[Hint]
    packet: CommandPacket | None = None


def repair_lengths(raw: bytes, framing: Framing, verifies: Verifies) -> Repair:
    """Find the wrong length. Prefer a reading whose checksum comes out; failing that, the simplest."""
    if framing is packets.SMS and is_script(raw):
        return Repair([hint.BARE_SCRIPT()])
    if from_hex_text(raw):
        return Repair([hint.HEX_AS_TEXT(what="The packet")])
    found = list(_readings(raw, verifies) if framing is packets.SMS else _ber_readings(raw, framing))
    for repair in found:
        if repair.packet and verifies(repair.packet):
            return repair
    if not found:
        return Repair([])
    first = found[0]
    unchecked = first.packet is not None and not first.packet.checksum_length
    # Bytes may have been lost, so what is left says nothing of the script.
    return first if unchecked and len(raw) > int.from_bytes(raw[:2]) + 1 else Repair(first.hints)


def _readings(raw: bytes, verifies: Verifies) -> Iterator[Repair]:
    if not 2 < len(raw) <= 0xFFFF:
        return
    cpl, size = int.from_bytes(raw[:2]), len(raw) - 2
    if cpl == size:
        yield from _with_chl(raw, raw[:2], [], verifies)
        return
    if any(starts_a_packet(raw[at:]) and parsed(raw[at:]) for at in range(1, 8)):
        return  # the user data header is at fault
    if raw[0] == len(raw) - 1:
        yield from _as_summed(b"\0" + raw, raw[:1], [hint.CPL_ONE_BYTE(cpl=raw[0])])
    if raw[0] - COMMAND_HEADER in CHECKSUM_SIZES and int.from_bytes(raw[:2], "little") != size:
        yield from _as_summed(len(raw).to_bytes(2) + raw, None, [hint.CPL_MISSING(right=len(raw))])
    right = size.to_bytes(2) + raw[2:]
    wrong_cpl = [hint.CPL(cpl=raw[:2], size=size, right=right[:2])]
    yield from list(_as_summed(right, raw[:2], wrong_cpl)) or _with_chl(right, raw[:2], wrong_cpl, verifies)
    if cpl < size and (packet := parsed(raw[: 2 + cpl])):
        yield Repair([hint.BYTES_BEHIND(extra=raw[2 + cpl :])], packet)
    if len(raw) < 3 + COMMAND_HEADER:
        yield Repair([hint.PACKET_CUT(size=len(raw))])
    yield Repair(wrong_cpl)


def _as_summed(raw: bytes, sent_cpl: bytes | None, hints: list[Hint]) -> Iterator[Repair]:
    """The packet with each CPL that the sender may have summed: the repaired one, and the one it sent."""
    if packet := parsed(raw):
        yield Repair(hints, packet)
        if sent_cpl:
            yield Repair(hints, evolve(packet, clear=sent_cpl + packet.clear[2:]))


def _with_chl(raw: bytes, sent_cpl: bytes, hints: list[Hint], verifies: Verifies) -> Iterator[Repair]:
    for size in (0, 8, 4, 2):
        chl = COMMAND_HEADER + size
        packet = parsed(raw[:2] + bytes((chl,)) + raw[3:])
        if packet is None or chl == raw[2]:
            continue
        for each in (packet, evolve(packet, clear=sent_cpl + raw[2:3] + packet.clear[3:])):
            if not size or verifies(each):
                yield Repair([*hints, hint.CHL(chl=raw[2], right=chl)], each)


def other_chl(raw: bytes, verifies: Verifies) -> Repair | None:
    """Repair a packet that parses, but whose checksum comes out only with another CHL."""
    return next(_with_chl(raw, raw[:2], [], verifies), None)


def _ber_readings(raw: bytes, framing: Framing) -> Iterator[Repair]:
    at = len(framing.command_id)
    try:
        starts = [read_length(raw, at)[1], at + 1, at + 2]
    except InputError:
        starts = [at + 1]
    for start in starts:
        right = encode_length(len(raw) - start) if len(raw) > start else b""
        if packet := parsed(raw[:at] + right + raw[start:], framing):
            yield Repair([hint.CPL(cpl=raw[at:start], size=len(raw) - start, right=right)], packet)
