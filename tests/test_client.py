"""`OtaClient`, on a card in process and on one that shows nothing but APDUs, as in a reader."""

import copy
import pickle
from types import SimpleNamespace

import pytest

from simcard import Card, InputError, OtaClient, OtaError, PorStatus, Sender, SimcardError, Terminal
from tests.support.pinboard import CAP, MODULE

KIC, KID, DEK = "00112233445566778899AABBCCDDEEFF", "FFEEDDCCBBAA99887766554433221100", "0123456789ABCDEF" * 2
LONG = {"extends": "usim", "files": {"EF.LONG": {"fid": "2F70", "size": 1500, "content": "01"}}}


@pytest.fixture(params=["in process", "in a reader"])
def connect(request):
    def connect(profile="usim", sender=None, **options):
        card = Card.from_profile(profile)
        terminal = Terminal(
            card if request.param == "in process" else SimpleNamespace(transmit=card.transmit)
        )
        return card, terminal, OtaClient(terminal, sender or Sender(profile), **options)

    return connect


@pytest.mark.parametrize(("profile", "path"), [("usim", "ADF.USIM/EF.IMSI"), ("sim", "DF.GSM/EF.IMSI")])
def test_a_file_is_read_by_its_name(connect, profile, path):
    assert connect(profile)[2].read(path) == bytes.fromhex("080910100000000010")


@pytest.mark.parametrize("value", [{"spn": "Hi"}, b"\0Hi" + b"\xff" * 14, "004869" + "FF" * 14])
def test_an_update_takes_a_plain_value_bytes_or_hex(connect, value):
    card, _, client = connect()
    client.update("DF.GSM/EF.SPN", value)
    assert card.read_file("DF.GSM/EF.SPN") == b"\0Hi" + b"\xff" * 14


def test_a_long_file_takes_several_packets(connect):
    card, _, client = connect(LONG)
    data = bytes(range(250)) * 6
    client.update("EF.LONG", data)
    assert card.read_file("EF.LONG") == client.read("EF.LONG") == data


@pytest.mark.parametrize("profile", ["usim", "sim"])
def test_records_are_read_one_by_one_or_all(connect, profile):
    card, _, client = connect(profile)
    client.update("DF.TELECOM/EF.ADN", {"name": "Ada", "number": "123"}, record=2)
    assert client.read("DF.TELECOM/EF.ADN", record=2).startswith(b"Ada\xff")
    assert client.read("DF.TELECOM/EF.ADN") == card.read_file("DF.TELECOM/EF.ADN")


@pytest.mark.parametrize("cap", [CAP, str(CAP), CAP.read_bytes()], ids=["path", "text", "bytes"])
def test_an_applet_is_installed_listed_and_deleted(connect, cap):
    _, terminal, client = connect()
    before = client.list()
    client.install(cap)
    application, load_file = (entry for entry in client.list() if entry not in before)
    assert (application.kind, application.aid, application.life_cycle) == (
        "application",
        bytes.fromhex(MODULE),
        b"\x07",
    )
    assert "Pinboard" in terminal.menu.values()
    client.delete(MODULE)
    client.delete(load_file.aid, with_related=True)
    assert client.list() == before


def test_the_sender_goes_on_with_the_keys_that_it_put(connect):
    card, terminal, client = connect()
    client.put_key(1, kic=KIC, kid=bytes.fromhex(KID), dek=DEK)
    assert client.read("EF.ICCID") == card.read_file("EF.ICCID")
    own = Sender("usim", kic=KIC, kid=KID)
    own.counter = card.counter(1)
    client = OtaClient(terminal, own)
    client.put_key(1, kic=KID, kid=DEK, current_dek=DEK)
    client.put_key(9, kic=KIC, kid=KID, algorithm="aes", current_dek=DEK)
    assert client.read("EF.ICCID") == OtaClient(terminal, Sender(card, 9)).read("EF.ICCID")


def test_a_refusal_carries_the_por(connect):
    card, _, client = connect()
    with pytest.raises(OtaError, match="6A88") as failed:
        client.delete("F000000099")
    assert (failed.value.por.status, failed.value.por.sw) == (PorStatus.OK, 0x6A88)
    card.set_counter(1, 50)
    with pytest.raises(SimcardError, match="CNTR low") as refused:
        client.read("EF.ICCID")
    assert pickle.loads(pickle.dumps(refused.value)).por.status == 0x02


def test_wrong_keys_are_a_refusal(connect):
    with pytest.raises(OtaError):
        connect(sender=Sender(kic=KIC, kid=KID))[2].list()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda client: client.read("EF.IMSJ"), "did you mean"),
        (lambda client: client.read("DF.GSM"), "is df"),
        (lambda client: client.read("EF.ICCID", record=1), "record cannot apply"),
        (lambda client: client.read("DF.TELECOM/EF.ADN", record=0), "from 1 to 254"),
        (lambda client: client.update("DF.TELECOM/EF.ADN", b"\xff"), "name one with record"),
        (lambda client: client.update("DF.GSM/EF.SPN", "Hi"), "a plain value"),
        (lambda client: client.update("DF.GSM/EF.SPN", b""), "got 0"),
        (lambda client: client.update("DF.GSM/EF.SPN", {"imsi": "001010000000002"}), "of the kind"),
        (lambda client: client.install(b"text"), "neither a CAP archive"),
        (lambda client: client.delete("F0"), "aid"),
        (lambda client: client.put_key(1, kic=KIC), "kic and kid"),
    ],
)
def test_bad_input_sends_nothing(connect, call, words):
    card, _, client = connect()
    with pytest.raises(InputError, match=words):
        call(client)
    assert card.counter(1) == 0


def test_the_spi_must_ask_for_a_por(connect):
    card, _, client = connect(spi="0619")
    assert (client.read("EF.ICCID"), card.counter(1)) == (card.read_file("EF.ICCID"), 0)
    with pytest.raises(InputError, match="needs a PoR"):
        connect(spi="1600")


def test_a_sender_can_still_be_copied_and_pickled():
    sender = Sender("usim")
    twins = [sender, copy.deepcopy(sender), pickle.loads(pickle.dumps(sender))]
    assert len({twin.secure("00A40004023F00", tar="B00000").raw for twin in twins}) == 1
