"""The numbers in a CAP file, against tables from the API's export files and Oracle's converter.

The tests' assembler takes these numbers from the product, so no test that uses it would notice a wrong one.
"""

import struct
from pathlib import Path

import pytest

from simcard.javacard.api import MODULES, api_package
from simcard.javacard.api.lang import OBJECT
from simcard.javacard.code.opcodes import OPCODES


def table(name):
    lines = (Path(__file__).parent.parent / "data" / "javacard" / name).read_text().splitlines()
    return [line.strip() for line in lines if line and not line.startswith("#")]


def exported():
    """By package AID: its line, and by class token that class's lines."""
    packages = {}
    for line in table("tokens.txt"):
        kind, number, _ = line.split(maxsplit=2)
        if kind == "package":
            packages[number] = (line, classes := {})
        elif kind in ("class", "interface"):
            classes[int(number)] = lines = [line]
        else:
            lines.append(line)
    return packages


EXPORTED = exported()


def simple_name(cls):
    return cls.name.rpartition(".")[2]


def declaration(method):
    return method.signature if method.name.startswith("new ") else f"{method.result} {method.signature}"


def described(token, cls):
    """A class of ours, in the table's words."""
    supertypes = sorted({simple_name(each) for each in cls.supertypes if each is not cls} - {"Object"})
    yield " ".join(["interface" if cls.is_interface else "class", str(token), simple_name(cls), *supertypes])
    for number, method in sorted(cls.statics.items()):
        yield f"static {number} {declaration(method)}"
    for number in range(256):
        if (method := cls.declared(number)) and (cls is OBJECT or method.signature != "equals(Object)"):
            yield f"virtual {number} {declaration(method)}"
    for reason, name in sorted(cls.reasons.items()):
        yield f"reason {reason:d} {name}"


@pytest.mark.parametrize("aid", MODULES, ids=MODULES.get)
def test_a_package_has_the_tokens_of_its_export_file(aid):
    package, (title, classes) = api_package(bytes.fromhex(aid)), EXPORTED[aid]
    major, minor = package.version
    assert f"package {package.aid.hex().upper()} {package.name} {major}.{minor}" == title
    assert {token: list(described(token, cls)) for token, cls in package.classes.items()} == classes


def test_each_opcode_has_the_converters_mnemonic_and_length():
    ours = [
        f"{code:02X} {name} {'-' if name.endswith('switch') else 1 + struct.calcsize('>' + operands)}"
        for code, (name, operands) in enumerate(OPCODES)
    ]
    assert ours == table("opcodes.txt")
