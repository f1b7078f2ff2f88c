"""The Java Card machine: load files, bytecode, calls to the APIs, and stored heaps."""

import logging
import zlib
from contextlib import contextmanager, suppress
from itertools import chain, repeat
from unittest.mock import patch

from simcard import Card, Profile, ProfileError, Terminal
from simcard.codec.cap import parse_load_file
from simcard.codec.errors import InputError
from simcard.facade import inner
from simcard.javacard import HEAP, calls, records
from simcard.javacard.api import MODULES, api_package
from simcard.javacard.native import ApiClass
from simcard.registry import LoadFile
from tests.support.assembler import FRAMEWORK, LANG, Package, u2
from tests.support.cards import tx
from tests.support.javacard import MODULE, PACKAGE, applet, card_with, delete, install, select

SECRET = "5EC2E75EC2E7"
LIBRARY = Package(
    "F000000002",
    """
    interface Service extends Shareable; method serve 2
    class Board extends Object; static ref array; static ref object; static ref service; field short value
    """,
)
VICTIM = Package(
    "F000000003",
    applet(
        module="F00000000301",
        implements="Service Shareable",
        init="""
            getstatic_a Main.secret; putstatic_a Board.array; aload_0; putstatic_a Board.service
            new Board; dup; putstatic_a Board.object; sspush 0x5EC2; putfield_s Board.value
        """,
        members=f"static byte[] secret {SECRET}; method serve 2; sload_1; sreturn",
    ),
    [LIBRARY],
)
"""It leaves references to its objects where any package can pick them up."""
PROFILE = Profile.load(card_with(LIBRARY, VICTIM).export())

BODIES = (
    "getstatic_a Board.array; sconst_0; baload; sreturn",
    "getstatic_a Board.object; dup; sconst_1; putfield_s Board.value; getfield_s Board.value; sreturn",
    "getstatic_a Board.service; checkcast Service; sconst_3; invokeinterface 2 Service.serve; sreturn",
    "getstatic_a Board.array; sconst_0; getstatic_a Main.a; sconst_0; sconst_4; invokestatic Util.arrayCopy;"
    " sreturn",
    "invokestatic JCSystem.beginTransaction; new Main; putfield_a_this Main.r; sconst_2; anewarray Object;"
    " dup; astore_2; putstatic_a Main.t; invokestatic JCSystem.abortTransaction; aload_2;"
    " arraylength; sreturn",
    "sconst_2; sconst_1; invokestatic JCSystem.makeTransientObjectArray; dup; putstatic_a Main.t; sconst_0;"
    " aload_0; aastore; invokestatic JCSystem.requestObjectDeletion; invokestatic JCSystem.getAID; athrow",
    "sconst_0; sstore_2; next: sload_2; s2i; iipush 77777; imul; i2s; putstatic_s Main.n; sinc 2 1; sload_2;"
    " slookupswitch next 9=end; end: aload_0; aload_1; invokevirtual Main.test; sreturn",
)
_STATE = "field ref r; field short s; static ref t; static short n; static byte[] a 01020304"
_ROOM = 96
_ALL_CONSTANTS = "".join(f"; function body{number} 2; {body}" for number, body in enumerate(BODIES))


def _with_test(test, **options):
    return Package(PACKAGE, applet(test, members=_STATE + _ALL_CONSTANTS), [LIBRARY], **options)


@contextmanager
def _bugs_raised(level):
    """The card logs a bug, and carries on."""
    handler, log = logging.Handler(level), logging.getLogger("simcard")
    found, before = [], log.level
    handler.emit = found.append
    log.addHandler(handler)
    log.setLevel(level)
    try:
        with patch.object(calls, "MAX_INSTRUCTIONS", 3000):
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before)
    if found:
        raise AssertionError(found[0].getMessage()) from found[0].exc_info and found[0].exc_info[1]


