"""Loading packages, installing applets and deleting both (JCRE 11)."""

import hashlib
from collections.abc import Sequence

from attrs import evolve

from simcard.codec import status
from simcard.codec.cap import parse_load_file
from simcard.codec.errors import InputError
from simcard.codec.hexes import to_hex
from simcard.codec.status import CommandError, Status
from simcard.javacard import CODE, findings, interpreter
from simcard.javacard.api import MODULES
from simcard.javacard.api.framework.apdu import BUFFER_SIZE
from simcard.javacard.api.framework.applet import UNINSTALL
from simcard.javacard.api.lang import OBJECT
from simcard.javacard.api.types import APPLET_EVENT, MULTI_SELECTABLE, SYSTEM_EXCEPTION, SystemReason
from simcard.javacard.calls import applet_of, call_applet, finish, held_by_waiting_calls, load_heap, run_as
from simcard.javacard.code.linker import Linked, LoadedClass
from simcard.javacard.machine import Call, Machine, Waiting
from simcard.javacard.objects import (
    BYTES,
    PRIMITIVE_ARRAYS,
    ArrayClass,
    JavaClass,
    JavaObject,
    Owner,
    Stopped,
    Thrown,
)
from simcard.javacard.packages import link, linked_package
from simcard.ota.rules import Rules
from simcard.registry import Application, LoadFile

_MAX_PARAMETERS = 127
_FULL = (SystemReason.NO_RESOURCE, SystemReason.NO_TRANSIENT_SPACE)


def load(vm: Machine, loaded: LoadFile, code: bytes, rules: Rules) -> LoadFile:
    """Link a new package and store its code. One that cannot be linked is refused, or loaded without code."""
    registry, imports = vm.toolkit.registry, parse_load_file(code).imports
    needed = (aid for aid, _ in imports if registry.load_file(aid) and to_hex(aid) not in MODULES)
    loaded = evolve(loaded, imports=tuple(needed))
    refuses = rules.refuse_unlinked_code or vm.heap.platform.restricts_api
    if not (rules.run_bytecode or refuses):
        return loaded
    try:
        linked = link(vm.memory, code)
    except InputError as error:
        if refuses:
            raise CommandError(status.WRONG_DATA, f"the package cannot be linked: {error}") from None
        vm.trace.emit(findings.BytecodeNotRun, loaded.aid, str(error))
        return loaded
    digest = hashlib.sha256(code).hexdigest()
    vm.memory.set(CODE + digest, linked.load_file)  # the copy that other cards hold already
    return evolve(loaded, code=digest)


def install(vm: Machine, application: Application) -> None:
    """Run ``install``. If that fails, `CommandError` says why, and the caller rolls the memory back."""
    loaded = vm.toolkit.registry.load_file_of(application.module)
    if loaded is None or not loaded.code:
        raise InputError(f"no load file has the bytecode of module {to_hex(application.module)}")
    load_heap(vm)
    package = linked_package(vm.memory, loaded.aid)
    if application.module not in package.installers:
        raise InputError(f"package {package.name} has no module {to_hex(application.module)}")
    fields = (application.aid, application.privileges, application.install_data)
    if (size := sum(len(each) + 1 for each in fields)) > _MAX_PARAMETERS:
        why = (
            f"the AID, privileges and parameters take {size} bytes; install() can be given {_MAX_PARAMETERS}"
        )
        raise CommandError(status.WRONG_DATA, why)
    parameters = bytearray(b"".join(bytes([len(each)]) + each for each in fields))
    active = _selected_of(vm, package.aid)
    if active and MULTI_SELECTABLE not in vm.heap.applets[active].cls.supertypes:
        why = f"{to_hex(active)} of the same package is selected, and is not multiselectable"
        raise CommandError(status.NOT_ALLOWED, why)

    def work() -> Waiting:
        vm.heap.reserve(application.aid, application.size, application.volatile_size)
        _make_statics(vm, package)
        array = vm.global_array(parameters.ljust(BUFFER_SIZE, b"\0"))  # applets take it for the APDU buffer
        yield from interpreter.run(vm, package.installers[application.module], (array, 0, size))

    call = Call(application, 0, installing=True)
    finish(run_as(vm, call, Owner(package.aid, application.aid), work()))
    if not active:
        vm.heap.clear_transient(package.aid)
    if application.aid not in vm.heap.applets or isinstance(call.failure, Stopped):
        raise CommandError(
            _status_of(call), f"{application.name} is not installed: {call.error or 'it did not register'}"
        )


