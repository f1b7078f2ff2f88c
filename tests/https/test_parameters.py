"""The trigger, and the parameters that a Security Domain stores."""

import pytest

from simcard import Card, Sender, SimcardError, explain
from simcard.https import parameters
from tests.support.cards import make
from tests.support.management import apdu, toolkit
from tests.support.reference import H, lv, tlv
from tests.support.tls_peer import CONNECTION, ICCID, Call, Server, call, retries, trigger

SECURITY = tlv(0x85, lv(b"stored", "4001"))
POST = tlv(0x89, tlv(0x8A, b"host"), tlv(0x8B, b"agent"), tlv(0x8C, b"/stored"))
STORED = CONNECTION + SECURITY + POST
BANK = "A00000000910"


def refused(sw):
    return f"AB078001012302{sw}"


def opening(session):
    return next(command for command in session.phone.commands if command.kind == 0x40).encode(1)


def expanded(session, *commands, tar="000000"):
    """The last R-APDU."""
    return session.send(tlv(0xAA, *(tlv(0x22, each) for each in commands)), tar)[14:]


def store(*objects):
    return apdu("80E29000", *objects)


def test_an_empty_trigger_takes_all_from_store_data():
    session = Call(Server())
    assert expanded(session, store(tlv(0x85, STORED))) == "9000"
    session = call(card=Card.from_profile(session.card.export()), data=H("8100"))
    assert session.server.requests[0].startswith(b"POST /stored HTTP/1.1\r\nHost: host\r\n")
    assert (session.server.identities, session.of(kind="assumed")) == ([b"stored"], [])


def test_each_part_comes_from_the_trigger_then_the_domain_then_the_issuer():
    own = tlv(0x84, "BE0521C0000209") + tlv(0x89, tlv(0x8B, b"bank"), tlv(0x8C, b"/bank"))
    bank = {"type": "ssd", "aid": BANK, "tars": ["BB0000"], "privileges": "80", "life_cycle": "0F"}
    bank |= {"keysets": {"64": {"psk": "0102"}}, "data_objects": {"85": own.hex()}}
    card = make(applications={"bank": bank}, data_objects={"85": STORED.hex()})
    data = trigger(tlv(0x89, tlv(0x8C, b"/given")), connection=tlv(0x84, "BC03020050"))
    server = call(card=card, data=data, tar="BB0000", security={"spi": "0001"}, key=H("0102")).server
    assert (server.addresses, server.identities) == ([("192.0.2.9", 80)], [b"stored"])
    assert server.requests[0].split()[1:9] == [
        *(b"/given", b"HTTP/1.1", b"Host:", b"host"),
        *(b"X-Admin-Protocol:", b"globalplatform-remote-admin/1.0", b"X-Admin-From:", b"bank"),
    ]


def test_what_nobody_gives_is_the_cards_own_and_is_said():
    session = call(data=trigger(connection=tlv(0x84, "3C03021F90 3E1157" + "00" * 15 + "01")))
    assert b"Host: [::1]:8080\r\n" in session.server.requests[0]
    assert b"X-Admin-From: " + ICCID in session.server.requests[0]
    assert "a PSK identity and key (85) or a host (8A)" in session.of(kind="assumed")[0].text
    assert opening(session)[11:18] == H("350103 39020578")


def test_open_channel_has_its_objects_as_written_in_the_standards_order():
    given = "8103014003 82028182 BC030201BB C70403475042 3E00 0D020475 0D020470 B9020200 0500 BE05215BD50502"
    assert opening(call(data=trigger(connection=tlv(0x84, given)))) == tlv(
        0xD0,
        "8103014003 82028182 0500 350103 B9020200 C70403475042",
        "3E00 0D020475 0D020470 BC030201BB BE05215BD50502",
    )


def test_the_first_of_several_identities_is_used():
    identities = tlv(0xA5, tlv(0x85, lv(b"one", "4001"), "02"), SECURITY)
    assert call(data=trigger(identities)).server.identities == [b"one"]


