"""PUT KEY, STORE DATA and GET DATA against GlobalPlatform 2.3.1, chapter 11."""

import hashlib

import pytest

from simcard import Sender, Terminal
from tests.support.cards import make, status_of
from tests.support.management import (
    DONE,
    GET,
    INSTANCE,
    NEW,
    apdu,
    install,
    key_block,
    ram,
    sim_form,
    warnings_of,
)
from tests.support.reference import H, Reference, card_key, crypt, lv, tlv

KEY_1 = "17068010DC015B5BAA8B4FD99FE75CAFFB517C76038BAF47"
KEY_2 = "17068010F5CF76E36D1FF5807F9985B77E76836803A4B7D6"
SET_6 = Reference(6, nibble=5, kic_key=NEW[0], kid_key=NEW[1])


def keys_of(card, version):
    listed = Terminal(card).deliver(Sender(card).secure(H("00CA00E000"), tar="000000")).por.output
    return [
        listed[at + 2 : at + 6].hex().upper() for at in range(0, len(listed), 6) if listed[at + 3] == version
    ]


def test_a_key_joins_a_set(card):
    assert ram(card, "80D80001" + KEY_1, GET) == "029000068BAF47"
    assert ram(card, "80D80002" + KEY_2, GET) == "02900006A4B7D6"
    assert (ram(card, "80D80002" + KEY_2), status_of(card, SET_6)) == ("016A80", 0)


def test_a_chain_of_whole_commands_takes_effect_at_its_end(card):
    assert (ram(card, "80D88001" + KEY_1), card.export()) == ("019000", make().export())
    assert ram(card, "80D80002" + KEY_2, GET) == "029000068BAF47A4B7D6"
    assert status_of(card, SET_6) == 0


@pytest.mark.parametrize("cut", [1, 10, 23, 24])
def test_a_chain_may_cut_one_command_anywhere(card, cut):
    data = H("06") + b"".join(key_block(0x80, key) for key in NEW)
    assert (
        ram(card, apdu("80D88081", data[:cut]), apdu("80D80081", data[cut:]), GET) == "039000068BAF47A4B7D6"
    )


@pytest.mark.parametrize(("second", "sw"), [("80D80002" + KEY_2[:-2] + "00", "9485"), ("80CA004200", "6985")])
def test_a_chain_that_fails_leaves_nothing(card, second, sw):
    assert (ram(card, "80D88001" + KEY_1, second), card.export()) == ("02" + sw, make().export())
    assert (ram(card, "80D80002" + KEY_2), keys_of(card, 6)) == ("016104", ["02068010"])


def test_a_chain_replaces_a_set_under_the_dek_that_it_began_with(card):
    dek, kic = (
        apdu("80D88103", "01", key_block(0x80, NEW[0])),
        apdu("80D80101", "01", key_block(0x80, NEW[1])),
    )
    assert ram(card, dek, kic) == "026107"


def test_a_key_of_another_kind_is_a_warning_or_under_strict_an_error(card):
    command = apdu("80D80101", "01", key_block(0x88, NEW[0], prefix="10"))
    result, ((kind, text),) = warnings_of(make(), command, spi="0601")
    assert (result, kind, "was two-key 3DES, and becomes AES-128" in text) == (
        "016104",
        "key-type-changed",
        True,
    )
    assert ram(make(rules="strict"), command) == "016A80"
    assert (
        ram(
            make(rules="strict"),
            apdu(
                "80D80101",
                "01",
                key_block(0x80, bytes(range(24)), check=crypt(9, bytes(range(24)), bytes(8))[:3]),
            ),
        )
        == "016A80"
    )


def test_the_extended_format_and_a_missing_check_value(card):
    field = H("FF") + key_block(0x80, NEW[0])[:-4] + lv("", "18", "00")
    result, warnings = warnings_of(card, apdu("80D80001", "06", field), GET)
    assert (result, [kind for kind, _ in warnings]) == ("02900006", ["key-unchecked", "parameter-ignored"])


def test_a_pre_shared_key_and_its_dek(card):
    psk = bytes(range(20))
    check = hashlib.sha1(psk).digest()[:3]
    command = apdu("80D80081", "41", key_block(0x85, psk, prefix="14", check=check), key_block(0x88, NEW[0]))
    assert H(ram(card, command, GET)) == H("029000 41") + check + H("504A77")
    assert keys_of(card, 0x41) == ["01418514", "02418810"]
    assert ram(card, apdu("80D80003", "41", key_block(0x80, NEW[0]))) == "016A80"
    assert (ram(card, apdu("80E40000", "D00102 D20141")), keys_of(card, 0x41)) == (DONE, ["01418514"])


