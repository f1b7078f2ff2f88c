"""The loop that runs blocks, and makes calls, returns and throws between them.

It is a generator, so that an API method can wait for the terminal with the whole Java stack kept.
"""

import logging
import struct
from collections.abc import Generator, Sequence
from typing import Any

from simcard.javacard import findings
from simcard.javacard.bench.marks import COVERAGES, marked
from simcard.javacard.code.blocks import Block
from simcard.javacard.code.dispatch import fitting
from simcard.javacard.code.linker import Method
from simcard.javacard.code.translator import translate
from simcard.javacard.machine import MAX_INSTRUCTIONS, Caller, Machine, Waiting
from simcard.javacard.native import ApiMethod
from simcard.javacard.objects import JavaObject, Stopped, Thrown
from simcard.toolkit.pacing import pause

MAX_STEPS = 1000
_BETWEEN_PAUSES = 1000
_API_CALL = 10
"""How many instructions a call to the API counts for, before its own work."""
_MISTYPED = (TypeError, AttributeError, IndexError, KeyError, ValueError, OverflowError, struct.error)
"""What Python raises where bytecode takes a number for a reference, or one class for another."""
log = logging.getLogger("simcard.javacard")


def invoke(vm: Machine, this: JavaObject, declared: ApiMethod, *arguments: Any) -> Waiting:
    """Call what an object has for a method of the API, in its owner's context: ``yield from`` it."""
    cls, token = this.cls, declared.token or 0
    method = cls.implementation(declared.cls, token, cls) if declared.cls.is_interface else cls.virtual(token)
    words = (this, *(int(each) if isinstance(each, bool) else each for each in arguments))
    owner, previous = vm.owner, vm.previous
    if not this.access and this.owner != owner:
        vm.enter(this.owner)
    try:
        result = yield from run(vm, fitting(method, cls, declared.cls, len(words)), words)
    except (Thrown, Stopped):  # not `finally`: a dialogue that is dropped ends here, within another call
        vm.switch(owner, previous)
        raise
    if vm.owner is not owner:
        vm.switch(owner, previous)
    return declared.result_of(result)


def run(vm: Machine, method: Method | ApiMethod, words: Sequence[Any]) -> Generator[Any, Any, Sequence[Any]]:
    """Run a method to its end, and return the words of its result."""
    if isinstance(method, ApiMethod):
        return (yield from _wait_for_api(vm, method, words)) if method.waits else _call_api(vm, method, words)
    callers, max_depth = vm.call.callers, vm.heap.platform.call_depth
    base, step, pause_at = len(callers), None, MAX_INSTRUCTIONS
    block: Any = method.entry or translate(method)
    frame = [*words, *method.blank]
    while True:
        try:
            while True:
                vm.left = left = vm.left - block.size
                if left < pause_at:
                    vm.charge(0)
                    pause()
                    if COVERAGES or vm.heap.probes:  # then every block comes here
                        block = marked(block)
                    else:
                        pause_at = max(0, left - _BETWEEN_PAUSES)
                for step in block.steps:
                    step(frame, vm)
                step = block.branch
                if step is None:
                    break
                block = step(frame, vm)

            words = block.words(frame)
            if block.target:
                callee = block.target(vm, words)
                if len(callers) >= max_depth:
                    raise Stopped(f"its calls are nested more than {max_depth} deep")
                if type(callee) is Method:
                    entry = callee.entry or translate(callee)
                    callers.append((block, frame, vm.owner, vm.previous))
                    if block.switches and words[0].owner != vm.owner:
                        vm.enter(words[0].owner)
                    block, frame = entry, [*words, *callee.blank]
                    continue
                callers.append((block, frame, vm.owner, vm.previous))
                try:
                    if callee.waits:
                        pause_at = MAX_INSTRUCTIONS  # the budget may be renewed
                        words = yield from _wait_for_api(vm, callee, words)
                    else:
                        words = _call_api(vm, callee, words)
                finally:
                    callers.pop()
            elif len(callers) == base:
                return tuple(words)
            else:
                block, frame = _back_to(vm, callers.pop())
            if words:
                frame += words
                if len(frame) > block.method.frame_size + block.method.max_stack:
                    raise Stopped("bad bytecode: the operand stack overflows")
            block = block.after
        except Thrown as thrown:
            at = block.place_of(step)
            _locate(vm, thrown, block.method, at)
            while (handler := _handler(vm, block.method, at, thrown)) is None:
                if len(callers) == base:
                    raise
                block, frame = _back_to(vm, callers.pop())
                at = block.end
            frame[block.method.frame_size :] = [thrown.caught()]
            block = handler
        except Stopped as stopped:
            _locate(vm, stopped, block.method, block.place_of(step))
            raise
        except _MISTYPED:
            mistyped = Stopped("bad bytecode: an instruction is given a value of the wrong type")
            _locate(vm, mistyped, block.method, block.place_of(step))
            raise mistyped from None


