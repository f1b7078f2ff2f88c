"""Remote file management in the compact format, and Access Domains (TS 23.048 8, A.1.1.4.2.3)."""

import pytest

from tests.commands.test_file_commands import FILES
from tests.commands.test_pins_and_access import PIN1, PIN2, PUK, WRONG
from tests.support.cards import ADM1, FULL_PROFILE, deliver, make, proactive, run, talk
from tests.support.reference import H, Reference


@pytest.mark.parametrize(
    ("script", "response"),
    [
        ("A0A40000022F10 A0D6000102AABB A0B0000000", "03 9000 00AABB030405"),
        ("A0A40800047F206F07 A0C000000F", "02 9000 000000096F07040015FF1501020000"),
        ("A0A40000027F20", "01 9F16"),
        ("A0A40000022F11 A0DC020403112233 A0B2020400", "03 9000 112233"),
        ("A0A40000022F11 A0A2001001B0 A0C0000001", "03 9000 02"),
        ("A0A40000022F12 A032000003000002 A0C0000006", "03 9000 000005000002"),
        (
            (
                f"A028000108{PIN1} A020000108{PIN1} A024000110{PIN1}{PIN2} A026000108{PIN2}"
                f" A02C000210{PUK}{PIN1}"
            ),
            "05 9000",
        ),
        ("A0A40000022F10 A004000000 A0B0000001", "03 9810"),
        ("A0A40000022F10 A004000000 A044000000 A0B0000001", "04 9000 00"),
        ("A0A40000021234 A0A40000023F00", "01 9404"),
        ("A0F2000016", "01 6D00"),
    ],
)
@pytest.mark.parametrize("base", ["sim", "usim"])
def test_the_sim_tables(base, script, response):
    assert H(run(make(base, files=FILES), script, "B00010", 0xA0)) == H(response)


@pytest.mark.parametrize(
    ("script", "response"),
    [
        ("00A4000C022F10 00D6000102AABB 00B0000003", "03 9000 00AABB"),
        ("00A40004022FE2", "01 6119"),
        ("00A40004022FE2 00C0000002", "02 6117 6217"),
        ("00DC028C03112233 00B2028C03", "02 9000 112233"),
        ("00A2018C01A0 00C0000000", "02 9000 010203"),
        ("803292000102 00C0000000", "02 9000 00000502"),
        (
            (
                f"0028000108{PIN1} 0020000108{PIN1} 0024000110{PIN1}{PIN2} 0026000108{PIN2}"
                f" 002C008110{PUK}{PIN1}"
            ),
            "05 9000",
        ),
        (f"0020008108{WRONG} 0020008100", "02 63C2"),
        ("00040000022F10 00A4000C022F10 0044000000 00B0000001", "04 9000 00"),
        ("80DB0093038001AA 80CB00800180 00C0000000", "03 9000 8001AA"),
        ("00A4040C07A0000000871002", "01 6A86"),
        ("00A4000C027FFF", "01 6A82"),
        ("00A4000C022F10 00B0000007", "02 6C06"),
        ("00A4000C022F10 00D6000005AA", "02 6700"),
        ("00A4000C022F10 00D6", "02 6700"),
        ("0088008100", "01 6D00"),
        ("D009810301218082028102", "01 6E00"),
        ("", ""),
    ],
)
def test_the_uicc_tables(script, response):
    assert H(run(make(files=FILES), script)) == H(response)


def test_an_error_stops_the_script_and_earlier_writes_stay(card):
    assert run(card, "00D68500026465 00A4000C021234 00D68500026672") == "026A82"
    assert card.read_file("EF.PL")[:2] == b"de"


@pytest.mark.parametrize("output", ["00B0850001", "00B201F426", "00A40004022F05 00C0000001"])
def test_an_output_command_is_the_last(card, output):
    assert run(card, output + "00D68500026465")[:2] == f"{len(output.split()):02}"
    assert card.read_file("EF.PL")[:2] == b"en"


def test_the_usim_application_starts_in_its_adf(card):
    assert run(card, "00A4000C026F07 00B0000000", "B00001") == "029000080910100000000010"
    assert run(card, "00B0000001", "B00140") == "016986"


@pytest.mark.parametrize("rules", ["rel5", "field", "strict"])
@pytest.mark.parametrize("select", ["00A4000C027FFF", "00A4080C047FFF6F07", "00A4040C07A0000000871002"])
def test_the_shared_file_system_reaches_no_adf(rules, select):
    """TS 102 226 7.2, even while the terminal has the USIM selected."""
    card = make(rules=rules)
    talk(card, "00A4040C07A0000000871002")
    assert run(card, select + "00B0000001") in ("016A82", "016A86")


def test_a_warning_does_not_stop_a_script():
    """TS 102 226 4. SELECT of a deactivated file gives 6283."""
    script = "00A4000C022F10 0004000000 00A4000C022F10 0044000000 00B0000001"
    assert run(make(files=FILES), script) == "05900000"


