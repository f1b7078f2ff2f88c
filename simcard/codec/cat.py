"""Card Application Toolkit: envelopes, proactive commands and their responses (TS 102 223)."""

from enum import IntEnum

from attrs import field, frozen

from simcard.codec.errors import InputError, LengthError
from simcard.codec.hexes import decode_bcd, encode_bcd
from simcard.codec.text import decode_text, encode_text
from simcard.codec.tlv import comprehension_tlvs, tlv, unwrap

# Envelopes (TS 101 220 table 7.17)
SMS_PP, CELL_BROADCAST, MENU_SELECTION, CALL_CONTROL, SMS_CONTROL = 0xD1, 0xD2, 0xD3, 0xD4, 0xD5
EVENT_DOWNLOAD, TIMER_EXPIRATION, USSD = 0xD6, 0xD7, 0xD9
PROACTIVE = 0xD0

# Data objects, without the comprehension-required flag (clause 9.3)
REQUIRED = 0x80
DETAILS, DEVICES, RESULT, ALPHA, ADDRESS = 0x01, 0x02, 0x03, 0x05, 0x06
USSD_STRING, TPDU, PAGE, TEXT, ITEM, ITEM_ID = 0x0A, 0x0B, 0x0C, 0x0D, 0x0F, 0x10
RESPONSE_LENGTH, FILE_LIST, HELP, EVENT_LIST, TIMER_ID, TIMER_VALUE = 0x11, 0x12, 0x15, 0x19, 0x24, 0x25
DURATION, NEXT_ACTIONS, ICON, ITEM_ICONS, AID, FILE_UPDATE = 0x04, 0x18, 0x1E, 0x1F, 0x2F, 0x3B
BEARER, CHANNEL_DATA, CHANNEL_DATA_LENGTH, CHANNEL_STATUS, BUFFER_SIZE = 0x35, 0x36, 0x37, 0x38, 0x39
TRANSPORT, OTHER_ADDRESS, SERVICE_RECORD, ACCESS_NAME = 0x3C, 0x3E, 0x41, 0x47
TEXT_ATTRIBUTE, ITEM_ATTRIBUTES, PLMN_ACT_LIST, PLMN_LIST = 0x50, 0x51, 0x72, 0x79

# Devices (clause 8.7)
KEYPAD, DISPLAY, EARPIECE, UICC, TERMINAL, NETWORK = 0x01, 0x02, 0x03, 0x81, 0x82, 0x83
CHANNEL = 0x20
"""Plus the channel's number, 1 to 7."""

# OPEN CHANNEL: its qualifier, where neither bit asks for a link on demand; its transport level
LINK_AT_ONCE, IN_BACKGROUND = 0x01, 0x04
UDP_CLIENT, TCP_CLIENT = 0x01, 0x02

# Events of a channel (clause 8.25)
DATA_AVAILABLE_EVENT, CHANNEL_STATUS_EVENT = 0x09, 0x0A

# General results (clause 8.12)
PERFORMED, ENDED_BY_USER, NO_RESPONSE, TIMER_CONTRADICTION = 0x00, 0x10, 0x12, 0x24
BEYOND_CAPABILITIES, DATA_NOT_UNDERSTOOD, CHANNEL_ERROR = 0x30, 0x32, 0x3A
PARTLY_UNDERSTOOD, NOT_ACTIVE, UNABLE, TYPE_NOT_UNDERSTOOD, VALUES_MISSING = 0x01, 0x08, 0x20, 0x31, 0x36

MAX_COMMAND = 255
COMMAND_NUMBER = 1
"""Only one command is ever under way, so cards give each the same number."""


