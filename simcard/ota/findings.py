"""All that the Receiving Entity reports: each event's wording, clause and status, in the order of the checks.

A `Rule` is raised where its condition is broken; a `Finding` is noted on the way.
"""

from typing import TYPE_CHECKING

from simcard.ota.keys import Key, algorithm_words
from simcard.ota.spi import CC, COUNTER_WORDS, INTEGRITY_WORDS, Spi
from simcard.ota.verdicts import PorStatus, Rule, status_words
from simcard.trace import Finding, Value

if TYPE_CHECKING:
    from simcard.ota.por import PorBuilder
    from simcard.ota.security import Checksum, KeyChoice

Inputs = dict[str, Value]

_PARTS = "TS 23.040 9.2.3.24.1"
_PACKET = "TS 23.048 5.1"
_MSL = "TS 23.048 A.1.4.2.5"
_KEYS = "TS 23.048 5.1.2, 5.1.3"
_LATER = "TS 102 225 5.1"
_COUNTER = "TS 23.048 5.1.4"
_POR = "TS 23.048 5.2"

# Reassembly

BUFFER_REUSED = Finding("reassembly", "info", "every buffer is in use: the oldest message is lost", _PARTS)
PART_KEPT = Finding("reassembly", "info", "part {number} of {total}; {missing} still to come", _PARTS)

# The header. These have no status: the packet is discarded.

NO_PACKET = Rule(None, "header", "this is no Command Packet: {cause}", _PACKET)
CPL_WRONG = Rule(
    None, "header", "CPL makes the packet {announced} bytes long, but {received} arrived", _PACKET
)
CHL_WRONG = Rule(None, "header", "CHL is {chl}; it must be 13 or more, and lie inside the packet", _PACKET)
CHL_AGAINST_SPI = Rule(
    None, "header", "SPI says '{words}', but CHL leaves {length} bytes for RC/CC/DS", _PACKET
)
POR_REQUEST_RESERVED = Rule(None, "header", "SPI2 b2b1 is 11, which is reserved", _PACKET)

# The minimum security level


def _msl(spi: Spi, msl: int | None) -> Inputs:
    return {"spi1": spi.raw[:1], "msl": "(none)" if msl is None else bytes((msl,))}


def _msl_missed(spi: Spi, msl: int, application: str, fields: list[str]) -> Inputs:
    return {**_msl(spi, msl), "application": application, "fields": "; ".join(fields)}


MSL_MISSED = Rule(
    PorStatus.SECURITY_TOO_LOW,
    "msl",
    "SPI1 {spi1} is below the MSL {msl} of {application}: {fields}",
    _MSL,
    _msl_missed,
)
MSL_MET = Finding("msl", "passed", "SPI1 {spi1} meets the MSL {msl}", _MSL, _msl)

# Keys


def _algorithm(role: str, identifier: int, version: int, key: Key) -> Inputs:
    return {
        "role": role,
        "identifier": bytes((identifier,)),
        "named": algorithm_words(identifier),
        "version": version,
        "actual": str(key),
    }


def _keys(spi: Spi, keys: "KeyChoice") -> Inputs:
    integrity = spi.command.integrity
    return {
        "version": keys.counter_version,
        "cipher": str(keys.kic_set.kic) if spi.command.ciphered else "none",
        "checksum": str(keys.kid_set.kid) if integrity is CC else INTEGRITY_WORDS[integrity],
    }


def _key_rule(template: str) -> Rule:
    return Rule(PorStatus.SECURITY_ERROR, "keys", template, _KEYS)


