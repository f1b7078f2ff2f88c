"""Building remote scripts, and reading their responses (TS 102 226 5)."""

from collections.abc import Sequence
from typing import Literal

from attrs import frozen

from simcard.codec import scripting
from simcard.codec.apdu import GSM_CLASS
from simcard.codec.errors import InputError
from simcard.codec.status import is_error
from simcard.codec.tlv import iter_tlvs, tlv, unwrap
from simcard.commands.link import GET_RESPONSE

Format = Literal["compact", "expanded", "indefinite"]
_ERROR_ITEMS = {
    scripting.BAD_FORMAT: "bad format",
    scripting.IMMEDIATE_ACTION: "immediate action error",
    scripting.CHAINING: "script chaining error",
}


def build_script(apdus: Sequence[bytes], form: Format, actions: Sequence[bytes] = ()) -> bytes:
    """`apdus` have their Le. The compact format turns a case 4 command's into GET RESPONSE.

    `actions` are the values of the immediate actions that follow them in an expanded format.
    """
    if form == "compact":
        return b"".join(map(_for_t0, apdus))
    items = b"".join(tlv(scripting.C_APDU, apdu) for apdu in apdus)
    items += b"".join(tlv(scripting.IMMEDIATE_ACTION, action) for action in actions)
    if form == "expanded":
        return tlv(scripting.DEFINITE, items)
    return scripting.indefinite_template(scripting.INDEFINITE, items)


def _for_t0(apdu: bytes) -> bytes:
    if len(apdu) > 5 and len(apdu) == apdu[4] + 6:
        return apdu[:-1] + bytes((GSM_CLASS if apdu[0] == GSM_CLASS else 0, GET_RESPONSE, 0, 0, apdu[-1]))
    return apdu.ljust(5, b"\0")


def commands_of(script: bytes, count: int) -> list[bytes]:
    """The first `count`. In the compact format only the last that runs can have P3 for its Le."""
    if scripting.is_expanded(script):
        return list(scripting.c_apdus(script))[:count]
    return [script[start:end] for start, end in scripting.compact_commands(script)][:count]


@frozen
class ScriptResult:
    commands: int
    responses: tuple[tuple[bytes, int], ...]
    """Output and status word of each command that the response reports."""
    error: str = ""

    @property
    def sw(self) -> int | None:
        return self.responses[-1][1] if self.responses else None

    @property
    def output(self) -> bytes:
        return self.responses[-1][0] if self.responses else b""

    @property
    def failed(self) -> bool:
        return bool(self.error) or (self.sw is not None and is_error(self.sw))


def parse_result(data: bytes, *, is_expanded: bool) -> ScriptResult:
    if not is_expanded:
        if len(data) < 3:
            raise InputError("a compact response has a count and a status word")
        return ScriptResult(data[0], ((data[3:], int.from_bytes(data[1:3])),))
    indefinite = data[:2] == bytes((scripting.INDEFINITE_RESPONSE, 0x80))
    items = list(iter_tlvs(data[2:-2] if indefinite else unwrap(data, scripting.DEFINITE_RESPONSE)))
    responses = tuple(
        (value[:-2], int.from_bytes(value[-2:])) for tag, value in items if tag == scripting.R_APDU
    )
    count = next((int.from_bytes(value) for tag, value in items if tag == scripting.COUNT), len(responses))
    errors = (f"{_ERROR_ITEMS[tag]} {value.hex().upper()}" for tag, value in items if tag in _ERROR_ITEMS)
    return ScriptResult(count, responses, next(errors, ""))