def _back_to(vm: Machine, caller: Caller) -> tuple[Block, list[Any]]:
    block, frame, owner, previous = caller
    if vm.owner is not owner:
        vm.switch(owner, previous)
    return block, frame


def _locate(vm: Machine, failure: Thrown | Stopped, method: Method, at: int) -> None:
    if not failure.located:
        failure.located = True
        failure.stack += [
            (method, at),
            *((each[0].method, each[0].end) for each in reversed(vm.call.callers)),
        ]


def _handler(vm: Machine, method: Method, at: int, thrown: Thrown) -> Any:
    vm.left -= _API_CALL + len(method.handlers)
    for covered, catches, block in method.handlers:
        if at in covered and (catches is None or catches in thrown.exception.cls.supertypes):
            return block
    return None


def _call_api(vm: Machine, method: ApiMethod, words: Sequence[Any]) -> Sequence[Any]:
    vm.left -= _API_CALL
    arguments = method.arguments(words)
    try:
        result = method.words_of(method.function(vm, *arguments))
    except Exception as error:
        raise _failure(vm, method, arguments, error) from None
    if vm.trace.detailed:
        _report_return(vm, method, arguments, result)
    return result


def _wait_for_api(vm: Machine, method: ApiMethod, words: Sequence[Any]) -> Generator[Any, Any, Sequence[Any]]:
    vm.left -= _API_CALL
    arguments = method.arguments(words)
    if vm.trace.detailed and _may_report(vm):
        vm.trace.emit(findings.ApiCalled, method.name, _listed(method, arguments))
    try:
        result = method.words_of((yield from method.function(vm, *arguments)))
    except Exception as error:
        raise _failure(vm, method, arguments, error) from None
    if vm.trace.detailed:
        _report_return(vm, method, arguments, result)
    return result


def _failure(vm: Machine, method: ApiMethod, arguments: Sequence[Any], error: Exception) -> Thrown | Stopped:
    if not isinstance(error, Thrown | Stopped):  # as with an object that bad bytecode never constructed
        log.debug("%s failed", method.name, exc_info=error)
        error = Stopped(f"{method.name} cannot work with what it is given ({type(error).__name__})")
    if not error.stack:
        error.stack = [(method, 0)]
    if isinstance(error, Thrown) and vm.trace.detailed and _may_report(vm):
        vm.trace.emit(findings.ApiThrew, method.name, _listed(method, arguments), error.described())
    return error


def _may_report(vm: Machine) -> bool:
    """Count one more API event, of which a call reports only the first `MAX_STEPS`."""
    vm.call.api_events += 1
    if vm.call.api_events == MAX_STEPS + 1:
        vm.trace.emit(findings.ApiCallsLeftOut, MAX_STEPS)
    return vm.call.api_events <= MAX_STEPS


def _report_return(vm: Machine, method: ApiMethod, arguments: Sequence[Any], words: Sequence[Any]) -> None:
    if _may_report(vm):
        result = f" = {_shown(method.result_of(words))}" if words else ""
        vm.trace.emit(findings.ApiReturned, method.name, _listed(method, arguments), result)


def _listed(method: ApiMethod, arguments: Sequence[Any]) -> str:
    return ", ".join(map(_shown, arguments[method.has_this :]))


def _shown(value: object) -> str:
    """A value as Java writes it. Of an array only its type and length: it may hold a key."""
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else repr(value)
