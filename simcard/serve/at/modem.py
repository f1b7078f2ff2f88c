"""What a modem does with its card for the commands of TS 27.007. All of it is APDUs, but for `pin_state`."""

from typing import Literal

from simcard.codec.apdu import GSM_CLASS, Reply, command
from simcard.codec.hexes import chunks, decode_bcd
from simcard.codec.identities import decode_imsi
from simcard.codec.status import FILE_NOT_FOUND, NOT_SUPPORTED, is_error
from simcard.fs.pins import encode_pin
from simcard.fs.rights import PIN1, UNIVERSAL_PIN
from simcard.fs.tree import USIM_AID
from simcard.host.link import complete, send
from simcard.serve.at.errors import AtError, Cme
from simcard.serve.reader.slot import ReaderSlot

READ_BINARY, READ_RECORD, GET_RESPONSE, RETRIEVE_DATA = 0xB0, 0xB2, 0xC0, 0xCB
UPDATE_BINARY, SET_DATA, UPDATE_RECORD, STATUS = 0xD6, 0xDB, 0xDC, 0xF2
_VERIFY, _UNBLOCK, _MANAGE_CHANNEL, _AUTHENTICATE, _SELECT = 0x20, 0x2C, 0x70, 0x88, 0xA4
_FIRST_BLOCK = 0x80
_MF, _ADF, _TELECOM, _GSM = b"\x3f\x00", b"\x7f\xff", b"\x7f\x10", b"\x7f\x20"
_EF_IMSI, _EF_ICCID = 0x6F07, 0x2FE2
PinState = Literal["READY", "SIM PIN", "SIM PUK"]