@pytest.mark.parametrize(
    "command", ["80D80001" + KEY_1, "80E29000034201AA", "80E4000003D20104", install(sim_form())]
)
def test_a_locked_card_changes_no_content_key_or_data(card, command):
    assert (ram(card, "80F0807F00"), ram(card, command)) == ("019000", "016985")
    assert (ram(card, "80CA004200")[:6], ram(card, "80F28000024F00")) == ("019000", "01610B")


def test_an_object_in_several_blocks(card):
    assert ram(card, "80E210000445041122", "80E29001023344", "80CA004500") == "039000450411223344"


@pytest.mark.parametrize(
    ("commands", "result"),
    [
        (["80E210000445041122", "80E29000023344"], "026A86"),
        (["80E210000445041122", "80E29002023344"], "026A86"),
        (["80E29001034201AA"], "016A86"),
        (["80E210000445041122", "80E290010133"], "026A80"),
        (["80E2900007 4201AA C1020001"], "016A80"),
        (["80E2900004 FF210100"], "016A80"),
        (["80E2F00003 4201AA"], "016A86"),
        (["80E2880004 123401AA"], "016A88"),
        (["80E288000B 811308 0011223344556677"], "016A80"),
    ],
)
def test_a_refused_block_changes_nothing_and_restarts_the_count(card, commands, result):
    assert (ram(card, *commands), card.export()) == (result, make().export())
    assert ram(card, "80E29000034201AA") == "019000"


def test_objects_in_a_dgi(card):
    url = H("5F50 82012C") + bytes(300)
    dgi = H("0070FF") + len(url).to_bytes(2) + url
    assert ram(card, apdu("80E20800", dgi[:200]), apdu("80E28801", dgi[200:])) == "029000"
    assert card.export()["data_objects"] == {"5F50": "00" * 300}


def key_dgis(version, keys, check=None):
    templates = b"".join(
        tlv(
            0xB9,
            "950118 800180 810110",
            tlv(0x82, bytes([number])),
            tlv(0x83, bytes([version])),
            tlv(0x84, check or crypt(5, key, bytes(8))[:3]),
        )
        for number, key in enumerate(keys, 1)
    )
    return [H("00B9") + lv(templates), *(H("8113") + lv(crypt(0xD, card_key(1, 6), key)) for key in keys)]


def test_keys_in_dgis(card):
    assert ram(card, apdu("80E28800", *key_dgis(6, NEW, check="000000"))) == "016982"
    templates, first, second = key_dgis(6, NEW)
    assert (ram(card, apdu("80E28800", templates, first)), card.export()) == ("016A80", make().export())
    assert (
        ram(card, apdu("80E20800", templates), apdu("80E26801", first), apdu("80E2E802", second)) == "039000"
    )
    assert status_of(card, SET_6) == 0


def test_a_personalization_outlasts_a_wrong_block_number(card):
    ram(card, install(sim_form()), install(b"", p1="20", source=("", "")))
    assert [ram(card, apdu(header, "4201AA")) for header in ("80E20005", "80E28000")] == ["016A86", "019000"]
    assert card.export()["data_objects"] == {}


def test_the_issuers_domain_takes_another_aid(card):
    ram(card, install(sim_form()))
    assert ram(card, apdu("80E29000", tlv(0x4F, INSTANCE))) == "016985"
    assert (
        ram(card, apdu("80E29000", tlv(0x4F, "A000000099")), "80F28000024F00", GET)
        == "03900005A0000000990F9E"
    )
    assert ram(card, apdu("80F24002", tlv(0x4F, INSTANCE), "5C01CC"), GET) == "029000E307CC05A000000099"


def test_the_cards_numbers_come_from_its_iccid():
    card = make(identity={"iccid": "8949440000001155314"})
    assert [ram(card, f"00CA{tag}00")[6:] for tag in ("0042", "0045")] == ["894944", "8949440000001155314F"]
    assert ram(card, apdu("80E28000", "9F6608 1122334455667788"), "80CA9F7F00")[6:] == (
        "9F7F2A" + "00" * 12 + "1155314F" + "00" * 18 + "1122334455667788"
    )
    assert ram(card, "80CA2F00025C00", GET)[6:].startswith("610A4F08A000000151000000")
