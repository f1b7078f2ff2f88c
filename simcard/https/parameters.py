"""The administration session parameters: the trigger's, completed from the card (Amendment B 3.7)."""

from collections import ChainMap
from collections.abc import Iterator, Sequence
from ipaddress import ip_address

from attrs import frozen

from simcard.codec import cat, scp81, status
from simcard.codec.cat import Kind, ProactiveCommand
from simcard.codec.errors import InputError
from simcard.codec.hexes import decode_bcd
from simcard.codec.scp81 import Objects
from simcard.codec.status import CommandError
from simcard.codec.text import host_and_port
from simcard.codec.tlv import lv, read_value, tlv
from simcard.fs.memory import Memory
from simcard.fs.tree import MF
from simcard.globalplatform.data import stored_objects
from simcard.https import findings
from simcard.ota.keys import KeySet, all_keysets, key_cells
from simcard.registry import Application
from simcard.toolkit.commands import open_channel
from simcard.toolkit.runtime import Toolkit

BUFFER_SIZE = 1400
_USUAL_VERSION, _PSK_IDENTIFIER = 0x40, 1
_SUBADDRESS = 0x08
_ORDER = (
    *(cat.ALPHA, cat.ICON, cat.ADDRESS, _SUBADDRESS, cat.DURATION, cat.BEARER, cat.BUFFER_SIZE),
    *(cat.ACCESS_NAME, scp81.LOCAL_ADDRESS, cat.TEXT, scp81.PASSWORD, cat.TRANSPORT, cat.OTHER_ADDRESS),
)
"""Of the objects in OPEN CHANNEL (TS 102 223 6.6.27). Any others follow."""
_BY_DEFAULT = scp81.connection(tlv(cat.BEARER, b"\x03") + tlv(cat.BUFFER_SIZE, BUFFER_SIZE.to_bytes(2)))


@frozen
class RetryPolicy:
    count: int = 0
    seconds: int = 0


@frozen(kw_only=True)
class Parameters:
    opening: ProactiveCommand
    address: str
    identity: bytes
    key_version: int
    host: bytes
    agent: bytes
    uri: bytes
    retries: RetryPolicy
    connect_retries: RetryPolicy
    """Spent first, while a connection has carried no request."""
    inactivity_timeout: int
    """The seconds for which the server may be silent; 0 for ever."""


def trigger(
    host: str,
    port: int,
    *,
    uri: str | None = None,
    identity: str | bytes | None = None,
    key_version: int | None = None,
    agent: str | None = None,
    host_header: str | None = None,
    retries: int | None = None,
    delay: int = 10,
    buffer_size: int = BUFFER_SIZE,
) -> bytes:
    """The data of a packet that starts a session. OPEN CHANNEL takes no name: that goes in Host alone."""
    try:
        address = str(ip_address(host))
    except ValueError:
        address, host_header = "0.0.0.0", host_header or f"{host}:{port}"
    for name, number, most in (
        ("port", port, 0xFFFF),
        ("number of retries", retries, 0xFFFF),
        ("buffer size", buffer_size, 0xFFFF),
        ("key version", key_version, 0x7F),
    ):
        if not 0 <= (number or 0) <= most:
            raise InputError(f"the {name} runs up to {most}, not to {number}")
    objects = tlv(scp81.CONNECTION, open_channel(address, port, buffer_size=buffer_size).objects)
    if identity is None and key_version is not None:
        raise InputError("a trigger that names a key version must give the PSK identity too")
    if identity is not None:
        raw = identity.encode() if isinstance(identity, str) else identity
        if len(raw) > 0xFF:
            raise InputError(f"a PSK identity has at most 255 bytes, not {len(raw)}")
        version = _USUAL_VERSION if key_version is None else key_version
        objects += tlv(scp81.SECURITY, lv(raw, bytes((version, _PSK_IDENTIFIER))))
    if retries is not None:
        objects += tlv(scp81.RETRY, retries.to_bytes(2), tlv(cat.TIMER_VALUE, cat.encode_duration(delay)))
    texts = {scp81.HOST: host_header, scp81.AGENT: agent, scp81.URI: uri}
    if post := b"".join(tlv(tag, text.encode()) for tag, text in texts.items() if text):
        objects += tlv(scp81.POST, post)
    scp81.parse(objects)
    return tlv(scp81.TRIGGER, tlv(scp81.SESSION, objects))


