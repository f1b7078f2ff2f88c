"""Files that are bound to the card's secrets, in the layouts of the sysmoISIM-SJA2 and SJA5.

The secrets stay in their own cells, where PUT KEY, a fleet and the profile set them too. A bound file
keeps what else it holds, and its secrets are filled in when it is read. The layouts are those that
pySim documents. A write that asks for what the card cannot do is refused, and changes nothing.
"""

from collections.abc import Mapping
from contextlib import suppress

from attrs import evolve

from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks
from simcard.commands.aka import IND_BITS, Algorithm, Subscriber, opc_of
from simcard.commands.authenticate import SQN, SQN_HEADER, SUBSCRIBER, sqn_owner
from simcard.fs.memory import Memory
from simcard.fs.pins import PIN_SIZE, PINS, Pin
from simcard.fs.rights import ADM, level_name
from simcard.fs.tree import Binder, Binding, File
from simcard.profile.files import key_records

_ALGORITHMS: Mapping[int, Algorithm] = {0x4: "milenage", 0xF: "xor"}
_CODES = {name: code for code, name in _ALGORITHMS.items()}
_HAS_OPC = 0x10
_KEY_SIZE = 33
_MILENAGE_CONSTANTS = bytes((64, 0, 32, 64, 96)) + b"".join(c.to_bytes(16) for c in (0, 1, 2, 4, 8))
_SQN_SIZE = SQN_HEADER + (6 << IND_BITS)
_CONCEALED = 0x03
_DISABLED = 0x01
_SECRET_SIZE = 2 + PIN_SIZE


def subscriber_in(data: bytes) -> Subscriber:
    """A byte of options and algorithm, K, and OP or OPc."""
    options, k, op = data[0], data[1:17], data[17:_KEY_SIZE]
    if options & 0x0F not in _ALGORITHMS:
        raise InputError(f"algorithm {options & 0x0F} is not supported: only Milenage (4) and XOR (15) are")
    if options & 0xE0:
        raise InputError("a short RES and the second SRES function are not supported")
    return Subscriber(_ALGORITHMS[options & 0x0F], k, op if options & _HAS_OPC else opc_of(k, op))


def _show_key(memory: Memory, file: File, stored: bytes) -> bytes:
    subscriber: Subscriber | None = memory.get(SUBSCRIBER)
    with suppress(InputError):
        if subscriber is None or subscriber_in(stored) == subscriber:  # so an OP reads back as it was written
            return stored
    assert subscriber is not None
    head = bytes((_HAS_OPC | _CODES[subscriber.algorithm],)) + subscriber.k + subscriber.opc
    return head + stored[_KEY_SIZE:]


def _take_key(memory: Memory, file: File, old: bytes, new: bytes) -> None:
    memory.set(SUBSCRIBER, subscriber_in(new))
    if memory.get(SQN) is None:
        memory.set(SQN, dict.fromkeys(("usim", "isim"), (0,) * (1 << IND_BITS)))


def _show_constants(memory: Memory, file: File, stored: bytes) -> bytes:
    return _MILENAGE_CONSTANTS + stored[len(_MILENAGE_CONSTANTS) :]


def _take_constants(memory: Memory, file: File, old: bytes, new: bytes) -> None:
    if not new.startswith(_MILENAGE_CONSTANTS):
        raise InputError("Milenage runs with the constants of TS 35.206 only")


def _show_sqn(memory: Memory, file: File, stored: bytes) -> bytes:
    """Two bytes of options, two limits, and the highest SQN for each value of IND."""
    accepted = (memory.get(SQN) or {}).get(sqn_owner(file.path), (0,) * (1 << IND_BITS))
    slots = (
        slot if int.from_bytes(slot) >> IND_BITS == seq else (seq and seq << IND_BITS | ind).to_bytes(6)
        for ind, (slot, seq) in enumerate(zip(chunks(stored[SQN_HEADER:_SQN_SIZE], 6), accepted, strict=True))
    )
    options = bytes((stored[0] & 0xF0 | IND_BITS, _CONCEALED))
    return options + stored[2:SQN_HEADER] + b"".join(slots) + stored[_SQN_SIZE:]


def _take_sqn(memory: Memory, file: File, old: bytes, new: bytes) -> None:
    if new[0] & 0x0F != IND_BITS or new[1] != _CONCEALED:
        raise InputError(f"IND has {IND_BITS} bits here, and AUTN and AUTS are always concealed")
    slots = tuple(int.from_bytes(slot) >> IND_BITS for slot in chunks(new[SQN_HEADER:_SQN_SIZE], 6))
    if accepted := memory.get(SQN):
        memory.set(SQN, {**accepted, sqn_owner(file.path): slots})


def _level(file: File) -> int:
    return (file.fid or 0) & 0xFF


def _show_pin(memory: Memory, file: File, stored: bytes) -> bytes:
    """A byte of state; tries, most tries and value; and the same for a PUK, if there is room."""
    pin: Pin | None = memory.get(PINS).get(_level(file))
    if pin is None:
        return stored
    state = (0xF0 if stored[0] == 0xFF else stored[0] & ~_DISABLED) | (not pin.enabled)
    shown = bytes((state, pin.tries, pin.max_tries)) + pin.value
    if pin.puk and len(stored) > 2 * _SECRET_SIZE:
        shown += bytes((pin.puk_tries, pin.max_puk_tries)) + pin.puk
    return shown + stored[len(shown) :]


def _take_pin(memory: Memory, file: File, old: bytes, new: bytes) -> None:
    level, pins = _level(file), memory.get(PINS)
    if level not in pins:
        raise InputError(f"the card has no {level_name(level)}")
    if new[0] & _DISABLED and level in ADM:
        raise InputError("an administrative key cannot be disabled")
    pin = evolve(pins[level], enabled=not new[0] & _DISABLED, tries=new[1], max_tries=new[2], value=new[3:11])
    if len(new) > 2 * _SECRET_SIZE and new[11:21] != old[11:21]:
        pin = evolve(pin, puk_tries=new[11], max_puk_tries=new[12], puk=new[13:21])
    for tries, most in ((pin.tries, pin.max_tries), (pin.puk_tries, pin.max_puk_tries)):
        if not max(tries, 1) <= most <= 15:
            raise InputError("a PIN or PUK has a maximum of 1 to 15 tries, and no more left than that")
    memory.set(PINS, {**pins, level: pin})


BINDERS: Mapping[Binding, Binder] = {
    "authentication": Binder(_show_key, _take_key, least_size=_KEY_SIZE),
    "milenage": Binder(_show_constants, _take_constants, least_size=len(_MILENAGE_CONSTANTS)),
    "sqn": Binder(_show_sqn, _take_sqn, least_size=_SQN_SIZE),
    "pin": Binder(_show_pin, _take_pin, least_size=1 + _SECRET_SIZE),
    "ota_keys": Binder(key_records.show_keys, key_records.take_keys, least_record=19),
    "ota_counters": Binder(key_records.OTA.show, key_records.OTA.take, least_record=7),
    "scp02_counters": Binder(key_records.SCP02.show, key_records.SCP02.take, least_record=4),
}
