"""The proactive cycle, events, and the applet API (TS 102 223; TS 102 241)."""

import sys

import pytest

from simcard import InputError, ProfileError, Sender, Terminal
from simcard import applet as api
from tests.support.cards import FULL_PROFILE, deliver, fetch, make, proactive, talk, tx
from tests.support.probes import card_with
from tests.support.reference import H, Reference, bare_por, envelope, tlv, toolkit_envelope

PLAIN = Reference(spi="0001")
MENU_SELECTION = toolkit_envelope(0xD3, "82020181 900101").hex()


def ask(card, data=""):
    return Terminal(card).deliver(Sender(card).secure(data, tar="EC0009"))


def test_the_proactive_cycle():
    talk(
        make("demo"),
        f"""
        8012000010 -> 6985
        {FULL_PROFILE} -> 911B
        00A4000C023F00 -> 911B
        00A4000C021234 -> 6A82
        {MENU_SELECTION} -> 9300
        801400000C 8103012500 82028281 830100 -> 6985
        8012000010 -> 6C1B
        801200001B -> D019 8103012500 82028182 8507 73696D63617264 8F05 01 44656D6F 9000
        {MENU_SELECTION} -> 9300
        00A4000C023F00
        8014000009 8103012500 82028281 -> 6A80
        801400000C 8103012500 82028281 830100
        {MENU_SELECTION} -> 91..
        """,
    )


# The first five are the test sequences of TS 102 384 and TS 31.124.
@pytest.mark.parametrize(
    ("command", "coding"),
    [
        (api.display_text("Toolkit Test 1"), "2180 82028102 8D0F04 546F6F6C6B697420546573742031"),
        (
            api.get_input("Enter 12345", minimum=5, maximum=5, digits=True),
            "2300 82028182 8D0C04 456E746572203132333435 91020505",
        ),
        (api.more_time(), "0200 82028182"),
        (api.refresh(H("3F002FE2")), "0101 82028182 9205 01 3F002FE2"),
        (api.start_timer(300), "2700 82028182 A40101 A503005000"),
        (api.stop_timer(), "2701 82028182 A40101"),
        (api.provide_local_information(3), "2603 82028182"),
        (api.display_text("Дa", wait=False, urgent=True), "2101 82028102 8D0508 04140061"),
        (api.select_item("T", ["a", "b"]), "2400 82028182 850154 8F020161 8F020262"),
        (api.send_sms("+123", "hellohello"), "1300 82028183 8B12 0100 039121F3 0000 0A E8329BFD4697D9EC37"),
        (api.send_sms("12", b"\xaa"), "1300 82028183 8B09 0100 028121 0004 01 AA"),
        (api.send_ussd("*100#"), "1200 82028183 8A06 0F AA180C3602"),
        (api.ProactiveCommand(0x20, 0, 0x03, objects=H("8E0101")), "2000 82028103 8E0101"),
    ],
)
def test_command_codings_and_that_the_terminal_performs_each(command, coding):
    def on_menu(self, entry):
        self.state["result"] = (yield command).result

    card = card_with({"on_menu": on_menu}, timers=1)
    tx(card, MENU_SELECTION)
    assert [H(each) for each in proactive(card)] == [tlv(0xD0, "810301" + coding)]
    Terminal(card).select(1, 1)
    assert (
        card.export()["applications"]["probe"]["state"]
        == f'{{"result": {0x24 if command == api.stop_timer() else 0}}}'
    )


def test_a_dialogue_reads_as_straight_code():
    terminal = Terminal(make("demo"))
    terminal.select("Demo", "Greet me", "Zoë")
    terminal.select(1, None)
    terminal.select(1)
    assert terminal.screen == ["Hello, Zoë!"]
    with pytest.raises(InputError, match="no item 'Other'"):
        terminal.select("Other")


def test_the_terminal_profile_is_respected():
    def on_packet(self, message):
        response = yield api.display_text("x")
        return bytes([response.result])

    card = card_with({"on_packet": on_packet})
    talk(card, "8010000002 FFFF")  # no SET UP MENU, no DISPLAY TEXT
    assert deliver(card, PLAIN.command("", "EC0009", 0))[0] == PLAIN.response("30", "EC0009", 0)


def test_our_phone_answers_a_command_beyond_its_profile_itself():
    def on_packet(self, message):
        response = yield api.display_text("x")
        return bytes([response.result])

    phone = Terminal(card_with({"on_packet": on_packet}), profile="FFFFFEDF")  # no DISPLAY TEXT
    phone.deliver(Sender("usim", 1).secure("00", tar="EC0009", counter=1))
    answered = [(each["command"], each["result"], len(each["warnings"])) for each in phone.history]
    assert (answered[0], phone.screen) == (("DISPLAY TEXT", "30", 1), [])


