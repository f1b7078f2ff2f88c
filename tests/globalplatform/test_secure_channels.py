"""SCP02 and SCP03 from the terminal, with a host that shares no code with the card."""

import pytest

from simcard import Card
from tests.support import capfile
from tests.support.capfile import MODULE, PACKAGE
from tests.support.cards import FULL_PROFILE, make, proactive, run, tx
from tests.support.management import (
    ECHO,
    ECHO_FILE,
    GET,
    INSTANCE,
    NEW,
    apdu,
    blocks,
    for_load,
    install,
    ram,
    sim_form,
)
from tests.support.reference import H, lv, tlv
from tests.support.scp_host import ISD, LEVELS, TEST_KEY, Scp02Host, Scp03Host, Scp03S16Host, exchange

ISD_STATUS, ISD_ENTRY = "80F28000024F0000", f"08{ISD}0F9E9000"
KINDS = pytest.mark.parametrize("kind", [Scp02Host, Scp03Host, Scp03S16Host])
KEYS = (*NEW, bytes(range(0x60, 0x70)))


def counter(card, version):
    return card.export()["keysets"][str(version)]["counter"]


def selected(card):
    exchange(card.transmit, "00A4040000")
    return card


def test_what_the_issuers_domain_tells_anyone(card):
    assert exchange(card.transmit, "00A4040000") == (H(f"6F108408{ISD}A5049F6501FF"), "9000")
    assert (tx(card, "80CA004200"), tx(card, "80CA004205")) == ("6C05", "42038900109000")
    for tag, start in [("0045", "450A8900"), ("9F7F", "9F7F2A"), ("00C1", "C1020000"), ("00D3", "D30100")]:
        assert exchange(card.transmit, f"80CA{tag}00")[0].startswith(H(start))
    recognition, keys = (exchange(card.transmit, f"80CA00{tag}00")[0] for tag in ("66", "E0"))
    assert all(H("2A864886FC6B04" + protocol) in recognition for protocol in ("0255", "0370", "8000"))
    assert keys.endswith(H("C00403208010 C00401308810 C00402308810 C00403308810 C00401408510 C00402408810"))


@pytest.mark.parametrize(
    "command",
    [
        ISD_STATUS,
        install(sim_form()),
        for_load(),
        "80E8800001C4",
        "80E4000003D20101",
        "80F0807F00",
        "80E29000034201AA",
        "80D800010120",
        "84F280000A4F000000000000000000",
    ],
)
@pytest.mark.parametrize("begun", [False, True])
def test_without_a_secure_channel_management_is_refused(card, command, begun):
    if begun:
        Scp02Host().begin(card.transmit)
    else:
        selected(card)
    assert (exchange(card.transmit, command), card.export()) == ((b"", "6982"), make().export())


@pytest.mark.parametrize(("kind", "level"), LEVELS)
def test_an_applet_comes_and_goes_at_every_level(card, kind, level):
    host = kind().open(card.transmit, level)
    commands = for_load(), *blocks(capfile.load_file()), install(sim_form(), source=(PACKAGE, MODULE))
    assert {host.send(command + b"\0") for command in commands} == {"009000"}
    assert (host.send("80CA00D300"), host.send("80CA123400")) == (f"D301{0x80 | level:02X}9000", "6A88")
    assert host.send(apdu("80F24000", tlv(0x4F, "A0"))) == f"06{INSTANCE}07009000"
    assert (host.send("80FE0000"), host.send(apdu("80E40080", tlv(0x4F, PACKAGE)))) == ("6D00", "009000")
    assert (host.send(apdu("80F24000", tlv(0x4F, "A0"))), counter(card, host.version)) == ("6A88", 1)


