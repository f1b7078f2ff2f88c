"""Who gets a script, each script status, and the keys that a script brings."""

import hashlib

import pytest

from tests.support import capfile
from tests.support.cards import make
from tests.support.management import apdu, blocks, for_load
from tests.support.reference import H, crypt, lv, tlv
from tests.support.scp_host import Scp03Host
from tests.support.tls_peer import RAM, RFM, call, ok, retries, script, target, trigger

FILES, BARRED, ECHO, BANK, ISD = (
    "A00000000901",
    "A00000000902",
    "A00000000903",
    "A00000000910",
    "A000000151000000",
)
KEY, DEK = bytes(range(16)), H("410102030405060708090A0B0C0D0E0F")
AES = {"algorithm": "aes", "value": "404142434445464748494A4B4C4D4E4F"}
DES = {"algorithm": "3des", "value": "404142434445464748494A4B4C4D4E4F"}
READ = script("00A4000C022FE2", "00B0000002")
GET = script("80CA008500")


def card_with(keysets=None, lenient=True, **bank):
    state = {"keysets": keysets, "life_cycle": "0F"} if keysets else {}
    applications = {
        "uicc-rfm": {"aid": FILES},
        "barred": {"type": "rfm", "aid": BARRED, "tars": ["B00002"], "access_domain": "FF"},
        "echo": {"aid": ECHO},
        "bank": {"type": "ssd", "aid": BANK, "tars": ["BB0000"], "privileges": "80", **state, **bank},
    }
    return make(applications=applications, rules={"preset": "field", "lenient_https": lenient})


def test_files_are_managed_with_the_targets_access_domain():
    update = script("00A4080C047F206F46", "00D6000102 4142")
    session = call(*(ok(update, target(aid), kind=RFM) for aid in (BARRED, FILES)), card=card_with())
    assert session.server.answers == [
        "AF80 23029000 23026982 0000".replace(" ", ""),
        "AF8023029000230290000000",
    ]
    assert session.card.read_file("DF.GSM/EF.SPN")[1:3] == b"AB"
    assert (
        b"Content-Type: application/vnd.etsi.scp.response-data;version=1.0\r\n" in session.server.requests[1]
    )


@pytest.mark.parametrize(("lenient", "status"), [(True, "ok"), (False, "not-a-security-domain")])
def test_files_under_globalplatforms_content_type(lenient, status):
    session = call(ok(READ, target(FILES.lower())), card=card_with(lenient=lenient))
    assert session.server.statuses == [status]
    assert any("application/vnd.etsi.scp.command-data" in step.text for step in session.of())


@pytest.mark.parametrize(
    ("header", "status", "words"),
    [
        (target("A00000000999"), "unknown-application", "no application has the AID A00000000999"),
        (target("A0000000871002"), "unknown-application", "an ADF's; files are managed by"),
        (f"X-Admin-Targeted-Application: {BANK}", "unknown-application", "it must be //aid/"),
        (target(ECHO), "not-a-security-domain", "echo is an applet"),
        (target(BANK), "security-error", "the script has opened no secure channel"),
    ],
)
def test_a_script_that_cannot_be_delivered_gets_its_status_and_the_session_goes_on(header, status, words):
    session = call(
        ok(script("80E2900004 4202ABCD"), header),
        ok(GET),
        card=card_with({"48": dict.fromkeys(("kic", "kid", "dek"), AES)}),
    )
    assert (session.server.statuses, session.server.answers[0], session.is_clean) == (
        [status, "ok"],
        "",
        True,
    )
    assert b"Content-" not in session.server.requests[1]
    ((kind, text),) = session.faults
    assert (kind, words in text, "ABCD" in str(session.card.export())) == ("wrong-application", True, False)


def test_a_locked_target_is_not_found():
    assert call(ok(GET, target(BANK)), card=card_with(life_cycle="87")).server.statuses == [
        "unknown-application"
    ]