def test_a_script_has_a_selection_and_pins_of_its_own(card):
    talk(card, "00A4080C047F106F3A \n 00B200021C -> * 9000")
    assert run(card, f"{ADM1} 00A4080C047F206F46") == "029000"
    assert run(card, "00B0000001") == "016986"
    talk(card, f"00B200021C -> {'FF' * 28} 9000 \n 00A4080C047F206F46 \n 00D600000100 -> 6982")


LEVELS = ["ALW", "PIN1", "PIN2", *(f"ADM{n}" for n in range(11)), "NEV"]


@pytest.mark.parametrize(
    ("domain", "granted"),
    [
        ("00", LEVELS[:-1]),
        ("FF", []),
        ("010000", []),
        ("010001", ["ALW"]),
        ("010002", ["PIN1"]),
        ("010003", ["ALW", "PIN1"]),
        ("010004", ["PIN2"]),
        ("010008", []),
        ("010010", ["ADM0"]),
        ("010020", ["ADM1"]),
        ("010022", ["PIN1", "ADM1"]),
        ("010100", ["ADM4"]),
        ("014000", ["ADM10"]),
        ("018000", []),
        ("014137", ["ALW", "PIN1", "PIN2", "ADM0", "ADM1", "ADM4", "ADM10"]),
        ("02010000", ["PIN1"]),
        ("02000100", ["ADM1"]),
        ("02000200", ["ADM2"]),
        ("02008003", ["ADM8", "ADM9", "ADM10"]),
        ("02000004", ["ALW"]),
    ],
)
def test_access_domains(domain, granted):
    files = {
        f"EF.{level}": {"fid": f"2F{0x20 + n:02X}", "size": 1, "access": {"read": level}}
        for n, level in enumerate(LEVELS)
    }
    card = make(files=files, applications={"uicc-rfm": {"access_domain": domain}})
    talk(card, ADM1)  # what the terminal has verified counts for nothing
    answers = {
        level: run(card, f"{ADM1} 00A4000C022F{0x20 + n:02X} 00B0000001") for n, level in enumerate(LEVELS)
    }
    assert answers == {level: "039000FF" if level in granted else "036982" for level in LEVELS}


@pytest.mark.parametrize(
    ("spi", "keyset", "kept"), [("0601", 1, 109), ("0609", 1, 101), ("0619", 1, 94), ("0619", 2, 94)]
)
def test_output_is_cut_to_the_128_bytes_of_a_report(spi, keyset, kept):
    """The field rules cut it only while the terminal has not said that it can send a message."""
    by_the_letter = make(files=FILES, rules="rel5")
    talk(by_the_letter, FULL_PROFILE)
    for card in (make(files=FILES), by_the_letter):
        assert run(card, "00A4000C022F14 00B0000000", spi=spi, keyset=keyset) == "0262F1" + "5A" * kept
        assert (
            run(card, f"00A4000C022F14 00B00000{kept:02X}", spi=spi, keyset=keyset) == "029000" + "5A" * kept
        )


@pytest.mark.parametrize(("size", "status"), [(109, 0x00), (110, 0x0B), (121, 0x0B)])
def test_a_report_holds_128_bytes_and_a_longer_por_goes_by_submit(size, status):
    """TS 31.111 7.1.1.2."""
    card, sender = make(files=FILES), Reference(spi="1601")
    talk(card, FULL_PROFILE)
    por = deliver(card, sender.command(f"00A4000C022F14 00B00000{size:02X}", "B00000"))[0]
    assert (len(por), por[15]) == (16 if status else 128, status)
    whole = sender.response("029000" + "5A" * size, "B00000")
    assert [H(command).endswith(whole) for command in proactive(card)] == [True] * bool(status)


def test_by_submit_rel5_fills_one_whole_message():
    card, sender = make(files=FILES, rules="rel5"), Reference(spi="1621")
    deliver(card, sender.command("00A4000C022F14 00B0000000", "B00000"))
    (command,) = proactive(card)
    assert H(command).endswith(H("8C") + sender.response("0262F1" + "5A" * 121, "B00000"))


def test_long_output_is_announced_and_follows_in_parts():
    card, sender = make(files=FILES), Reference()
    talk(card, FULL_PROFILE)
    assert deliver(card, sender.command("00A4000C022F14 00B0000000", "B00000"))[0] == sender.response(
        tar="B00000", status=0x0B
    )
    whole = sender.response("029000" + "5A" * 600, "B00000")[3:]
    pieces = [whole[:132], *(whole[at : at + 134] for at in range(132, len(whole), 134))]
    commands = proactive(card)
    assert len(commands) == len(pieces) == 5
    for number, (command, piece) in enumerate(zip(commands, pieces, strict=True), 1):
        header = H("07 0003 01 05 01 7100" if number == 1 else f"05 0003 01 05 {number:02}")
        assert H(command).endswith(H("41 00 04812143 7F F6") + bytes([len(header + piece)]) + header + piece)


def test_output_beyond_the_response_limit_is_cut():
    card, sender = make(files=FILES, limits={"response_size": 50}), Reference()
    talk(card, FULL_PROFILE)
    assert sender.open(deliver(card, sender.command("00A4000C022F14 00B0000000", "B00000"))[0]).data == H(
        "0262F1" + "5A" * 47
    )
