"""The phone keeps the files that it has read, until a REFRESH or a restart."""

import pytest

from simcard import Card, OtaClient, Sender, Terminal
from simcard.applet import Applet, display_text, refresh
from simcard.facade import inner
from simcard.host.phone import Phone
from simcard.host.refreshing import refreshes_for
from simcard.remote.findings import ResetCutsScript
from simcard.trace import events_in
from tests.support.cards import USIM, make, tx
from tests.support.issuer import Watched, proactive, response_to
from tests.support.reference import H, tlv

SPN, IMSI, ECC, ICCID = "ADF.USIM/EF.SPN", "ADF.USIM/EF.IMSI", "ADF.USIM/EF.ECC", "EF.ICCID"
OPLMN, FPLMN = "ADF.USIM/EF.OPLMNwAcT", "ADF.USIM/EF.FPLMN"
LISTS_SPN, LISTS_ECC = "9207013F007FFF6F46", "9207013F007FFF6FB7"


class Bench:
    def __init__(self, card, is_in_process=True, **settings):
        self.card = card
        self.link = card if is_in_process else Watched(card)
        self.phone, self.sender = Terminal(self.link, **settings), Sender(card)
        self.client = OtaClient(self.phone, self.sender)

    def change(self, *paths):
        """Behind the phone's back."""
        files = inner(self.card).files
        for ef in map(files.find, paths):
            files.write(ef, bytes(byte ^ 1 for byte in files.read(ef)))

    def refresh(self, mode, objects="", spi="1619", tar="B00140"):
        script = tlv(0xAA, tlv(0x81, H(f"81030101{mode} 82028182 {objects}")))
        self.delivery = self.phone.deliver(self.sender.secure(script, tar=tar, spi=spi))
        return [each for each in self.phone.history if each["command"] == "REFRESH"][-1]["result"]


@pytest.fixture(params=[True, False], ids=["in process", "by APDUs"])
def bench(request):
    return Bench(make(), request.param)


@pytest.mark.parametrize("profile", ["usim", "sim", "minimal"])
def test_the_view_is_what_apdus_read(profile):
    view = Terminal(card := make(profile)).view
    assert view == Terminal(Watched(make(profile))).view == {path: card.read_file(path) for path in view}
    assert ICCID in view


def test_reading_leaves_the_basic_channel_as_it_was(bench):
    assert [tx(bench.card, each) for each in ("80F2000100", "00A4000C022FE2")] == [
        tx(make(), each) for each in ("80F2000100", "00A4000C022FE2")
    ]


def test_an_update_leaves_the_phone_stale_until_it_restarts(bench):
    old = bench.phone.view[SPN]
    bench.client.update("DF.GSM/EF.SPN", {"spn": "New"})
    assert (bench.phone.stale, bench.phone.view[SPN]) == ([SPN], old)
    bench.phone.restart()
    assert (bench.phone.stale, bench.phone.view[SPN][:4]) == ([], b"\0New")


def test_a_file_that_is_put_back_or_never_read_is_not_stale(bench):
    bench.change(SPN, "DF.TELECOM/EF.ADN")
    assert bench.phone.stale == [SPN]
    bench.change(SPN)
    assert bench.phone.stale == []


@pytest.mark.parametrize("command", ["00040000026F46", "00E40000026FD9"], ids=["deactivated", "deleted"])
def test_a_file_that_is_gone_is_stale(bench, command):
    assert bench.phone.deliver(bench.sender.secure(command, tar="B00001")).por.sw == 0x9000
    assert bench.phone.stale == [SPN if "6F46" in command else "ADF.USIM/EF.EHPLMN"]


@pytest.mark.parametrize(
    ("mode", "objects", "left"),
    [
        ("00", "", [ICCID]),
        ("01", LISTS_SPN, [ECC, OPLMN, ICCID]),
        ("01", "9205013F002FE2", [ECC, OPLMN, SPN]),
        ("01", "9207013F007F206F46", [ECC, OPLMN, SPN, ICCID]),  # a phone knows of no link
        ("01", LISTS_SPN + "2F07A0000000871002", [ECC, OPLMN, ICCID]),
        ("02", LISTS_ECC, [ICCID]),
        ("03", LISTS_ECC, [ECC, ICCID]),
        ("04", "", []),
        ("05", "", [ICCID]),
        ("06", LISTS_ECC, [ICCID]),
        ("09", "", []),
        ("0A", "2F07A0000000871004", [ECC, OPLMN, SPN, ICCID]),
    ],
)
def test_each_mode_reads_its_files(bench, mode, objects, left):
    bench.change(SPN, ECC, OPLMN, ICCID)
    assert (bench.refresh(mode, objects), bench.phone.stale, bench.phone.warnings) == ("00", left, [])


