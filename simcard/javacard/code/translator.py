"""What each instruction means (JCVM 7.5): a method's bytecode becomes blocks of closures, once."""

import operator
import re
import threading
from bisect import bisect_left
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

from simcard.javacard.code import access, arithmetic, dispatch
from simcard.javacard.code.arithmetic import CONDITIONS, MODULAR, OPERATORS, SHIFTS, Operand, Operation
from simcard.javacard.code.blocks import Block, Builder
from simcard.javacard.code.linker import Direct, JavaField, Method, StaticField, Virtual
from simcard.javacard.code.opcodes import Instruction, decode
from simcard.javacard.objects import (
    BYTES_AN_INSTRUCTION,
    PRIMITIVE_ARRAYS,
    JavaClass,
    Stopped,
    to_byte,
    to_short,
)

_ARRAY_TYPES = dict(enumerate(PRIMITIVE_ARRAYS, 10))
_OF_REFERENCES = 14
_WORDS = {"": 0, "a": 1, "s": 1, "i": 2}
_COPIED = 8
"""A jump to a block of at most this many instructions takes a copy of it: a loop's test, as a rule."""

Constant = TypeVar("Constant")
Meaning = Callable[..., None]
_MEANINGS: list[tuple[re.Pattern[str], Meaning]] = []

_translating = threading.Lock()
"""Cards in different threads share their methods."""


def _means(pattern: str) -> Callable[[Meaning], Meaning]:
    """Declare the translation of matching mnemonics. It gets the pattern's groups, then the operands."""

    def declare(meaning: Meaning) -> Meaning:
        _MEANINGS.append((re.compile(pattern), meaning))
        return meaning

    return declare


@cache
def _meaning_of(name: str) -> tuple[Meaning, tuple[str, ...]]:
    return next((each, match.groups()) for pattern, each in _MEANINGS if (match := pattern.fullmatch(name)))


def translate(method: Method) -> Block:
    """Translate a method into blocks. Raises `Stopped` for a bad instruction on any of its paths."""
    translator = _Translator(method)
    try:
        if method.is_abstract:
            raise Stopped("bad bytecode: it calls an abstract method")
        with _translating:
            return method.entry or translator.run()
    except Stopped as stopped:
        stopped.stack = [(method, translator.at)]
        raise


