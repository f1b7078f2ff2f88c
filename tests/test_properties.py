"""Seeded Hypothesis tests: codecs round-trip, and what must hold for any input."""

import copy
import re
import unicodedata
from contextlib import suppress
from functools import reduce
from operator import getitem

import attrs
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fuzz.targets import RICH_PROFILE, look_at
from simcard import Card, ProfileError, Sender, Terminal
from simcard.codec import broadcast, cat, hexes, sms, text, tlv, ussd
from simcard.codec.apdu import CommandApdu, command
from simcard.facade import inner
from simcard.fs import access
from simcard.fs.rights import ADM, ALW, PIN1, PIN2
from simcard.ota.reassembly import Reassembly
from simcard.ota.rules import Limits
from simcard.profile.files import codings
from simcard.profile.format.model import ApplicationSpec, ContentSpec, FileSpec, ProfileSpec
from simcard.trace import Trace
from tests.support.cards import deliver, make
from tests.support.management import install, sim_form
from tests.support.reference import Reference, envelope
from tests.support.scp_host import LEVELS, exchange

byte = st.integers(0, 255)
digits = st.text("0123456789", min_size=1, max_size=20)
tags = st.sampled_from([0x01, 0x62, 0x80, 0xA5, 0x5F20, 0x9F70, 0xFF21, 0xBF8101])
bmp_text = st.text(st.characters(max_codepoint=0xFFFD, exclude_categories=["Cs", "Cc"]), max_size=20)


@given(st.lists(st.tuples(tags, st.binary(max_size=300))))
def test_tlvs(items):
    assert list(tlv.iter_tlvs(b"".join(tlv.tlv(*item) for item in items))) == items


@given(st.binary(), st.sampled_from(["", " ", ":", ", "]), st.sampled_from(["%02x", "%02X"]))
def test_hex(data, separator, form):
    assert hexes.parse_hex(separator.join(form % each for each in data)) == data
    assert hexes.parse_hex(" ".join("0x" + form % each for each in data)) == data


@given(byte, byte, byte, byte, st.binary(min_size=1, max_size=255), st.none() | byte)
def test_apdus(cla, ins, p1, p2, data, le):
    raw = command(cla, ins, p1, p2, data) + (b"" if le is None else bytes([le]))
    assert CommandApdu.parse(raw) == CommandApdu(cla, ins, p1, p2, data, le)


@given(
    digits | digits.map("+".__add__) | st.text("abcXYZ", min_size=1, max_size=11),
    st.binary(max_size=140),
    st.booleans(),
    byte,
)
def test_tpdus(address, user_data, has_header, pid):
    message = sms.ShortMessage(sms.encode_address(address), user_data, has_header, pid, udl=len(user_data))
    assert sms.parse_deliver(message.deliver_tpdu()) == sms.parse_submit(message.submit_tpdu()) == message
    assert sms.decode_address(message.address) == address


@given(st.binary(min_size=138, max_size=1200), st.randoms())
def test_segments_of_every_bearer(payload, chance):
    messages = sms.segment(payload, b"\x70\0", 3)
    chance.shuffle(messages)
    buffers = Reassembly()
    for elements, piece in map(sms.split_header, messages):
        part = sms.part_of(elements)
        joined = buffers.add(
            part.reference, part.number, part.total, piece, 0x70 in elements, Limits(), Trace()
        )
    assert (joined.data, joined.secured, max(map(len, messages))) == (payload, True, 140)
    assert b"".join(ussd.parse(string)[1] for string in ussd.segment(payload, 1)) == payload
    assert b"".join(
        broadcast.Page.parse(bytes(page)).content for page in broadcast.paginate(payload, 1, 1)
    ).startswith(payload)


@given(bmp_text, st.text("abc@é€[ ", max_size=30))
def test_text(anything, gsm):
    anything = unicodedata.normalize("NFC", anything)
    assert text.decode_text(*text.encode_text(anything)) == anything
    assert text.decode_alpha(text.encode_alpha(anything) + b"\xff" * 3) == anything
    assert text.decode_text(text.PACKED, text.pack_text(gsm)) == gsm


@given(byte, byte, byte, bmp_text, st.integers(0, 86400))
def test_proactive_commands(number, kind, qualifier, words, seconds):
    proactive = cat.ProactiveCommand(kind, qualifier, objects=cat.text_object(words))
    assert cat.parse_command(proactive.encode(number)) == (number, proactive)
    assert (proactive.text, cat.decode_duration(cat.encode_duration(seconds))) == (words, seconds)


@given(st.text("0123456789", min_size=6, max_size=15))
def test_imsis(imsi):
    assert codings.decode_imsi(codings.encode_imsi(imsi)) == imsi


rights = st.sets(st.sampled_from([ALW, PIN1, PIN2, *ADM]), min_size=1, max_size=3).map(
    lambda levels: sum(1 << n for n in levels)
)


@given(
    st.fixed_dictionaries(
        dict.fromkeys(access.EF_OPERATIONS, st.lists(rights, max_size=3, unique=True).map(tuple))
    )
)
def test_access_rules(rule):
    assert access.parse_rule(access.EXPANDED, access.encode_rule(rule), False) == rule


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.integers(1, 5),
    st.sampled_from(["1619", "1209", "1E01"]),
    st.binary(max_size=20),
    st.sampled_from(["rel5", "field"]),
)
def test_no_changed_bit_in_a_protected_packet_is_accepted(keyset, spi, data, rules):
    card = make(rules=rules, applications={"echo": {"msl": "02", "tars": ["EC0001", "EC0000"]}})
    packet = Reference(keyset, spi).command(data)
    with card.listen() as steps:
        for bit in range(8 * len(packet)):
            deliver(card, (int.from_bytes(packet) ^ 1 << bit).to_bytes(len(packet)))
            card.reset()
        assert not any(step.name == "accepted" for step in steps)
        assert not inner(card).memory.changes
        deliver(card, packet)
        assert any(step.name == "accepted" for step in steps)


