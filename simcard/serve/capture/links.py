"""From a frame of any link type to its TCP segment or UDP datagram."""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from dpkt import UnpackError, ethernet, ip, ip6, sll, sll2, tcp, udp

from simcard.serve.capture.files import CapturedFrame
from simcard.serve.capture.omissions import Cause, Omissions

Endpoint = tuple[bytes, int]
"""An address and a port."""
_VLAN = (0x8100, 0x88A8, 0x9100)


class Segment(NamedTuple):
    frame: int
    source: Endpoint
    destination: Endpoint
    sequence: int
    is_syn: bool
    data: bytes
    snapped: int
    """How many more bytes it had than were captured."""


class Datagram(NamedTuple):
    frame: int
    source: Endpoint
    destination: Endpoint
    data: bytes
    snapped: int
    has_checksum: bool


def _raw_ip(raw: bytes) -> Any:
    version = raw[0] >> 4
    return ip.IP(raw) if version == 4 else ip6.IP6(raw) if version == 6 else None


def _cooked(header: Any) -> Any:
    """Linux puts VLAN tags behind its own header, where dpkt does not look for them."""
    if header.ethtype in _VLAN:
        return ethernet.Ethernet(bytes(12) + header.ethtype.to_bytes(2) + header.data).data
    return header.data


_LINK_TYPES: dict[int, Callable[[bytes], Any]] = {
    1: lambda raw: ethernet.Ethernet(raw).data,
    113: lambda raw: _cooked(sll.SLL(raw)),
    276: lambda raw: _cooked(sll2.SLL2(raw)),
    **dict.fromkeys((0, 108), lambda raw: _raw_ip(raw[4:])),  # each BSD numbers the families in its own way
    **dict.fromkeys((12, 14, 101, 228, 229), _raw_ip),
}
"""By their numbers in tcpdump.org's list."""


def transport_of(frame: CapturedFrame, omissions: Omissions) -> Segment | Datagram | None:
    if (unwrap := _LINK_TYPES.get(frame.link_type)) is None:
        omissions.add(Cause.LINK_TYPE, frame.number, f"type {frame.link_type}")
        return None
    try:
        packet = unwrap(frame.raw)
    except (UnpackError, struct.error, IndexError, AttributeError, RecursionError):  # dpkt raises them all
        omissions.add(Cause.MALFORMED_FRAME, frame.number)
        return None
    if not isinstance(packet, (ip.IP, ip6.IP6)):
        omissions.add(Cause.OTHER_FRAMES, frame.number)
        return None
    body = packet.data
    if not isinstance(body, (tcp.TCP, udp.UDP)):
        is_broken = getattr(packet, "p", None) in (ip.IP_PROTO_TCP, ip.IP_PROTO_UDP)
        omissions.add(Cause.MALFORMED_FRAME if is_broken else Cause.OTHER_FRAMES, frame.number)
        return None
    ends = frame.number, (packet.src, body.sport), (packet.dst, body.dport)
    if isinstance(body, udp.UDP):
        return Datagram(*ends, body.data, max(body.ulen - len(body), 0), bool(body.sum))
    if body.flags & tcp.TH_RST:  # its sequence number and its data need not be of the stream
        return None
    snapped = max(_payload_size(packet) - len(body), 0)
    return Segment(*ends, body.seq, bool(body.flags & tcp.TH_SYN), body.data, snapped)


def _payload_size(packet: Any) -> int:
    if isinstance(packet, ip.IP):
        return int(packet.len - 4 * packet.hl)
    return int(packet.plen - sum(header.length for header in packet.all_extension_headers))