def test_timers_run_on_a_clock_that_the_test_advances():
    terminal = Terminal(make("demo"))
    terminal.select("Demo", "Remind me")
    terminal.advance(9)
    assert terminal.screen == []
    terminal.advance(100)
    assert terminal.screen == ["Ten seconds are up"]


def test_each_applet_counts_its_own_timers_and_the_card_has_eight():
    class Clock(api.Applet):
        def on_profile(self, profile):
            for timer in range(1, 6):
                if not (yield api.start_timer(timer * self.parameters["unit"], timer)).ok:
                    yield api.display_text("none free")

        def on_timer(self, timer):
            yield api.display_text(f"{self.parameters['unit']}:{timer}")

    entries = {f"c{unit}": {"applet": "clock", "timers": 5, "parameters": {"unit": unit}} for unit in (10, 1)}
    terminal = Terminal(make(applets=[Clock], applications=entries))
    terminal.advance(100)
    assert terminal.screen == ["none free"] * 2 + ["1:1", "1:2", "1:3", "1:4", "1:5", "10:1", "10:2", "10:3"]


@pytest.mark.parametrize("event", ["on_status", "on_message", "on_event", "on_profile"])
def test_applets_run_by_priority_and_the_latest_first_among_equals(event):
    def handler(self, *_):
        yield api.display_text(self.parameters["name"])

    kind = type("Probe", (api.Applet,), {event: handler, "events": (3,)})
    entries = {
        name: {"applet": "probe", "priority": priority, "parameters": {"name": name}}
        for name, priority in zip("abcd", (5, 1, 5, 9), strict=True)
    }
    entries["locked"] = {"applet": "probe", "life_cycle": "87"}
    terminal = Terminal(make(applets=[kind], applications=entries))
    assert terminal.commands[0].find(0x19) == b"\x03"  # SET UP EVENT LIST
    terminal.poll()
    terminal.deliver_sms(b"hello", udhi=False)
    terminal.send_event(3)
    terminal.send_event(4)
    assert terminal.screen == list("bcad")


def test_what_an_applet_is_told():
    seen = []
    card = card_with(
        {"on_packet": lambda self, m: seen.append(m), "on_message": lambda self, m: seen.append(m)}
    )
    terminal = Terminal(card)
    terminal.deliver(Sender(card).secure("AA", tar="EC0009", counter=7), sender="+4912")
    terminal.deliver_sms(H("050003010202") + b"lo", sender="Bank")
    terminal.deliver_sms(H("050003010201") + b"hel", sender="Bank")
    assert seen == [
        api.Message(b"\xaa", "sms", "+4912", H("EC0009"), 7),
        api.Message(b"hello", "sms", "Bank"),
    ]


def test_state_outlives_a_reset_and_belongs_to_one_card():
    def on_packet(self, message):
        self.state["n"] = self.state.get("n", 0) + 1
        return bytes([self.state["n"]])

    card = card_with({"on_packet": on_packet})
    twin = card.copy()
    ask(card)
    card.reset()
    assert (ask(card).por.data, ask(twin).por.data) == (b"\x02", b"\x01")


@pytest.mark.parametrize(
    ("domain", "answer"), [("FF", "6982"), ("010001", "6982"), ("010002", "0809"), ("00", "0809")]
)
def test_files_only_through_the_access_domain(domain, answer):
    def on_packet(self, message):
        try:
            return self.files.read("ADF.USIM/EF.IMSI")[:2]
        except api.CommandError as error:
            return error.sw.to_bytes(2)

    assert ask(card_with({"on_packet": on_packet}, access_domain=domain)).por.data == H(answer)


def test_records_for_applets():
    def on_packet(self, message):
        self.files.update_record("DF.TELECOM/EF.EXT1", 2, message.data)
        return self.files.read_records("3F00/7F10/6F4A")[1]

    assert ask(card_with({"on_packet": on_packet}, access_domain="010002"), "AB" * 13).por.data == H(
        "AB" * 13
    )


def endless(self):
    while True:
        yield api.ProactiveCommand(0x40)


def yielding(value):
    def misbehave(self):
        yield value

    return misbehave


