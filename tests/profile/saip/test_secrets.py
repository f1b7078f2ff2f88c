"""The PINs and AKA parameters of packages."""

import pytest

from simcard import Card
from simcard.profile.saip.conversion import convert
from simcard.profile.saip.elements import PackageError
from tests.profile.saip import packages as p
from tests.support.cards import fetch, talk
from tests.support.reference import H

# TS 35.208, set 1: its SQN is FF9BB4D0B607.
AUTHENTICATE = "00880081221023553CBE9637A89D218AE64DAE47BF351055F328B43577B9B94A9FFAC354DFAFB3"
RES = H("DB08A54211D5E3BA50BF")


def verify(reference, digits, ins="20"):
    return f"00{ins}00{reference}08{digits.encode().hex().ljust(16, 'F')}"


def answer(card, select):
    talk(card, select)
    return fetch(card, AUTHENTICATE)[0]


def mapped(options, **sqn):
    mapping = {"mappingOptions": options, "mappingSource": p.USIM_AID}
    return p.element("akaParameter", algoConfiguration=("mappingParameter", mapping), **sqn)


def test_pins_have_their_attributes_counters_and_puks():
    tries = {"maxNumOfAttemps-retryNumLeft": 0x52}
    pins = p.pins(p.pin(1, "1234", unblockingPINReference=1, pinAttributes=1, **tries), p.pin(10, "88888888"))
    talk(
        p.card_of(pins=pins),
        f"""
        0020000100 -> 63C2
        002C000110 3132333435363738 39393939FFFFFFFF
        {verify("01", "0000")} -> 63C4
        {verify("01", "9999", "26")} -> 69..
        0024000110 39393939FFFFFFFF 31313131FFFFFFFF -> 69..
        {verify("01", "9999")}
        """,
    )


def test_local_pins_belong_to_the_df_before_them_or_are_shared():
    own = p.card_of(p.isim(), p.pins(p.pin(0x81, "4321")))
    talk(own, f"{p.SELECT_ISIM}\n{verify('81', '5678')} -> 63C2\n{verify('81', '4321')}")
    talk(own, f"{p.SELECT_USIM}\n{verify('81', '5678')}")
    shared = p.card_of(p.isim(), p.element("pinCodes", pinCodes=("filePath", "7FF0")))
    talk(shared, f"{p.SELECT_ISIM}\n{verify('81', '0000')} -> 63C2\n{p.SELECT_USIM}\n0020008100 -> 63C2")


def test_a_df_may_list_a_pin_that_the_package_does_not_define():
    talk(p.card_of(local_pins=b""), f"{p.SELECT_USIM}\n{verify('81', '5678')} -> 6A88")


def test_the_sqn_options_decide_what_is_fresh():
    assert answer(p.card_of(), p.SELECT_USIM)[0] == 0xDC  # further ahead than the usual delta
    assert answer(p.card_of(aka=p.aka(sqnOptions="0E")), p.SELECT_USIM).startswith(RES)
    near = [(0xFF9BB4D0B607 >> 5) - 1] * 32
    assert answer(p.card_of(aka=p.aka(sqnInit=[n.to_bytes(6) for n in near])), p.SELECT_USIM).startswith(RES)


def test_each_application_has_its_own_parameters():
    card = p.card_of(p.isim(), p.aka(sqnOptions="0E"), aka=p.aka(key="00" * 16))
    assert answer(card, p.SELECT_USIM) == b""
    assert answer(card, p.SELECT_ISIM).startswith(RES)


def test_an_isim_with_the_usims_parameters_follows_the_cards_key():
    same = p.aka(key="00" * 16, sqnOptions="0E")
    document = convert(p.package(p.isim(), same, aka=same)).document
    document["authentication"]["k"] = p.K
    card = Card.from_profile(document)
    assert answer(card, p.SELECT_ISIM).startswith(RES)
    assert answer(card, p.SELECT_USIM).startswith(RES)


@pytest.mark.parametrize(("options", "second"), [("00", 0xDB), ("02", 0xDB), ("04", 0xDB), ("06", 0xDC)])
def test_a_mapped_application_shares_the_keys_and_perhaps_the_sqns(options, second):
    own = {"sqnOptions": "0E"} if options == "00" else {}
    card = p.card_of(p.isim(), mapped(options, **own), aka=p.aka(sqnOptions="0E"))
    assert answer(card, p.SELECT_ISIM).startswith(RES)
    assert answer(card, p.SELECT_USIM)[0] == second


def test_tuak_and_milenage_get_their_sizes_and_constants():
    tuak = p.aka(2, "4A", "AB" * 32, "CD" * 32, {"numberOfKeccak": 2, "authCounterMax": "000100"})
    wanted = {"algorithm": "tuak", "k": "AB" * 32, "topc": "CD" * 32, "res_length": 16, "mac_length": 16}
    wanted |= {"ck_length": 32, "ik_length": 32, "iterations": 2, "authentications_left": 256}
    assert convert(p.package(aka=tuak)).document["authentication"].items() >= wanted.items()
    constants = {"rotationConstants": "0102030405", "xoringConstants": bytes(range(80))}
    given = convert(p.package(aka=p.aka(parameters=constants))).document["authentication"]
    assert (given["r"], H("".join(given["c"]))) == ([1, 2, 3, 4, 5], bytes(range(80)))


@pytest.mark.parametrize(
    ("name", "faulty", "cause"),
    [
        ("aka", p.aka(key="00" * 15), "authentication/k"),
        ("aka", p.aka(2), "topc"),
        ("aka", mapped("00"), "mappingSource"),
        ("pins", p.pins(p.pin(1, "1234", unblockingPINReference=2)), "PUK 02"),
        ("pins", p.pins(p.pin(1, "1234"), p.pin(1, "4321")), "twice"),
        ("pins", p.pins(p.pin(0, "1234")), "level"),
        ("local_pins", p.pins(p.pin(0x81, "1234", **{"maxNumOfAttemps-retryNumLeft": 0x34})), "4 of 3"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_secrets_that_cannot_be_are_refused_with_their_element(name, faulty, cause):
    package = p.package(**{name: faulty})
    with pytest.raises(PackageError, match=rf"^\w+ at offset {package.index(faulty)}: .*{cause}"):
        convert(package)


@pytest.mark.parametrize(
    ("attributes", "ins", "status"),
    [(6, "28", "9000"), (2, "28", "6985"), (7, "26", "9000"), (3, "26", "6985"), (0x0F, "26", "9000")],
)
def test_bit_3_of_the_pin_attributes_allows_a_change_of_state(attributes, ins, status):
    card = p.card_of(pins=p.pins(p.pin(1, "1234", pinAttributes=attributes), p.pin(10, "88888888")))
    talk(card, f"{verify('01', '1234', ins)} -> {status}")