@pytest.mark.parametrize("level", [0x01, 0x33])
def test_a_long_listing_comes_in_pages_that_fit_a_response(card, level):
    host = Scp03S16Host().open(card.transmit, level)
    for number in range(30):
        host.send(install(H("C900"), aid=f"A000000009{number:02X}"))
    pages = [host.send("80F24002034F01A0")]
    while pages[-1].endswith("6310"):
        pages.append(host.send("80F24003034F01A0"))
    assert (sum(page.count("4F06A000000009") for page in pages), max(map(len, pages)) < 2 * 226) == (30, True)


@KINDS
def test_keys_are_changed_under_the_sessions_dek(card, kind):
    host = kind().open(card.transmit, 3)
    assert host.send(host.put_key(host.version, host.version + 1, *KEYS))[:2] == f"{host.version + 1:02X}"
    assert (host.send(ISD_STATUS), counter(card, host.version + 1)) == (ISD_ENTRY, 0)
    assert exchange(card.transmit, host.initialize_update())[1] == "6A88"
    assert (
        kind(host.version + 1, *KEYS).open(Card.from_profile(card.export()).transmit).send(ISD_STATUS)
        == ISD_ENTRY
    )


def test_a_key_for_packets_is_changed_through_the_reader(card):
    host = Scp02Host().open(card.transmit)
    assert host.send(host.put_key(1, 1, *NEW)).endswith("9000")
    assert run(card, "CAFE", "EC0001", kic_key=NEW[0], kid_key=NEW[1]) == "CAFE"


def test_the_counter_of_scp02_counts_sessions_and_that_of_scp03_challenges(card):
    for kind in (Scp02Host, Scp03Host):
        kind().begin(card.transmit)
        kind().open(card.transmit)
        card.reset()
    assert (counter(card, 0x20), counter(card, 0x30)) == (1, 2)
    assert Scp02Host(0).open(card.transmit).answer[10:14] == H("20020001")


@pytest.mark.parametrize(("version", "last"), [(0x20, 0xFFFF), (0x30, 0xFFFFFF)])
def test_a_sequence_counter_stops_at_its_maximum(version, last):
    card, kind = (
        make(keysets={str(version): {"counter": last - 1}}),
        Scp02Host if version == 0x20 else Scp03Host,
    )
    assert exchange(card.transmit, kind().open(card.transmit).initialize_update())[1] == "6985"


def test_a_session_cannot_be_played_twice_on_two_channels(card):
    tx(card, "0070000001")
    first, second = Scp02Host(), Scp02Host(channel=1)
    assert (first.begin(card.transmit), second.begin(card.transmit)) == (True, True)
    assert [exchange(card.transmit, host.external_authenticate(1))[1] for host in (second, first)] == [
        "9000",
        "6985",
    ]
    assert second.send(ISD_STATUS) == ISD_ENTRY


@pytest.mark.parametrize(
    ("protocol", "kind", "repeats"),
    [
        ("0215", Scp02Host, False),
        ("0255", Scp02Host, True),
        ("0360", Scp03Host, False),
        ("0361", Scp03S16Host, False),
    ],
)
def test_the_parameter_i_decides_whether_the_challenge_is_random(protocol, kind, repeats):
    hosts = [kind().open(make(applications={"isd": {"scp": [protocol]}}).transmit, 0x13) for _ in range(2)]
    assert ((hosts[0].answer == hosts[1].answer), hosts[0].send(ISD_STATUS)) == (repeats, ISD_ENTRY)


def test_a_domain_offers_only_what_its_profile_lists():
    card = selected(make(applications={"isd": {"scp": ["0311"]}}))
    assert [exchange(card.transmit, kind().initialize_update())[1] for kind in (Scp02Host, Scp03Host)] == [
        "6A88",
        "6700",
    ]
    host = Scp03S16Host(0)
    assert (host.begin(card.transmit), host.answer[10:13]) == (True, H("300311"))
    assert exchange(card.transmit, host.external_authenticate(0x11))[1] == "6A86"