def complete(toolkit: Toolkit, domain: Application, data: bytes) -> Parameters:
    """Each parameter, and each part of one, comes from the trigger, else the domain, else the issuer's."""
    sources = [_given(toolkit, data), *stored(toolkit, domain)]
    objects = ChainMap(*sources)
    post = ChainMap(*(scp81.post(each.get(scp81.POST, b"")) for each in sources))
    opening = opening_from(sources)
    address = _destination(opening)
    identity, version = _credentials(toolkit, domain, sources)
    keyset_for(toolkit.files.memory, domain, version)
    for what in _unused(objects, post):
        toolkit.trace.emit(findings.TriggerParameterIgnored, what=what)
    needed = {
        "a PSK identity and key (85)": scp81.SECURITY in objects,
        "a host (8A)": scp81.HOST in post,
        "an agent ID (8B)": scp81.AGENT in post,
        "a URI (8C)": scp81.URI in post,
    }
    if missing := [name for name, is_given in needed.items() if not is_given]:
        toolkit.trace.emit(findings.DefaultAssumed, what=" or ".join(missing))
    return Parameters(
        opening=opening,
        address=address,
        identity=identity,
        key_version=version,
        host=post.get(scp81.HOST) or address.encode(),
        agent=post.get(scp81.AGENT) or _iccid(toolkit, "an agent ID (8B)"),
        uri=post.get(scp81.URI, b"/"),
        retries=_retries(objects.get(scp81.RETRY)),
        connect_retries=_retries(objects.get(scp81.CONNECT_RETRY)),
        inactivity_timeout=scp81.seconds(objects[scp81.INACTIVITY]) if scp81.INACTIVITY in objects else 0,
    )


def _given(toolkit: Toolkit, data: bytes) -> dict[int, bytes]:
    outer = scp81.objects_of(data, "the packet")
    inner = scp81.objects_of(outer.pop(scp81.TRIGGER), "tag 81")
    given = _read(inner.pop(scp81.SESSION, b""))
    for place, others in (("behind", outer), ("in", inner)):
        for tag in others:
            hint = ", which belongs in tag 83," if tag in scp81.KNOWN else ""
            toolkit.trace.emit(findings.TriggerParameterIgnored, what=f"tag {tag:02X} {place} tag 81{hint}")
    return given


def stored(toolkit: Toolkit, domain: Application) -> list[dict[int, bytes]]:
    """The Security Domain's parameters, then the issuer's."""
    registry, found = toolkit.registry, []
    for each in filter(None, (domain, registry.isd if domain.kind == "ssd" else None)):
        try:
            found.append(_read(stored_objects(registry, each).get(scp81.STORED, b"")))
        except InputError as error:  # a profile can hold any bytes
            raise InputError(f"object 85 of {each.name} cannot be used: {error}") from None
    return found


def _read(data: bytes) -> dict[int, bytes]:
    found = {tag: value for tag, value in scp81.parse(data).items() if value}
    if identities := found.pop(scp81.IDENTITIES, None):
        found[scp81.SECURITY] = scp81.first_identity(identities)
    return found


def _unused(objects: Objects, post: Objects) -> Iterator[str]:
    for tag in objects.keys() - scp81.KNOWN:
        yield f"tag {tag:02X} among the session's parameters"
    for tag in post.keys() - {scp81.HOST, scp81.AGENT, scp81.URI}:
        yield f"tag {tag:02X} in tag 89"
    if scp81.RETRY in objects and scp81.retry(objects[scp81.RETRY])[2]:
        yield "the retry policy's report of a failure"


