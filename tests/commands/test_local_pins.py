"""Local PINs, the universal PIN and PIN attributes (TS 102 221 9.4, 9.5, 11.1.11)."""

import re

import pytest

from simcard import Card, ProfileError
from tests.support.cards import USIM, fetch, make, run, talk

ISIM = "00A4040C07A0000000871004"
ONES, TWOS, THREES = (digit * 4 + "FF" * 4 for digit in ("31", "32", "33"))
PUK = "38" * 8


def guarded(condition="PIN2"):
    return {"fid": "6F99", "content": "AB", "access": {"read": condition}}


def reading(answer):
    return f"00A4000C026F99\n 00B0000001 -> {answer}\n"


ALLOWED, DENIED = reading("AB9000"), reading("6982")


def applications(usim, isim, **patch):
    inner = {"DF.INNER": {"fid": "5F99", "files": {"EF.X": guarded()}}}
    files = {
        "ADF.USIM": {"pins": usim, "files": {"EF.X": guarded(), **inner}},
        "ADF.ISIM": {"pins": isim, "files": {"EF.X": guarded()}},
        "DF.TELECOM": {"files": {"EF.X": guarded()}},
    }
    return make(files=files, **patch)


@pytest.fixture(params=["as built", "exported"])
def again(request):
    return lambda card: card if request.param == "as built" else Card.from_profile(card.export())


def test_two_adfs_have_two_pins_under_one_reference(again):
    card = again(applications({"PIN2": {"value": "1111"}}, {"PIN2": {"value": "2222"}}))
    talk(card, f"{USIM}\n {DENIED} 0020008108{TWOS} -> 63C2\n 0020008108{ONES}\n {ALLOWED}")
    talk(card, f"00A4000C025F99\n {ALLOWED}")
    talk(card, f"{ISIM}\n {DENIED} 0020008108{ONES} -> 63C2\n 00A4080C027F10\n {DENIED}")
    talk(card, f"{USIM}\n {ALLOWED} 00200081 -> 63C3")
    talk(again(card), f"{ISIM}\n 00200081 -> 63C2\n 0020008108{TWOS}\n {ALLOWED}")


def test_a_df_can_share_anothers_pins(again):
    card = again(applications({"PIN2": {"value": "1111"}}, "ADF.USIM", pins={"PIN2": None}))
    talk(card, f"0020008108{ONES} -> 6A88\n {ISIM}\n 0024008110{ONES}{TWOS}\n {USIM}\n {ALLOWED}")
    talk(card, f"0020008108{TWOS}")


def test_a_shared_puk_has_one_counter(again):
    pin = {"value": "1111", "puk": "88888888", "puk_reference": "81"}
    card = again(applications({"PIN2": pin}, {"KEY82": pin}))
    talk(card, f"{USIM}\n 002C008110{ONES}{TWOS} -> 63C9")
    card = again(card)
    talk(card, f"{ISIM}\n 002C0082 -> 63C9\n 002C008210{PUK}{TWOS}\n {USIM}\n 002C0081 -> 63CA")


@pytest.mark.parametrize(
    "reference", [*range(2, 9), *range(0x0B, 0x0F), 0x11, *range(0x82, 0x89), *range(0x8A, 0x8F)]
)
def test_every_key_reference_guards_a_file(reference):
    name = f"KEY{reference:02X}"
    card = make("minimal", pins={name: {"value": "1111"}}, files={"EF.X": guarded(name)})
    talk(card, f"{DENIED} 002000{reference:02X}08{ONES}\n {ALLOWED}")


def test_the_universal_pin_replaces_a_disabled_pin(again):
    card = make(
        pins={"PIN1": {"value": "1111", "enabled": True}, "UPIN": {"value": "3333"}},
        mf={"pin_status": ["PIN1", "UPIN", "ADM1"]},
        files={"EF.X": guarded("PIN1")},
    )
    assert fetch(card, "00A40004023F00")[0].hex().endswith("c60f9001e083010195010083011183010a")
    talk(card, f"0026910108{ONES}")
    card.reset()
    card = again(card)
    assert fetch(card, "00A40004023F00")[0].hex().endswith("c60f90016083010195010883011183010a")
    talk(card, f"{DENIED} 0020001108{THREES}\n {ALLOWED} 0028000108{ONES}")
    card.reset()
    talk(card, f"0020001108{THREES}\n {DENIED}")


@pytest.mark.parametrize(("domain", "answer"), [("02000008", "029000AB"), ("02000004", "026982")])
def test_an_access_domain_grants_any_local_pin(domain, answer):
    files = {"ADF.USIM": {"files": {"EF.X": guarded("KEY83")}}}
    card = make(files=files, applications={"usim-rfm": {"access_domain": domain}})
    assert run(card, "00A4000C026F99 00B0000001", tar="B00001") == answer


def test_no_replacement_without_a_universal_pin():
    talk(make(pins={"PIN1": {"value": "1111", "enabled": True}}), f"0026910108{ONES} -> 6A86")


def test_attributes(again):
    fixed = {
        "value": "1111",
        "puk": "88888888",
        "can_change": False,
        "can_disable": False,
        "can_enable": False,
    }
    pins = {
        "KEY02": fixed,
        "KEY03": fixed | {"enabled": False},
        "ADM2": {"value": "1111", "can_disable": True},
    }
    talk(
        again(make(pins=pins)),
        f"""
        0024000210{ONES}{TWOS} -> 6985
        0026000208{ONES} -> 6985
        0020000208{ONES}
        0028000308{ONES} -> 6985
        002C000310{PUK}{TWOS}
        0020000308{TWOS} -> 6984  # still disabled
        0026000B08{ONES}
        """,
    )


def test_authentication_needs_the_applications_own_pin():
    card = make(pins={"KEY02": {"value": "2222"}}, files={"ADF.ISIM": {"pin_status": ["KEY02", "PIN2"]}})
    authenticate = f"0088008122 10{'00' * 16} 10{'00' * 16}"
    talk(card, f"{ISIM}\n {authenticate} -> 6982\n 0020000208{TWOS}\n {authenticate} -> 9862")


@pytest.mark.parametrize(
    ("usim", "isim", "words"),
    [
        ({"PIN1": {"value": "1111"}}, None, '["ADF.USIM"].pins.PIN1: a DF has only local PINs'),
        ("ADF.ISIM", None, '["ADF.USIM"].pins: ADF.ISIM has no PINs of its own'),
        ("ADF.ISIM", "ADF.USIM", "go round in a circle"),
        ("EF.ICCID", None, "expected the path of a DF"),
        ({"PIN2": {"value": "1111", "puk_reference": "01"}}, None, "need the same puk"),
        ({"PIN2": {"value": "1111", "replaced": True}}, None, "beside a UPIN"),
    ],
)
def test_wrong_pins_are_refused(usim, isim, words):
    with pytest.raises(ProfileError, match=re.escape(words)):
        applications(usim, isim)
