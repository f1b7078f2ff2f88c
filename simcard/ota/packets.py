"""The layout of Command and Response Packets on each bearer (TS 23.048 5.1, 5.2; TS 31.115)."""

from attrs import define, frozen

from simcard.codec.errors import InputError
from simcard.codec.tlv import encode_length, read_length
from simcard.ota import findings as event
from simcard.ota.spi import NO_CHECKSUM, POR_RESERVED, Spi, parse_spi
from simcard.ota.verdicts import Refusal

COMMAND_HEADER = 13
"""SPI, KIc, KID, TAR, CNTR and PCNTR."""
RESPONSE_HEADER = 10
"""TAR, CNTR, PCNTR and the status code."""
CLEAR_COMMAND_FIELDS = 7


@frozen
class Framing:
    """What a bearer puts before SPI or TAR. All of it goes into the checksum."""

    command_id: bytes
    response_id: bytes
    ber_lengths: bool

    def head(self, identifier: bytes, header_length: int, data_length: int) -> bytes:
        """The identifier, the packet length and the header length."""
        if self.ber_lengths:
            header = encode_length(header_length)
            return identifier + encode_length(len(header) + header_length + data_length) + header
        if 1 + header_length + data_length > 0xFFFF:
            raise InputError(f"{data_length} bytes of data do not fit one packet")
        return identifier + ((1 + header_length + data_length) << 8 | header_length).to_bytes(3)

    def lengths(self, raw: bytes, identifier: bytes) -> tuple[int, int, int]:
        """Where the packet says it ends, its header length, and where that header starts."""
        if not raw.startswith(identifier):
            raise InputError(f"it does not start with {identifier.hex().upper()}")
        at = len(identifier)
        if self.ber_lengths:
            length, at = read_length(raw, at)
            return at + length, *read_length(raw, at)
        if len(raw) < at + 3:
            raise InputError("it ends before its header length")
        return at + 2 + (raw[at] << 8 | raw[at + 1]), raw[at + 2], at + 3


SMS = Framing(b"", bytes.fromhex("027100"), ber_lengths=False)
"""Also Cell Broadcast. The CPI is an element of the user data header, and is not summed."""
USSD = Framing(b"\x03", b"\x04", ber_lengths=True)
STREAM = Framing(b"\x01", b"\x02", ber_lengths=True)
"""CAT_TP and TCP."""


@define
class CommandPacket:
    framing: Framing
    clear: bytes
    """From the start to the end of TAR: never ciphered."""
    spi: Spi
    kic: int
    kid: int
    tar: bytes
    checksum_length: int
    body: bytes
    """From CNTR to the end, as received."""


def parse_command(raw: bytes, framing: Framing, *, complete: bool = True) -> CommandPacket:
    """Read the clear header. One that contradicts itself raises `Refusal` (TS 23.048 4)."""
    try:
        end, header_length, at = framing.lengths(raw, framing.command_id)
    except InputError as error:
        raise Refusal(event.NoCommandPacket(cause=str(error))) from None
    if complete and end != len(raw):
        raise Refusal(event.CplWrong(announced=end, received=len(raw)))
    body_at = at + CLEAR_COMMAND_FIELDS
    if header_length < COMMAND_HEADER or at + header_length > end or body_at > len(raw):
        raise Refusal(event.ChlWrong(chl=header_length))
    spi = parse_spi(raw[at : at + 2])
    checksum_length = header_length - COMMAND_HEADER
    if (spi.command.integrity is NO_CHECKSUM) != (checksum_length == 0):
        raise Refusal(event.ChlAgainstSpi(words=spi.command_words, length=checksum_length))
    if spi.por is POR_RESERVED:
        raise Refusal(event.PorRequestReserved())
    kic, kid, tar = raw[at + 2], raw[at + 3], raw[at + 4 : body_at]
    return CommandPacket(framing, raw[:body_at], spi, kic, kid, tar, checksum_length, raw[body_at:])
