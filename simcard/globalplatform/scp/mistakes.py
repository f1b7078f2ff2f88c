"""What a host would have sent, had it made one of the usual mistakes.

Each function yields mistakes together with whether they give the bytes that arrived. They run only
after a check has failed, and only if somebody listens.
"""

from collections.abc import Iterator, Mapping

from attrs import evolve

from simcard.codec.apdu import CommandApdu
from simcard.globalplatform.scp import findings as event
from simcard.globalplatform.scp import scp02, scp03
from simcard.globalplatform.scp.choice import StaticKeys
from simcard.globalplatform.scp.messaging import deciphered, lc
from simcard.globalplatform.scp.scp02 import RetailMac, Scp02, full_mac
from simcard.globalplatform.scp.scp03 import Scp03, derive
from simcard.ota.keys import Key
from simcard.trace import Trace, Value

Session = Scp02 | Scp03
Mistake = tuple[str, dict[str, Value]]
"""A code, and the inputs of its words."""
Guesses = Iterator[tuple[Mistake, bool]]

_DEFAULT_KEY = bytes(range(0x40, 0x50))
_COUNTER_DRIFT = 16


def _named(code: str, **inputs: Value) -> Mistake:
    return code, inputs


def report(trace: Trace, guesses: Guesses, otherwise: str = "") -> None:
    if trace.listener:
        code, inputs = next((mistake for mistake, fits in guesses if fits), _named(otherwise))
        if code:
            trace.emit(event.HostMistake, kind=code, words=event.MISTAKES[code].format_map(inputs))


def _with_keys(session: Session, keys: StaticKeys) -> Session:
    if isinstance(session, Scp02):
        return Scp02(keys, session.sequence, session.host_challenge, session.card_challenge[2:])
    return Scp03(keys, 0, session.host_challenge, session.card_challenge)


def _other_keys(session: Session, others: Mapping[int, StaticKeys]) -> Iterator[tuple[Mistake, Session]]:
    keys = session.keys
    default = Key(keys.enc.algorithm, _DEFAULT_KEY)
    yield _named("enc-mac-swapped"), _with_keys(session, evolve(keys, enc=keys.mac, mac=keys.enc))
    yield _named("dek-used"), _with_keys(session, evolve(keys, enc=keys.dek, mac=keys.dek))
    yield _named("default-keys"), _with_keys(session, evolve(keys, enc=default, mac=default))
    for version, other in others.items():
        if other.protocol == keys.protocol:
            yield _named("other-key-version", version=f"{version:02X}"), _with_keys(session, other)


def in_cryptogram(session: Session, received: bytes, others: Mapping[int, StaticKeys]) -> Guesses:
    keys, host, card = session.keys, session.host_challenge, session.card_challenge
    yield _named("card-cryptogram-returned"), received == session.card_cryptogram
    for mistake, theirs in _other_keys(session, others):
        yield mistake, received == theirs.host_cryptogram
    if isinstance(session, Scp03):
        yield _named("challenges-swapped"), received == Scp03(keys, 0, card, host).host_cryptogram
        for code, cipher in (("static-key", keys.mac.cipher), ("wrong-session-key", session.enc)):
            yield _named(code), received == derive(cipher, scp03.HOST_CRYPTOGRAM, len(host), host + card)
        return
    yield _named("static-key"), received == full_mac(keys.enc.value, card + host)
    yield _named("wrong-session-key"), received == full_mac(session.c_mac.key, card + host)
    enc = scp02.session_key(keys.enc, scp02.ENC, session.sequence)
    yield _named("wrong-mac-algorithm"), received == RetailMac(enc)(card + host)
    for sequence in {0, max(session.sequence - 1, 0), min(session.sequence + 1, scp02.MAX_SEQUENCE)}:
        enc = scp02.session_key(keys.enc, scp02.ENC, sequence)
        cryptograms = (
            full_mac(enc, counter + card[2:] + host) for counter in (card[:2], sequence.to_bytes(2))
        )
        yield _named("stale-sequence", sequence=sequence), received in cryptograms