@pytest.mark.parametrize("mode", ["00", "04"])
def test_an_application_that_is_not_active_is_left_alone(bench, mode):
    bench.change(SPN)
    assert (bench.refresh(mode, "2F07A0000000871004"), bench.phone.stale) == ("08", [SPN])


def test_a_uicc_reset_resets_the_card_and_gets_no_response():
    bench = Bench(make(), is_in_process=False)
    bench.phone.transmit(USIM)
    bench.link.seen.clear()
    bench.refresh("04")
    assert [each[:2] for each in bench.link.seen if each[0] != 0][1:4] == [H("8012"), b"re", H("8010")]
    assert H("8014") not in [each[:2] for each in bench.link.seen]
    assert (bench.delivery.por.status, tx(bench.card, "80F2000100")) == (0, tx(make(), "80F2000100"))


@pytest.mark.parametrize("mode", ["04", "09"])
def test_a_por_by_sms_submit_leaves_before_the_new_session(bench, mode):
    bench.refresh(mode, spi="1639")
    assert bench.delivery.por.status == 0


def test_commands_behind_a_reset_are_lost_with_a_warning():
    bench, script = Bench(make()), "AA1C 8109810301010482028182 220700A4000C026F46 220600D600000101"
    with bench.card.listen() as steps:
        bench.phone.deliver(bench.sender.secure(script, tar="B00140"))
    assert (bench.card.read_file(SPN)[0], len(list(events_in(steps, ResetCutsScript)))) == (0, 1)


def test_the_phone_starts_anew_with_the_menu_and_no_timer():
    bench = Bench(Card.from_profile("demo"))
    menu, handset = dict(bench.phone.menu), inner(bench.phone).handset
    handset.timers[1] = 0, 5
    bench.refresh("04")
    assert (bench.phone.menu, handset.timers, bench.phone.history[-1]["command"]) == (menu, {}, "SET UP MENU")


def with_applet(applet):
    return make(applets=(applet,), applications={"it": {"applet": applet.name, "aid": "F000000001"}})


def test_an_application_reset_ends_the_session_and_starts_another():
    class Witness(Applet):
        name = "witness"

        def on_session_end(self, aid):
            self.state["ended"] = self.state.get("ended", 0) + 1

        def on_status(self):
            yield display_text(f"ended {self.state.get('ended')}")

    bench = Bench(with_applet(Witness))
    bench.phone.transmit(USIM)
    bench.refresh("05")
    assert (bench.phone.transmit("80F2000100")[2:9], bench.phone.screen) == (H(USIM[10:]), ["ended 1"])


def test_a_card_that_resets_at_every_start_is_stopped():
    class Restless(Applet):
        name = "restless"

        def on_profile(self, profile):
            yield refresh(mode=4)

    phone = Terminal(with_applet(Restless))
    assert ([each["result"] for each in phone.history], len(phone.warnings)) == (["00"] * 8 + ["20"], 1)


def test_a_card_that_cannot_be_reset_is_told_so():
    assert response_to(proactive("0104"))[0] == "830130"


def test_a_new_imsi_needs_more_than_an_initialization(bench):
    bench.change(IMSI)
    assert (bench.refresh("00"), "needs mode 04, 05 or 06" in bench.phone.warnings[0]) == ("00", True)


def test_a_path_to_no_file_is_named():
    bench = Bench(make())
    assert (bench.refresh("01", "9207013F007FFF6F99"), "3F007FFF6F99" in bench.phone.warnings[0]) == (
        "00",
        True,
    )


def test_a_sim_has_only_the_first_five_modes():
    bench = Bench(make("sim"))
    bench.change("DF.GSM/EF.SPN")
    assert (bench.refresh("05", tar="B00130"), bench.phone.stale) == ("31", ["DF.GSM/EF.SPN"])
    assert (bench.refresh("04", tar="B00130"), bench.phone.stale) == ("00", [])


def test_steering_changes_the_top_of_the_phones_list_and_not_the_card(bench):
    old = bench.card.read_file(OPLMN)
    assert bench.refresh("07", "72055234008000") == "00"
    assert (bench.phone.view[OPLMN], bench.phone.stale) == (H("5234008000") + old[5:], [OPLMN])


