"""A worked example: a bug that only tearing finds. Put your own CAP file and invariant in their place."""

from pathlib import Path

import pytest

from simcard import Terminal

SELECT, READ = "00A4040006 F05055525301", "8024000004"
SAVE_30, SPEND_10 = "80201E0000", "80220A0000"


@pytest.fixture
def phone(simcard_install, simcard_terminal):
    simcard_install(Path(__file__).with_name("Purse.cap"))
    simcard_terminal.transmit(SELECT)
    return simcard_terminal


def pockets(card):
    phone = Terminal(card.copy())
    phone.transmit(SELECT)
    answer = phone.transmit(READ)
    return int.from_bytes(answer[:2]), int.from_bytes(answer[2:4])


def test_with_steady_power_all_is_well(phone, simcard_card):
    assert phone.transmit(SAVE_30) == phone.transmit(SPEND_10) == b"\x90\x00"
    assert pockets(simcard_card) == (80, 20)


def test_spending_loses_nothing_when_torn(phone, simcard_card):
    phone.transmit(SAVE_30)
    with simcard_card.tear() as tears:
        phone.transmit(SPEND_10)
    assert [pockets(tear.card) for tear in tears] == [(70, 30), (80, 20)]


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the bug: Purse.save lacks a transaction")
def test_saving_loses_nothing_when_torn(phone, simcard_card):
    with simcard_card.tear() as tears:
        phone.transmit(SAVE_30)
    for tear in tears:
        assert sum(pockets(tear.card)) == 100, tear
