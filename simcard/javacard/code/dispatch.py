"""Which method an invoke instruction calls. Each function returns one that asks the firewall and finds it."""

from collections.abc import Callable, Sequence
from typing import Any

from simcard.javacard.code.linker import Linked, Method, Virtual
from simcard.javacard.native import ApiMethod
from simcard.javacard.objects import JavaClass, Stopped

Target = Callable[[Any, Sequence[Any]], Method | ApiMethod]
"""From the machine and the argument words."""


def direct(method: Method | ApiMethod, *, has_this: bool) -> Target:
    """The target of invokestatic or invokespecial. No context is switched, so `this` is the caller's own."""

    def on_own_object(vm: Any, words: Sequence[Any]) -> Method | ApiMethod:
        vm.readable(words[0])
        return method

    if has_this or (isinstance(method, ApiMethod) and method.has_this):
        return on_own_object
    return lambda vm, words: method


def virtual(reference: Virtual, package: Linked) -> Target:
    found: dict[JavaClass, Method | ApiMethod] = {}

    def target(vm: Any, words: Sequence[Any]) -> Method | ApiMethod:
        cls = vm.callable(words[0]).cls
        if cls not in found:
            method = (cls if cls.parent else reference.cls).virtual(reference.token, package)
            found[cls] = fitting(method, cls, reference.cls, reference.words)
        return found[cls]

    return target


def of_interface(interface: JavaClass, token: int, count: int) -> Target:
    found: dict[JavaClass, Method | ApiMethod] = {}

    def target(vm: Any, words: Sequence[Any]) -> Method | ApiMethod:
        this = vm.callable(words[0], interface)
        cls = this.cls
        if not this.access and this.owner.context != vm.owner.context:
            vm.require_available(this.owner)
        if cls not in found:
            found[cls] = fitting(cls.implementation(interface, token, cls), cls, interface, count)
        return found[cls]

    return target


def fitting(method: Method | ApiMethod | None, cls: JavaClass, declared: JavaClass, count: int) -> Any:
    if not cls.is_a(declared):
        raise Stopped(f"bad bytecode: it calls a method of {declared.name} on a {cls.name}")
    if method is None or method.words != count:
        raise Stopped(f"bad bytecode: {cls.name} lacks the method of {declared.name} that it calls")
    return method