@contextmanager
def _watched(level=logging.ERROR):
    """A card on which the victim's objects must stay as they are, and every change must be stored."""
    card = Card.from_profile(PROFILE)
    with _bugs_raised(level), card.listen():
        yield card
    stored = list(inner(card).memory.get(HEAP))
    assert _of_the_victim(stored) == _of_the_victim(list(inner(card).memory.base[HEAP]))
    assert sum(SECRET.lower() in each for each in stored) == 1
    machine = inner(card).toolkit.bytecode
    machine.read_heap()
    assert all("".join(records.encode_object(each)) == stored[each.handle] for each in machine.vm.heap)


def _of_the_victim(stored):
    return [each for each in stored[1:] if each.split(",")[1:2] == [f'"{VICTIM.aid.hex()}"']]


def _load(card, code):
    """Whether it will run. Past LOAD, whose packets would take most of the time."""
    chip = inner(card)
    try:
        package = parse_load_file(code)
    except InputError:
        return False
    loaded = LoadFile(package.aid, package.applets, package.version, len(code))
    loaded = chip.toolkit.bytecode.load(loaded, code, chip.blueprint.rules)
    if loaded.code and VICTIM.applets.keys().isdisjoint(loaded.modules):
        chip.toolkit.registry = chip.toolkit.registry.load(loaded)
    return bool(loaded.code)


def _run(load_file):
    with _watched() as card:
        if _load(card, load_file) and install(card) == select(card) == "9000":
            assert "5EC2" not in tx(card, "8000000002") + tx(card, "8001000002")
        if not zlib.crc32(load_file) % 64:  # it is slow
            exported = card.export()
            assert Card.from_profile(exported).export() == exported
        card.reset()
        delete(card, PACKAGE, related=True)


def linker(data):
    """Components, each behind a length of two bytes. The Header and the Directory are made to fit."""
    components = {}
    for name in list(_LINKED.components)[2:]:
        size = int.from_bytes(data[:2])
        components[name], data = data[2 : 2 + size], data[2 + size :]
    _run(_LINKED.load_file_with(components))


def interpreter(data):
    """The body of a method that gets the applet and the APDU, under a handler that catches all."""
    code = _BLANK.components["Method"].replace(b"\xfe" * _ROOM, data[:_ROOM].ljust(_ROOM, b"\x78"))
    _run(_BLANK.load_file_with({"Method": code}))


_LINKED = _with_test(BODIES[2], debug=True)
_BLANK = _with_test(f"catch from to to any; from: raw {'FE' * _ROOM}; to: instanceof Exception; sreturn")


def _bytecode_seeds():
    offsets = [each.offset for name, each in _BLANK.by_name["Main"].functions.items() if "body" in name]
    return [_BLANK.components["Method"][at + 2 : at + 42] for at in offsets]


_NUMBERS = (*range(41), -1, -2, -128, -32768, 64, 100, 112, 127, 128, 192, 255, 256, 300, 512, 0x3F00, 0x6F07)
_ARRAYS = {"byte[]": ("given", "zeros", "short"), "short[]": ("shorts",)}
_VARIABLES = 40


def _imports(sim):
    other = "A0000000090005" if sim else "A0000000090003"
    return [aid for aid in MODULES if not aid.startswith((other, "A000000087" if sim else other))]


def _methods(imports):
    classes = (cls for aid in imports for cls in api_package(bytes.fromhex(aid)).classes.values())
    return [
        (cls, method)
        for cls in classes
        for method in (*cls.statics.values(), *cls.methods.values())
        if method.name != "Applet.process"
    ]


_METHODS = [_methods(_imports(sim)) for sim in (False, True)]