@pytest.mark.parametrize("is_in_process", [True, False])
@pytest.mark.parametrize(("result", "first"), [("ok", "FFFFFF"), ("busy", "523400")])
def test_steering_takes_its_networks_out_of_the_forbidden_list(is_in_process, result, first):
    files = inner(card := make()).files
    files.write(ef := files.find(FPLMN), H("523400 522400 523400").ljust(len(files.read(ef)), b"\xff"))
    bench = Bench(card, is_in_process, results={"refresh": result})
    bench.refresh("07", "720A 5234008000 5244000080")
    assert card.read_file(FPLMN).startswith(H(f"{first} 522400 {first} FFFFFF"))
    assert bench.phone.view[FPLMN] == card.read_file(FPLMN)
    assert FPLMN not in bench.phone.stale


def test_steering_leaves_a_stale_forbidden_list_stale(bench):
    old = bench.phone.view[FPLMN]
    bench.client.update(FPLMN, "523400522400")
    bench.refresh("07", "72055234008000")
    assert bench.card.read_file(FPLMN).startswith(H("FFFFFF 522400"))
    assert (bench.phone.view[FPLMN], FPLMN in bench.phone.stale) == (old, True)


@pytest.mark.parametrize(
    ("envelope", "command", "path", "contents"),
    [
        (
            "80C2000063D161820283818B5B4000917FF6000000000000004E02700000491502001010B001400000000000000F138E84"
            "E8D6F801AA31220700A40004025FC0220700A40004024F0A220700D600000200558114810301010182028182120901"
            "3F007FFF5FC04F0A",
            "D0148103010101820281821209013F007FFF5FC04F0A",
            "ADF.USIM/DF.5GS/EF.Routing_Indicator",
            "0055",
        ),
        (
            "80C2000063D161820283818B5B4000917FF6000000000000004E02700000491502001010B00140000000000000938AB408"
            "49711429AA31220700A40004026F61220F00D600000A523400800052440000808115810301010782028182720A5234"
            "0080005244000080",
            "D015810301010782028182720A52340080005244000080",
            OPLMN,
            "52340080005244000080",
        ),
    ],
    ids=["routing indicator", "steering of roaming"],
)
def test_campaigns_in_the_style_of_ts48(envelope, command, path, contents):
    key = {"algorithm": "3des", "value": "000102030405060708090A0B0C0D0E0F"}
    phone = Terminal(
        make(
            keysets={"1": {"kid": key}},
            applications={"usim-rfm": {"msl": "02"}},
        )
    )
    phone.transmit(envelope)
    assert (phone.commands[-1].encode(1), phone.history[-1]["result"]) == (H(command), "00")
    assert (phone.view[path].startswith(H(contents)), phone.stale, phone.warnings) == (True, [], [])


@pytest.mark.parametrize(
    ("path", "value", "qualifier"),
    [(SPN, {"spn": "New"}, "01"), ("DF.GSM/EF.SPN", "0041", "01"), (IMSI, {"imsi": "001010000000077"}, "04")],
)
def test_the_client_adds_the_right_refresh(bench, path, value, qualifier):
    bench.client.update(path, value, refresh=True)
    assert (bench.phone.history[-1]["qualifier"], bench.phone.stale, bench.phone.warnings) == (
        qualifier,
        [],
        [],
    )


def test_a_file_of_another_application_is_named_with_its_aid():
    files = inner(make()).files
    ist = files.find("ADF.ISIM/EF.IST")
    (command,) = refreshes_for(files, [ist])
    assert command.objects == H("9207013F007FFF6F07") + tlv(0xAF, files[ist.parent].aid)


def test_more_files_than_a_command_holds_are_a_full_change():
    files = inner(make()).files
    many = [ef for ef in files.children(files.find("ADF.USIM")) if not ef.is_df and ef.fid != 0x6F07]
    assert [(each.qualifier, each.objects) for each in refreshes_for(files, many)] == [(0, b"")]


def test_with_few_files_to_watch_a_card_in_a_reader_is_read_only_for_a_download():
    phone = Phone(link := Watched(card := make("sim")), only=())
    assert [each[1] for each in link.seen] == [0x10, 0x10]
    phone.deliver(Sender(card).secure("01", tar="EC0001"))
    assert list(phone.handset.view.contents()) == ["DF.GSM/EF.SST"]