class Modem:
    def __init__(self, slot: ReaderSlot, *, uicc: bool) -> None:
        self._slot = slot
        self._uicc = uicc
        self._cla = 0x00 if uicc else GSM_CLASS
        self._sessions: dict[int, bytes] = {}
        """The DF name with which each logical channel was opened. Its number is the session id."""

    def start(self) -> None:
        """Reset the card, and make its USIM current."""
        self._slot.reset()
        self._sessions.clear()
        self._select_usim()

    def transmit(self, apdu: bytes) -> bytes:
        """+CSIM (8.17)."""
        response = self._slot.transmit(apdu)
        self._slot.answered()
        return response

    def pin_state(self) -> PinState:
        pins = self._slot.pins()
        if PIN1 not in pins.all or pins.rights >> PIN1 & 1:
            return "READY"
        pin = pins.all[self._asked_pin()]
        if not (pin.tries or pin.puk_tries):
            raise AtError("PIN1 is blocked for good", Cme.SIM_FAILURE)
        return "SIM PIN" if pin.tries else "SIM PUK"

    def enter_pin(self, pin: str, new: str) -> None:
        """+CPIN (8.3): the PIN, or the PUK and a new PIN."""
        state = self.pin_state()
        if state == "READY":
            raise AtError("no PIN is asked for", Cme.NOT_ALLOWED)
        if state == "SIM PUK" and not new:
            raise AtError("PIN1 is blocked: give the PUK and a new PIN", Cme.PUK_REQUIRED)
        if state == "SIM PIN" and new:
            raise AtError("PIN1 is not blocked: give it alone", Cme.PIN_REQUIRED)
        self._select_usim()
        level = self._asked_pin()
        if new:
            apdu = command(self._cla, _UNBLOCK, 0, level * self._uicc, encode_pin(pin) + encode_pin(new))
        else:
            apdu = command(self._cla, _VERIFY, 0, level, encode_pin(pin))
        sw = self._run(apdu)[1]
        if self.pin_state() != "READY":
            raise AtError(f"the card answers {sw:04X}", Cme.INCORRECT_PASSWORD)

    def imsi(self) -> str:
        if (state := self.pin_state()) != "READY":
            raise AtError(
                f"{state} is asked for", Cme.PIN_REQUIRED if state == "SIM PIN" else Cme.PUK_REQUIRED
            )
        return decode_imsi(self._read(_EF_IMSI, 9))

    def iccid(self) -> str:
        return decode_bcd(self._read(_EF_ICCID, 10))

    def access_file(
        self, ins: int, fid: int | None, p1: int, p2: int, p3: int, data: bytes = b"", path: bytes = b""
    ) -> Reply:
        """+CRSM (8.18): select the file, and run one command on it."""
        is_data_object = ins in (RETRIEVE_DATA, SET_DATA)
        goes_on = is_data_object and not p2 & _FIRST_BLOCK  # a SELECT would end the transfer
        if fid is not None and not goes_on:
            header, sw = self._select(fid.to_bytes(2), path)
            if is_error(sw) or ins == GET_RESPONSE:
                return header if self._uicc or not p3 else header[:p3], sw
        cla = 0x80 if self._uicc and (is_data_object or ins == STATUS) else self._cla
        apdu = bytes((cla, ins, p1, p2, p3)) + data
        return send(self.transmit, apdu) if p3 and not data else self._run(apdu)

    def open_channel(self, name: bytes) -> int:
        """+CCHO (8.45)."""
        data, sw = self._run(bytes((0x00, _MANAGE_CHANNEL, 0, 0, 1)))
        if is_error(sw):
            cme = Cme.MEMORY_FULL if sw == NOT_SUPPORTED.uicc else Cme.NOT_SUPPORTED
            raise AtError(f"the card answers MANAGE CHANNEL with {sw:04X}", cme)
        self._sessions[channel := data[0]] = name
        sw = self._run(command(channel, _SELECT, 0x04, 0x04, name))[1]
        if is_error(sw):
            self.close_channel(channel)
            cme = Cme.NOT_FOUND if sw == FILE_NOT_FOUND.uicc else Cme.NOT_ALLOWED
            raise AtError(f"the card answers SELECT with {sw:04X}", cme)
        return channel

    def transmit_on(self, channel: int, apdu: bytes) -> bytes:
        """+CGLA (8.43). The modem puts the channel's number in the class byte (8.45)."""
        is_usim = USIM_AID.startswith(self._name_of(channel)[: len(USIM_AID)])
        cla, ins, _, p2 = apdu[:4]
        if cla == GSM_CLASS or (ins == _MANAGE_CHANNEL and not cla & 0x80):
            raise AtError("the command would leave the session's channel", Cme.NOT_ALLOWED)
        if is_usim and ins == _AUTHENTICATE and not p2 & 0x07:
            raise AtError("+CGLA may not authenticate in the GSM context", Cme.NOT_ALLOWED)
        if cla & 0x40:  # the coding for channels 4 to 19 has secure messaging in another bit
            cla = cla & 0x90 | (0x04 if cla & 0x80 else 0x08) * bool(cla & 0x20)
        return self.transmit(bytes((cla & 0xFC | channel,)) + apdu[1:])

    def close_channel(self, channel: int) -> None:
        """+CCHC (8.46)."""
        self._name_of(channel)
        del self._sessions[channel]
        self._run(command(channel, _MANAGE_CHANNEL, 0x80, channel))

    def _asked_pin(self) -> int:
        return UNIVERSAL_PIN if self._slot.pins().all[PIN1].replaced else PIN1

    def _name_of(self, channel: int) -> bytes:
        if channel not in self._sessions:
            raise AtError(f"+CCHO has opened no session {channel}", Cme.INVALID_INDEX)
        return self._sessions[channel]

    def _read(self, fid: int, size: int) -> bytes:
        data, sw = self.access_file(READ_BINARY, fid, 0, 0, size)
        if not data:
            raise AtError(f"the card answers {sw:04X} for file {fid:04X}", Cme.SIM_FAILURE)
        return data

    def _select_usim(self) -> bool:
        return self._uicc and not is_error(self._run(command(0x00, _SELECT, 0x04, 0x0C, USIM_AID))[1])

    def _select(self, fid: bytes, path: bytes) -> Reply:
        """Select a file in the DF at `path`, or else in the first of the usual DFs that has it."""
        usual = (_ADF, b"", _TELECOM, _GSM) if self._select_usim() else (b"", _GSM, _TELECOM)
        for parent in (path,) if path else usual:
            steps = b"" if fid == _MF else parent.removeprefix(_MF).removesuffix(fid) + fid
            reply = self._select_path(steps)
            if reply[1] not in FILE_NOT_FOUND:
                break
        return reply

    def _select_path(self, path: bytes) -> Reply:
        if self._uicc:
            return self._run(command(0x00, _SELECT, 0x08 if path else 0x00, 0x04, path or _MF))
        for step in (_MF, *chunks(path, 2)):
            reply = self._run(command(GSM_CLASS, _SELECT, data=step))
            if is_error(reply[1]):
                break
        return reply

    def _run(self, apdu: bytes) -> Reply:
        return complete(self.transmit, apdu)[:2]
