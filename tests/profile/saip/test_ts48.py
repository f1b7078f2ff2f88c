"""GSMA's generic test profiles, from the folder that SIMCARD_TS48 names."""

import os
from pathlib import Path

import pytest

from simcard import Card
from simcard.profile.saip.conversion import convert
from tests.support.cards import deliver
from tests.support.reference import H, Reference, tlv

pytestmark = pytest.mark.slow


@pytest.mark.skipif(
    not os.environ.get("SIMCARD_TS48"), reason="SIMCARD_TS48 names no folder with GSMA's packages"
)
def test_each_package_gives_its_card_and_takes_a_packet():
    paths = sorted(Path(os.environ["SIMCARD_TS48"]).glob("*der"))
    assert paths
    for path in paths:
        converted = convert(path.read_bytes())
        card = Card.from_profile(converted.document)
        # CSIM's algorithms, the rules for extradition, and in some an ISIM file with an empty rule
        assert len(converted.notes) == 2 + ("ADF.ISIM/EF.MuDMiDConfigData" in str(converted.notes)), path
        assert card.read_file("ADF.USIM/EF.SMS") == (b"\0" + b"\xff" * 175) * 10
        if "usim-rfm" in converted.document["applications"]:
            key = H("000102030405060708090A0B0C0D0E0F")
            keys = (H("66778899AABBCCDD1122334455EEFF10"), H("112233445566778899AABBCCDDEEFF10"))
            kic, kid = (key, key) if key in path.read_bytes().rpartition(H("A000000151535041"))[2] else keys
            sender = Reference(kic_key=kic, kid_key=kid)
            script = tlv(0xAA, tlv(0x22, "00A4000C026F46"), tlv(0x22, "00D6000003014869"))
            assert sender.open(deliver(card, sender.command(script, "B00140"))[0]).status == 0
            assert card.read_file("ADF.USIM/EF.SPN").startswith(b"\x01Hi")
