"""The parameters of INSTALL (GlobalPlatform 11.5.2.3.7; TS 23.048 A.1.1.4; TS 102 226 8.2.1.3)."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import reduce

from attrs import evolve, frozen

from simcard.codec import scp81
from simcard.codec.errors import InputError, LengthError
from simcard.codec.hexes import chunks, to_hex
from simcard.codec.tlv import Cursor, encode_tag, iter_tlvs, read_tag, read_value, tlv
from simcard.fs.rights import domain_rights
from simcard.fs.tree import FileSystem
from simcard.globalplatform import findings as event
from simcard.registry import NO_ACCESS, Application, MenuEntry, check_protocol
from simcard.trace import Trace

APPLET, SYSTEM, UICC_SYSTEM = 0xC9, 0xEF, 0xEA
CODE_SIZE, VOLATILE_SIZE, DATA_SIZE, SIM_TOOLKIT = 0xC6, 0xC7, 0xC8, 0xCA
VOLATILE_RESERVED, DATA_RESERVED, IMPLICIT_SELECTION, RESTRICTION = 0xD7, 0xD8, 0xCF, 0xD9
UICC_TOOLKIT, UICC_ACCESS, UICC_ADMINISTRATION, UICC_TOOLKIT_DAP = 0x80, 0x81, 0x82, 0xC3
PROTOCOL = 0x81
"""In tag C9 of a Security Domain."""
MINIMUM_SPI1 = 0x01
_SCP02, _ANY_SCP02 = b"\x02\x55", b"\x02\x00"
"""SCP02 does not tell a host its parameter i, so GlobalPlatformPro asks for 00 and means the usual one."""
_CONTACTLESS = 0xA0, 0xB0  # in tag EF: card emulation, and reader mode
_FOR_HTTPS = scp81.STORED, scp81.CHANGED


@frozen
class InstallParameters:
    application: Application
    positions: list[int]
    """The menu positions that its entries ask for."""
    implicit_selection: list[bytes]


def long_lv(cursor: Cursor, name: str) -> bytes:
    """A field with a BER length, where 128 may also be the one byte 80 (11.5.2.3.2)."""
    length = cursor.byte(name)
    if length > 0x83:
        raise LengthError(f"the length of {name} is {length:02X}: over 128, a length is 81 and then a byte")
    return cursor.take(int.from_bytes(cursor.take(length - 0x80, name)) if length > 0x80 else length, name)


@contextmanager
def _inside(*path: int) -> Iterator[None]:
    """Start an error's text with the tags that lead to it, outermost first."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"in tag {'/'.join(f'{tag:02X}' for tag in path)}: {error}") from None


def objects_in(data: bytes, *repeatable: int) -> dict[int, bytes]:
    """The TLVs by tag, without those that are `repeatable`. Any other tag may occur once."""
    objects: dict[int, bytes] = {}
    at, after = 0, ""
    while at < len(data):
        place = after
        try:
            tag, at = read_tag(data, at)
            place += f"at tag {tag:02X}, "
            value, at = read_value(data, at)
        except InputError as error:
            raise type(error)(f"{place}{error}") from None
        if tag in objects:
            raise InputError(f"a parameter tag occurs twice: {tag:02X}")
        if tag not in repeatable:
            objects[tag] = value
        after = f"after tag {tag:02X}, "
    return objects


def _nested(parameters: dict[int, bytes], tag: int, *repeatable: int) -> dict[int, bytes]:
    with _inside(tag):
        return objects_in(parameters.get(tag, b""), *repeatable)


def size_of_objects(objects: Iterable[tuple[int, bytes]]) -> int:
    return sum(len(tlv(*item)) for item in objects)


def warn_of_others(trace: Trace, objects: dict[int, bytes], place: str, *used: int) -> None:
    for tag in objects:
        if tag == SIM_TOOLKIT and tag not in used:
            trace.emit(event.ToolkitMisplaced, place=place)
        elif tag == UICC_SYSTEM and tag not in used:
            trace.emit(event.UiccToolkitMisplaced, place=place)
        elif tag not in used:
            trace.emit(event.TagIgnored, tag=encode_tag(tag), place=place)


