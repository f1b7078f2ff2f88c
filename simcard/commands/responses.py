"""What SELECT and STATUS say about a file: the FCP template and the GSM response."""

from collections.abc import Mapping

from simcard.codec.tlv import iter_tlvs, tlv, unwrap
from simcard.fs.memory import FREE
from simcard.fs.pins import Pin, pins_at
from simcard.fs.rights import GSM_LEVELS, NEVER, PIN1, PIN2, UNIVERSAL_PIN, Condition
from simcard.fs.tree import MF, File, FileSystem, Structure

FCP = 0x62
DESCRIPTORS: Mapping[Structure, int] = {
    "df": 0x38,
    "transparent": 0x01,
    "linear_fixed": 0x02,
    "cyclic": 0x06,
    "ber_tlv": 0x39,
}
GSM_STRUCTURES: Mapping[Structure, int] = {"transparent": 0, "linear_fixed": 1, "cyclic": 3}
SHAREABLE = 0x40
USABLE_WHEN_INACTIVE = 0x40
_ACTIVATED, _DEACTIVATED = b"\x05", b"\x04"
_UICC_CHARACTERISTICS = b"\x71"  # clock stop allowed; supply voltage classes A, B and C
_GSM_CHARACTERISTICS = 0x31  # clock stop allowed; 3 V and 1.8 V


def is_active(life_cycle: bytes) -> bool:
    """Whether a life cycle status integer is neither deactivated nor terminated (table 11.7b)."""
    return not life_cycle or (life_cycle[0] & 0xFD != 0x04 and life_cycle[0] & 0xFC != 0x0C)


