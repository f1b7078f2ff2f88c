"""The extended commands of TS 27.007: their parameters, and the text of their responses."""

import re
from collections.abc import Callable, Mapping

from attrs import define, frozen

from simcard.codec.hexes import to_hex
from simcard.serve.at import modem as sim
from simcard.serve.at.errors import AtError, Cme
from simcard.serve.at.modem import Modem

IDENTITY = {"MI": "simcard", "MM": "Virtual SIM", "MR": "1", "SN": "001010000000016"}
_WRITES = (sim.UPDATE_BINARY, sim.UPDATE_RECORD, sim.SET_DATA)
_INQUIRIES = (sim.GET_RESPONSE, sim.STATUS)
_RESTRICTED = (sim.READ_BINARY, sim.READ_RECORD, sim.RETRIEVE_DATA, *_WRITES, *_INQUIRIES)


@define
class AtSettings:
    """What ATZ puts back."""

    echo: bool = True
    cmee: int = 0


@frozen
class AtCall:
    modem: Modem
    settings: AtSettings
    values: list[str]
    """The subparameters, without their quotes."""

    def text(self, index: int) -> str:
        return self.values[index] if index < len(self.values) else ""

    def number(self, index: int, name: str, most: int, default: int | None = None) -> int:
        text = self.text(index)
        if not text and default is not None:
            return default
        if not (text.isdigit() and int(text) <= most):
            raise AtError(f"<{name}> must be a decimal number from 0 to {most}")
        return int(text)

    def octets(self, index: int, name: str, least: int, most: int) -> bytes:
        if not re.fullmatch(f"([0-9A-Fa-f]{{2}}){{{least},{most}}}", self.text(index)):
            raise AtError(f"<{name}> must be {least} to {most} bytes in hex")
        return bytes.fromhex(self.text(index))

    def apdu(self, index: int) -> bytes:
        """A <length> and the <command> behind it."""
        apdu = self.octets(index + 1, "command", 4, 261)
        if self.number(index, "length", 0xFFFF) != 2 * len(apdu):
            raise AtError(f"<length> must be {2 * len(apdu)}, the number of hex digits")
        return apdu


Handler = Callable[[AtCall], str | None]


@frozen
class AtCommand:
    """A handler for each form that the command has. All have the test form."""

    execute: Handler | None = None
    read: Handler | None = None
    set: Handler | None = None
    parameters: int = 0
    test: str | None = None


def _response(name: str, data: bytes) -> str:
    return f'{name}: {2 * len(data)},"{to_hex(data)}"'


def _restricted_access(call: AtCall) -> str:
    ins = call.number(0, "command", 255)
    if ins not in _RESTRICTED:
        raise AtError(f"<command> must be one of {', '.join(map(str, sorted(_RESTRICTED)))}")
    fid = call.number(1, "fileid", 0xFFFF, 0 if ins == sim.STATUS else None)
    p1, p2, p3 = (call.number(1 + n, f"P{n}", 255, 0 if ins in _INQUIRIES else None) for n in (1, 2, 3))
    data, path = call.octets(5, "data", 0, 255), call.octets(6, "pathid", 0, 16)
    size = p3 if ins in _WRITES or (ins == sim.RETRIEVE_DATA and data) else 0
    if len(data) != size:
        raise AtError(f"<data> must have {size} bytes, not {len(data)}")
    if len(path) % 2:
        raise AtError("<pathid> must be file identifiers of two bytes each")
    data, sw = call.modem.access_file(ins, fid if fid or ins != sim.STATUS else None, p1, p2, p3, data, path)
    return f"+CRSM: {sw >> 8},{sw & 0xFF}" + (f',"{to_hex(data)}"' if data else "")


def _enter_pin(call: AtCall) -> None:
    if not re.fullmatch(r"\d{4,8}(,\d{4,8})?", ",".join(call.values)):
        raise AtError("a PIN or PUK has 4 to 8 digits")
    call.modem.enter_pin(call.text(0), call.text(1))


def _channel_access(call: AtCall) -> str:
    return _response("+CGLA", call.modem.transmit_on(call.number(0, "sessionid", 0xFFFFFFFF), call.apdu(1)))


def _close_channel(call: AtCall) -> str:
    call.modem.close_channel(call.number(0, "sessionid", 0xFFFFFFFF))
    return "+CCHC"


def _report_errors(call: AtCall) -> None:
    call.settings.cmee = call.number(0, "n", 2, 0)


def _character_set(call: AtCall) -> None:
    """Clients such as Gammu go no further without +CSCS. All strings here are digits, which is IRA."""
    if call.text(0) not in ("", "IRA"):
        raise AtError('the only character set is "IRA"')


def _functionality(call: AtCall) -> None:
    """Gammu asks for full functionality as it starts. With <rst> 1, the card is reset (8.2)."""
    if call.number(0, "fun", 255, 1) != 1:
        raise AtError("the only level is 1", Cme.NOT_SUPPORTED)
    if call.number(1, "rst", 1, 0):
        call.modem.start()


def _iccid(call: AtCall) -> str:
    return f"+CCID: {call.modem.iccid()}"


def _saying(text: str) -> AtCommand:
    return AtCommand(execute=lambda call: text)


COMMANDS: Mapping[str, AtCommand] = {
    **{start + name: _saying(text) for name, text in IDENTITY.items() for start in ("+CG", "+G")},
    "+CMEE": AtCommand(
        read=lambda call: f"+CMEE: {call.settings.cmee}",
        set=_report_errors,
        parameters=1,
        test="+CMEE: (0-2)",
    ),
    "+CSCS": AtCommand(
        read=lambda call: '+CSCS: "IRA"', set=_character_set, parameters=1, test='+CSCS: ("IRA")'
    ),
    "+CFUN": AtCommand(
        read=lambda call: "+CFUN: 1", set=_functionality, parameters=2, test="+CFUN: (1),(0,1)"
    ),
    "+CPIN": AtCommand(read=lambda call: f"+CPIN: {call.modem.pin_state()}", set=_enter_pin, parameters=2),
    "+CIMI": AtCommand(execute=lambda call: call.modem.imsi()),
    "+CCID": AtCommand(execute=_iccid, read=_iccid),
    "+CSIM": AtCommand(set=lambda call: _response("+CSIM", call.modem.transmit(call.apdu(0))), parameters=2),
    "+CRSM": AtCommand(set=_restricted_access, parameters=7),
    "+CCHO": AtCommand(
        set=lambda call: str(call.modem.open_channel(call.octets(0, "dfname", 1, 16))), parameters=1
    ),
    "+CGLA": AtCommand(set=_channel_access, parameters=3),
    "+CCHC": AtCommand(set=_close_channel, parameters=1),
}