def _size(system: dict[int, bytes], tag: int) -> int:
    value = system.get(tag, bytes(2))
    if len(value) not in (2, 4):
        raise InputError(f"the memory size in tag EF/{tag:02X} has 2 or 4 bytes")
    return int.from_bytes(value)


def _all(data: bytes, wanted: int) -> list[bytes]:
    return [value for tag, value in iter_tlvs(data) if tag == wanted]


def memory_for_load(data: bytes, trace: Trace) -> tuple[int, int]:
    """The non-volatile and the volatile memory that the load parameters ask for."""
    parameters = objects_in(data)
    system = _nested(parameters, SYSTEM)
    warn_of_others(trace, parameters, "the load parameters", SYSTEM)
    warn_of_others(trace, system, "tag EF of the load parameters", CODE_SIZE, VOLATILE_SIZE, DATA_SIZE)
    return _size(system, CODE_SIZE) + _size(system, DATA_SIZE), _size(system, VOLATILE_SIZE)


def update_parameters(data: bytes, trace: Trace) -> list[bytes]:
    """The implicit selection parameters, which are all that can be set after the installation."""
    parameters = objects_in(data)
    system = _nested(parameters, SYSTEM, IMPLICIT_SELECTION)
    if RESTRICTION in system:
        raise InputError("this card does not offer the restrictions of tag D9")
    warn_of_others(trace, parameters, "the parameters of an update", SYSTEM)
    warn_of_others(trace, system, "tag EF of an update")
    return _all(parameters.get(SYSTEM, b""), IMPLICIT_SELECTION)


def apply_install_parameters(
    application: Application, data: bytes, files: FileSystem, trace: Trace
) -> InstallParameters:
    parameters = objects_in(data)
    if APPLET not in parameters:
        raise InputError("the install parameters have no tag C9")
    system = _nested(parameters, SYSTEM, IMPLICIT_SELECTION)
    if contactless := next((tag for tag in _CONTACTLESS if tag in system), None):  # TS 102 226 8.2.1.3.2.8
        raise InputError(f"tag {contactless:02X} is for a contactless interface, which this card lacks")
    sizes = DATA_SIZE, DATA_RESERVED, VOLATILE_SIZE, VOLATILE_RESERVED
    warn_of_others(trace, parameters, "the install parameters", APPLET, SYSTEM, UICC_SYSTEM)
    warn_of_others(trace, system, "tag EF", SIM_TOOLKIT, *sizes)
    application = evolve(
        application,
        install_data=parameters[APPLET],
        size=max(_size(system, tag) for tag in sizes[:2]),
        volatile_size=max(_size(system, tag) for tag in sizes[2:]),
        scp=_protocols(parameters[APPLET], trace) if application.is_domain else (),
        data_objects=_session_parameters(parameters[APPLET]) if application.is_domain else (),
        toolkit=False,
    )
    if SIM_TOOLKIT not in system:
        application, positions = _uicc(application, _nested(parameters, UICC_SYSTEM), files, trace)
    elif UICC_SYSTEM in parameters:
        raise InputError("the install parameters have both tag CA and tag EA")
    else:
        fields = Cursor(system[SIM_TOOLKIT])
        with _inside(SYSTEM, SIM_TOOLKIT):
            application = evolve(application, access_domain=fields.lv("the Access Domain"))
            application, positions = _toolkit(application, fields)
        if fields:
            trace.emit(event.BytesIgnored, rest=fields.rest(), place="tag CA")
    if application.is_domain and application.menu:
        raise InputError("a Security Domain has no menu entries")
    return InstallParameters(application, positions, _all(parameters.get(SYSTEM, b""), IMPLICIT_SELECTION))


def _protocols(data: bytes, trace: Trace) -> tuple[bytes, ...]:
    """The secure channel protocols in a Security Domain's tag C9, as the UICC Configuration codes them."""
    with _inside(APPLET):
        warn_of_others(trace, objects_in(data, PROTOCOL), "tag C9 of a Security Domain", *_FOR_HTTPS)
    with _inside(APPLET, PROTOCOL):
        return tuple(check_protocol(_SCP02 if each == _ANY_SCP02 else each) for each in _all(data, PROTOCOL))


