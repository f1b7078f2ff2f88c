"""BER-TLV (ISO/IEC 8825-1), COMPREHENSION-TLV (TS 101 220 7.1.1) and plain LV fields."""

from collections.abc import Iterator

from simcard.codec.errors import InputError, LengthError


def encode_length(length: int) -> bytes:
    if length < 0x80:
        return bytes((length,))
    size = (length.bit_length() + 7) // 8
    return bytes((0x80 | size,)) + length.to_bytes(size)


def encode_tag(tag: int) -> bytes:
    return tag.to_bytes((tag.bit_length() + 7) // 8 or 1)


def tlv(tag: int, *values: bytes) -> bytes:
    value = b"".join(values)
    if tag < 0x100 and len(value) < 0x80:
        return (tag << 8 | len(value)).to_bytes(2) + value
    return encode_tag(tag) + encode_length(len(value)) + value


def lv(*values: bytes) -> bytes:
    """Each value behind its own length byte."""
    joined = b""
    for value in values:
        joined += b"%c%b" % (len(value), value)
    return joined


def read_length(data: bytes, at: int) -> tuple[int, int]:
    """The definite length at `at`, and the offset behind it."""
    if at >= len(data):
        raise LengthError("a length is missing")
    first = data[at]
    if first < 0x80:
        return first, at + 1
    end = at + 1 + (first & 0x7F)
    if not 0x81 <= first <= 0x83 or end > len(data):
        raise LengthError(f"{first:02X} does not start a complete definite length")
    return int.from_bytes(data[at + 1 : end]), end


def read_tag(data: bytes, at: int) -> tuple[int, int]:
    """The BER tag of up to three bytes at `at`, and the offset behind it."""
    end = at + 1
    if end <= len(data) and data[at] & 0x1F == 0x1F:
        end += 2 if end < len(data) and data[end] & 0x80 else 1
    if end > len(data):
        raise InputError("a tag is cut short")
    return int.from_bytes(data[at:end]), end


def read_value(data: bytes, at: int) -> tuple[bytes, int]:
    """The value whose length stands at `at`, and the offset behind it."""
    if at < len(data) and data[at] < 0x80:
        length, start = data[at], at + 1
    else:
        length, start = read_length(data, at)
    end = start + length
    if end > len(data):
        raise LengthError(f"a length says {length} bytes, but {len(data) - start} follow")
    return data[start:end], end


def iter_tlvs(data: bytes, *, padded: bool = False) -> Iterator[tuple[int, bytes]]:
    """The BER-TLVs of one level. With `padded`, an FF or 00 in place of a tag ends them."""
    at = 0
    while at < len(data) and not (padded and data[at] in (0x00, 0xFF)):
        tag, at = read_tag(data, at)
        value, at = read_value(data, at)
        yield tag, value


def unwrap(data: bytes, tag: int) -> bytes:
    """The value of the one TLV that `data` must be."""
    if not data or data[0] != tag:
        raise InputError(f"expected tag {tag:02X}")
    value, end = read_value(data, 1)
    if end != len(data):
        raise LengthError(f"{len(data) - end} bytes follow the value of tag {tag:02X}")
    return value


def comprehension_tlvs(data: bytes) -> list[tuple[int, bytes]]:
    """COMPREHENSION-TLVs, each tag without its comprehension-required flag."""
    items = []
    at = 0
    while at < len(data):
        tag = data[at] & 0x7F
        if data[at] == 0x7F:
            tag = int.from_bytes(data[at + 1 : at + 3]) & 0x7FFF
            at += 2
        value, at = read_value(data, at + 1)
        items.append((tag, value))
    return items


class Cursor:
    """Reads fixed and LV fields in order, and names the one that is cut short."""

    __slots__ = ("_data", "at")

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.at = 0

    def __bool__(self) -> bool:
        return self.at < len(self._data)

    def take(self, count: int, name: str) -> bytes:
        start, self.at = self.at, self.at + count
        if self.at > len(self._data):
            raise LengthError(f"{name} needs {count} bytes, but {len(self._data) - start} are left")
        return self._data[start : self.at]

    def byte(self, name: str) -> int:
        return self.take(1, name)[0]

    def lv(self, name: str) -> bytes:
        return self.take(self.byte(name), name)

    def rest(self) -> bytes:
        return self.take(len(self._data) - self.at, "the rest")