def _selected_of(vm: Machine, package: bytes) -> bytes | None:
    return next((each.applet for each in vm.selected.values() if each.context == package), None)


def _status_of(call: Call) -> Status:
    """The status of a failed installation: an ISOException's own, if that reads as an error."""
    if call.status is not None and call.status >> 12 in (6, 9) and status.is_error(call.status):
        return Status(call.status, call.status)
    failure = call.failure
    is_full = (
        isinstance(failure, Thrown) and failure.exception.cls is SYSTEM_EXCEPTION and failure.reason in _FULL
    )
    return status.NO_MEMORY if is_full else status.WRONG_DATA


def _make_statics(vm: Machine, package: Linked) -> None:
    """Create the static fields of a package and of its imports, unless they exist."""
    heap, image, owner = vm.heap, package.program.statics, Owner(package.aid)
    if package.aid in heap.statics:
        return
    for each in package.imports:
        if isinstance(each, Linked):
            _make_statics(vm, each)
    references = OBJECT.array.zeros(image.references)
    for index, (kind, contents) in enumerate(image.arrays):
        cls = PRIMITIVE_ARRAYS[kind - 2]
        data = cls.zeros(len(contents) // cls.width)
        for at in range(len(data)):
            data[at] = int.from_bytes(contents[at * cls.width : (at + 1) * cls.width], signed=cls.width > 1)
        references[index] = heap.add(JavaObject(cls, data, owner), len(contents))
    heap.statics[package.aid] = (
        heap.add(JavaObject(OBJECT.array, references, owner), 2 * image.references),
        heap.add(JavaObject(BYTES, bytearray(image.primitives), owner), len(image.primitives)),
    )


def uninstall(vm: Machine, application: Application) -> None:
    """Tell an applet that it is about to be deleted. It may let go of what would prevent that."""
    if APPLET_EVENT in applet_of(vm, application.aid).cls.supertypes:
        call_applet(vm, Call(application, 0), UNINSTALL)


def delete(vm: Machine, applications: Sequence[Application], loaded: LoadFile | None) -> None:
    """Free the objects of instances, and of their package; unless what stays refers to them."""
    load_heap(vm)
    applications = [each for each in applications if each.aid in vm.heap.applets]
    aids, package = [each.aid for each in applications], loaded.aid if loaded else b""
    for call in vm.waiting:
        if call.application.aid in aids:
            raise CommandError(status.NOT_ALLOWED, f"{call.application.name} waits for the terminal")
    for aid in aids:
        if active := _selected_of(vm, vm.heap.applets[aid].owner.context):
            raise CommandError(status.NOT_ALLOWED, f"{to_hex(active)} of the same package is selected")
    for application in applications:
        uninstall(vm, application)
    heap = vm.heap
    kept = heap.reachable([*heap.roots(aids, package), *held_by_waiting_calls(vm)])
    for each in sorted(kept, key=lambda each: each.handle):
        is_theirs = each.owner.applet in aids or (package and each.owner.context == package)
        if (is_theirs and not each.access) or _package_of(each.cls) == package:
            whose = to_hex(each.owner.applet if each.owner.applet in aids else package)
            why = f"a static field or another applet still refers to a {each!r} of {whose}"
            raise CommandError(status.NOT_ALLOWED, why)
    if aids or package in heap.statics:
        heap.forget(aids, package)
        heap.keep_only(kept)
        heap.save()
    if loaded:
        vm.memory.set(CODE + loaded.code, None)


def _package_of(cls: JavaClass) -> bytes | None:
    element = cls.element if isinstance(cls, ArrayClass) else cls
    return element.package.aid if isinstance(element, LoadedClass) else None