class _Translator(Builder):
    instruction: Instruction

    def __init__(self, method: Method) -> None:
        super().__init__(method)
        self.method = method
        self.package = method.package
        self.at = method.start
        self.instructions: dict[int, Instruction] = {}
        self.decoded = 0
        """Their bytes."""
        self.blocks: dict[int, Block] = {}
        self.returns: dict[int, Block] = {}
        """Where each ``jsr`` comes back."""
        self.edges: set[int] = set()
        """Where a handler's range starts or ends."""

    def run(self) -> Block:
        method, handlers, met = self.method, self.package.program.handlers, set[int]()
        self._explore(method.start)
        while new := self._covering() - met:
            met.update(new)
            for index in new:
                self.edges.update(handlers[index][:2])
                self._explore(handlers[index].target)
        for at, block in self.blocks.items():
            self._fill(block, at)
        method.handlers = [
            (range(start, end), self._constant(catches, JavaClass) if catches else None, self.blocks[target])
            for start, end, target, catches in (handlers[index] for index in sorted(met))
        ]
        self.package.translated += self.decoded
        method.blank, method.frame_size = self.blank, method.words + len(self.blank)
        entry = self.blocks[method.start]
        entry.size += len(self.blank) // BYTES_AN_INSTRUCTION
        method.entry = entry
        return entry

    def _covering(self) -> set[int]:
        """The handlers that cover an instruction which has been decoded."""
        places = sorted(self.instructions)
        return {
            index
            for index, each in enumerate(self.package.program.handlers)
            if bisect_left(places, each.start) < bisect_left(places, each.end)
        }

    def _explore(self, start: int) -> None:
        """Decode all that can be reached from here, and note where blocks start."""
        starts = [start]
        while starts:
            at = starts.pop()
            self.blocks.setdefault(at, Block(self.method))
            while at not in self.instructions:
                self.at = at
                instruction = self.instructions[at] = decode(self.package.program.code, at)
                self.decoded += instruction.end - at
                if self.package.translated + self.decoded > 2 * len(self.package.program.code):
                    raise Stopped("bad bytecode: its methods or instructions overlap")
                starts += instruction.targets
                if not instruction.falls_through:
                    break
                at = instruction.end
                if instruction.targets or instruction.name.startswith("invoke") or at in self.instructions:
                    starts.append(at)
                    break

    def _fill(self, block: Block, at: int) -> None:
        self.start(block)
        copied = False
        while True:
            if at in self.edges:  # what may throw must do so on its own side of a handler's range
                self.settle()
            instruction = self.instruction = self.instructions[at]
            self.next_instruction(at)
            if instruction.name == "goto":
                self.settle()
                at = instruction.targets[0]
            else:
                meaning, groups = _meaning_of(instruction.name)
                meaning(self, *groups, *instruction.operands)
                if block.branch or block.target or not instruction.falls_through:
                    return None
                at = instruction.end
            if at in self.blocks:
                if copied or not self._is_short(at):
                    return self._jump(at)
                copied = True

    def _is_short(self, at: int) -> bool:
        for _ in range(_COPIED):
            instruction = self.instructions[at]
            if instruction.targets or not instruction.falls_through or instruction.end in self.blocks:
                return True
            at = instruction.end
        return False

    def _jump(self, at: int) -> None:
        target = self.blocks[at]
        self.end_with_branch(lambda frame, vm: target)

    def _constant(self, index: int, kind: type[Constant]) -> Constant:
        constants = self.package.constants
        if index >= len(constants) or not isinstance(constant := constants[index], kind):
            raise Stopped(f"bad bytecode: constant {index} is missing, or of the wrong kind")
        return constant

    @_means("nop")
    def _nop(self) -> None:
        pass

    @_means("aconst_null")
    def _null(self) -> None:
        self.push(self.constant(None))

    @_means("(s|i)const_(.+)")
    @_means(".(s|i)push")
    def _number(self, kind: str, value: str | int) -> None:
        self.push(self.constant(-1 if value == "m1" else int(value)), kind)

    @_means("(a|s|i)load_(.)")
    @_means("(a|s|i)load")
    def _load(self, kind: str, index: str | int) -> None:
        self.push(self.variable(int(index), _WORDS[kind]), kind)

    @_means("(a|s|i)store_(.)")
    @_means("(a|s|i)store")
    def _store(self, kind: str, index: str | int) -> None:
        slot = self.variable(int(index), _WORDS[kind])
        operation, value = self.operation, self.pop(kind)
        self.emit(
            arithmetic.assign_short(slot, *operation) if operation else arithmetic.assign(slot, value), slot
        )

    @_means("sinc")
    def _increment_short(self, index: int, amount: int) -> None:
        self.emit(
            arithmetic.assign_short(self.variable(index), operator.add, index, self.constant(amount)), index
        )

    @_means("iinc")
    def _increment_int(self, index: int, amount: int) -> None:
        total = arithmetic.int_operation(operator.add, self.variable(index, 2), self.constant(amount))
        self.emit(arithmetic.assign(index, total), index)

    @_means("(.)aload")
    def _get_element(self, kind: str) -> None:
        index, array = self.pop(), self.pop()
        self.push(access.get_element(kind, array, index), kind)

    @_means("(.)astore")
    def _put_element(self, kind: str) -> None:
        value, index, array = self.pop_low_bits() if kind == "b" else self.pop(kind), self.pop(), self.pop()
        self.emit(access.put_element(kind, array, index, value))

    @_means("pop(2?)")
    def _drop(self, two: str) -> None:
        self.pop_slots(2 if two else 1)

    @_means("dup(2?)")
    def _duplicate(self, two: str) -> None:
        self._duplicate_below(0x20 if two else 0x10)

    @_means("dup_x")
    def _duplicate_below(self, nibbles: int) -> None:
        count, depth = nibbles >> 4, nibbles & 0x0F or nibbles >> 4
        if not 1 <= count <= 4 or not count <= depth <= count + 4:
            raise Stopped(f"bad bytecode: dup_x {nibbles:02X}")
        slots = self.pop_slots(depth)
        for slot in slots[-count:] + slots:
            self.push(slot)

    @_means("swap_x")
    def _swap(self, nibbles: int) -> None:
        if nibbles not in (0x11, 0x12, 0x21, 0x22):
            raise Stopped(f"bad bytecode: swap_x {nibbles:02X}")
        below = nibbles & 0x0F
        slots = self.pop_slots((nibbles >> 4) + below)
        for slot in slots[below:] + slots[:below]:
            self.push(slot)

    @_means(f"(s|i)({'|'.join(OPERATORS)})")
    def _compute(self, kind: str, name: str) -> None:
        pop = self.pop_low_bits if kind == "s" and name in MODULAR else partial(self.pop, kind)
        right, left, apply = pop(), pop(), OPERATORS[name]
        if name in SHIFTS and (count := self.value_of(right)) is not None:
            right, apply = self.constant(count & 31), SHIFTS[name]
        self._push_result(kind, Operation(apply, left, right))

    @_means("(s|i)neg")
    def _negate(self, kind: str) -> None:
        self._push_result(kind, Operation(operator.sub, self.constant(0), self.pop(kind)))

    def _push_result(self, kind: str, operation: Operation) -> None:
        if kind == "i":
            self.push(arithmetic.int_operation(*operation), kind)
        else:
            self.push(arithmetic.short_operation(*operation), kind, operation)

    @_means("(s|i)2(.)")
    def _convert(self, source: str, kind: str) -> None:
        if (source, kind) != ("s", "b") or self.instructions[self.instruction.end].name != "bastore":
            value = self.pop("i") if source == "i" else self.pop_low_bits()
            self.push(arithmetic.converted(to_byte if kind == "b" else to_short, value), kind)

    @_means("icmp")
    def _compare(self) -> None:
        right, left = self.pop("i"), self.pop("i")
        self.push(arithmetic.short_operation(arithmetic.compare, left, right))

    @_means("if(_.cmp|)(eq|ne|lt|ge|gt|le)")
    def _branch(self, two: str, condition: str, _: int) -> None:
        self._branch_on(CONDITIONS[condition], self.pop() if two else self.constant(0))

    @_means("if(non|)null")
    def _branch_on_null(self, negated: str, _: int) -> None:
        self._branch_on(operator.is_not if negated else operator.is_, self.constant(None))

    def _branch_on(self, holds: arithmetic.Binary, right: Operand) -> None:
        taken, otherwise = self.blocks[self.instruction.targets[0]], self.blocks[self.instruction.end]
        self.end_with_branch(arithmetic.branch(holds, self.pop(), right, taken, otherwise))

    @_means("jsr")
    def _call_subroutine(self, _: int) -> None:
        self.returns[self.instruction.end] = self.blocks[self.instruction.end]
        self.push(self.constant(self.instruction.end))
        self._jump(self.instruction.targets[0])

    @_means("ret")
    def _leave_subroutine(self, index: int) -> None:
        slot, returns = self.variable(index), self.returns
        self.end_with_branch(lambda frame, vm: returns[frame[slot]])

    @_means("(s|i)[a-z]+switch")
    def _switch(self, kind: str, *values: int) -> None:
        default, *blocks = (self.blocks[at] for at in self.instruction.targets)
        cases = dict(zip(values, blocks, strict=True))
        self.end_with_branch(arithmetic.switch(self.pop(kind), cases, default))

    @_means("(a|s|i|)return")
    def _return(self, kind: str) -> None:
        self.end_with_words(_WORDS[kind])

    @_means("getstatic_(.)")
    def _get_static(self, kind: str, index: int) -> None:
        self.push(access.get_static(kind, self._constant(index, StaticField)), kind)

    @_means("putstatic_(.)")
    def _put_static(self, kind: str, index: int) -> None:
        self.emit(access.put_static(kind, self._constant(index, StaticField), self.pop(kind)))

    @_means("getfield_(.)(_this|)")
    def _get_field(self, kind: str, this: str, index: int) -> None:
        holder = self.variable(0) if this else self.pop()
        self.push(access.get_field(holder, self._constant(index, JavaField).position), kind)

    @_means("putfield_(.)(_this|)")
    def _put_field(self, kind: str, this: str, index: int) -> None:
        value = self.pop_low_bits() if kind in "bs" else self.pop(kind)
        holder = self.variable(0) if this else self.pop()
        self.emit(access.put_field(kind, holder, self._constant(index, JavaField).position, value))

    @_means("invoke(special|static)")
    def _invoke_directly(self, how: str, index: int) -> None:
        method = self._constant(index, Direct).method
        self._call(method.words, dispatch.direct(method, has_this=how == "special"), switches=False)

    @_means("invokevirtual")
    def _invoke_virtual(self, index: int) -> None:
        reference = self._constant(index, Virtual)
        self._call(reference.words, dispatch.virtual(reference, self.package), switches=True)

    @_means("invokeinterface")
    def _invoke_interface(self, count: int, index: int, token: int) -> None:
        interface = self._constant(index, JavaClass)
        if not interface.is_interface:
            raise Stopped(f"bad bytecode: {interface.name} is no interface")
        self._call(count, dispatch.of_interface(interface, token, count), switches=True)

    def _call(self, count: int, target: dispatch.Target, *, switches: bool) -> None:
        self.end_with_call(count, target, self.blocks[self.instruction.end], switches=switches)

    @_means("new")
    def _new(self, index: int) -> None:
        self.push(access.new_instance(self._constant(index, JavaClass)))

    @_means("newarray")
    def _new_array(self, kind: int) -> None:
        self.push(access.new_array(self._array_type(kind), self.pop()))

    @_means("anewarray")
    def _new_array_of_references(self, index: int) -> None:
        self.push(access.new_array(self._constant(index, JavaClass).array, self.pop()))

    def _array_type(self, kind: int) -> Any:
        if kind not in _ARRAY_TYPES:
            raise Stopped(f"bad bytecode: no array has type {kind}")
        return _ARRAY_TYPES[kind]

    @_means("arraylength")
    def _length(self) -> None:
        self.push(access.array_length(self.pop()))

    @_means("athrow")
    def _throw(self) -> None:
        self.emit(access.throw(self.pop()))

    @_means("(checkcast|instanceof)")
    def _test_type(self, name: str, kind: int, index: int) -> None:
        if kind in (0, _OF_REFERENCES):
            cls = self._constant(index, JavaClass).array if kind else self._constant(index, JavaClass)
        else:
            cls = self._array_type(kind)
        self.push((access.check_cast if name == "checkcast" else access.instance_of)(cls, self.pop()))
