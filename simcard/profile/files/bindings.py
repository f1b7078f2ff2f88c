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
from simcard.commands.aka import IND_BITS, Algorithm, Subscriber
from simcard.commands.authenticate import SQN_HEADER
from simcard.commands.subscriptions import NO_SEQ, SQN, subscription_at
from simcard.commands.tuak import KEY_LENGTHS, MAC_LENGTHS, RES_LENGTHS
from simcard.fs.memory import Memory
from simcard.fs.pins import PIN_SIZE, Pin, cell_of_pin, store_pin
from simcard.fs.rights import level_name
from simcard.fs.tree import Binder, Binding, File, FileSystem
from simcard.profile.files import key_records

_ALGORITHMS: Mapping[int, Algorithm] = {0x4: "milenage", 0x6: "tuak", 0xF: "xor"}
_CODES = {name: code for code, name in _ALGORITHMS.items()}
_HAS_OPC, _SECOND_SRES, _SHORT_RES, _LONG_KEY = 0x10, 0x20, 0x40, 0x40
_KEY_SIZE, _TUAK_HEAD = 33, 35
_CONSTANTS_SIZE = 85
_SQN_SIZE = SQN_HEADER + (6 << IND_BITS)
_CONCEALED = 0x03
_DISABLED = 0x01
_SECRET_SIZE = 2 + PIN_SIZE


def _subscriber_cell(memory: Memory, file: File) -> str:
    return subscription_at(FileSystem(memory), file.path).subscriber


def subscriber_in(data: bytes, old: Subscriber | None = None) -> Subscriber:
    """A byte of options and algorithm, K, and OP or OPc. What the file does not hold stays as in `old`."""
    options = data[0]
    if (algorithm := _ALGORITHMS.get(options & 0x0F)) is None:
        supported = "only Milenage (4), TUAK (6) and XOR (15) are"
        raise InputError(f"algorithm {options & 0x0F} is not supported: {supported}")
    if options & (0x80 | _SECOND_SRES | _SHORT_RES * (algorithm != "tuak")):
        raise InputError("a short RES and the second SRES function are not supported")
    new = (old or Subscriber(algorithm, b"", b"")).with_keys(algorithm, data[1:17], data[17:_KEY_SIZE])
    if algorithm == "tuak":
        new = _tuak_in(data, new)
    return new if options & _HAS_OPC else evolve(new, opc=new.opc_from(new.opc))


def _tuak_in(data: bytes, subscriber: Subscriber) -> Subscriber:
    """After the options: a byte of sizes, the iterations, TOP or TOPc, and K."""
    end, res, mac = _TUAK_HEAD + KEY_LENGTHS[bool(data[0] & _LONG_KEY)], data[1] & 7, data[1] >> 3 & 7
    if len(data) < end:
        raise InputError(f"TUAK with this key needs a file of {end} bytes")
    if res >= len(RES_LENGTHS) or mac >= len(MAC_LENGTHS) or not data[2]:
        raise InputError("TUAK has no such size of RES or MAC, or number of iterations")
    key_length = KEY_LENGTHS[data[1] >> 6 & 1]
    return evolve(
        subscriber,
        k=data[_TUAK_HEAD:end],
        opc=data[3:_TUAK_HEAD],
        res_length=RES_LENGTHS[res],
        mac_length=MAC_LENGTHS[mac],
        ck_length=key_length,
        ik_length=key_length,
        iterations=data[2],
    )


def _show_key(memory: Memory, file: File, stored: bytes) -> bytes:
    subscriber: Subscriber | None = memory.get(_subscriber_cell(memory, file))
    with suppress(InputError):
        if subscriber is None or subscriber_in(stored, subscriber) == subscriber:
            return stored  # so an OP reads back as it was written
    assert subscriber is not None
    options, k, opc = _HAS_OPC | _CODES[subscriber.algorithm], subscriber.k, subscriber.opc
    head = bytes((options,)) + k + opc
    if subscriber.algorithm == "tuak":
        sizes = RES_LENGTHS.index(subscriber.res_length or 8) | MAC_LENGTHS.index(subscriber.mac_length) << 3
        sizes |= KEY_LENGTHS.index(subscriber.ck_length) << 6
        head = bytes((options | _LONG_KEY * (len(k) == 32), sizes, subscriber.iterations)) + opc + k
    return head[: len(stored)] + stored[len(head) :]