def opening_from(sources: Sequence[Objects]) -> ProactiveCommand:
    """OPEN CHANNEL, with each object from the first source that has it."""
    layers = [scp81.connection(each.get(scp81.CONNECTION, b"")) for each in sources]
    objects = dict(ChainMap(*layers, _BY_DEFAULT))
    details = objects.pop(cat.DETAILS, None)
    objects.pop(cat.DEVICES, None)
    if details and read_value(details, 1)[0][1] != Kind.OPEN_CHANNEL:
        raise InputError("the command details among the connection parameters are not OPEN CHANNEL's")
    ordered = [objects.pop(tag) for tag in _ORDER if tag in objects] + list(objects.values())
    opening = ProactiveCommand(
        Kind.OPEN_CHANNEL, details[-1] if details else cat.LINK_AT_ONCE, objects=b"".join(ordered)
    )
    opening.encode(cat.COMMAND_NUMBER)
    return opening


def _destination(opening: ProactiveCommand) -> str:
    transport, address = opening.find(cat.TRANSPORT), (opening.find_all(cat.OTHER_ADDRESS) or [b""])[-1]
    if not (transport and address):
        missing = "destination address (3E)" if transport else "transport level and port (3C)"
        raise CommandError(
            status.NOT_ALLOWED,
            f"neither the trigger nor a Security Domain has a {missing} in tag 84 inside tag 83",
        )
    if transport[0] != cat.TCP_CLIENT:
        raise InputError(f"HTTPS needs the transport level 02, a TCP client, not {transport[0]:02X}")
    return host_and_port(str(ip_address(address[1:])), int.from_bytes(transport[1:]))


def _credentials(toolkit: Toolkit, domain: Application, sources: Sequence[Objects]) -> tuple[bytes, int]:
    for source in sources:
        if scp81.SECURITY in source:
            identity, version, identifier = scp81.security(source[scp81.SECURITY])
            if identifier != _PSK_IDENTIFIER:
                raise CommandError(
                    status.NOT_FOUND,
                    f"tag 85 names key {identifier:02X} of version {version:02X}; the version comes first,"
                    " and a PSK is key 01",
                )
            return identity, version
    if not (keysets := _keysets(toolkit.files.memory, domain)):
        raise CommandError(status.NOT_FOUND, f"{domain.name} has no key for TLS")
    return _iccid(toolkit, "a PSK identity (85)"), min(keysets)


def _keysets(memory: Memory, domain: Application) -> dict[int, KeySet]:
    every = all_keysets(memory, key_cells(domain.domain_id))
    return {version: keyset for version, keyset in every.items() if keyset.psk}


def keyset_for(memory: Memory, domain: Application, version: int) -> KeySet:
    cells = key_cells(domain.domain_id).keysets
    keyset: KeySet | None = memory.get(cells[version]) if version < len(cells) else None
    if keyset and keyset.psk:
        return keyset
    present = ", ".join(f"{each:02X}" for each in _keysets(memory, domain)) or "none"
    raise CommandError(
        status.NOT_FOUND, f"{domain.name} has no key for TLS in version {version:02X}: it has {present}"
    )


def _iccid(toolkit: Toolkit, instead_of: str) -> bytes:
    ef = toolkit.files.get(f"{MF}/2FE2")
    digits = decode_bcd(toolkit.files.read(ef)[:10]) if ef and not ef.is_df else ""
    if not digits:
        raise CommandError(status.NOT_ALLOWED, f"nothing gives {instead_of}, and the card has no ICCID")
    return digits.encode()


def _retries(policy: bytes | None) -> RetryPolicy:
    return RetryPolicy(*scp81.retry(policy)[:2]) if policy else RetryPolicy()
