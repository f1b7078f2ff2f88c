"""Closures for the instructions that compute and compare.

Each takes the frame and the machine. An operand is another such closure, or the number of a slot in the
frame, which saves a call; the busiest instructions therefore have a closure for each mix of the two.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from simcard.javacard.api.lang import ARITHMETIC
from simcard.javacard.objects import to_int

Frame = list[Any]
Closure = Callable[[Frame, Any], Any]
Operand = Closure | int
Binary = Callable[[Any, Any], Any]


def _divide(dividend: int, divisor: int) -> int:
    """Divide as Java does, rounding toward zero."""
    if divisor == 0:
        raise ARITHMETIC.thrown(why="division by zero")
    quotient = abs(dividend) // abs(divisor)
    return quotient if (dividend < 0) == (divisor < 0) else -quotient


OPERATORS: Mapping[str, Binary] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": _divide,
    "rem": lambda dividend, divisor: dividend - divisor * _divide(dividend, divisor),
    "shl": lambda value, count: value << (count & 31),
    "shr": lambda value, count: value >> (count & 31),
    "ushr": lambda value, count: (value & 0xFFFF_FFFF) >> (count & 31),
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
}
SHIFTS: Mapping[str, Binary] = {"shl": operator.lshift, "shr": operator.rshift}
"""For a count that is known to be from 0 to 31."""
MODULAR = frozenset(("add", "sub", "mul", "and", "or", "xor"))
"""The low 16 bits of their results depend only on the low 16 bits of their operands."""
CONDITIONS: Mapping[str, Binary] = {
    "eq": operator.eq,
    "ne": operator.ne,
    "lt": operator.lt,
    "ge": operator.ge,
    "gt": operator.gt,
    "le": operator.le,
}


class Operation(NamedTuple):
    apply: Binary
    left: Operand
    right: Operand


def closure(operand: Operand) -> Closure:
    return (lambda frame, vm: frame[operand]) if isinstance(operand, int) else operand


def short_operation(apply: Binary, left: Any, right: Any) -> Closure:
    def of_slots(frame: Frame, vm: Any) -> Any:
        result = apply(frame[left], frame[right])
        return result if -0x8000 <= result <= 0x7FFF else (result + 0x8000 & 0xFFFF) - 0x8000

    def slot_on_the_left(frame: Frame, vm: Any) -> Any:
        result = apply(frame[left], right(frame, vm))
        return result if -0x8000 <= result <= 0x7FFF else (result + 0x8000 & 0xFFFF) - 0x8000

    def slot_on_the_right(frame: Frame, vm: Any) -> Any:
        result = apply(left(frame, vm), frame[right])
        return result if -0x8000 <= result <= 0x7FFF else (result + 0x8000 & 0xFFFF) - 0x8000

    def of_closures(frame: Frame, vm: Any) -> Any:
        result = apply(left(frame, vm), right(frame, vm))
        return result if -0x8000 <= result <= 0x7FFF else (result + 0x8000 & 0xFFFF) - 0x8000

    if isinstance(left, int):
        return of_slots if isinstance(right, int) else slot_on_the_left
    return slot_on_the_right if isinstance(right, int) else of_closures


def uncut_operation(apply: Binary, left: Any, right: Any) -> Closure:
    """An operation whose result is not cut to 16 bits, for an instruction that takes only the low ones."""
    if isinstance(left, int):
        if isinstance(right, int):
            return lambda frame, vm: apply(frame[left], frame[right])
        return lambda frame, vm: apply(frame[left], right(frame, vm))
    if isinstance(right, int):
        return lambda frame, vm: apply(left(frame, vm), frame[right])
    return lambda frame, vm: apply(left(frame, vm), right(frame, vm))


def int_operation(apply: Binary, left: Operand, right: Operand) -> Closure:
    first, second = closure(left), closure(right)
    return lambda frame, vm: to_int(apply(first(frame, vm), second(frame, vm)))


def compare(left: int, right: int) -> int:
    return (left > right) - (left < right)


def converted(convert: Callable[[int], int], operand: Operand) -> Closure:
    value = closure(operand)
    return lambda frame, vm: convert(value(frame, vm))


def assign(slot: int, value: Any) -> Closure:
    def copy(frame: Frame, vm: Any) -> None:
        frame[slot] = frame[value]

    def compute(frame: Frame, vm: Any) -> None:
        frame[slot] = value(frame, vm)

    return copy if isinstance(value, int) else compute


def assign_short(slot: int, apply: Binary, left: Any, right: Any) -> Closure:
    def of_slots(frame: Frame, vm: Any) -> None:
        result = apply(frame[left], frame[right])
        frame[slot] = result if -0x8000 <= result <= 0x7FFF else (result + 0x8000 & 0xFFFF) - 0x8000

    if isinstance(left, int) and isinstance(right, int):
        return of_slots
    return assign(slot, short_operation(apply, left, right))


def branch(holds: Binary, left: Any, right: Any, taken: object, otherwise: object) -> Closure:
    if isinstance(right, int):
        if isinstance(left, int):
            return lambda frame, vm: taken if holds(frame[left], frame[right]) else otherwise
        return lambda frame, vm: taken if holds(left(frame, vm), frame[right]) else otherwise
    first = closure(left)
    return lambda frame, vm: taken if holds(first(frame, vm), right(frame, vm)) else otherwise


def switch(key: Operand, cases: Mapping[int, object], default: object) -> Closure:
    value = closure(key)
    return lambda frame, vm: cases.get(value(frame, vm), default)