def _session_parameters(data: bytes) -> tuple[tuple[int, bytes], ...]:
    """A Security Domain's first data object: its parameters for HTTPS (Amendment B 3.7.1)."""
    value = reduce(scp81.updated, (each for tag, each in iter_tlvs(data) if tag in _FOR_HTTPS), b"")
    return ((scp81.STORED, value),) if value else ()


def _uicc(
    application: Application, uicc: dict[int, bytes], files: FileSystem, trace: Trace
) -> tuple[Application, list[int]]:
    if UICC_TOOLKIT_DAP in uicc:
        raise InputError("the card has no key to verify the DAP of toolkit parameters")
    warn_of_others(trace, uicc, "tag EA", UICC_TOOLKIT, UICC_ACCESS, UICC_ADMINISTRATION)
    with _inside(UICC_SYSTEM, UICC_ADMINISTRATION):
        administered = _domains(uicc.get(UICC_ADMINISTRATION, b""), files)
    application = evolve(application, admin_domains=tuple(administered.items()))
    if UICC_ACCESS in uicc:
        with _inside(UICC_SYSTEM, UICC_ACCESS):
            domains = _domains(uicc[UICC_ACCESS], files)
        shared = domains.pop(b"", NO_ACCESS)
        application = evolve(application, access_domain=shared, adf_domains=tuple(domains.items()))
    if UICC_TOOLKIT not in uicc:
        return application, []
    fields = Cursor(uicc[UICC_TOOLKIT])
    with _inside(UICC_SYSTEM, UICC_TOOLKIT):
        application, positions = _toolkit(application, fields)
    application = evolve(application, services=fields.byte("the number of services") if fields else 0)
    if fields:
        trace.emit(event.BytesIgnored, rest=fields.rest(), place="the toolkit parameters")
    return application, positions


def _toolkit(application: Application, fields: Cursor) -> tuple[Application, list[int]]:
    """Read the toolkit parameters. Each release added fields, so a sender may stop after the menu."""
    priority, timers, text_length, count = fields.take(4, "priority, timers, text length and menu count")
    pairs = fields.take(2 * count, "the menu entries")
    channels = fields.byte("the number of channels") if fields else 0
    msl = fields.lv("the MSL") if fields else b""
    tars = fields.lv("the TAR list") if fields else b""
    if msl and (msl[0] != MINIMUM_SPI1 or len(msl) != 2):
        raise InputError("the only MSL is parameter 01 with one byte, the minimum SPI1")
    if len(tars) % 3:
        raise InputError("the TAR list is no multiple of three bytes")
    application = evolve(
        application,
        toolkit=True,
        priority=priority,
        timers=timers,
        menu_text_length=text_length,
        menu=tuple(MenuEntry(identifier) for identifier in pairs[1::2]),
        channels=channels,
        msl=msl[1] if msl else None,
        tars=tuple(chunks(tars, 3)),
    )
    return application, list(pairs[::2])


def _domains(data: bytes, files: FileSystem) -> dict[bytes, bytes]:
    """The Access Domain for each file system; the shared one has an empty AID."""
    fields, domains = Cursor(data), dict[bytes, bytes]()
    while fields:
        aid, domain = fields.lv("a file system AID"), fields.lv("an Access Domain")
        if fields.lv("an Access Domain DAP"):
            raise InputError("the card has no key to verify an Access Domain DAP")
        if aid and not 5 <= len(aid) <= 16:
            raise InputError("a file system AID is empty, or has 5 to 16 bytes")
        if aid and not files.adfs(aid):
            present = ", ".join(to_hex(adf.aid) for adf in files.adfs()) or "none"
            raise InputError(
                f"an Access Domain is for ADF {to_hex(aid)}, and the card has no such ADF; it has {present}"
            )
        domain_rights(domain)
        if domains.setdefault(aid, domain) != domain:
            raise InputError("two different Access Domains are given for one file system")
    return domains