@pytest.mark.parametrize(
    ("command", "sw"),
    [
        ("80500100" + "08" + "00" * 8, "6A88"),
        ("80504000" + "08" + "00" * 8, "6A88"),
        ("80502001" + "08" + "00" * 8, "6A86"),
        ("80502000" + "10" + "00" * 16, "6700"),
        ("80503000" + "07" + "00" * 7, "6700"),
        ("00502000" + "08" + "00" * 8, "6E00"),
        ("84502000" + "08" + "00" * 8, "6882"),
        ("84820100" + "10" + "00" * 16, "6985"),
        ("90CA006600", "6E00"),
        ("847A1001" + "08" + "00" * 8, "6982"),
    ],
)
def test_bad_input_gets_its_status_word_and_changes_nothing(card, command, sw):
    assert (exchange(selected(card).transmit, command), card.export()) == ((b"", sw), make().export())


@KINDS
def test_there_is_one_try_at_authenticating(card, kind):
    host = kind()
    host.begin(card.transmit)
    before = card.export()
    assert exchange(card.transmit, host.external_authenticate(1, bytes(host.size)))[1] == "6300"
    host.take(host.answer)
    assert (exchange(card.transmit, host.external_authenticate(1))[1], host.send(ISD_STATUS)) == (
        "6985",
        "6982",
    )
    assert card.export() == before


@KINDS
@pytest.mark.parametrize("fault", ["replay", "no MAC", "select", "reset", "files"])
def test_what_ends_a_session(card, kind, fault):
    host = kind().open(card.transmit)
    command = host.wrap(ISD_STATUS)
    assert exchange(card.transmit, command)[1] == "9000"
    if fault == "reset":
        card.reset()
    else:
        exchange(
            card.transmit,
            {"replay": command, "no MAC": ISD_STATUS, "select": "00A4040000", "files": "00A4000C023F00"}[
                fault
            ],
        )
    assert host.send(ISD_STATUS) == ("6882" if fault in ("reset", "files") else "6982")
    assert kind().open(card.transmit).send(ISD_STATUS) == ISD_ENTRY


def test_a_new_session_drops_what_the_last_one_left_unfinished(card):
    Scp02Host().open(card.transmit).send(for_load())
    assert Scp03Host().open(card.transmit, aid="").send(blocks(capfile.load_file())[0]) == "6985"


def test_a_locked_card_can_be_unlocked_and_a_terminated_one_only_asked(card):
    assert Scp02Host().open(card.transmit).send("80F0807F") == "9000"
    assert exchange(card.transmit, "00A4040000")[1] == "6283"
    host = Scp02Host().open(card.transmit)
    assert [host.send(each) for each in (install(sim_form()), "80F0800F", "80F080FF")] == [
        "6985",
        "9000",
        "9000",
    ]
    assert [
        exchange(selected(card).transmit, each)[1] for each in (host.initialize_update(), "80CA004200")
    ] == ["6A81", "9000"]


@KINDS
def test_the_steps_hold_no_key(card, kind):
    with card.listen() as steps:
        host = kind().open(card.transmit, 3)
        host.send(host.put_key(0, 0x50, *KEYS))
    told = str([step.as_json() for step in steps])
    assert [step.name for step in steps] == [
        "select",
        "channel",
        "cryptogram",
        "mac",
        "channel",
        "mac",
        "decipher",
        "command",
    ]
    assert not [key for key in (TEST_KEY, *KEYS, host.enc, host.mac) if key.hex().upper() in told]


def long_install(host):
    parameters = H("C982012C") + bytes(300)
    data = lv(ECHO_FILE, ECHO, INSTANCE, "00") + H("820130") + parameters + b"\0"
    return host.segments("80E60C00", data, 150)


