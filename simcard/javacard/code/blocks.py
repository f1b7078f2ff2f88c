"""Blocks of closures, and the operand stack while one is being put together.

Pushing and popping is most of what bytecode does, and none of it has to happen at run time. `Builder`
keeps a stack of operands in place of values: ``sload_1 sconst_2 smul sstore_1`` becomes one step that
calls one closure. Only what is left at the end of a block goes on the real stack, at the end of the frame.

A frame is a list: the arguments, the local variables, constants and temporaries, and then that stack.
"""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

from simcard.javacard.code import arithmetic
from simcard.javacard.code.arithmetic import Closure, Frame, Operand, Operation
from simcard.javacard.code.dispatch import Target
from simcard.javacard.code.linker import Method
from simcard.javacard.objects import Stopped

_DEEPEST = 12


class Block:
    """Steps that run in a row, and then a branch, a call or a return."""

    __slots__ = (
        "after",
        "branch",
        "end",
        "marked",
        "method",
        "offsets",
        "places",
        "size",
        "steps",
        "switches",
        "target",
        "words",
    )

    def __init__(self, method: Method) -> None:
        self.method = method
        self.size = 0
        """How many instructions it stands for."""
        self.offsets: list[int] = []
        """Those of the instructions, in their order."""
        self.steps: list[Closure] = []
        self.places: list[int] = []
        """The offset of the instruction behind each step."""
        self.end = 0
        """That of the last instruction."""
        self.branch: Closure | None = None
        """Gives the next block."""
        self.words: Callable[[Frame], Sequence[Any]] = _nothing
        """Without a branch: gives the arguments of the call, or the result."""
        self.target: Target | None = None
        """None for a return."""
        self.switches = False
        """Whether the call runs in the context of its object's owner."""
        self.after = self
        self.marked: Block | None = None
        """Its copy for the bench, once one is needed."""

    def place_of(self, step: object) -> int:
        return next((at for each, at in zip(self.steps, self.places, strict=True) if each is step), self.end)


def _nothing(frame: Frame) -> tuple[()]:
    return ()


class _PendingValue(NamedTuple):
    operand: Operand
    at: int
    depth: int
    operation: Operation | None = None
    """What the operand computes, if it is arithmetic on shorts."""


class Builder:
    """Fills the blocks of one method, one after the other."""

    block: Block

    def __init__(self, method: Method) -> None:
        self._method = method
        self._variables = method.words + method.locals
        self.blank: list[Any] = [None] * method.locals
        self._constants: dict[int | None, int] = {}
        self._temporaries: list[int] = []
        self._used = 0
        self._stack: list[_PendingValue] = []
        self._depth = 0
        self.at = 0

    def start(self, block: Block) -> None:
        self.block = block
        self._stack.clear()

    def next_instruction(self, at: int) -> None:
        self.at = self.block.end = at
        self.block.size += 1
        self.block.offsets.append(at)
        self._depth = 0
        if not self._stack:
            self._used = 0

    def variable(self, index: int, words: int = 1) -> int:
        if index + words > self._variables:
            raise Stopped(f"bad bytecode: the method has no local variable {index + words - 1}")
        return index

    def constant(self, value: int | None) -> int:
        if value not in self._constants:
            self._constants[value] = self._new_slot(value)
        return self._constants[value]

    def _new_slot(self, value: int | None) -> int:
        self.blank.append(value)
        return self._method.words + len(self.blank) - 1

    def _temporary(self) -> int:
        if self._used == len(self._temporaries):
            self._temporaries.append(self._new_slot(None))
        self._used += 1
        return self._temporaries[self._used - 1]

    def push(self, operand: Operand, kind: str = "s", operation: Operation | None = None) -> None:
        """Push an operand; one of kind ``i`` takes a second word."""
        self._stack.append(_PendingValue(operand, self.at, self._depth + 1, operation))
        if kind == "i":
            self._stack.append(_PendingValue(self.constant(0), self.at, 0))
        if len(self._stack) > self._method.max_stack:
            raise Stopped("bad bytecode: the operand stack overflows")
        if self._depth > _DEEPEST:
            self.settle()

    def pop(self, kind: str = "s") -> Operand:
        if kind == "i":
            self.pop()
        if self._stack:
            operand, _, depth, _ = self._stack.pop()
            self._depth = max(self._depth, depth)
            return operand
        slot = self._temporary()
        self._add(_take(self._method, slot), self.at)
        return slot

    @property
    def operation(self) -> Operation | None:
        """What the top operand computes, if it is arithmetic on shorts."""
        return self._stack[-1].operation if self._stack else None

    def pop_low_bits(self) -> Operand:
        """Pop a short, which may be wrong above its 16 bits."""
        operation, operand = self.operation, self.pop()
        return arithmetic.uncut_operation(*operation) if operation else operand

    def value_of(self, operand: Operand) -> int | None:
        """The operand's value if it is a constant, or else None."""
        if not isinstance(operand, int) or operand < self._variables:
            return None
        value: int | None = self.blank[operand - self._method.words]
        return value

    def pop_slots(self, count: int) -> list[Any]:
        """The top words, computed, from the lowest up. They can be used in any order, or never."""
        self.settle()
        return [self.pop() for _ in range(count)][::-1]

    def settle(self, changing: int | None = None) -> None:
        """Compute what waits on the stack, in its order, and copy a variable that is about to change."""
        for index, (operand, at, *_) in enumerate(self._stack):
            if not isinstance(operand, int) or operand == changing:
                slot = self._temporary()
                self._add(arithmetic.assign(slot, operand), at)
                self._stack[index] = _PendingValue(slot, at, 0)

    def emit(self, step: Closure, changing: int | None = None) -> None:
        """Add a step with an effect, which must not overtake what was pushed before it."""
        self.settle(changing)
        self._add(step, self.at)

    def _add(self, step: Closure, at: int) -> None:
        self.block.steps.append(step)
        self.block.places.append(at)

    def _leave_stack(self) -> None:
        for operand, at, *_ in self._stack:
            self._add(_leave(self._method, arithmetic.closure(operand)), at)

    def end_with_branch(self, branch: Closure) -> None:
        self._leave_stack()
        self.block.branch = branch

    def end_with_call(self, count: int, target: Target, after: Block, *, switches: bool) -> None:
        self.end_with_words(count)
        self._leave_stack()
        self.block.target, self.block.after, self.block.switches = target, after, switches

    def end_with_words(self, count: int) -> None:
        slots = self.pop_slots(count)
        if count == 1:
            self.block.words = itemgetter(slice(slots[0], slots[0] + 1))
        elif count:
            self.block.words = itemgetter(*slots)


def _take(method: Method, slot: int) -> Closure:
    def step(frame: Frame, vm: Any) -> None:
        if len(frame) <= method.frame_size:
            raise Stopped("bad bytecode: the operand stack underflows")
        frame[slot] = frame.pop()

    return step


def _leave(method: Method, value: Closure) -> Closure:
    def step(frame: Frame, vm: Any) -> None:
        if len(frame) >= method.frame_size + method.max_stack:
            raise Stopped("bad bytecode: the operand stack overflows")
        frame.append(value(frame, vm))

    return step