def test_a_domain_with_no_keys_trusts_the_one_above_it():
    session = call(ok(script("80E2900004 4202ABCD"), target(BANK)), card=card_with())
    assert session.card.export()["applications"]["bank"]["data_objects"] == {"42": "ABCD"}


def test_a_domains_own_session_reaches_neither_the_issuer_nor_its_files():
    responses = ok(GET), ok(script("80F28000024F00"), target(ISD)), ok(READ, target(FILES), kind=RFM)
    card = card_with({"65": {"psk": KEY.hex()}})
    session = call(*responses, card=card, tar="BB0000", security={"spi": "0001"}, key=KEY)
    assert session.server.statuses == ["ok", "security-error", "security-error"]


@pytest.mark.parametrize("spoil", [False, True])
def test_another_domain_checks_each_command_in_its_own_secure_channel(spoil):
    host = Scp03Host()

    def secured(link):
        assert host.take(H(link.server.answers[0])[4:-4])
        commands = host.external_authenticate(3), host.wrap("80E2900004 4202ABCD")
        link.write(ok(script(commands[0], commands[1][:-1] + bytes([commands[1][-1] ^ spoil])), target(BANK)))

    card = card_with({"48": dict.fromkeys(("kic", "kid", "dek"), AES)})
    session = call(ok(script(host.initialize_update()), target(BANK)), secured, card=card)
    assert session.server.statuses == ["ok", "security-error" if spoil else "ok"]
    assert ("data_objects" in card.export()["applications"]["bank"]) is not spoil


def test_the_first_command_of_a_secure_channel_may_come_in_segments():
    host = Scp03Host()

    def secured(link):
        assert host.take(H(link.server.answers[0])[4:-4])
        opening = host.external_authenticate(1)
        segments = host.segments("80E40000", tlv(0x4F, H(ECHO)) + b"\x01\x81\xc8" + bytes(200), 130)
        link.write(ok(script(opening, *segments), target(BANK)))

    card = card_with({"48": dict.fromkeys(("kic", "kid", "dek"), AES)})
    session = call(ok(script(host.initialize_update()), target(BANK)), secured, card=card)
    assert session.server.statuses == ["ok", "ok"]
    assert session.server.answers[1] == "AF80 23029000 23029000 23026985 0000".replace(" ", "")


def test_the_sessions_own_domain_opens_no_other_secure_channel():
    assert call(ok(script(Scp03Host().initialize_update()))).server.answers == ["AF8023026D000000"]


@pytest.mark.parametrize(
    ("response", "words"),
    [
        (ok(READ), "SELECT is not for isd: name sim-rfm (//aid/"),
        (ok(script(for_load()), target(FILES), kind=RFM), "INSTALL is not for uicc-rfm: leave out X-Admin-"),
    ],
)
def test_commands_for_the_other_kind_of_application_are_named(response, words):
    ((kind, text),) = call(response, card=card_with()).faults
    assert (kind, text[: len(words)]) == ("wrong-application", words)


def test_a_length_over_127_as_one_byte_is_named():
    session = call(ok(H("AE80 22F5 80E80000F0") + bytes(240) + H("0000")))
    assert session.server.answers == ["AF809001020000"]
    assert session.faults == [
        (
            "one-byte-length",
            "in the script, tag 22 has its length of 245 as the one byte F5; over 127 it takes two, 81 F5",
        )
    ]


def test_a_compact_script_is_not_run():
    session = call(ok(H("80E2900004 4202ABCD")))
    assert (session.server.answers, session.faults[0][0]) == (["AB06800101900101"], "script-format")


def test_a_script_may_ask_for_a_proactive_session():
    session = call(ok(H("AE80 810181 810F 8103012180 82028102 8D04044869 21 0000".replace(" ", ""))))
    assert (session.server.answers, session.phone.screen) == (["AF800000"], ["Hi!"])


def loaded(session):
    return capfile.PACKAGE in session.card.export()["load_files"]