INSTRUCTIONS = st.sampled_from(
    list(bytes.fromhex("A4B0D6B2DCA232202426282C0444C0F2C21210148870AACBDBE0E4D484"))
)
likely_apdus = st.builds(
    command,
    st.sampled_from([0x00, 0x80, 0xA0, 0x01]),
    INSTRUCTIONS,
    st.integers(0, 9) | byte,
    st.integers(0, 12) | byte,
    st.binary(max_size=20),
)


@pytest.mark.slow
@settings(max_examples=300, deadline=None)
@given(st.sampled_from([pair for pair in LEVELS if pair[1] & 1]), st.booleans(), st.data())
def test_no_changed_bit_in_a_secure_channel_is_accepted(pair, in_opening, data):
    (kind, level), card = pair, make()
    host = kind()
    host.begin(card.transmit)
    command = host.external_authenticate(level)
    if not in_opening:
        exchange(card.transmit, command)
        command = host.wrap(data.draw(st.sampled_from([install(sim_form()), "80E29000034201AA", "80F0807F"])))
    before, bit = card.export(), data.draw(st.integers(0, 8 * len(command) - 1))
    changed = (int.from_bytes(command) ^ 1 << bit).to_bytes(len(command))
    assert card.transmit(changed)[-2] not in (0x90, 0x91, 0x61, 0x6F)
    assert card.export() == before


@settings(max_examples=300, deadline=None)
@given(
    st.sampled_from(LEVELS),
    st.sampled_from([0xCA, 0xD8, 0xE2, 0xE4, 0xE6, 0xE8, 0xF0, 0xF2]),
    st.sampled_from([0x00, 0x02, 0x0C, 0x10, 0x20, 0x40, 0x80, 0x88, 0x90]),
    st.sampled_from([0x00, 0x01, 0x02, 0x80, 0x81]),
    st.binary(min_size=1, max_size=60),
)
def test_what_a_security_domain_refuses_changes_nothing(pair, ins, p1, p2, data):
    (kind, level), card = pair, make()
    host = kind().open(card.transmit, level)
    before = inner(card).memory.changes
    sw = exchange(card.transmit, host.wrap(bytes([0x80, ins, p1, p2, len(data)]) + data))[1]
    assert sw == "9000" or (sw != "6F00" and inner(card).memory.changes == before)


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.sampled_from(["usim", "sim"]),
    st.lists(
        st.binary(max_size=300)
        | likely_apdus
        | st.binary(max_size=137).map(lambda b: envelope(b"\x02\x70\0" + b))
    ),
)
def test_any_bytes_get_a_fitting_status_word(profile, apdus):
    card = Card.from_profile(profile)
    for apdu in apdus:
        response = card.transmit(apdu)
        assert response[-2] >> 4 in (6, 9)
        assert response[-2:] != b"\x6f\x00" or apdu[1] == 0xC0  # GET RESPONSE, with nothing waiting


@settings(max_examples=200)
@given(
    st.sampled_from(["B00000", "000000"]),
    st.lists(likely_apdus, min_size=1, max_size=4),
    st.binary(max_size=8),
    st.booleans(),
)
def test_any_script_gets_a_por(tar, apdus, tail, as_expanded):
    card = Card.from_profile("usim")
    script = (
        tlv.tlv(0xAA, *(tlv.tlv(0x22, apdu) for apdu in apdus), tail)
        if as_expanded
        else b"".join(apdus) + tail
    )
    assume(script)
    por = Terminal(card).deliver(Sender(card).secure(script, tar=tar)).por
    assert (por.status, por.commands > 0) == (0, True)
    assert por.sw != 0x6F00 or 0xC0 in script


def places(node, path=()):
    for key, value in (
        node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    ):
        yield (*path, key)
        yield from places(value, (*path, key))


WORDS = [
    "",
    "00",
    "FF",
    "3F00",
    "7FFF",
    "2F06",
    "6F07",
    "PIN1",
    "NEV",
    "MF",
    "EF.T",
    "cyclic",
    "df",
    "ber_tlv",
    "isd",
    "rfm",
    "A000000087",
    "8B00",
    "6200",
    "00" * 22,
    "00" * 300,
    "é",
]
KEYS = sorted(
    {
        field.name
        for spec in (FileSpec, ApplicationSpec, ProfileSpec, ContentSpec)
        for field in attrs.fields(spec)
    }
)
json_values = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 300) | st.sampled_from(WORDS),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from([*KEYS, "1"]), inner, max_size=2)
    ),
    max_leaves=3,
)


@pytest.mark.slow
@settings(max_examples=600)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(list(places(RICH_PROFILE))), st.none() | st.sampled_from(KEYS), json_values
        ),
        min_size=1,
        max_size=2,
    )
)
def test_any_profile_gives_a_whole_card_or_a_message_of_ours(changes):
    document = copy.deepcopy(RICH_PROFILE)
    for path, other_key, value in changes:
        with suppress(LookupError, TypeError):
            parent = reduce(getitem, path[:-1], document)
            parent[other_key if other_key and isinstance(parent, dict) else path[-1]] = value
    try:
        card = Card.from_profile({**document, "extends": "minimal"})
    except ProfileError as error:
        assert not re.search("object has no|not iterable|not subscriptable|argument", str(error))
    else:
        look_at(card)
