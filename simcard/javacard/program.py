"""Bytecode as a `Program`: the one door through which the rest of the card reaches the machine."""

from collections.abc import Sequence

from simcard.codec.apdu import DONE, CommandApdu, Reply
from simcard.javacard import content, selection
from simcard.javacard.calls import load_heap
from simcard.javacard.machine import Machine
from simcard.ota.rules import Rules
from simcard.registry import Application, LoadFile
from simcard.toolkit.base import Dialogue
from simcard.toolkit.program import Forwarded, Trigger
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
        content.keep_only(self.vm, applications)

    def require_selectable(self, application: Application, channel: int) -> None:
        selection.require_selectable(self.vm, application, channel)

    def store_data(self, application: Application, apdu: CommandApdu, session: Forwarded) -> bytes:
        from simcard.javacard.api.globalplatform import store_data

        return store_data(self.vm, application, apdu, session)

    def select(
        self, application: Application, channel: int, apdu: CommandApdu | None, again: bool = False
    ) -> Reply:
        selection.select(self.vm, application, channel, again=again)
        if apdu is None:
            return DONE
        return selection.process(self.vm, application, channel, apdu, selecting=True, again=again)

    def deselect(self, application: Application, channel: int, again: bool = False) -> None:
        selection.deselect(self.vm, application, channel, again=again)

    def process(self, application: Application, channel: int, apdu: CommandApdu) -> Reply:
        return selection.process(self.vm, application, channel, apdu)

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
        self.vm.volatile.clear()
        self.vm.transient.clear()
        self.vm.deletion_requested, self.vm.spent_with_handler = False, 0
        self.vm.heap.clear_transient()