def fcp(files: FileSystem, file: File) -> bytes:
    """The FCP template of a file (TS 102 221 11.1.1.3)."""
    if file.select_response[:1] == bytes((FCP,)):
        return _refreshed_fcp(files, file)
    descriptor = bytes((DESCRIPTORS[file.structure] | SHAREABLE * file.shareable, 0x21))
    if file.record_length:
        descriptor += file.record_length.to_bytes(2) + bytes((len(files.read(file)) // file.record_length,))
    objects = [tlv(0x82, descriptor)]
    if file.fid is not None:
        objects.append(tlv(0x83, file.fid.to_bytes(2)))
    if file.aid:
        objects.append(tlv(0x84, file.aid))
    if proprietary := _proprietary(files, file):
        objects.append(tlv(0xA5, proprietary))
    objects += tlv(0x8A, _ACTIVATED if file.active else _DEACTIVATED), tlv(file.security_form, file.security)
    if file.is_df:
        objects.append(tlv(0xC6, _pin_status(pins_at(files, file.path), file.pin_status)))
    else:
        objects.append(tlv(0x80, len(files.read(file)).to_bytes(2)))
        objects.append(tlv(0x88, bytes((file.sfi << 3,)) if file.sfi else b""))
    return tlv(FCP, *objects)


def _proprietary(files: FileSystem, file: File) -> bytes:
    if file.path == MF:  # 87: TERMINAL CAPABILITY is supported
        free = files.memory.get(FREE).to_bytes(4)
        return tlv(0x80, _UICC_CHARACTERISTICS) + tlv(0x83, free) + tlv(0x87, b"\x01")
    special = tlv(0xC0, bytes((USABLE_WHEN_INACTIVE,))) if file.usable_when_inactive else b""
    if file.structure != "ber_tlv":
        return special
    free, reserved = (file.capacity - len(files.read(file))).to_bytes(2), file.capacity.to_bytes(2)
    return tlv(0x83, free) + tlv(0x84, b"\x01") + tlv(0x85, reserved) + tlv(0x86, reserved) + special


def _pin_status(pins: Mapping[int, Pin], listed: bytes) -> bytes:
    """The template of 9.5.2. A listed PIN that the DF lacks counts as enabled, since it grants nothing."""
    levels = list(listed) or sorted(pins, key=lambda level: (level not in (PIN1, PIN2), level))
    size = (len(levels) + 7) // 8 or 1
    enabled = sum(
        1 << size * 8 - 1 - index
        for index, level in enumerate(levels)
        if level not in pins or pins[level].enabled
    )
    usage = tlv(0x95, b"\x08" if any(pins[level].replaced for level in levels if level in pins) else b"\0")
    references = (usage * (level == UNIVERSAL_PIN) + tlv(0x83, bytes((level,))) for level in levels)
    return tlv(0x90, enabled.to_bytes(size)) + b"".join(references)


def pin_states(template: bytes) -> dict[int, bool]:
    """Whether each key reference of a PIN status template is enabled (9.5.2)."""
    objects = list(iter_tlvs(template))
    bits = "".join(f"{byte:08b}" for byte in dict(objects).get(0x90, b""))
    levels = [value[0] for tag, value in objects if tag == 0x83 and value]
    return {level: bit == "1" for level, bit in zip(levels, bits, strict=False)}


def _refreshed_fcp(files: FileSystem, file: File) -> bytes:
    """A cloned template, with whatever commands can change brought up to date."""
    original = list(iter_tlvs(unwrap(file.select_response, FCP)))
    objects = []
    for tag, value in original:
        if tag == 0x8A and is_active(value) != file.active:
            value = _ACTIVATED if file.active else _DEACTIVATED
        elif tag == 0x80 and file.structure not in ("df", "ber_tlv"):
            value = len(files.read(file)).to_bytes(max(len(value), 2))
        elif tag == 0x82 and file.record_length and len(value) == 5:
            value = value[:4] + bytes((len(files.read(file)) // file.record_length,))
        elif tag == 0xC6:
            value = _refreshed_pin_status(value, pins_at(files, file.path))
        objects.append((tag, value))
    return file.select_response if objects == original else tlv(FCP, *(tlv(*each) for each in objects))


def _refreshed_pin_status(template: bytes, pins: Mapping[int, Pin]) -> bytes:
    patched = bytearray(template)
    if template[:1] == b"\x90":
        for index, (level, enabled) in enumerate(pin_states(template).items()):
            if level in pins and pins[level].enabled != enabled:
                patched[2 + index // 8] ^= 0x80 >> index % 8
    return bytes(patched)


def gsm_response(files: FileSystem, file: File) -> bytes:
    """The response to GSM's SELECT (TS 51.011 9.2.1)."""
    cloned = file.select_response if file.select_response[:1] != bytes((FCP,)) else b""
    response = bytearray(cloned or (_gsm_df if file.is_df else _gsm_ef)(files, file))
    if not file.is_df:
        response[2:4] = len(files.read(file)).to_bytes(2)
        response[11] = response[11] & 0xFE | file.active
        return bytes(response)
    pins = pins_at(files, file.path)
    for level, at in ((PIN1, 18), (PIN2, 20)):
        if (pin := pins.get(level)) and len(response) >= at + 2:
            response[at : at + 2] = 0x80 | pin.tries, 0x80 | pin.puk_tries if pin.puk else 0
    if len(response) > 13:
        response[13] = response[13] & 0x7F | (0 if PIN1 in pins and pins[PIN1].enabled else 0x80)
    return bytes(response)


def _gsm_df(files: FileSystem, df: File) -> bytes:
    children = [child for child in files.entries(df) if not child.aid]
    dfs = sum(child.is_df for child in children)
    # The real cards that we have dumps of count CHV1, CHV2 and their PUKs, and no administrative key.
    cloned = bool(df.select_response or files[MF].select_response)
    codes = sum(
        2 if pin.puk else 1
        for level, pin in pins_at(files, df.path).items()
        if not cloned or level in (PIN1, PIN2)
    )
    return (
        min(files.memory.get(FREE), 0xFFFF).to_bytes(4)
        + (df.fid or 0x7FFF).to_bytes(2)
        + bytes((1 if df.path == MF else 2, 0, 0, 0, 0, 0, 9, _GSM_CHARACTERISTICS))
        + bytes((min(dfs, 255), min(len(children) - dfs, 255), min(codes, 255), 0, 0, 0, 0, 0))
    )


def _gsm_ef(files: FileSystem, ef: File) -> bytes:
    rule = files.rule(ef)
    read, update, increase, activate, deactivate = (
        _gsm_level(rule.get(operation, NEVER))
        for operation in ("read", "update", "increase", "activate", "deactivate")
    )
    if ef.structure != "cyclic":
        increase = 0xF
    return (
        (ef.fid or 0).to_bytes(6)
        + bytes((4, 0x40 if increase != 0xF else 0))
        + bytes((read << 4 | update, increase << 4 | 0xF, activate << 4 | deactivate))
        + bytes((ef.usable_when_inactive << 2, 2, GSM_STRUCTURES.get(ef.structure, 0), ef.record_length))
    )


def _gsm_level(condition: Condition) -> int:
    """The access condition nibble. It names one level: the strictest part of the easiest choice."""
    known = [(nibble, 1 << level) for nibble, level in enumerate(GSM_LEVELS) if level is not None]
    return min(
        (max((n for n, bit in known if needed & bit), default=0xE) for needed in condition), default=0xF
    )