def load_scripts():
    return [ok(script(command)) for command in (for_load(), *blocks(capfile.load_file()))]


def test_a_load_spans_scripts():
    assert loaded(call(*load_scripts()))


@pytest.mark.parametrize("between", [ok(READ, target(FILES), kind=RFM), ok(GET, target(ISD))])
def test_a_script_with_another_target_header_ends_the_load(between):
    """Amendment B 3.6: even one that names the domain which was meant before."""
    first, *rest = load_scripts()
    session = call(first, between, *rest, card=card_with())
    assert (loaded(session), len(session.of(kind="load-abandoned"))) == (False, 1)


@pytest.mark.parametrize("lenient", [True, False])
def test_only_on_a_lenient_card_does_a_load_outlive_the_link(lenient):
    first, second, *rest = load_scripts()
    responses = first, second, lambda link: link.drop(), *rest
    session = call(*responses, card=card_with(lenient=lenient), data=trigger(retries(1))).wait(10)
    assert (loaded(session), bool(session.of(kind="lenient")), session.is_clean) == (lenient, lenient, True)


def put_psk(replaces, version, key, nibble, dek):
    """Amendment B table 3-11. Either cipher runs in CBC mode."""
    padded = key + bytes(-len(key) % (16 if nibble == 2 else 8))
    field = b"\x85" + lv(bytes([len(key)]) + crypt(nibble, dek, padded), hashlib.sha1(key).digest()[:3])
    return apdu(f"80D8{replaces:02X}01", bytes([version]), field) + b"\0"


@pytest.mark.parametrize(("nibble", "dek"), [(2, AES), (5, DES)])
def test_a_key_from_put_key_secures_the_next_session(nibble, dek):
    card, new = make(keysets={"64": {"dek": dek}}), bytes(range(20))
    session = call(ok(script(put_psk(0, 0x41, new, nibble, H(dek["value"])))), card=card)
    assert session.server.answers == [f"AF80230641{hashlib.sha1(new).hexdigest()[:6].upper()}90000000"]
    assert call(card=card, data=trigger(tlv(0x85, lv(b"me", "4101"))), key=new).is_clean


def test_a_resumed_session_uses_the_key_that_has_replaced_its_own():
    def replaced(link):
        link.server.key = KEY
        link.drop()

    session = call(ok(script(put_psk(0x40, 0x40, KEY, 2, DEK))), replaced, data=trigger(retries(1)))
    assert session.wait(10).is_clean


def test_a_session_whose_key_is_deleted_cannot_resume():
    session = call(ok(script("80E4000003 D20140")), lambda link: link.drop(), data=trigger(retries(1))).wait(
        10
    )
    assert session.faults == [("no-key", "isd has no key for TLS in version 40: it has none")]


@pytest.mark.parametrize("kind", [RAM, RFM])
def test_the_security_level_is_that_of_the_suite(kind):
    assert call(ok(script("80CA00D300"), kind=kind)).server.answers == ["AF802305D3019190000000"]


def test_a_domain_may_be_deleted_in_the_middle_of_its_session():
    card = card_with({"65": {"psk": KEY.hex()}})
    session = call(lambda link: None, card=card, tar="BB0000", security={"spi": "0001"}, key=KEY)
    assert session.send(apdu("80E40000", tlv(0x4F, BANK))) == "016101"
    session.server.links[0].write(ok(GET))
    assert (session.wait().events[-1], session.server.links[0].is_closed) == ("end", True)


@pytest.mark.parametrize("length", range(0x80, 0x86))
def test_a_one_byte_length_is_named_even_where_it_reads_as_another(length):
    command = H("80E80000") + bytes([length - 5]) + bytes(length - 5)
    wrong, right = (
        call(ok(each)) for each in (H(f"AE80 22{length:02X}") + command + H("0000"), script(command))
    )
    assert (len(wrong.of(kind="one-byte-length")), right.of(kind="one-byte-length")) == (1, [])
