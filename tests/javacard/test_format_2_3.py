"""The default output of Oracle's converter 25.1: CAP format 2.3, against Java Card 3.2.

The CAP files are made from the sources beside them: Shape 1.1 with ``-exportmap`` from 1.0, Later with
``-resourcepath``, and Modern a second time with ``-target 3.0.5``.
"""

import hashlib
from pathlib import Path

import pytest

from simcard import Card, InputError, OtaClient, Sender, Terminal
from simcard.codec.cap import load_file_of, parse_load_file, split_components
from tests.support.cards import tx

DATA = Path(__file__).parent.parent / "data" / "javacard" / "format-2.3"


def client_of(card):
    return OtaClient(Terminal(card), Sender(card))


@pytest.mark.parametrize("name", ["Modern.cap", "Modern-3.0.5.cap"])
def test_it_runs_on_a_library_that_has_gained_a_method(card, name):
    """Shape.sides() has taken the token that Square.count() had (JCVM 6.9.2.7)."""
    client_of(card).install(DATA / "Shape.cap")
    client_of(card).install(DATA / name)
    for each in (card, Card.from_profile(card.export())):
        assert tx(each, "00A4040006 F00000003101") == "9000"
        assert tx(each, "8001000003 616263") == "6125"
        assert tx(each, "00C0000025") == f"240707050D{hashlib.sha256(b'abc').hexdigest().upper()}9000"


def test_these_files_are_what_they_are_said_to_be():
    load_file = load_file_of((DATA / "Modern.cap").read_bytes())
    assert split_components(load_file)["Header"][4:6] == b"\3\2"
    assert (bytes.fromhex("A0000000620101"), b"\1\x09") in parse_load_file(load_file).imports
    assert (
        split_components(load_file_of((DATA / "Later.cap").read_bytes()))["StaticResources"][-5:] == b"hello"
    )


def test_the_first_method_that_the_card_lacks_is_named(card):
    with pytest.warns(UserWarning, match=r"lacks javacard\.security\.NamedParameterSpec\.getInstance, which"):
        client_of(card).install(DATA / "Later.cap")


def test_the_extended_format_is_named(card):
    load_file = bytearray(load_file_of((DATA / "Modern.cap").read_bytes()))
    load_file[9] |= 0x08
    with pytest.raises(InputError, match="but the extended one"):
        client_of(card).install(load_file)
