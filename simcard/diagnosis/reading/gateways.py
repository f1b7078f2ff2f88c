"""A short message as a gateway takes it: the fields of a URL, JSON, XML or a log line, or an SMPP PDU."""

import base64
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from urllib.parse import unquote_to_bytes

from simcard.codec import sms
from simcard.codec.errors import InputError
from simcard.codec.sms import ShortMessage
from simcard.codec.tlv import Cursor
from simcard.diagnosis.reading.hex_extraction import plain_hex, readings

_FIELD = re.compile(
    r"""(?<![\w%-])["']?([A-Za-z][\w-]*)["']?\s*[=:]\s*"""
    r"""(b?"[^"]*"|b?'(?:[^'\\]|\\.)*'|(?:[0-9A-Fa-f]{2} )+[0-9A-Fa-f]{2}\b|[^\s&,;"'?}\])]*)"""
)
_ELEMENT = re.compile(r"<(?:\w+:)?([A-Za-z][\w-]*)>([^<>]*)</")
_BRACKETED = re.compile(r"\b([A-Za-z]\w*) \[(\w+)\]")
_KANNEL_LOG = re.compile(r"\[(msg|udh):\d+:([0-9A-Fa-f]*)\]")
_HEADERS = ("udh", "udhdata", "userdataheader", "header")
_SMPP_BODIES = ("shortmessage", "messagepayload")
_BINARY_BODIES = ("hexcontent", "hex", "userdata", "ud", "binary", "payload", "body", "data")
_BODIES = (*_SMPP_BODIES, *_BINARY_BODIES, "text", "message", "msg", "msgdata", "content")
_PIDS, _SCHEMES = ("pid", "protocolid", "tppid"), ("dcs", "datacoding", "tpdcs")
_CLASSES = ("esmclass", "esmcls")

_SUBMIT_SM, _DELIVER_SM, _DATA_SM = 0x004, 0x005, 0x103
_SAR_TAGS, _MESSAGE_PAYLOAD = (0x020C, 0x020E, 0x020F), 0x0424


def rows_of(text: str) -> list[str]:
    """The lines of a text. In a JSON or XML document, the fields of one message make one line."""
    if text.lstrip().startswith("<") and len(_ELEMENT.findall(text)) > 1:
        whole = " ".join(text.split())
        names = [name for name, _ in _ELEMENT.findall(whole)]
        return [whole] if len(set(names)) == len(names) else text.splitlines()
    with suppress(ValueError, RecursionError):
        if text.lstrip()[:1] in ("{", "[") and "{" in text:
            rows = list(_objects(json.loads(text), {}))
            return rows if any(map(message_in_fields, rows)) else text.splitlines()
    return text.splitlines()


def _objects(value: object, outer: dict[str, object]) -> Iterator[str]:
    """Each innermost object, with the plain fields of those around it."""
    if isinstance(value, list):
        for each in value:
            yield from _objects(each, outer)
    elif isinstance(value, dict):
        fields = outer | {name: each for name, each in value.items() if not isinstance(each, (dict, list))}
        rows = [row for each in value.values() for row in _objects(each, fields)]
        yield from rows if any(map(message_in_fields, rows)) else [json.dumps(fields)]


def _fields(line: str) -> dict[str, str]:
    found = (pair for form in (_BRACKETED, _FIELD, _ELEMENT, _KANNEL_LOG) for pair in form.findall(line))
    return {re.sub("[-_]", "", name.lower()): value.strip() for name, value in found}


def message_in_fields(line: str) -> ShortMessage | None:
    """The message in a line's fields. An absent field counts as right, or has Kannel's default in its URL."""
    fields, is_kannel = _fields(line), "/sendsms" in line
    header, body = (_bytes(fields, names, is_url=is_kannel) for names in (_HEADERS, _BODIES))
    is_hex = any(fields.get(name, "").strip("\"'").upper() == "7F" for name in _PIDS)
    pid, dcs, esm_class = (_number(fields, names, is_hex=is_hex) for names in (_PIDS, _SCHEMES, _CLASSES))
    if is_kannel:
        pid, dcs = pid or 0, _kannel_scheme(fields, bool(header))
    if not body or not (header or {pid, dcs, esm_class} != {None}):
        return None
    user_data = header + body
    has_header = bool(header) or (not is_kannel and 0 < user_data[0] < 0x10)
    return ShortMessage(
        b"",
        user_data,
        has_header if esm_class is None else bool(esm_class & sms.UDHI),
        sms.DATA_DOWNLOAD if pid is None else pid,
        sms.CLASS_2_BINARY if dcs is None else dcs,
    )


