"""Cell Broadcast pages (TS 23.041 9.4.1.2)."""

from attrs import frozen

from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks

PAGE_SIZE = 88
CONTENT_SIZE = 82
SECURED_IDENTIFIERS = range(0x1080, 0x10A0)
"""Message identifiers that announce a Command Packet (TS 23.048 7.1)."""


@frozen
class Page:
    serial: int
    identifier: int
    dcs: int
    number: int
    total: int
    content: bytes

    @classmethod
    def parse(cls, raw: bytes) -> "Page":
        if len(raw) != PAGE_SIZE:
            raise InputError(f"a Cell Broadcast page has {PAGE_SIZE} bytes, not {len(raw)}")
        number, total = divmod(raw[5], 16)
        if not number or not total:  # "0000 in either field" means page 1 of 1
            number = total = 1
        if number > total:
            raise InputError(f"the page parameter says page {number} of {total}")
        return cls(int.from_bytes(raw[:2]), int.from_bytes(raw[2:4]), raw[4], number, total, raw[6:])

    def __bytes__(self) -> bytes:
        head = self.serial.to_bytes(2) + self.identifier.to_bytes(2)
        return head + bytes((self.dcs, self.number << 4 | self.total)) + self.content


def paginate(payload: bytes, identifier: int, serial: int) -> list[Page]:
    contents = chunks(payload, CONTENT_SIZE)
    if len(contents) > 15:
        raise InputError(f"{len(payload)} bytes do not fit the 15 pages of a Cell Broadcast message")
    return [
        Page(serial & 0xFFFF, identifier, 0xF6, number, len(contents), content.ljust(CONTENT_SIZE, b"\0"))
        for number, content in enumerate(contents, 1)
    ]