class Kind(IntEnum):
    """Types of proactive command (clause 9.4; TS 31.111 9.4)."""

    REFRESH = 0x01
    MORE_TIME = 0x02
    POLL_INTERVAL = 0x03
    POLLING_OFF = 0x04
    SET_UP_EVENT_LIST = 0x05
    SET_UP_CALL = 0x10
    SEND_SS = 0x11
    SEND_USSD = 0x12
    SEND_SHORT_MESSAGE = 0x13
    SEND_DTMF = 0x14
    LAUNCH_BROWSER = 0x15
    GEOGRAPHICAL_LOCATION_REQUEST = 0x16
    PLAY_TONE = 0x20
    DISPLAY_TEXT = 0x21
    GET_INKEY = 0x22
    GET_INPUT = 0x23
    SELECT_ITEM = 0x24
    SET_UP_MENU = 0x25
    PROVIDE_LOCAL_INFORMATION = 0x26
    TIMER_MANAGEMENT = 0x27
    SET_UP_IDLE_MODE_TEXT = 0x28
    PERFORM_CARD_APDU = 0x30
    POWER_ON_CARD = 0x31
    POWER_OFF_CARD = 0x32
    GET_READER_STATUS = 0x33
    RUN_AT_COMMAND = 0x34
    LANGUAGE_NOTIFICATION = 0x35
    OPEN_CHANNEL = 0x40
    CLOSE_CHANNEL = 0x41
    RECEIVE_DATA = 0x42
    SEND_DATA = 0x43
    GET_CHANNEL_STATUS = 0x44
    SERVICE_SEARCH = 0x45
    GET_SERVICE_INFORMATION = 0x46
    DECLARE_SERVICE = 0x47
    SET_FRAMES = 0x50
    GET_FRAMES_STATUS = 0x51
    RETRIEVE_MULTIMEDIA_MESSAGE = 0x60
    SUBMIT_MULTIMEDIA_MESSAGE = 0x61
    DISPLAY_MULTIMEDIA_MESSAGE = 0x62
    ACTIVATE = 0x70
    CONTACTLESS_STATE_CHANGED = 0x71
    COMMAND_CONTAINER = 0x72
    ENCAPSULATED_SESSION_CONTROL = 0x73
    LSI_COMMAND = 0x79


class RefreshMode(IntEnum):
    """The qualifiers of REFRESH (clause 8.6; TS 31.111 8.6)."""

    INIT_AND_FULL_FILE_CHANGE = 0x00
    FILE_CHANGE = 0x01
    INIT_AND_FILE_CHANGE = 0x02
    INIT = 0x03
    UICC_RESET = 0x04
    APPLICATION_RESET = 0x05
    SESSION_RESET = 0x06
    STEERING = 0x07
    WLAN_STEERING = 0x08
    PROFILE_STATE_CHANGE = 0x09
    APPLICATION_UPDATE = 0x0A


_KIND_NAMES = {kind.value: kind.name.replace("_", " ") for kind in Kind}
_PROPRIETARY = range(0xF0, 0xFF)


PROFILE_BITS: dict[int, tuple[int, int]] = {
    Kind.DISPLAY_TEXT: (3, 1),
    Kind.GET_INKEY: (3, 2),
    Kind.GET_INPUT: (3, 3),
    Kind.MORE_TIME: (3, 4),
    Kind.PLAY_TONE: (3, 5),
    Kind.POLL_INTERVAL: (3, 6),
    Kind.POLLING_OFF: (3, 7),
    Kind.REFRESH: (3, 8),
    Kind.SELECT_ITEM: (4, 1),
    Kind.SEND_SHORT_MESSAGE: (4, 2),
    Kind.SEND_SS: (4, 3),
    Kind.SEND_USSD: (4, 4),
    Kind.SET_UP_CALL: (4, 5),
    Kind.SET_UP_MENU: (4, 6),
    Kind.PROVIDE_LOCAL_INFORMATION: (4, 7),
    Kind.SET_UP_EVENT_LIST: (5, 1),
    Kind.TIMER_MANAGEMENT: (8, 1),
    Kind.SET_UP_IDLE_MODE_TEXT: (8, 5),
    Kind.SEND_DTMF: (9, 2),
    Kind.LAUNCH_BROWSER: (9, 7),
    Kind.OPEN_CHANNEL: (12, 1),
    Kind.CLOSE_CHANNEL: (12, 2),
    Kind.RECEIVE_DATA: (12, 3),
    Kind.SEND_DATA: (12, 4),
    Kind.GET_CHANNEL_STATUS: (12, 5),
    Kind.DECLARE_SERVICE: (12, 8),
}
"""The byte and bit of TERMINAL PROFILE, both counted from 1, that promise a command (clause 5.2)."""


