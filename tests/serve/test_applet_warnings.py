"""The server logs an applet's wearing habit, once for a fleet."""

import pytest

from simcard.facade import inner
from tests.javacard.bench.test_wear import ALLOCATE, ON_STATUS
from tests.support.java_toolkit import STATUS, UICC, toolkit_applet
from tests.support.javacard import MODULE, PACKAGE
from tests.support.processes import request

LEAKING = {
    "extends": "usim",
    "applications": {"leak": {"module": MODULE, "aid": MODULE, "tars": ["AB0001"]}},
    "load_files": {PACKAGE: {"code": toolkit_applet(UICC, [ON_STATUS], {19: [ALLOCATE]}).load_file.hex()}},
}


@pytest.mark.simcard(LEAKING, cards=2)
def test_a_leak_is_logged_once(simcard_smsc, caplog):
    for number in (0, 1) * 4:
        path = f"/cards/{simcard_smsc.msisdn(number)}/apdu"
        assert request(simcard_smsc.url, "POST", path, {"apdu": STATUS})[0] == 200
    assert [each.levelname for each in caplog.records if "48 bytes" in each.message] == ["WARNING"]


@pytest.mark.simcard(LEAKING)
def test_so_it_is_for_a_card_that_a_reader_borrows(simcard_smsc, caplog):
    for _ in range(3):
        with inner(simcard_smsc).borrow(0) as station:
            station.chip.transmit(bytes.fromhex(STATUS))
    assert [each.levelname for each in caplog.records if "48 bytes" in each.message] == ["WARNING"]
