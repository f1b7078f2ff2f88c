"""How a command is run: errors become status words here, and T=0 holds back response data.

Under T=0 a command either sends data or fetches it, and P3 is the length of whichever it does. One
that does both answers 61xx or 9Fxx and keeps its data for GET RESPONSE (TS 102 221 7.3.1). The
terminal and compact remote scripts speak T=0; expanded scripts and ENVELOPE carry whole APDUs. For
a terminal that speaks T=1, see `t1`.
"""

from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

from attrs import frozen

from simcard.codec import status
from simcard.codec.apdu import GSM_CLASS, CommandApdu, Reply
from simcard.codec.errors import InputError
from simcard.codec.status import OK, CommandError
from simcard.fs.pins import Pins
from simcard.fs.selection import Selection

GET_RESPONSE = 0xC0


class CardSession:
    """The selection, PINs and waiting response of one logical channel or one remote script."""

    __slots__ = (
        "lenient_select",
        "pending",
        "pending_sw",
        "pins",
        "selection",
        "unsuccessful_search",
    )

    def __init__(
        self,
        selection: Selection,
        pins: Pins,
        lenient_select: bool = False,
        unsuccessful_search: str = "6282",
    ) -> None:
        self.selection = selection
        self.pins = pins
        self.lenient_select = lenient_select
        """Whether files, channels and PINs can be addressed in more ways than the texts have."""
        self.unsuccessful_search = unsuccessful_search
        """The status word when SEARCH RECORD finds nothing."""
        self.pending = b""
        self.pending_sw = OK


S = TypeVar("S", bound=CardSession, contravariant=True)


@frozen
class Command(Generic[S]):
    name: str
    handler: Callable[[S, CommandApdu], Reply]
    clause: str
    fetches: bool | Callable[[int, int], bool] = False
    """Whether P3 is Le; for a few commands P1 and P2 decide."""
    quiet: Callable[[S, CommandApdu], int] | None = None
    """Does what `handler` does, but gives only the status word: for where nobody can fetch one."""
    warns_last: Callable[[CommandApdu], bool] = lambda apdu: False
    """Whether a warning comes with the data of GET RESPONSE, rather than before it."""

    def is_output(self, p1: int, p2: int) -> bool:
        fetches = self.fetches
        return fetches is True or (fetches is not False and fetches(p1, p2))


Table = Mapping[int, Command[S]]
"""Commands by class byte (00, 80 or A0) and instruction, as one number."""


def look_up(table: Table[S], cla: int, ins: int) -> Command[S]:
    if command := table.get(cla << 8 | ins):
        return command
    if not any(key >> 8 == cla for key in table):
        raise CommandError(status.UNKNOWN_CLASS, f"class {cla:02X} is not supported here")
    if any(key & 0xFF == ins and GSM_CLASS not in (cla, key >> 8) for key in table):
        raise CommandError(status.UNKNOWN_CLASS, f"instruction {ins:02X} is not in class {cla:02X}")
    raise CommandError(status.UNKNOWN_INSTRUCTION, f"instruction {ins:02X} is not supported here")


def status_word(error: CommandError | InputError, cla: int) -> int:
    condition = error.status if isinstance(error, CommandError) else status.WRONG_DATA
    return condition.gsm if cla == GSM_CLASS else condition.uicc


def run_t0(command: Command[S], session: S, apdu: CommandApdu, is_output: bool) -> Reply:
    if apdu.ins != GET_RESPONSE:
        session.pending = b""
    if is_output:
        return command.handler(session, apdu)
    data, sw = command.handler(session, apdu)
    if not data:
        return data, sw
    # A warning comes before its data (7.3.1.1.4), but for GlobalPlatform's 6310, which comes after.
    warns = sw != OK and sw != status.MORE_ENTRIES and not command.warns_last(apdu)
    session.pending, session.pending_sw = data, OK if warns else sw
    if apdu.cla == GSM_CLASS:
        return b"", (0x9E00 if warns else 0x9F00) | length_byte(data)
    return b"", sw if warns else 0x6100 | length_byte(data)


def require_response(session: CardSession, apdu: CommandApdu) -> bytes:
    """The data that waits for this GET RESPONSE."""
    if apdu.p1 or apdu.p2:
        raise apdu.wrong_parameters()
    if not session.pending:
        raise CommandError(status.NO_RESPONSE_WAITING, "no response data is waiting")
    return session.pending


def get_response(session: CardSession, apdu: CommandApdu) -> Reply:
    data = apdu.start_of(require_response(session, apdu))
    session.pending = rest = session.pending[len(data) :]
    # TS 51.011 9.4.7 has no 9Fxx for GET RESPONSE: a SIM answers 9000 to a part as well.
    return data, 0x6100 | length_byte(rest) if rest and apdu.cla != GSM_CLASS else session.pending_sw


def length_byte(data: bytes) -> int:
    return len(data) if len(data) < 256 else 0
