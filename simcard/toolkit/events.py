"""The events that an applet can register for, by the numbers of TS 102 241 and TS 31.130."""

from enum import IntEnum


class ToolkitEvent(IntEnum):
    UNRECOGNIZED_ENVELOPE = -1
    PROFILE_DOWNLOAD = 1
    FORMATTED_SMS_PP_ENV = 2
    FORMATTED_SMS_PP_UPD = 3
    UNFORMATTED_SMS_PP_ENV = 4
    UNFORMATTED_SMS_PP_UPD = 5
    UNFORMATTED_SMS_CB = 6
    MENU_SELECTION = 7
    MENU_SELECTION_HELP_REQUEST = 8
    CALL_CONTROL_BY_NAA = 9
    MO_SHORT_MESSAGE_CONTROL_BY_NAA = 10
    TIMER_EXPIRATION = 11
    MT_CALL = 12
    CALL_CONNECTED = 13
    CALL_DISCONNECTED = 14
    LOCATION_STATUS = 15
    USER_ACTIVITY = 16
    IDLE_SCREEN_AVAILABLE = 17
    CARD_READER_STATUS = 18
    STATUS_COMMAND = 19
    LANGUAGE_SELECTION = 20
    BROWSER_TERMINATION = 21
    DATA_AVAILABLE = 22
    CHANNEL_STATUS = 23
    FORMATTED_SMS_CB = 24
    ACCESS_TECHNOLOGY_CHANGE = 25
    DISPLAY_PARAMETER_CHANGED = 26
    LOCAL_CONNECTION = 27
    NETWORK_SEARCH_MODE_CHANGE = 28
    BROWSING_STATUS = 29
    IWLAN_ACCESS_STATUS = 30
    NETWORK_REJECTION = 31
    HCI_CONNECTIVITY = 32
    CSG_CELL_SELECTION = 33
    FRAMES_INFORMATION_CHANGED = 34
    CONTACTLESS_STATE_REQUEST = 35
    POLL_INTERVAL_NEGOTIATION = 36
    DATA_CONNECTION_STATUS_CHANGE = 37
    IMS_REGISTRATION = 119
    INCOMING_IMS_DATA = 120
    FORMATTED_USSD = 121
    UNFORMATTED_USSD = 122
    PROACTIVE_HANDLER_AVAILABLE = 123
    EXTERNAL_FILE_UPDATE = 124
    REMOTE_FILE_UPDATE = 125
    APPLICATION_DESELECT = 126
    FIRST_COMMAND_AFTER_ATR = 127
    ACCESS_TECHNOLOGY_CHANGE_MULTIPLE = 128
    MEMORY_FAILURE = 129
    TERMINAL_APPLICATIONS = 130
    TERMINAL_CAPABILITY = 131


EXCLUSIVE = frozenset((ToolkitEvent.CALL_CONTROL_BY_NAA, ToolkitEvent.MO_SHORT_MESSAGE_CONTROL_BY_NAA))
"""Only one applet on a card can have each of these."""

FORMATTED = {
    "sms": ToolkitEvent.FORMATTED_SMS_PP_ENV,
    "record": ToolkitEvent.FORMATTED_SMS_PP_UPD,
    "broadcast": ToolkitEvent.FORMATTED_SMS_CB,
    "ussd": ToolkitEvent.FORMATTED_USSD,
    "stream": ToolkitEvent.FORMATTED_SMS_PP_ENV,
}
UNFORMATTED = {
    "sms": ToolkitEvent.UNFORMATTED_SMS_PP_ENV,
    "record": ToolkitEvent.UNFORMATTED_SMS_PP_UPD,
    "broadcast": ToolkitEvent.UNFORMATTED_SMS_CB,
    "ussd": ToolkitEvent.UNFORMATTED_USSD,
}
"""By bearer."""

_DOWNLOADS = {
    0x00: ToolkitEvent.MT_CALL,
    0x01: ToolkitEvent.CALL_CONNECTED,
    0x02: ToolkitEvent.CALL_DISCONNECTED,
    0x03: ToolkitEvent.LOCATION_STATUS,
    0x04: ToolkitEvent.USER_ACTIVITY,
    0x05: ToolkitEvent.IDLE_SCREEN_AVAILABLE,
    0x06: ToolkitEvent.CARD_READER_STATUS,
    0x07: ToolkitEvent.LANGUAGE_SELECTION,
    0x08: ToolkitEvent.BROWSER_TERMINATION,
    0x09: ToolkitEvent.DATA_AVAILABLE,
    0x0A: ToolkitEvent.CHANNEL_STATUS,
    0x0B: ToolkitEvent.ACCESS_TECHNOLOGY_CHANGE,
    0x0C: ToolkitEvent.DISPLAY_PARAMETER_CHANGED,
    0x0D: ToolkitEvent.LOCAL_CONNECTION,
    0x0E: ToolkitEvent.NETWORK_SEARCH_MODE_CHANGE,
    0x0F: ToolkitEvent.BROWSING_STATUS,
    0x10: ToolkitEvent.FRAMES_INFORMATION_CHANGED,
    0x11: ToolkitEvent.IWLAN_ACCESS_STATUS,
    0x12: ToolkitEvent.NETWORK_REJECTION,
    0x13: ToolkitEvent.HCI_CONNECTIVITY,
    0x14: ToolkitEvent.ACCESS_TECHNOLOGY_CHANGE_MULTIPLE,
    0x15: ToolkitEvent.CSG_CELL_SELECTION,
    0x16: ToolkitEvent.CONTACTLESS_STATE_REQUEST,
    0x17: ToolkitEvent.IMS_REGISTRATION,
    0x18: ToolkitEvent.INCOMING_IMS_DATA,
    0x1C: ToolkitEvent.POLL_INTERVAL_NEGOTIATION,
    0x1D: ToolkitEvent.DATA_CONNECTION_STATUS_CHANGE,
}
_CODES: dict[int, int] = {event: code for code, event in _DOWNLOADS.items()}
_UNNUMBERED = 0x100
"""Added to the code of an event download for which the Java APIs have no number."""


def download_event(code: int) -> int:
    """The event for a code of TS 102 223 8.25."""
    return _DOWNLOADS.get(code, _UNNUMBERED + code)


def download_code(event: int) -> int | None:
    """The code of TS 102 223 8.25 for an event; None if it is no event download."""
    return event - _UNNUMBERED if event >= _UNNUMBERED else _CODES.get(event)


def event_name(event: int) -> str:
    """The name of the event's constant in the Java APIs."""
    if event >= _UNNUMBERED:
        return f"event download {event - _UNNUMBERED:02X}"
    return f"EVENT_{'EVENT_DOWNLOAD_' * (event in _CODES)}{ToolkitEvent(event).name}"