def _call(cls, method, choices, held):
    """Assembly for one call. `held` has the class of the object in each variable."""
    name = cls.name.rpartition(".")[2]

    def push(kind):
        choice = next(choices)
        if kind in ("boolean", "byte", "short", "int"):
            return f"s{'i' if kind == 'int' else 's'}push {_NUMBERS[choice % len(_NUMBERS)]}"
        if kind in _ARRAYS or (kind == "Object" and choice % 2):
            names = _ARRAYS.get(kind) or [*chain(*_ARRAYS.values())]
            return f"getstatic_a Main.{names[choice // 2 % len(names)]}"
        wanted = cls.package.find(kind)
        fitting = [at for at, each in enumerate(held) if wanted and (each.is_a(wanted) or wanted.is_a(each))]
        return f"aload {fitting[choice % len(fitting)]}; checkcast {kind}" if fitting else "aconst_null"

    is_new, arguments = method.name.startswith("new "), [push(each) for each in method.parameters]
    member = (
        f"{name}.{'new' if is_new else method.signature.partition('(')[0]}({','.join(method.parameters)})"
    )
    if is_new:
        code, result = [f"new {name}; dup", *arguments, f"invokespecial {member}"], cls
    else:
        kind = f"interface {method.words}" if cls.is_interface else "virtual" if method.has_this else "static"
        code = [*([push(name)] if method.has_this else []), *arguments, f"invoke{kind} {member}"]
        result = cls.package.find(method.result)
    if isinstance(result, ApiClass):
        held.append(result)
        return "; ".join((*code, f"astore {len(held) - 1}"))
    return "; ".join((*code, {"void": "nop", "int": "pop2"}.get(method.result, "pop")))


def api(data):
    """Well-typed calls, in a menu selection and in a command: no argument may make the API fail in Python.

    The first byte picks sim.* or uicc.*, and 16 fill an array. Then two pick a method, and one each argument.
    """
    sim, choices, held, body = int.from_bytes(data[:1]) % 2, chain(data[17:], repeat(0)), [], []
    for number in range(min(len(data) // 6, _VARIABLES)):
        cls, method = _METHODS[sim][(next(choices) << 8 | next(choices)) % len(_METHODS[sim])]
        body.append(
            f"catch a{number} b{number} b{number} any; a{number}: {_call(cls, method, choices, held)}"
        )
        body.append(f"aconst_null; b{number}: pop")
    run = f"{'aconst_null; ' * _VARIABLES} invokestatic Main.run"
    entry = "invokestatic ToolkitRegistry" + (".getEntry" if sim else "System.getEntry()")
    kind = "virtual" if sim else "interface 8"
    source = applet(
        f"extended; {run}; sconst_0; sreturn",
        implements="ToolkitInterface",
        members=f"""
            static byte[] given {data[1:17].hex()}{"00" * 284}; static byte[] zeros {"00" * 300}
            static byte[] short 3F002FE2; static short[] shorts 00010008
            method processToolkit 2; extended; {run}; return
            function run {_VARIABLES}; {"; ".join(body)}; return
        """,
    ).replace(
        "Applet.register();",
        f"Applet.register(); {entry}; getstatic_a Main.short; {'sconst_0; ' * 6}"
        f"invoke{kind} ToolkitRegistry.initMenuEntry; pop;",
    )
    package = Package(PACKAGE, source, [aid for aid in _imports(sim) if aid not in (LANG, FRAMEWORK)])
    with _watched(logging.DEBUG) as card:
        assert _load(card, package.load_file)
        assert install(card, system="EF0CCA0A010001020F0100000200") == "9000"
        terminal = Terminal(card)
        terminal.select(next(iter(terminal.menu)))
        select(card, MODULE)
        tx(card, "8000000002")
        if not zlib.crc32(data) % 16:
            exported = card.export()
            assert Card.from_profile(exported).export() == exported


def heap(data):
    """The records of a profile's heap, a line each."""
    with suppress(ProfileError):
        profile = Profile.load(_USED | {"java_heap": data.decode(errors="replace").split("\n")})
        with _bugs_raised(logging.ERROR):
            card = Card.from_profile(profile)
            select(card)
            tx(card, "8000000002")
            card.reset()
            delete(card, PACKAGE, related=True)


_USED = card_with(LIBRARY, VICTIM, _with_test(BODIES[5])).export() | {"files": {}}
_USED["applications"] = {
    name: each for name, each in _USED["applications"].items() if each.get("type") != "rfm"
}

TARGETS = {
    "heap": (heap, ["\n".join(_USED["java_heap"]).encode()]),
    "linker": (linker, [b"".join(u2(len(each)) + each for each in list(_LINKED.components.values())[2:])]),
    "interpreter": (interpreter, _bytecode_seeds()),
    "api": (api, [bytes(range(start, 256)) for start in (0, 1)]),
}