SWITCH_OBJECTS = Rule(PorStatus.SECURITY_ERROR, "keys", "{cause}", _LATER)
KEY_MISSING = _key_rule("the card has no {role} key in key set {version}")
COUNTER_MISSING = _key_rule("the card has no key set {version}, and so no counter for it")
SIGNATURE_KEY_MISSING = _key_rule(
    "a DS needs a KID with an implicit algorithm, and a signature key in key set {version}"
)
PRIVATE_KEY_MISSING = _key_rule("key set {version} has no private key to sign a PoR")
ALGORITHM_DIFFERS = Rule(
    PorStatus.SECURITY_ERROR,
    "keys",
    "{role} {identifier} names {named}, but the key in set {version} is {actual}",
    _KEYS,
    _algorithm,
)
KEYS_CHOSEN = Finding(
    "keys", "passed", "key set {version}; cipher: {cipher}; checksum: {checksum}", _KEYS, _keys
)

# Deciphering


def _deciphered(ciphered: bytes, deciphered: bytes) -> Inputs:
    return {"length": len(deciphered), "ciphered": ciphered, "deciphered": deciphered}


BLOCKS_BROKEN = Rule(
    PorStatus.CIPHERING_ERROR, "decipher", "{length} ciphered bytes are no whole blocks of {block}", _PACKET
)
DECIPHERED = Finding(
    "decipher", "passed", "deciphered {length} bytes, from CNTR to the end", _PACKET, _deciphered
)
PADDING_TOO_LONG = Rule(
    PorStatus.CIPHERING_ERROR, "padding", "PCNTR is {pcntr}, but the data has {length} bytes", _PACKET
)

# RC/CC/DS


def _checksum(spi: Spi, summed: bytes, received: bytes) -> Inputs:
    kind = INTEGRITY_WORDS[spi.command.integrity]
    return {"kind": kind, "input": summed, "received": received, "expected": received}


def _checksum_wrong(spi: Spi, summed: bytes, received: bytes, checksum: "Checksum") -> Inputs:
    expected = "another signature" if checksum.signer else checksum.compute(summed)
    return {**_checksum(spi, summed, received), "expected": expected}


CHECKSUM_WRONG = Rule(
    PorStatus.CHECKSUM_FAILED,
    "checksum",
    "the {kind} is {received}, but {expected} is expected",
    _PACKET,
    _checksum_wrong,
)
CHECKSUM_RIGHT = Finding("checksum", "passed", "the {kind} {received} is right", _PACKET, _checksum)

# The counter


def _counter(spi: Spi, version: int, stored: int, received: int) -> Inputs:
    return {"mode": COUNTER_WORDS[spi.counter], "version": version, "stored": stored, "received": received}


def _counter_rule(status: PorStatus, template: str) -> Rule:
    return Rule(status, "counter", template, _COUNTER, _counter)


COUNTER_BLOCKED = _counter_rule(
    PorStatus.COUNTER_BLOCKED, "the counter of key set {version} is at its maximum"
)
COUNTER_LOW = _counter_rule(PorStatus.COUNTER_LOW, "counter {received} is not above the stored {stored}")
COUNTER_HIGH = _counter_rule(PorStatus.COUNTER_HIGH, "counter {received} is more than one above {stored}")
COUNTER_ADVANCED = Finding(
    "counter", "passed", "counter {received} is accepted, and replaces {stored}", _COUNTER, _counter
)
COUNTER_UNCHECKED = Finding("counter", "passed", "{mode}: the stored {stored} stays", _COUNTER, _counter)

# The Proof of Receipt


def _por(receipt: "PorBuilder", por: bytes, status: PorStatus, data: bytes, route: str) -> Inputs:
    security = receipt.security
    secured = [
        name for name, used in (("a checksum", security.checksum), ("ciphering", security.cipher)) if used
    ]
    return {
        "status": bytes((status,)),
        "meaning": status_words(status),
        "counter": receipt.counter,
        "data": data,
        "security": " and ".join(secured) or "no security",
        "route": route,
        "packet": por,
    }


POR_SENT = Finding("por", "info", "PoR {status} ({meaning}) with {security}, sent {route}", _POR, _por)
NO_POR = Finding("por", "info", "no PoR: {cause}", _POR)
