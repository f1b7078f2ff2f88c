"""GSMTAP datagrams of a SIM, as SIMtrace 2 and ``--pcap`` write them: whose they are, and what they hold."""

from collections import OrderedDict
from ipaddress import ip_address

from attrs import define

from simcard.diagnosis.apdus.names import SELECT
from simcard.serve.capture.cards import CapturedCards
from simcard.serve.capture.links import Datagram
from simcard.serve.capture.omissions import Cause, Omissions
from simcard.serve.capture.timeline import CardKey, EntryKind, Timeline

_PORT, _VERSION, _SIM, _HEADER, _SUBTYPE_AT = 4729, 2, 4, 16, 12
_HOST = bytes((127, 0, 0, 1))
_KINDS = {
    0: EntryKind.APDU,
    1: EntryKind.ATR,
    **dict.fromkeys((4, 5), EntryKind.COMMAND_PIECE),
    **dict.fromkeys((6, 7), EntryKind.ANSWER_PIECE),
}
"""By sub-type, as in libosmocore's gsmtap.h. 2 and 3 are PPS."""
_SHORTEST_APDU, _READ_BINARY, _EF_ICCID, _ICCID_SFI = 7, 0xB0, b"\x2f\xe2", 0x82
_SNIFFERS = 1024


@define
class _Sniffer:
    card: CardKey | None
    """Its own address, until the fleet's card is known."""
    is_at_iccid: bool = False


class GsmtapTraffic:
    def __init__(self, timeline: Timeline, cards: CapturedCards, omissions: Omissions) -> None:
        self._timeline, self._cards, self._omissions = timeline, cards, omissions
        self._sniffers: OrderedDict[bytes, _Sniffer] = OrderedDict()
        self.datagrams = 0

    def take(self, datagram: Datagram) -> None:
        data, frame = datagram.data, datagram.frame
        has_port = _PORT in (datagram.source[1], datagram.destination[1])
        is_sim = data[:3:2] == bytes((_VERSION, _SIM)) and (4 * data[1] == _HEADER or has_port)
        if not is_sim:
            self._omissions.add(Cause.OTHER_FRAMES, frame)
            return
        self.datagrams += 1
        body = data[max(4 * data[1], _HEADER) :]
        kind = _KINDS.get(data[_SUBTYPE_AT]) if body else EntryKind.APDU
        if datagram.snapped:
            self._omissions.add(Cause.SNAPPED, frame)
        elif kind is EntryKind.APDU and len(body) < _SHORTEST_APDU:
            self._omissions.add(Cause.MALFORMED_APDU, frame, "it lacks its header or its status word")
        elif kind is not None:
            if (card := self._card_of(datagram, body if kind is EntryKind.APDU else b"")) is None:
                self._omissions.add(Cause.UNKNOWN_CARD, frame, f"from {ip_address(datagram.source[0])}")
            else:
                self._timeline.add_bytes(card, frame, kind, body)

    def _card_of(self, datagram: Datagram, apdu: bytes) -> CardKey | None:
        (address, port), cards = datagram.source, self._cards
        is_ours = port == _PORT and datagram.destination == (_HOST, _PORT) and not datagram.has_checksum
        if is_ours and address[0] == _HOST[0] and address >= _HOST:
            return cards.numbered(int.from_bytes(address) - int.from_bytes(_HOST))
        if cards.chosen is not None:
            return cards.chosen
        if not cards.is_listed:
            return str(ip_address(address))
        return 0 if cards.fleet.inventory.size == 1 else self._by_iccid(address, apdu)

    def _by_iccid(self, address: bytes, apdu: bytes) -> CardKey | None:
        """A phone reads EF.ICCID as it starts, which tells whose APDUs a sniffer sends."""
        if (sniffer := self._sniffers.get(address)) is None:
            if len(self._sniffers) >= _SNIFFERS:
                return None
            sniffer = self._sniffers[address] = _Sniffer(str(ip_address(address)))
        if apdu and apdu[1] == SELECT:
            sniffer.is_at_iccid = apdu[5 : 5 + apdu[4]].endswith(_EF_ICCID)
        elif len(apdu) == 17 and apdu[1] == _READ_BINARY and (sniffer.is_at_iccid or apdu[2] == _ICCID_SFI):
            card = self._cards.with_iccid(apdu[14:4:-1].hex()[::-1].rstrip("f"))
            if card is not None and isinstance(sniffer.card, str):
                self._timeline.rename(sniffer.card, card)
            if card is not None or (sniffer.is_at_iccid and isinstance(sniffer.card, int)):
                sniffer.card = card
        return sniffer.card
