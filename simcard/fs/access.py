"""Access rules in the compact and expanded forms of TS 102 221 9.2."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

from simcard.codec.errors import InputError
from simcard.codec.tlv import iter_tlvs, tlv
from simcard.fs.rights import ALW, ALWAYS, NEVER, PIN1, Condition, levels_in

Rule = Mapping[str, Condition]
"""The condition for each operation. An operation that is not there is never allowed."""

REFERENCED, COMPACT, EXPANDED = 0x8B, 0x8C, 0xAB

_COMMON_MODES = {0x08: "deactivate", 0x10: "activate", 0x40: "delete"}
_EF_MODES = {0x01: "read", 0x02: "update", **_COMMON_MODES}
_DF_MODES = {0x01: "delete_child", 0x02: "create_ef", 0x04: "create_df", **_COMMON_MODES}
_INSTRUCTIONS = {0x32: "increase", 0xD4: "resize"}
EF_OPERATIONS = (*_EF_MODES.values(), *_INSTRUCTIONS.values())
DF_OPERATIONS = tuple(_DF_MODES.values())

_MAX_NESTING = 4
_MAX_CHOICES = 64


class IncreaseAsUpdate(dict[str, Condition]):
    """The rule of an EF that does not name INCREASE. It gets the condition of UPDATE, as in a profile."""


@lru_cache(maxsize=512)
def parse_rule(form: int, data: bytes, is_df: bool) -> Rule:
    """Read security attributes in the compact or expanded form. What cannot be read grants nothing."""
    modes = _DF_MODES if is_df else _EF_MODES
    rule: dict[str, Condition] = {}
    try:
        for operations, condition in (_compact if form == COMPACT else _expanded)(data, modes):
            for operation in operations:
                rule[operation] = tuple(dict.fromkeys(rule.get(operation, NEVER) + condition))
    except InputError:
        return {}
    return rule if is_df or "increase" in rule else IncreaseAsUpdate(rule, increase=rule.get("update", NEVER))


def _compact(data: bytes, modes: Mapping[int, str]) -> Iterator[tuple[list[str], Condition]]:
    while data:
        bits = [1 << n for n in range(8) if data[0] >> n & 1]
        if data[0] & 0x80 and len(data) == len(bits):  # b8 has a condition byte on some cards only
            bits.pop()
        conditions, data = data[1 : 1 + len(bits)], data[1 + len(bits) :]
        if len(conditions) < len(bits):
            raise InputError("a security condition byte is missing")
        for bit, byte in zip(bits, reversed(conditions), strict=True):
            yield [modes[bit]] if bit in modes else [], _condition_byte(byte)


def _condition_byte(byte: int) -> Condition:
    """User authentication, with the key reference in the low nibble as sysmocom's cards have it."""
    if byte == 0x00:
        return ALWAYS
    if byte == 0xFF or not byte & 0x10 or (byte & 0x80 and byte & 0x60):
        return NEVER
    return (1 << (byte & 0x0F or PIN1),)


def _expanded(data: bytes, modes: Mapping[int, str]) -> Iterator[tuple[list[str], Condition]]:
    groups: list[tuple[list[str], list[Condition]]] = []
    for tag, value in iter_tlvs(data, padded=True):
        if 0x80 <= tag <= 0x8F:
            if not groups or groups[-1][1]:
                groups.append(([], []))
            groups[-1][0].extend(_operations(tag, value, modes))
        elif groups:
            groups[-1][1].append(_condition(tag, value, 0))
    return ((operations, _all_of(conditions)) for operations, conditions in groups)


def _operations(tag: int, value: bytes, modes: Mapping[int, str]) -> list[str]:
    if tag == 0x80:
        return [name for bit, name in modes.items() if value and value[0] & bit]
    if not tag & 0x04:
        return []
    # The tag's low bits say which of CLA, INS, P1 and P2 each described command has.
    instructions = value[tag >> 3 & 1 :: (tag & 0x0F).bit_count()]
    return [_INSTRUCTIONS[ins] for ins in instructions if ins in _INSTRUCTIONS]


def _condition(tag: int, value: bytes, depth: int) -> Condition:
    if tag == 0x90:
        return ALWAYS
    if tag == 0x9E and value:
        return _condition_byte(value[0])
    if tag == 0xA4:
        reference = dict(iter_tlvs(value)).get(0x83)
        return (1 << reference[0],) if reference and reference[0] != ALW else NEVER
    if tag in (0xA0, 0xAF) and depth < _MAX_NESTING:
        inner = [_condition(*item, depth + 1) for item in iter_tlvs(value)]
        return sum(inner, NEVER) if tag == 0xA0 else _all_of(inner)
    return NEVER


def _all_of(conditions: list[Condition]) -> Condition:
    choices: Condition = (0,) if conditions else NEVER
    for condition in conditions:
        choices = tuple(dict.fromkeys(a | b for a in choices for b in condition))[:_MAX_CHOICES]
    return choices


def encode_rule(rule: Rule) -> bytes:
    """The expanded form, as it stands in tag AB or in a record of EF.ARR."""
    masks: dict[Condition, int] = {}
    for bit, operation in (*_EF_MODES.items(), *_DF_MODES.items()):
        if operation in rule:
            masks[rule[operation]] = masks.get(rule[operation], 0) | bit
    parts = [tlv(0x80, bytes((mask,))) + _encode_condition(condition) for condition, mask in masks.items()]
    for ins, operation in _INSTRUCTIONS.items():
        if operation in rule:
            parts.append(tlv(0x84, bytes((ins,))) + _encode_condition(rule[operation]))
    return b"".join(parts)


def _encode_condition(condition: Condition) -> bytes:
    choices = []
    for needed in condition:
        objects = [
            tlv(0x90) if level == ALW else tlv(0xA4, tlv(0x83, bytes((level,))), tlv(0x95, b"\x08"))
            for level in levels_in(needed)
        ]
        choices.append(objects[0] if len(objects) == 1 else tlv(0xAF, *objects))
    if len(choices) > 1:
        return tlv(0xA0, *choices)
    return choices[0] if choices else tlv(0x97)