def _take_key(memory: Memory, file: File, old: bytes, new: bytes) -> None:
    cell = _subscriber_cell(memory, file)
    memory.set(cell, subscriber_in(new, memory.get(cell)))
    if "usim" not in (accepted := memory.get(SQN) or {}):
        memory.set(SQN, {**accepted, "usim": NO_SEQ, "isim": NO_SEQ})


def _show_constants(memory: Memory, file: File, stored: bytes) -> bytes:
    """r1 to r5, and c1 to c5."""
    subscriber = memory.get(_subscriber_cell(memory, file)) or Subscriber("milenage", b"", b"")
    return bytes(subscriber.r) + b"".join(subscriber.c) + stored[_CONSTANTS_SIZE:]


def _take_constants(memory: Memory, file: File, old: bytes, new: bytes) -> None:
    if new[:_CONSTANTS_SIZE] == old[:_CONSTANTS_SIZE]:
        return
    subscriber: Subscriber | None = memory.get(cell := _subscriber_cell(memory, file))
    if subscriber is None or subscriber.algorithm != "milenage":
        raise InputError("these constants are Milenage's, and the card has no keys for that")
    if max(new[:5]) > 127:
        raise InputError("Milenage rotates by 0 to 127 bits")
    memory.set(cell, evolve(subscriber, r=tuple(new[:5]), c=tuple(chunks(new[5:_CONSTANTS_SIZE], 16))))


def _show_sqn(memory: Memory, file: File, stored: bytes) -> bytes:
    """Two bytes of options, two limits, and the highest SQN for each value of IND."""
    accepted = (memory.get(SQN) or {}).get(subscription_at(FileSystem(memory), file.path).sqn, NO_SEQ)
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
        memory.set(SQN, {**accepted, subscription_at(FileSystem(memory), file.path).sqn: slots})


def _pin_of(memory: Memory, file: File) -> tuple[str, int]:
    """The cell and the level of the PIN that a file stands for."""
    level = (file.fid or 0) & 0xFF
    return cell_of_pin(FileSystem(memory), level, file.parent), level


def _show_pin(memory: Memory, file: File, stored: bytes) -> bytes:
    """A byte of state; tries, most tries and value; and the same for a PUK, if there is room."""
    cell, level = _pin_of(memory, file)
    pin: Pin | None = memory.get(cell).get(level)
    if pin is None:
        return stored
    state = (0xF0 if stored[0] == 0xFF else stored[0] & ~_DISABLED) | (not pin.enabled)
    shown = bytes((state, pin.tries, pin.max_tries)) + pin.value
    if pin.puk and len(stored) > 2 * _SECRET_SIZE:
        shown += bytes((pin.puk_tries, pin.max_puk_tries)) + pin.puk
    return shown + stored[len(shown) :]


def _take_pin(memory: Memory, file: File, old: bytes, new: bytes) -> None:
    cell, level = _pin_of(memory, file)
    pins = memory.get(cell)
    if level not in pins:
        raise InputError(f"the card has no {level_name(level)}")
    if new[0] & _DISABLED and pins[level].enabled and not pins[level].may_be_disabled(level):
        raise InputError(f"{level_name(level)} cannot be disabled")
    pin = evolve(pins[level], enabled=not new[0] & _DISABLED, tries=new[1], max_tries=new[2], value=new[3:11])
    if len(new) > 2 * _SECRET_SIZE and new[11:21] != old[11:21]:
        pin = evolve(pin, puk_tries=new[11], max_puk_tries=new[12], puk=new[13:21])
    for tries, most in ((pin.tries, pin.max_tries), (pin.puk_tries, pin.max_puk_tries)):
        if not max(tries, 1) <= most <= 15:
            raise InputError("a PIN or PUK has a maximum of 1 to 15 tries, and no more left than that")
    store_pin(FileSystem(memory), cell, level, evolve(pin, replaced=pin.replaced and not pin.enabled))


BINDERS: Mapping[Binding, Binder] = {
    "authentication": Binder(_show_key, _take_key, least_size=_KEY_SIZE),
    "milenage": Binder(_show_constants, _take_constants, least_size=_CONSTANTS_SIZE),
    "sqn": Binder(_show_sqn, _take_sqn, least_size=_SQN_SIZE),
    "pin": Binder(_show_pin, _take_pin, least_size=1 + _SECRET_SIZE),
    "ota_keys": Binder(key_records.show_keys, key_records.take_keys, least_record=19),
    "ota_counters": Binder(key_records.OTA.show, key_records.OTA.take, least_record=7),
    "scp02_counters": Binder(key_records.SCP02.show, key_records.SCP02.take, least_record=4),
}
