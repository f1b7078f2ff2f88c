"""Bytecode as a `Program`: applet selection and APDU dispatch (JCRE 3 and 4)."""

from collections.abc import Sequence

from simcard.codec import status
from simcard.codec.apdu import DONE, CommandApdu, Reply
from simcard.codec.status import CommandError
from simcard.javacard import content
from simcard.javacard.api.framework.apdu import ApduExchange, require_fitting
from simcard.javacard.api.framework.applet import DESELECT, MULTI_DESELECT, MULTI_SELECT, PROCESS, SELECT
from simcard.javacard.api.types import APDU, MULTI_SELECTABLE
from simcard.javacard.calls import applet_of, call_applet, enter, finish, load_heap
from simcard.javacard.interpreter import invoke
from simcard.javacard.machine import Call, Machine, Waiting
from simcard.javacard.objects import JavaObject
from simcard.ota.rules import Rules
from simcard.registry import Application, LoadFile
from simcard.toolkit.base import Dialogue
from simcard.toolkit.program import SELECTION_FAILED, Forwarded, Trigger
from simcard.toolkit.runtime import Toolkit


class BytecodeProgram:
    def __init__(self, toolkit: Toolkit) -> None:
        self.vm = Machine(toolkit)

    def load(self, loaded: LoadFile, code: bytes, rules: Rules) -> LoadFile:
        return content.load(self.vm, loaded, code, rules)

    def unload(self, loaded: LoadFile, instances: Sequence[Application]) -> None:
        content.delete(self.vm, instances, loaded)

    def install(self, application: Application) -> None:
        content.install(self.vm, application)

    def delete(self, application: Application) -> None:
        content.delete(self.vm, [application], None)

    def read_heap(self) -> None:
        load_heap(self.vm)

    def holds(self, application: Application) -> bool:
        self.read_heap()
        return application.aid in self.vm.heap.applets

    def keep_only(self, applications: Sequence[Application]) -> None:
        self.read_heap()
        heap = self.vm.heap
        if others := heap.applets.keys() - {each.aid for each in applications}:
            heap.forget(others, b"")
            heap.keep_only(heap.reachable(heap.roots()))
            heap.save()

    def store_data(self, application: Application, apdu: CommandApdu, session: Forwarded) -> bytes:
        from simcard.javacard.api.globalplatform import store_data

        return store_data(self.vm, application, apdu, session)

    def require_selectable(self, application: Application, channel: int) -> None:
        applet = applet_of(self.vm, application.aid)
        if self._is_active_elsewhere(applet, channel) and MULTI_SELECTABLE not in applet.cls.supertypes:
            why = (
                f"the package of {application.name} is active on another channel, and is not multiselectable"
            )
            raise CommandError(status.NOT_ALLOWED, why)

    def _is_active_elsewhere(self, applet: JavaObject, channel: int) -> bool:
        context = applet.owner.context
        return any(each.context == context for at, each in self.vm.selected.items() if at != channel)

    def select(
        self, application: Application, channel: int, apdu: CommandApdu | None, again: bool = False
    ) -> Reply:
        self.require_selectable(application, channel)
        require_fitting(self.vm, apdu, application.aid)
        vm, call = self.vm, Call(application, channel, selecting=True, reselecting=again)
        applet = applet_of(vm, application.aid)
        is_multiple = self._is_active_elsewhere(applet, channel)
        arguments = (MULTI_SELECT, applet.owner in vm.selected.values()) if is_multiple else (SELECT,)
        vm.selected[channel] = applet.owner
        if not call_applet(vm, call, *arguments) or call.error:
            self._release(channel)
            why = call.error or "select() returned false"
            raise CommandError(SELECTION_FAILED, f"{application.name} declines to be selected: {why}")
        if apdu is None:
            return DONE
        return self._process(Call(application, channel, selecting=True, reselecting=again), apdu)

    def deselect(self, application: Application, channel: int, again: bool = False) -> None:
        vm, owner = self.vm, self.vm.selected.get(channel)
        if owner is None:
            return

        def work(applet: JavaObject) -> Waiting:
            if not self._is_active_elsewhere(applet, channel):
                return invoke(vm, applet, DESELECT)
            return invoke(vm, applet, MULTI_DESELECT, list(vm.selected.values()).count(owner) > 1)

        finish(enter(vm, Call(application, channel, reselecting=again), work))
        self._release(channel)

    def _release(self, channel: int) -> None:
        context = self.vm.selected.pop(channel).context
        self.vm.sessions.pop(channel, None)
        if all(each.context != context for each in self.vm.selected.values()):
            self.vm.heap.clear_transient(context)

    def process(self, application: Application, channel: int, apdu: CommandApdu) -> Reply:
        return self._process(Call(application, channel), apdu)

    def _process(self, call: Call, apdu: CommandApdu) -> Reply:
        exchange = ApduExchange(self.vm, apdu, call.application.aid)
        call.apdu = self.vm.temporary(APDU, exchange)
        call_applet(self.vm, call, PROCESS, call.apdu)
        if call.status is None and call.error:
            return b"", status.BUG
        return exchange.response(), status.OK if call.status is None else call.status

    def trigger(self, application: Application, trigger: Trigger) -> Dialogue:
        from simcard.javacard.triggering import deliver

        return deliver(self.vm, application, trigger)

    def is_reentrant(self, application: Application) -> bool:
        from simcard.javacard.triggering import is_reentrant

        return is_reentrant(self.vm, application)

    def suspend(self, minimum: bytes, maximum: bytes) -> bytes:
        from simcard.javacard.api.suspend_resume import suspend

        return suspend(self.vm, minimum, maximum)

    def resume(self) -> None:
        from simcard.javacard.api.suspend_resume import resume

        resume(self.vm)

    def reset(self) -> None:
        self.vm.selected.clear()
        self.vm.sessions.clear()
        self.vm.transient.clear()
        self.vm.deletion_requested, self.vm.spent_with_handler = False, 0
        self.vm.heap.clear_transient()