def _kannel_scheme(fields: Mapping[str, str], has_header: bool) -> int:
    coding, message_class = _number(fields, ("coding",)), _number(fields, ("mclass",))
    alphabet = (int(has_header) if coding is None else coding & 3) << 2
    return alphabet if message_class is None else 0x10 | alphabet | message_class & 3


def _bytes(fields: Mapping[str, str], names: tuple[str, ...], *, is_url: bool) -> bytes:
    """The bytes of the first field that has some. With `is_url`, only URL encoding counts."""
    for value in filter(None, map(fields.get, names)):
        bare = value.strip("\"'")
        if is_url or "%" in bare:
            return unquote_to_bytes(bare.replace("+", " "))
        if raw := plain_hex(bare) or next((reading.raw for reading in readings(value)), b""):
            return raw
        with suppress(ValueError):
            if (
                names is _HEADERS
                and (raw := base64.b64decode(bare, validate=True))
                and raw[0] == len(raw) - 1
            ):
                return raw
    return b""


def _number(fields: Mapping[str, str], names: tuple[str, ...], *, is_hex: bool = False) -> int | None:
    for value in filter(None, map(fields.get, names)):
        for base in (16, 10) if is_hex else (10, 16):
            with suppress(ValueError):
                if 0 <= (number := int(value.strip("\"'"), base)) <= 0xFF:
                    return number
    return None


def pdu_status(raw: bytes) -> int | None:
    """The command_status, if the bytes are an SMPP PDU (SMPP 3.4 3.2)."""
    is_pdu = len(raw) >= 16 and int.from_bytes(raw[:4]) == len(raw) and raw[4:6] in (b"\0\0", b"\x80\0")
    return int.from_bytes(raw[8:12]) if is_pdu else None


def message_in_pdu(raw: bytes) -> ShortMessage | None:
    """The message in a submit_sm, deliver_sm or data_sm (SMPP 3.4 4.4.1, 4.6.1, 4.7.1)."""
    command = int.from_bytes(raw[4:8])
    if raw[:2] != b"\0\0" or command not in (_SUBMIT_SM, _DELIVER_SM, _DATA_SM) or raw[8:12] != bytes(4):
        return None
    if int.from_bytes(raw[:4]) != len(raw):
        raise InputError(
            f"the SMPP PDU's command_length says {int.from_bytes(raw[:4])} bytes, not {len(raw)}"
        )
    cursor = Cursor(raw[16:])
    _skip_string(cursor)
    for address in ("source_addr", "destination_addr"):
        cursor.take(2, address)
        _skip_string(cursor)
    esm_class, pid, data = cursor.byte("esm_class"), sms.DATA_DOWNLOAD, b""
    if command == _DATA_SM:
        dcs = cursor.take(2, "data_coding")[1]
    else:
        pid = cursor.take(2, "protocol_id")[0]
        _skip_string(cursor)
        _skip_string(cursor)
        dcs, data = cursor.take(4, "data_coding")[2], cursor.lv("short_message")
    options = {}
    while cursor:
        head = cursor.take(4, "what follows the sm_length bytes of short_message")
        options[int.from_bytes(head[:2])] = cursor.take(int.from_bytes(head[2:]), "an optional parameter")
    message = ShortMessage(
        b"", data or options.get(_MESSAGE_PAYLOAD, b""), bool(esm_class & sms.UDHI), pid, dcs
    )
    if len(part := b"".join(options.get(tag, b"") for tag in _SAR_TAGS)) == 4:
        _add_element(message, b"\x00\x03" + part[1:] if not part[0] else b"\x08\x04" + part)
    return message


def _skip_string(cursor: Cursor) -> None:
    while cursor.byte("a string of the SMPP PDU"):
        pass


def _add_element(message: ShortMessage, element: bytes) -> None:
    """Put an element into the user data header, as the SMSC does for the sar_ parameters."""
    data = message.user_data if message.has_header and message.user_data else b"\0" + message.user_data
    message.user_data = b"%c%b%b" % (data[0] + len(element) & 0xFF, element, data[1:])
    message.has_header = True
