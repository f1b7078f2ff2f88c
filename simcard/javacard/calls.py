"""Entering the machine: what the runtime environment does before, during and after an applet's code."""

from collections.abc import Callable

from simcard.codec.errors import InputError
from simcard.javacard import findings
from simcard.javacard.api.types import ISO_EXCEPTION
from simcard.javacard.interpreter import invoke
from simcard.javacard.machine import MAX_INSTRUCTIONS, Call, Machine, Waiting
from simcard.javacard.native import ApiMethod
from simcard.javacard.objects import RUNTIME, JavaObject, Owner, Stopped, Thrown
from simcard.javacard.packages import ClassFinder

MAX_DIALOGUE = 4 * MAX_INSTRUCTIONS
"""Each proactive command renews the budget of instructions, up to this total."""


def load_heap(vm: Machine) -> None:
    """Make the objects those of the card's memory. Raises `InputError` if it is damaged."""
    if not vm.heap.is_current:
        vm.heap.read(ClassFinder(vm.memory))


def applet_of(vm: Machine, aid: bytes) -> JavaObject:
    load_heap(vm)
    if aid not in vm.heap.applets:
        raise InputError(f"the Java heap holds no applet {aid.hex().upper()}")
    return vm.heap.applets[aid]


def enter(vm: Machine, call: Call, body: Callable[[JavaObject], Waiting]) -> Waiting:
    """Run `body` on the applet of a call. Its result is None if the call ends early, with `call.error`."""
    try:
        applet = applet_of(vm, call.application.aid)
    except InputError as error:
        _fail(vm, call, Stopped(str(error)))
        return None
    if overrun := _overrun(call):
        _fail(vm, call, overrun)
        return None
    return (yield from run_as(vm, call, applet.owner, body(applet)))


def run_as(vm: Machine, call: Call, owner: Owner, work: Waiting) -> Waiting:
    is_selected = call.channel is not None or any(
        each.context == owner.context for each in vm.selected.values()
    )
    foreground = owner.context if is_selected else b""
    active, answer, failure = (owner, RUNTIME), None, None
    while True:
        outer = vm.call, vm.owner, vm.previous, vm.foreground, vm.left
        vm.call, vm.foreground, vm.left = call, foreground, MAX_INSTRUCTIONS
        vm.switch(*active)
        for probe in vm.heap.probes:
            probe.enter()
        try:
            request = work.throw(failure) if failure else work.send(answer)
            call.spent += vm.heap.saving_cost()
        except StopIteration as end:
            if vm.heap.undo is not None:
                call.error = "it left a transaction open"
                vm.trace.emit(findings.TransactionAborted, call.application.name)
            return end.value
        except (Thrown, Stopped) as error:
            _fail(vm, call, error)
            return None
        finally:
            active = vm.owner, vm.previous
            call.spent += MAX_INSTRUCTIONS - vm.left
            _leave(vm, call)
            vm.call, vm.owner, vm.previous, vm.foreground, vm.left = outer
        vm.waiting.append(call)
        try:
            answer = yield request
        finally:
            vm.waiting.remove(call)
        failure = _overrun(call)
        try:
            applet_of(vm, call.application.aid)
        except InputError:
            failure = Stopped("it was deleted while it waited for the terminal")


def _overrun(call: Call) -> Stopped | None:
    if call.spent > MAX_DIALOGUE:
        return Stopped(f"it has run {MAX_DIALOGUE} instructions in one dialogue with the terminal")
    return None


def _leave(vm: Machine, call: Call) -> None:
    """Abort an open transaction, collect garbage if asked, and save the heap, as a call ends or waits."""
    heap = vm.heap
    for probe in heap.probes:
        probe.catch_up()
    if heap.undo is not None:
        heap.abort(each[1] for each in call.callers)
    if not call.callers and vm.deletion_requested:
        vm.deletion_requested = False
        heap.keep_only(heap.reachable([*heap.roots(), *held_by_waiting_calls(vm)]))
    heap.save()
    for probe in heap.probes:
        probe.leave()
    vm.renew_permit()


def held_by_waiting_calls(vm: Machine) -> list[object]:
    return [value for call in vm.waiting for _, frame, _, _ in call.callers for value in frame]


def _fail(vm: Machine, call: Call, failure: Thrown | Stopped) -> None:
    name, call.failure = call.application.name, failure.with_traceback(None)
    failure.__context__ = None  # tracebacks would tie the card into a cycle of references
    if isinstance(failure, Stopped):
        call.error = f"it is stopped: {failure}"
        vm.trace.emit(findings.AppletStopped, failure.frames(), name, str(failure))
        return
    call.error = f"it threw {failure.described()}"
    if ISO_EXCEPTION in failure.exception.cls.supertypes:
        call.status = failure.reason or 0
    if vm.trace.listener:
        kind = findings.StatusThrown if call.status is not None and call.apdu else findings.Uncaught
        vm.trace.emit(kind, failure.frames(), name, failure.described(), failure.reason_name)


def finish(work: Waiting) -> object:
    """Run a call to its end, and return its result. It may send no proactive command."""
    try:
        next(work)
    except StopIteration as end:
        return end.value
    work.close()
    raise InputError("the applet cannot send a proactive command here")


def call_applet(vm: Machine, call: Call, method: ApiMethod, *arguments: object) -> object:
    """Run one method of the call's applet to its end."""
    return finish(enter(vm, call, lambda applet: invoke(vm, applet, method, *arguments)))