@pytest.mark.parametrize(("kind", "level"), [pair for pair in LEVELS if pair[1] & 1])
def test_a_long_command_is_secured_as_a_whole_and_then_cut(card, kind, level):
    host = kind().open(card.transmit, level)
    *parts, (data, sw) = (exchange(card.transmit, each) for each in long_install(host))
    assert (parts, sw) == ([(b"", "9000")] * 2, "9000")
    assert (host.unwrap(data, H(sw)) if level & 0x10 else data) == b"\0"
    assert card.export()["applications"][INSTANCE]["install_data"] == "00" * 300
    assert host.send(ISD_STATUS) == ISD_ENTRY


@KINDS
def test_segments_that_are_changed_interrupted_or_endless_install_nothing(card, kind):
    first, *rest = long_install(kind().open(card.transmit))
    changed = [exchange(card.transmit, each)[1] for each in (first[:-1] + b"\1", *rest)]
    first, *_ = long_install(kind().open(card.transmit))
    interrupted = [exchange(card.transmit, each)[1] for each in (first, "80CA004200")]
    endless = [exchange(card.transmit, first)[1] for _ in range(28)]
    assert (changed, interrupted) == (["9000", "9000", "6982"], ["9000", "6985"])
    assert (endless[-2:], INSTANCE in card.export()["applications"]) == (["9000", "6A86"], False)


def test_the_capabilities_set_no_reserved_bit(card):
    """GlobalPlatformPro 19.06 stops at one."""
    assert H("81039EFF80 82031E9F00") in exchange(selected(card).transmit, "80CA006700")[0]


@pytest.mark.parametrize("command", ["80CA2F00025C00", "00CB2F00025C00", "80CA2F0000"])
def test_the_list_of_applications_by_either_way_in(card, command):
    listed, sw = exchange(selected(card).transmit, command)
    assert (listed[:12], sw) == (H(f"610A4F08{ISD}"), "9000")
    assert ram(card, command, GET) == "029000" + listed.hex().upper()
    assert (tx(card, "80CA2F00025C01"), tx(card, "00CB004200")) == ("6A80", "6A86")


@KINDS
def test_a_session_hears_of_its_own_keys_first(card, kind):
    """GlobalPlatformPro's --lock replaces the first set in the template."""
    host = kind().open(card.transmit)
    inside = H(host.send("80CA00E000"))
    outside = exchange(selected(card).transmit, "80CA00E000")[0]
    assert (inside[3:7], outside[3:7]) == (H("C00401") + bytes([host.version]), H("C0040101"))


def test_a_locked_card_warns_after_its_fci():
    card = make(life_cycle="7F")
    assert (tx(card, "00A4040000"), tx(card, "00C0000012")) == ("6112", f"6F108408{ISD}A5049F6501FF6283")


def test_at_level_10_the_r_mac_of_a_chain_covers_the_whole_command(card):
    """GlobalPlatform 11.1.5.1: security is applied before the command is cut."""
    host = Scp02Host().open(card.transmit, 0x10)
    whole = lv(ECHO_FILE, ECHO, INSTANCE, "00") + H("820130 C982012C") + bytes(300) + b"\0"
    assert exchange(card.transmit, apdu("80E68C00", whole[:255])) == (b"", "9000")
    data, sw = exchange(card.transmit, apdu("80E60C00", whole[255:]))
    host.header, host.data = H("80E60C00"), whole
    assert (host.unwrap(data, H(sw)), sw) == (b"\0", "9000")
    assert host.send(ISD_STATUS) == ISD_ENTRY


@pytest.mark.parametrize("kind", [Scp02Host, Scp03Host])
@pytest.mark.parametrize(("level", "sw1"), [(0x01, "91"), (0x11, "90")])
def test_a_response_with_an_r_mac_announces_no_proactive_command(card, kind, level, sw1):
    """The R-MAC covers the status bytes (GlobalPlatform E.4.5; Amendment D 6.2.5)."""
    tx(card, FULL_PROFILE)
    proactive(card)
    host = kind().open(card.transmit, level)
    assert host.send(install(sim_form(menu=[(0, 5)], text=1)))[:4] == "00" + sw1
    assert proactive(card)[0].endswith("8F020541")
