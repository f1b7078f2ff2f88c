"""What is wrong between the parts of a concatenated message."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from simcard.codec import sms
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.sms import MAX_USER_DATA, ShortMessage
from simcard.diagnosis import hints as hint
from simcard.diagnosis.bearer.message_faults import CONCATENATION_SIZES, part_in
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.reading.recognise import parsed, starts_a_packet

_Key = tuple[bytes, bytes, int]
"""A card joins the parts that agree in sender, reference and total."""


def concatenation_faults(messages: Sequence[ShortMessage]) -> Iterator[Hint]:
    groups: dict[_Key, dict[int, bytes]] = {}
    repeats: dict[_Key, int] = {}
    for message in messages:
        if part := part_in(message):
            key = message.address, part.reference, part.total
            parts = groups.setdefault(key, {})
            if len(parts) == part.total:  # the reference serves again
                if parts[part.number] == message.user_data:
                    repeats[key] = part.number
                parts.clear()
            if parts.setdefault(part.number, message.user_data) != message.user_data:
                yield hint.NUMBER_TWICE(number=part.number)
    starts = _unjoined_starts(messages)
    broken = {
        key: parts
        for key, parts in groups.items()
        if len(parts) < key[2] or any(_payload(each) in starts for each in parts.values())
    }
    yield from (hint.PART_TWICE(number=number) for key, number in repeats.items() if key in broken)
    for number, message in enumerate(messages, 1):
        payload = _payload(message.user_data)
        is_stray = payload in starts or (payload and (broken or starts) and not starts_a_packet(payload))
        if is_stray and not CONCATENATION_SIZES.keys() & sms.split_header(message.user_data)[0].keys():
            subject = f"Message {number}" if messages[1:] else "The packet goes on, but its full message"
            yield hint.NOT_CONCATENATED(subject=subject)
    if sum(1 in parts for parts in broken.values()) < 2:
        yield from _differences(list(broken))


def _differences(keys: Sequence[_Key]) -> Iterator[Hint]:
    for index, name in enumerate(("sender", "reference", "total")):
        values = list(dict.fromkeys(_shown(key, index) for key in keys))
        if len(values) > 1:
            yield hint.PARTS_DIFFER(name=name, values=", ".join(values))


def _shown(key: _Key, index: int) -> str:
    address, reference, total = key
    sender = f"{sms.decode_address(address)} as {to_hex(address)}" if address else "none"
    return (sender, to_hex(reference), str(total))[index]


def _payload(user_data: bytes) -> bytes:
    with suppress(InputError):
        return sms.split_header(user_data)[1]
    return b""


def unjoined_pieces(messages: Sequence[ShortMessage]) -> list[bytes]:
    """What a card takes for packets, though they are pieces of one. Their lengths are not at fault."""
    starts, payloads = _unjoined_starts(messages), (_payload(each.user_data) for each in messages)
    return starts + [each for each in payloads if starts and not starts_a_packet(each)]


def _unjoined_starts(messages: Sequence[ShortMessage]) -> list[bytes]:
    """The first pieces of packets that go on elsewhere, though their headers do not say so."""
    payloads = [_payload(message.user_data) for message in messages]
    has_rest = any(payload and not starts_a_packet(payload) for payload in payloads)
    return [
        payload
        for message, payload in zip(messages, payloads, strict=True)
        if starts_a_packet(payload)
        and not parsed(payload)
        and (has_rest or len(message.user_data) == MAX_USER_DATA < int.from_bytes(payload[:2]))
        and ((part := part_in(message)) is None or part.total == 1)
    ]


def missing_parts(messages: Sequence[ShortMessage]) -> str:
    """A sentence that lists the missing parts, if the given ones belong to one message."""
    parts = [part for message in messages if (part := part_in(message))]
    if len({part[:2] for part in parts}) != 1:
        return ""
    missing = sorted(set(range(1, parts[0].total + 1)) - {part.number for part in parts})
    return f" Of {parts[0].total}, it lacks {', '.join(map(str, missing))}." if missing else ""
