"""Each card's own keys for SCP02, SCP03 and TLS."""

import csv
import hmac
import io

import pytest

from simcard import Card, InputError, Profile, Sender, Terminal
from simcard.facade import facing
from simcard.https.parameters import trigger
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.columns import column_of
from simcard.serve.fleet.export import export_keys
from simcard.serve.fleet.notes import notes_on
from simcard.serve.fleet.plan import FleetPlan, Share
from tests.support.reference import H, lv, tlv

A, B = "00112233445566778899AABBCCDDEEFF", "0123456789ABCDEFFEDCBA9876543210"
MASTER = bytes(range(16))


def fleet_of(profile="usim", **plan):
    return Fleet.open(Profile.load(profile), FleetPlan(**plan))


def exported(fleet):
    export_keys(fleet, text := io.StringIO())
    return text.getvalue()


def test_they_are_derived_and_exported_and_read_again():
    text = exported(fleet_of(count=3, master_key=MASTER))
    row = list(csv.DictReader(text.splitlines()))[2]
    for title, name in {"KIC32": "32/kic", "KID48": "48/kid", "PSK64": "64/psk", "DEK64": "64/dek"}.items():
        assert (
            row[title] == hmac.digest(MASTER, f"{row['ICCID']}/{name}".encode(), "sha256")[:16].hex().upper()
        )
    again = fleet_of(csv_text=text)
    assert again.station(2).chip.memory.get("keyset:64").psk.hex().upper() == row["PSK64"]
    assert exported(again) == text


@pytest.mark.parametrize(
    ("title", "spellings"),
    [
        ("KIC32", "SCP02_ENC,scp02_enc_1,SCP02 ENC 20,SCP02_ENC_32,UICC_SCP02_KIC1"),
        ("DEK49", "SCP03_DEK_2,SCP03_DEK_31,UICC_SCP03_KIK2"),
        ("PSK64", "PSK,PSK1,PSK_40,psk_key,PSK40_ISD,SCP81_PSK,TLS PSK key"),
        ("DEK64", "PSK_DEK,PSK_DEK_40,PSK40_DEK"),
    ],
)
def test_spellings(title, spellings):
    assert {column_of(each).title for each in (title, *spellings.split(","))} == {title}


def test_a_profile_without_them_gets_them_from_the_file():
    fleet = fleet_of("minimal", csv_text=f"MSISDN,SCP02_ENC,SCP03_ENC,PSK\n1,{A},{A},{B}")
    memory = fleet.station(0).chip.memory
    assert [memory.get(f"keyset:{version}").kic.algorithm for version in (32, 48)] == ["3des", "aes"]
    assert memory.get("keyset:64").psk.hex().upper() == B
    assert exported(fleet_of("minimal", csv_text=exported(fleet))) == exported(fleet)
    with pytest.raises(InputError, match="row 2: key set 64 would have both a PSK and a KIC"):
        fleet_of(csv_text=f"MSISDN,KIC64\n1,{A}")


def test_public_ones_that_stay_are_named():
    notes = "\n".join(notes_on(fleet_of(csv_text=f"MSISDN,PSK\n1,{A}").inventory))
    assert "key set 32 (20 hex), key set 48 (30 hex), DEK64" in notes


def calls_as(fleet, number):
    """The identity with which the card starts a session."""
    card = facing(Card, fleet.station(number).chip)
    with card.listen() as steps:
        Terminal(card).deliver(Sender(card).secure(trigger("192.0.2.1", 443), tar="000000"))
    return next(step.text for step in steps if " calls " in step.text).split(" as ")[1].partition(", with")[0]


def identities(fleet):
    return [row["PSK_IDENTITY"] for row in csv.DictReader(exported(fleet).splitlines())]


def storing(identity):
    parameters = tlv(0x85, lv(identity) + H("024001"))
    return {"extends": "usim", "data_objects": {"85": parameters.hex()}}


def test_an_identity_is_the_iccid_or_the_files_and_is_exported():
    fleet = fleet_of(csv_text='MSISDN,PSK ID\n1,"card,1@example.org"\n2,\n3,@1+1')
    assert [calls_as(fleet, each) for each in range(3)] == [
        "card,1@example.org",
        "8900101000000000027",
        "@1+1",
    ]
    assert identities(fleet) == ["card,1@example.org", "8900101000000000027", "0x40312B31"]
    assert exported(fleet_of(csv_text=exported(fleet))) == exported(fleet)
    notes = fleet_of("minimal", csv_text="MSISDN,PSK_IDENTITY\n1,a").inventory.listing.notes
    assert "'PSK_IDENTITY' is NOT read, for any card: row 2: the card has no PSK" in notes[1]


def test_an_identity_in_the_profile_follows_the_iccid_or_is_said_to_be_shared():
    fleet = fleet_of(storing(b"sim-8900101000000000019"), count=2)
    assert calls_as(fleet, 1) == identities(fleet)[1] == "sim-8900101000000000027"
    assert not list(notes_on(fleet.inventory))
    assert "share one PSK identity" in next(notes_on(fleet_of(storing(b"sim"), count=2).inventory))


def test_a_share_has_the_identities_and_keys_of_the_whole():
    whole, odd = (
        exported(fleet_of(count=4, master_key=MASTER, share=share)).splitlines()
        for share in (None, Share.parse("1/2"))
    )
    assert odd == [whole[0], whole[1], whole[3]]
    assert len({row["PSK64"] for row in csv.DictReader(whole)}) == 4
