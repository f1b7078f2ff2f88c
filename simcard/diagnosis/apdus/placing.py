"""What a logged answer holds: a PoR, what its command explains, or nothing that can be read."""

from contextlib import suppress

from attrs import evolve, frozen

from simcard.codec import cat
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.diagnosis.apdus.exchanges import ANSWER_ACKS, NULL, LoggedExchange
from simcard.diagnosis.apdus.names import ENVELOPE, FETCH
from simcard.diagnosis.reading.recognise import PastedItem, recognise
from simcard.ota import packets

_FROM_A_CARD = ("por", "fetch")
_SHOWN = 24


@frozen
class PlacedExchange:
    exchange: LoggedExchange
    item: PastedItem | None = None
    """What its answer holds."""
    unread: str = ""
    """Why its answer cannot be placed."""


def abridged(raw: bytes) -> str:
    return to_hex(raw[:_SHOWN]) + "..." * (len(raw) > _SHOWN)


def is_activation(exchange: LoggedExchange) -> bool:
    """Whether it is an ATR or a PPS exchange, which come before any command."""
    if exchange.sent:
        return exchange.command[:1] == b"\xff"
    return exchange.output[:1] in (b"\x3b", b"\x3f")


def place(exchange: LoggedExchange) -> PlacedExchange:
    answer, output = exchange.answer, exchange.output
    if answer is None or answer.fault:
        return PlacedExchange(exchange, unread=answer.fault if answer else "")
    is_fetch = exchange.is_apdu and exchange.command[1] == FETCH
    if exchange.is_download or is_fetch or output.startswith(packets.SMS.response_id):
        if output and (found := _with_item(exchange, answer.raw)):
            return found
        if output and not _is_proactive(output):
            expected = "proactive command" if is_fetch else "PoR"
            return PlacedExchange(exchange, unread=f"the answer {abridged(answer.raw)} holds no {expected}")
    if exchange.sw is None:
        return PlacedExchange(exchange, unread=f"the answer {abridged(answer.raw)} ends in no status word")
    return PlacedExchange(exchange)


def _unprefixed(raw: bytes) -> bytes:
    """Without the procedure bytes of a command that the log may not show."""
    rest = raw.lstrip(NULL + bytes((ENVELOPE,)))
    return rest[1:] if rest[:1] in ANSWER_ACKS else raw.lstrip(NULL)


def _with_item(exchange: LoggedExchange, whole: bytes) -> PlacedExchange | None:
    """A log with no procedure bytes may leave the status word out, and a PoR's last bytes look like one."""
    output = _unprefixed(exchange.output)
    is_t0 = exchange.sw is not None and output != exchange.output
    for raw in (output,) if is_t0 else (output, whole) if exchange.is_apdu else (whole, output):
        item = recognise(raw)
        if item and (item.kind in _FROM_A_CARD or not (exchange.is_apdu or is_t0)):
            has_status = raw is output or (item.kind in _FROM_A_CARD and not raw.endswith(item.raw))
            return PlacedExchange(exchange if has_status else evolve(exchange, answer=None), item)
    item = None if exchange.is_apdu or is_t0 else recognise(whole, leniently=True)
    if item and (exchange.sw is None or item.kind != "packet"):  # much resembles a broken packet
        return PlacedExchange(evolve(exchange, answer=None), item)
    if packets.SMS.response_id in output or output[:1] == bytes((cat.PROACTIVE,)):
        item = recognise(output, leniently=True)
        if item and item.kind in _FROM_A_CARD:
            return PlacedExchange(exchange, item)
    return None


def _is_proactive(output: bytes) -> bool:
    with suppress(InputError):
        return bool(cat.parse_command(_unprefixed(output)))
    return False