def in_mac(
    session: Session, apdu: CommandApdu, clear: bytes | None, others: Mapping[int, StaticKeys]
) -> Guesses:
    """`clear` is the data deciphered, if the level asks for that; None if it could not be."""
    size = session.mac_size
    sent, received = apdu.data[:-size], apdu.data[-size:]
    covered = clear if isinstance(session, Scp02) and clear is not None else sent

    def header(cla: int = apdu.cla & 0x80 | 0x04, length: int = len(covered) + size) -> bytes:
        return bytes((cla, apdu.ins, apdu.p1, apdu.p2)) + lc(length)

    def fits(message: bytes, icv: bytes = session.icv) -> bool:
        if isinstance(session, Scp02):
            return received == session.c_mac(message, icv)
        return received == session.c_mac.mac(icv + message)[:size]

    message, plain_class = header() + covered, apdu.cla & 0x80
    yield _named("not-enciphered"), clear is None and fits(message)
    yield _named("unmodified-apdu"), fits(header(plain_class, len(covered)) + covered)
    yield _named("class-unmodified"), fits(header(plain_class) + covered)
    yield _named("lc-unmodified"), fits(header(length=len(covered)) + covered)
    yield _named("channel-in-mac"), fits(header(apdu.cla) + covered)
    yield _named("le-in-mac"), fits(message + bytes((apdu.le or 0,)))
    yield _named("mac-not-chained"), fits(message, bytes(len(session.icv)))
    other = session.clear_data(sent) if covered == sent else sent
    if other is not None and fits(header(length=len(other) + size) + other):
        confusion = "mac-over-clear" if isinstance(session, Scp03) else "mac-over-ciphered"
        yield _named("enciphered" if clear == sent and isinstance(session, Scp02) else confusion), True
    if isinstance(session, Scp02):
        yield from _in_retail_mac(session, message, received)
    else:
        yield _named("chain-behind"), any(fits(message, icv) for icv in session.chained[1:])
        yield (
            _named("chaining-value-cut"),
            any(fits(message, session.icv[:8] + end) for end in (b"", bytes(8))),
        )
        for code, cipher in (("static-key", session.keys.mac.cipher), ("wrong-session-key", session.enc)):
            yield _named(code), received == cipher.mac(session.icv + message)[:size]
    for mistake, theirs in () if session.chained else _other_keys(session, others):
        yield mistake, received == theirs.expected_mac(apdu, sent, covered)


def _in_retail_mac(session: Scp02, message: bytes, received: bytes) -> Guesses:
    mac, keys = session.c_mac, session.keys
    yield _named("icv-not-enciphered"), any(received == mac(message, icv) for icv in session.chained[:1])
    for earlier in session.chained[1:]:
        yield _named("chain-behind"), received == mac(message, mac.single.encrypt_ecb(earlier))
    yield _named("wrong-mac-algorithm"), received == full_mac(mac.key, message, session.icv)
    yield _named("static-key"), received == RetailMac(keys.mac.value)(message, session.icv)
    enc = scp02.session_key(keys.enc, scp02.ENC, session.sequence)
    yield _named("wrong-session-key"), received == RetailMac(enc)(message, session.icv)


def in_ciphering(session: Session, sent: bytes) -> Guesses:
    """The MAC was right, so the host has the keys."""
    cipher = session.enc
    yield _named("not-enciphered"), bool(len(sent) % cipher.size)
    if isinstance(session, Scp02):
        return
    yield _named("zero-icv"), deciphered(cipher, scp03.ZERO, sent) is not None
    for counter in range(max(session.counter - _COUNTER_DRIFT, 0), session.counter + 2):
        yield _named("encryption-counter", counter=counter), session.clear_data(sent, counter) is not None