@pytest.mark.parametrize(
    "misbehave",
    [
        lambda self: 1 / 0,
        lambda self: sys.exit(1),
        lambda self: "text",
        lambda self: self.state.update(x=object()),
        lambda self: self.state.update(x="x" * 70_000),
        lambda self: self.files.read("EF.NOPE"),
        yielding("no command"),
        yielding(api.display_text("x" * 300)),
        yielding(api.start_timer(1)),
        yielding(api.ProactiveCommand(0x21, objects=b"\x8d\x09")),
    ],
)
def test_an_applet_that_raises_harms_nothing(misbehave, caplog):
    def on_packet(self, message):
        self.files.update("EF.PL", b"de")
        self.state["touched"] = True
        return misbehave(self)

    card = card_with({"on_packet": on_packet}, access_domain="00")
    por = ask(card).por
    assert (por.status, por.data, card.counter(1)) == (0, b"", 1)
    assert (card.read_file("EF.PL")[:2], card.export()["applications"]["probe"]["state"]) == (b"en", "{}")
    assert "applet 'probe' raised" in caplog.text
    assert deliver(card, PLAIN.command("AA", counter=0))[0] == PLAIN.response("AA", counter=0)


def test_an_endless_dialogue_is_ended(caplog):
    assert ask(card_with({"on_packet": lambda self, message: endless(self)})).por.status == 0
    assert "more than 1000 commands" in caplog.text


def test_status_08_and_the_later_response():
    card, sender = make("demo", applications={"menu": None}), Reference()
    report, sw = deliver(card, sender.command("AABB", "EC0004"))
    assert (report, sw[:2]) == (sender.response(tar="EC0004", status=8), "61")
    more_time, submit = map(H, proactive(card))
    assert more_time == H("D009 8103010200 82028182")
    assert submit.endswith(sender.response("AABB", "EC0004"))


def test_por_by_sms_submit_goes_to_the_originator_through_its_centre(card):
    sender = Reference(spi="0021")
    download = toolkit_envelope(
        0xD1, "82028381 8603912143", envelope(H("027000") + sender.command("", "123456"))[11:]
    )
    assert tx(card, download)[:2] == "91"
    assert H(proactive(card)[0]) == tlv(
        0xD0, "8103011300 82028183 0603912143", tlv(0x8B, "41 00 04812143 7F F6 10", bare_por(9, "123456"))
    )


def test_a_long_answer_is_announced_by_08_under_the_old_rules(sim):
    delivery = Terminal(sim).deliver(Sender(sim).secure(bytes(200), tar="EC0001"))
    assert [(por.status, len(por.data)) for por in delivery.pors] == [(8, 0), (0, 200)]


def test_steering_answers_first_and_then_refreshes():
    card = make("demo")
    terminal, sender = Terminal(card), Sender(card)
    assert [por.data for por in terminal.deliver(sender.secure("62F2104000", tar="EC0003")).pors] == [b"\0"]
    assert card.read_file("ADF.USIM/EF.OPLMNwAcT") == H("62F2104000" + "FFFFFF0000" * 11)
    assert (terminal.commands[-1].kind, terminal.commands[-1].find(0x12)) == (0x01, H("01 3F007FFF6F61"))
    assert terminal.deliver(sender.secure("62F2", tar="EC0003")).por.data == b"\x01"


def test_a_reset_ends_a_session_that_the_terminal_abandoned():
    card = make("demo")
    tx(card, FULL_PROFILE)
    card.reset()
    assert fetch(card, envelope(H("027000") + PLAIN.command("")))[0] == PLAIN.response()


def test_a_menu_too_long_for_fetch_is_shortened():
    entries = [{"text": "x" * 40}] * 30
    assert list(Terminal(make(applications={"echo": {"menu": entries}})).menu.values()) == ["xxxx"] * 30


def test_a_profile_cannot_name_code_to_run(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise SystemExit('it ran')")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("planted", "planted:Applet", str(tmp_path / "planted.py"), "../simcard/applet"):
        with pytest.raises(ProfileError, match="no applet is called"):
            make(applications={"x": {"applet": name}})
    assert "planted" not in sys.modules


def test_an_applet_from_an_entry_point(tmp_path, monkeypatch):
    (tmp_path / "shout.py").write_text(
        "from simcard.applet import Applet\nclass Shout(Applet):\n  def on_packet(self, m): return"
        " m.data.upper()"
    )
    (tmp_path / "shout-1.dist-info").mkdir()
    (tmp_path / "shout-1.dist-info/METADATA").write_text("Name: shout\nVersion: 1")
    (tmp_path / "shout-1.dist-info/entry_points.txt").write_text("[simcard.applets]\nshout = shout:Shout")
    monkeypatch.syspath_prepend(tmp_path)
    assert ask(make(applications={"shout": {"tars": ["EC0009"]}}), b"hi").por.data == b"HI"