def test_what_has_no_effect_is_named():
    body = tlv(0x83, CONNECTION, "8F0100", tlv(0x86, "0001 2503000001 870100")) + tlv(0xB3, "D60100") + POST
    assert [step.inputs["what"] for step in call(data=tlv(0x81, body)).of(kind="parameter-ignored")] == [
        "tag B3 in tag 81",
        "tag 89 in tag 81, which belongs in tag 83,",
        "tag 8F among the session's parameters",
        "the retry policy's report of a failure",
    ]


@pytest.mark.parametrize(
    ("data", "sw", "words"),
    [
        (H("8100"), "6985", "transport level and port (3C)"),
        (trigger(connection=tlv(0x84, "3C030201BB")), "6985", "destination address (3E)"),
        (trigger(connection=tlv(0x84, "3C030101BB 3E0521C0000201")), "6A80", "transport level 02"),
        (trigger(connection=tlv(0x84, "3C030201BB 3E0421C00002")), "6A80", "21 and four bytes"),
        (trigger(connection=tlv(0x84, "3C0201BB")), "6A80", "object 3C has 3 bytes, not 2"),
        (trigger(connection=tlv(0x84, "8103012100", CONNECTION[2:])), "6A80", "not OPEN CHANNEL's"),
        (trigger(connection=tlv(0x84, tlv(0x05, bytes(230)), CONNECTION[2:])), "6A80", "FETCH carries 255"),
        (trigger()[:-1], "6A80", "a length says"),
        (H("8190") + tlv(0x83, CONNECTION, tlv(0x8F, bytes(118))), "6A80", "81 has a length over 127 as one"),
        (trigger(CONNECTION), "6A80", "tag 84 twice"),
        (trigger(tlv(0x85, lv(b"me"), "4001")), "6A80", "tag 85, the security parameters"),
        (trigger(tlv(0x85, lv(b"me", "4101"))), "6A88", "no key for TLS in version 41: it has 40"),
        (trigger(tlv(0x85, lv(b"me", "FF01"))), "6A88", "version FF"),
        (trigger(tlv(0x85, lv(b"me", "0140"))), "6A88", "the version comes first"),
        (trigger(SECURITY, tlv(0xA5, SECURITY)), "6A80", "not in both"),
        (trigger(tlv(0x86, "0001 000010")), "6A80", "25 03"),
        (trigger(retries(1, "520000")), "6A80", "at most 24 hours"),
        (trigger(tlv(0x89, tlv(0x8C, b"/a b"))), "6A80", "the URI (8C)"),
        (trigger(tlv(0x89, tlv(0x8A, b"a\r\nX: y"))), "6A80", "the host (8A)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_trigger_that_cannot_work_is_refused(data, sw, words):
    session = Call(Server())
    assert session.send(data) == refused(sw)
    assert words in session.faults[0][1]
    assert (session.events, session.is_clean, session.server.addresses) == (["end"], False, [])


def test_explain_tells_a_good_trigger_from_a_bad_one(card):
    good, bad = (explain(Sender(card).secure(data, tar="000000").raw) for data in (trigger(), H("8100")))
    assert (good.ok, bad.ok, "(3C)" in bad.summary) == (True, False, True)


def test_a_card_with_no_key_refuses():
    session = Call(Server(), make("sim"))
    assert (session.send(trigger()), "isd has no key for TLS" in session.faults[0][1]) == (
        refused("6A88"),
        True,
    )


def test_a_terminal_with_no_channels_is_named():
    session = Call(Server(), profile=b"\xff" * 11)
    assert (session.send(trigger()), "offer OPEN CHANNEL" in session.faults[0][1]) == (refused("6985"), True)


def test_store_data_replaces_changes_and_removes_parameters():
    session, policy = Call(Server()), retries(1)
    free = session.card.export()["memory"]["free"]

    def after(*objects):
        return H(expanded(session, store(*objects), "80CA008500"))[:-2]

    assert after(tlv(0x85, STORED)) == tlv(0x85, STORED)
    assert after(tlv(0xA5, "8500", policy)) == tlv(0x85, CONNECTION, POST, policy)
    assert expanded(session, "80CA00A503 5C0186 00") == tlv(0xA5, policy).hex().upper() + "9000"
    assert [expanded(session, each) for each in ("80CA00A503 5C0185 00", "80CA00A500")] == ["6A88", "6A80"]
    assert after(tlv(0xA5, SECURITY), tlv(0xA5, tlv(0xA5, SECURITY))).endswith(policy + tlv(0xA5, SECURITY))
    assert after(tlv(0x85, POST)) == tlv(0x85, POST)
    assert expanded(session, store(tlv(0x85, "860100"))) == "6A80"
    assert expanded(session, store("8500"), "80CA008500") == "6A88"
    assert session.card.export()["memory"]["free"] == free


def test_a_new_domain_takes_them_from_its_install_parameters():
    session = Call(Server())
    free = session.card.export()["memory"]["free"]
    own = tlv(0xC9, "81028104", tlv(0x85, POST)) + tlv(0xEA, tlv(0x80, toolkit(tars="BB0000"), "00"))
    expanded(session, apdu("80E60C00", lv("A0000001515350", "A000000151535041", BANK, "80", own, "")))
    assert expanded(session, "80CA008500", tar="BB0000") == tlv(0x85, POST).hex().upper() + "9000"
    expanded(session, apdu("80E40000", tlv(0x4F, BANK)))
    assert session.card.export()["memory"]["free"] == free


def test_a_profile_with_unusable_parameters_says_so_at_the_trigger():
    session = Call(Server(), make(data_objects={"85": "8403"}))
    assert (session.send(trigger()), "object 85 of isd" in session.faults[0][1]) == (refused("6A80"), True)


def test_the_builder_of_triggers():
    built = parameters.trigger("192.0.2.1", 443, identity="me", uri="/a", retries=2, delay=60)
    assert built == trigger(tlv(0x85, lv(b"me", "4001")), retries(2, "001000"), tlv(0x89, tlv(0x8C, b"/a")))
    assert b"Host: ota.example:443" in call(data=parameters.trigger("ota.example", 443)).server.requests[0]


@pytest.mark.parametrize(
    "wrong", [{"uri": "/a b"}, {"key_version": 65}, {"retries": -1}, {"identity": "x" * 256}]
)
def test_the_builder_refuses_what_the_card_would(wrong):
    with pytest.raises(SimcardError):
        parameters.trigger("192.0.2.1", 443, **wrong)


# A live operator's card, in a phone's trace among the samples of joostone-ahn/sim-apdu-analyzer
LIVE_CONNECTION = "350103 39020800 3C03021F90 3E11570064FF9B00000000000000000A71150B 470403494D53"
LIVE_OPENING = (
    "D02E 8103014003 82028182 350103 39020800 470403494D53 3C03021F90 3E11570064FF9B00000000000000000A71150B"
)


@pytest.mark.parametrize(("stored", "qualifier"), [("", "01"), ("8103014003", "03")])
def test_the_channel_of_a_live_card_whose_qualifier_can_be_stored(stored, qualifier):
    card = make(data_objects={"85": tlv(0x84, stored).hex()})
    session = call(card=card, data=trigger(connection=tlv(0x84, LIVE_CONNECTION)))
    assert (opening(session), session.is_clean) == (H(LIVE_OPENING.replace("4003", "40" + qualifier)), True)


def test_the_trigger_of_a_live_operator_on_card_and_sender():
    """Its identity, key and retry policy, byte for byte."""
    security, policy = "8513 0F436C69656E745F6964656E74697479 024001", "8607 0000 2503000000"
    session = call(data=trigger(security, policy, connection=tlv(0x84, LIVE_CONNECTION)))
    assert (session.server.identities, session.is_clean) == ([b"Client_identity"], True)
    built = parameters.trigger(
        "64:ff9b::a71:150b", 8080, identity="Client_identity", retries=0, delay=0, buffer_size=2048
    )
    assert built == trigger(
        security, policy, connection=tlv(0x84, LIVE_CONNECTION.removesuffix("470403494D53"))
    )