def is_reserved(kind: int) -> bool:
    return kind not in _KIND_NAMES and kind not in _PROPRIETARY


def kind_name(kind: int) -> str:
    return _KIND_NAMES.get(kind) or f"{'PROPRIETARY' if kind in _PROPRIETARY else 'RESERVED'} TYPE {kind:02X}"


def data_object(tag: int, *values: bytes) -> bytes:
    """A COMPREHENSION-TLV that the receiver must understand."""
    return tlv(tag | REQUIRED, *values)


def text_object(text: str) -> bytes:
    scheme, data = encode_text(text)
    return data_object(TEXT, bytes((scheme,)), data)


def envelope(tag: int, source: int, *objects: bytes) -> bytes:
    """The device identities come first, but behind the event list of an event (TS 102 223 7.5)."""
    body, at = b"".join(objects), 3 if tag == EVENT_DOWNLOAD else 0
    return tlv(tag, body[:at], b"\x82\x02%c\x81" % source, body[at:])


def encode_duration(seconds: int) -> bytes:
    if not 0 <= seconds <= 24 * 3600:
        raise InputError(f"a timer runs for at most 24 hours, not {seconds} s")
    return encode_bcd(f"{seconds // 3600:02}{seconds // 60 % 60:02}{seconds % 60:02}")


def decode_duration(value: bytes) -> int:
    digits = decode_bcd(value)
    if len(digits) != 6 or not digits.isdigit():
        raise LengthError("a timer value is three bytes of BCD")
    return int(digits[:2]) * 3600 + int(digits[2:4]) * 60 + int(digits[4:])


@frozen
class DataObjects:
    """A string of COMPREHENSION-TLVs."""

    objects: bytes = field(default=b"", kw_only=True)

    def find_all(self, tag: int) -> list[bytes]:
        """The values of the objects with this tag, whatever their comprehension-required flag."""
        return [value for found, value in comprehension_tlvs(self.objects) if found == tag & 0x7F]

    def find(self, tag: int) -> bytes | None:
        for found, value in comprehension_tlvs(self.objects):
            if found == tag & 0x7F:
                return value
        return None

    @property
    def text(self) -> str | None:
        """The text string, decoded."""
        value = self.find(TEXT)
        return value if value is None else decode_text(value[0], value[1:]) if value else ""

    @property
    def channel(self) -> int:
        """The channel that it is about; 0 if it names none."""
        return (self.find(CHANNEL_STATUS) or b"\0")[0] & 0x07

    @property
    def connected(self) -> bool:
        """Whether that channel's link is up."""
        return bool((self.find(CHANNEL_STATUS) or b"\0")[0] & 0x80)

    @property
    def data(self) -> bytes:
        """The channel data."""
        return self.find(CHANNEL_DATA) or b""

    @property
    def available(self) -> int:
        """The bytes that wait on the channel, or after SEND DATA the room on it. 255 stands for any more."""
        return (self.find(CHANNEL_DATA_LENGTH) or b"\0")[0]


@frozen
class ProactiveCommand(DataObjects):
    """Any proactive command: its type, qualifier, destination and the objects that follow those."""

    kind: int
    qualifier: int = 0
    destination: int = TERMINAL

    def encode(self, number: int) -> bytes:
        raw = tlv(PROACTIVE, _heading(number, self, UICC, self.destination), self.objects)
        if len(raw) > MAX_COMMAND:
            raise LengthError(f"{kind_name(self.kind)} takes {len(raw)} bytes; FETCH carries {MAX_COMMAND}")
        return raw


