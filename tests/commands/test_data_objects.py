"""Transfers of BER-TLV objects, and their tag pointers (TS 102 221 11.3)."""

import pytest

from tests.support.cards import FULL_PROFILE, make, run, talk, tx

MML = "A4080C06 7F10 5F3B 4F47"
"""Selects a BER-TLV file of 1,024 bytes, behind a class byte."""


@pytest.fixture
def card():
    card = make()
    talk(card, f"00{MML} \n 80DB008004 8002AABB \n 00{MML} \n 0070000001 -> 01 9000 \n 01{MML}")
    return card


@pytest.mark.parametrize(
    "interruption", [f"00{MML}", "80DB008003 810100", "80CB008001 5C -> 6102", "00A4000C024F48", "reset"]
)
def test_an_aborted_transfer_leaves_no_object(card, interruption):
    talk(card, "80DB008003 800211 -> 63F1")
    if interruption == "reset":
        card.reset()
        talk(card, f"00{MML}")
    else:
        talk(card, interruption)
    talk(card, f"80DB000001 22 -> 6A86 \n 00{MML} \n 80CB008001 80 -> 6A88")


def test_other_commands_and_errors_leave_a_transfer_as_it_is(card):
    talk(
        card,
        """
        80DB008002 8003 -> 63F1
        80F2000C00
        00A4000C021234 -> 6A82
        80DB008002 0100 -> 6A80
        80DB008004 81820400 -> 6A84
        80CB008001 85 -> 6A88
        80DB000004 11223344 -> 6700
        80DB000002 1100 -> 63F1
        80DB004001 11 -> 6985
        80DB004002 1122 -> 63F1
        80DB000001 33
        80DB000001 44 -> 6A86
        80CB008001 80 -> 6105
        00C0000005 -> 8003112233 9000
        """,
    )


def test_a_tag_pointer_keeps_other_applications_from_its_object(card):
    talk(
        card,
        f"""
        80CB008001 80 -> 6104
        81CB008001 80 -> 6104           # two may read
        81DB008003 800100 -> 6985
        81DB008001 80 -> 6985
        80DB008004 818203E8 -> 63F1     # 1,004 bytes are set aside
        81CB008001 81 -> 6985
        81DB008002 820F -> 6A84
        81CB008001 5C -> 6104
        01C0000004 -> 5C02 80 81 9000
        00{MML}
        81DB008002 820F -> 63F1
        """,
    )
    assert run(card, f"00{MML} 80DB008002 8200") == "026985"
    talk(card, "0070800100")
    assert run(card, f"00{MML} 80DB008002 8200") == "029000"
    talk(card, "80CB008001 82 -> 6102 \n 00C0000002 -> 8200 9000")


@pytest.mark.parametrize("tag", ["9E", "BE", "9F1F", "BF7F", "9F8100", "BFFF7F"])
def test_tags_in_the_ranges(card, tag):
    size = len(tag) // 2
    talk(
        card,
        f"80DB00800{size} {tag} \n 80DB00800{size + 1} {tag}00 \n 80CB00800{size} {tag} -> 610{size + 1}",
    )


@pytest.mark.parametrize("tag", ["40", "C0", "9F1E", "9F8001", "9F8180"])
def test_tags_outside_the_ranges(card, tag):
    size = len(tag) // 2
    talk(card, f"80DB00800{size + 1} {tag}00 -> 6A80 \n 80CB00800{size} {tag} -> 6A80")


def test_a_length_is_in_der(card):
    talk(card, "80DB008004 81810100 -> 6A80 \n 80DB008004 81820080 -> 6A80 \n 80DB008003 818180 -> 63F1")


def test_a_waiting_proactive_command_shows_in_the_warnings(card):
    tx(card, FULL_PROFILE)
    run(card, "AA0B 8109810301010082028182")  # REFRESH
    talk(
        card,
        f"""
        80DB008004 81820100 -> 63F2
        80DB0000FF {"00" * 255} -> 63F2
        80DB000001 00 -> 91..
        80CB008001 81 -> 62F2
        """,
    )