def starts_session(command: ProactiveCommand) -> bool:
    """Whether the command ends the card session, so that the terminal sends its profile again (6.4.7)."""
    modes = RefreshMode.UICC_RESET, RefreshMode.PROFILE_STATE_CHANGE
    return command.kind == Kind.REFRESH and command.qualifier in modes


def _heading(number: int, command: ProactiveCommand, source: int, destination: int) -> bytes:
    """The command details and device identities, which start a command and its response."""
    return b"\x81\x03%c%c%c\x82\x02%c%c" % (number, command.kind, command.qualifier, source, destination)


@frozen
class BuiltCommand(ProactiveCommand):
    """A command that bytecode put together. It goes out as it stands, whatever the terminal offers."""

    body: bytes = field(kw_only=True)

    def encode(self, number: int) -> bytes:
        return tlv(PROACTIVE, self.body)


def parse_command_objects(body: bytes) -> tuple[int, ProactiveCommand]:
    """The command number and the command, from the objects inside tag D0."""
    tags = [(tag, len(value)) for tag, value in comprehension_tlvs(body)]
    if tags[:2] != [(DETAILS, 3), (DEVICES, 2)] or (body[1], body[6]) != (3, 2):
        raise InputError("a proactive command starts with command details and device identities")
    return body[2], ProactiveCommand(body[3], body[4], body[8], objects=body[9:])


def parse_command(raw: bytes) -> tuple[int, ProactiveCommand]:
    return parse_command_objects(unwrap(raw, PROACTIVE))


@frozen
class TerminalResponse(DataObjects):
    """The terminal's answer to a proactive command."""

    result: int
    """The general result (TS 102 223 8.12)."""

    @property
    def ok(self) -> bool:
        """Whether the command was performed."""
        return self.result < 0x10

    @property
    def item(self) -> int | None:
        """The chosen item of SELECT ITEM, counted from 1."""
        value = self.find(ITEM_ID)
        return value[0] if value else None

    def encode(self, number: int, command: ProactiveCommand) -> bytes:
        return (
            _heading(number, command, TERMINAL, UICC)
            + data_object(RESULT, b"%c" % self.result)
            + self.objects
        )


@frozen
class ExplainedResponse(TerminalResponse):
    """A response whose result has additional information (8.12)."""

    additional: bytes

    def encode(self, number: int, command: ProactiveCommand) -> bytes:
        result = data_object(RESULT, b"%c" % self.result, self.additional)
        return _heading(number, command, TERMINAL, UICC) + result + self.objects


@frozen
class MisreadResponse(TerminalResponse):
    """Stands for a response to RECEIVE DATA whose data the card cannot take."""

    cause: str


def one_byte_data_length(objects: bytes) -> str:
    """The fault in words, if channel data of over 127 bytes has its length as one byte. Otherwise empty."""
    at = 0
    while at + 2 < len(objects) and objects[at] & 0x7F != CHANNEL_DATA:
        at += 2 + objects[at + 1]
    length = objects[at + 1] if at + 2 < len(objects) else 0
    if length < 0x80 or (length == 0x81 and _ends_data(objects, at + 3 + objects[at + 2])):
        return ""
    if not _ends_data(objects, at + 2 + length):
        return ""
    return (
        f"the channel data has its length of {length} as the one byte {length:02X}; over 127 it takes two,"
        f" 81 {length:02X}"
    )


def _ends_data(objects: bytes, at: int) -> bool:
    """Whether nothing follows, or the length of what is left."""
    return at == len(objects) or (at + 3 <= len(objects) and objects[at] & 0x7F == CHANNEL_DATA_LENGTH)
