"""A card that the server lets go and takes up again behaves as if it had stayed."""

import sqlite3
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from simcard import Card, Profile, Sender
from simcard.codec.errors import SimcardError
from simcard.facade import facing, inner
from simcard.serve import testbed as testbeds
from simcard.serve.fleet import cards as fleets
from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.pattern import Pattern
from simcard.serve.fleet.pickling import Pickling
from simcard.serve.fleet.plan import FleetPlan
from simcard.serve.monitoring.journal import Journal
from simcard.serve.monitoring.pcap import Capture, KeyLog
from tests.support.assembler import Package
from tests.support.cards import ADM1, USIM
from tests.support.javacard import MODULE, PACKAGE, applet, by_instruction
from tests.support.reference import H, lv, tlv
from tests.support.scp_host import Scp03Host


def _count_in(field):
    array = f"getfield_a_this Main.{field}; sconst_0"
    return f"{array}; {array}; baload; sconst_1; sadd; bastore; {array}; baload; sreturn"


PIN, CODE = "getfield_a_this Main.pin", "getstatic_a Main.code; sconst_0; sconst_2"
DIGEST, RAM = "getfield_a_this Main.digest", "getfield_a_this Main.ram; sconst_0"
INSTRUCTIONS = {
    "count until reset": _count_in("ram"),
    "count until deselection": _count_in("session"),
    "count for ever": _count_in("lasting"),
    "present a Java PIN": f"{PIN}; {CODE}; invokevirtual OwnerPIN.check; sreturn",
    "ask for a Java PIN": f"{PIN}; invokevirtual OwnerPIN.isValidated; sreturn",
    "begin a digest": f"{DIGEST}; {CODE}; invokevirtual MessageDigest.update; sconst_0; sreturn",
    "end a digest": f"""{DIGEST}; {CODE}; {RAM}; invokevirtual MessageDigest.doFinal; pop
        {RAM}; baload; sreturn""",
    "keep an object in RAM": """
        getfield_a_this Main.held; sconst_0; sspush 300; newarray short; aastore
        invokestatic JCSystem.requestObjectDeletion; sconst_0; sreturn""",
    "ask for that object": "getfield_a_this Main.held; sconst_0; aaload; arraylength; sreturn",
}
FIELDS = ("ram", "session", "lasting", "pin", "digest", "held")
JAVA = Package(
    PACKAGE,
    applet(
        by_instruction(*INSTRUCTIONS.values()),
        members="static byte[] code 1234; " + "; ".join(f"field ref {name}" for name in FIELDS),
        init=f"""
            bspush 32; sconst_1; invokestatic JCSystem.makeTransientByteArray; putfield_a_this Main.ram
            sconst_1; sconst_2; invokestatic JCSystem.makeTransientByteArray; putfield_a_this Main.session
            sconst_1; sconst_1; invokestatic JCSystem.makeTransientObjectArray; putfield_a_this Main.held
            sspush 600; newarray byte; putfield_a_this Main.lasting
            new OwnerPIN; dup; sconst_3; sconst_2; invokespecial OwnerPIN.new; putfield_a_this Main.pin
            {PIN}; {CODE}; invokevirtual OwnerPIN.update
            sconst_4; sconst_0; invokestatic MessageDigest.getInstance(byte,boolean)
            putfield_a_this Main.digest
        """,
    ),
    ["A0000000620102"],
)


@cache
def profile():
    return Profile.load(
        {
            "extends": "demo",
            "random_seed": "01",
            "applications": {"java": {"module": MODULE, "aid": MODULE}},
            "load_files": {PACKAGE: {"code": JAVA.load_file.hex()}},
        }
    )


class Network:
    """A server's fleet with a state file, and the far ends that remember something of each card."""

    def __init__(self, fleet, room):
        self.fleet, self.room = fleet, room
        self.testbed = testbeds.Testbed(fleet, Journal(fleet.blueprint))
        self.hosts, self.parts = {}, {}

    def do(self, number, action):
        """What a user sees of one action."""
        with patch.object(fleets, "MAX_RESIDENT", self.room), self.testbed.batch():
            self.station = station = self.fleet.station(number)
            self.number, self.card = number, facing(Card, station.chip)
            phone = self.testbed.phone(station)
            with self.card.listen() as steps:
                try:
                    result = ACTIONS[action](self, phone)
                except (SimcardError, AssertionError) as error:
                    result = str(error)
            shown = dict(phone.menu), list(phone.screen), list(phone.commands), inner(phone).prompt
        with patch.object(fleets, "MAX_RESIDENT", self.room):
            self.fleet.release_idle()
        return result, shown, [step.text for step in steps]

    def exports(self):
        return [facing(Card, self.fleet.station(number).chip).export() for number in range(CARDS)]


@contextmanager
def network(room, of=None, cards=3):
    with (
        TemporaryDirectory() as folder,
        closing(Fleet.open(of or profile(), FleetPlan(cards), Path(folder, "s.db"))) as fleet,
    ):
        yield Network(fleet, room)


def apdus(*commands):
    return lambda _, phone: [phone.transmit(command).hex().upper() for command in commands]


def packet(data, tar="B00000"):
    def send(network, phone):
        delivery = phone.deliver(Sender(network.card, 2).secure(data, tar=tar))
        return delivery.sw, delivery.responses, delivery.por and delivery.por.data

    return send


def next_part(network, phone):
    if not network.parts.get(network.number):
        network.parts[network.number] = list(
            Sender(network.card, 1).secure(bytes(250), tar="EC0001").user_data()
        )
    return phone.deliver_sms(network.parts[network.number].pop(0)).responses


def open_secure_channel(network, phone):
    network.hosts[network.number] = Scp03Host().open(network.card.transmit)


def use_secure_channel(network, phone):
    host = network.hosts.get(network.number)
    return host and phone.transmit(host.wrap("80CA00E000"))


def at_the_phone(action):
    def use(_, phone):
        inner(phone).waits = True
        try:
            return action(inner(phone)).sw
        finally:
            inner(phone).waits = False

    return use


def java(ins):
    return apdus("00700003", f"03A4040006{MODULE}", f"83{ins:02X}000002", "00708003")


SELECT_PL, READ = "00A4000C022F05", "00B0000002"
ACTIONS = {
    **{name: java(ins) for ins, name in enumerate(INSTRUCTIONS)},
    "select the applet": apdus(f"00A4040006{MODULE}"),
    "ask the selected applet": apdus("8001000002"),
    "select the USIM": apdus(USIM),
    "select a file": apdus(SELECT_PL),
    "read": apdus(READ),
    "write": apdus("00D60000026465"),
    "select records": apdus("00A4000C022F00"),
    "read the next record": apdus("00B2000200"),
    "verify": apdus(ADM1),
    "open a channel": apdus("00700001", "01A4080C022FE2"),
    "read on that channel": apdus("01B0000002"),
    "leave a response": lambda network, _: network.card.transmit(H("00A40004022F05")),
    "get the response": lambda network, _: network.card.transmit(H("00C0000010")),
    "draw a random number": apdus("0084000008"),
    "send a packet": packet(SELECT_PL + READ),
    "get a long answer": packet(bytes(200), "EC0001"),
    "show a text": packet(b"Hello", "EC0002"),
    "send a part": next_part,
    "begin a chain": packet(tlv(0xAA, H("830101") + tlv(0x22, SELECT_PL))),
    "end the chain": packet(tlv(0xAA, H("830103") + tlv(0x22, READ))),
    "begin a load": packet(H("80E60200") + lv(lv("F000000077") + bytes(4)), "000000"),
    "go on loading": packet("80E8000003C48110", "000000"),
    "open a secure channel": open_secure_channel,
    "use the secure channel": use_secure_channel,
    "open the menu": at_the_phone(lambda phone: phone.select("Demo")),
    "answer 1": at_the_phone(lambda phone: phone.answer(1)),
    "start a timer": lambda _, phone: phone.select("Demo", 3).sw,
    "wait": lambda _, phone: phone.advance(6).sw,
    "switch off and on": lambda network, _: network.testbed.restart(network.station, network.station.saved),
}
CARDS = 3
PAIRS = [
    ("count until reset", "count until reset"),
    ("present a Java PIN", "ask for a Java PIN"),
    ("begin a digest", "end a digest"),
    ("keep an object in RAM", "ask for that object"),
    ("select the applet", "ask the selected applet"),
    ("select a file", "read"),
    ("open a channel", "read on that channel"),
    ("leave a response", "get the response"),
    ("draw a random number", "draw a random number"),
    ("show a text", "read"),
    ("send a part", "send a part"),
    ("begin a chain", "end the chain"),
    ("begin a load", "go on loading"),
    ("open a secure channel", "use the secure channel"),
    ("open the menu", "answer 1"),
]
"""The first leaves something that the second shows."""
_scenes = st.sampled_from([*PAIRS, *((name,) for name in ACTIONS), ("start a timer", "wait", "wait")])


@st.composite
def histories(draw):
    """Each card's scenes, shuffled together."""
    own = [[*(name for scene in draw(st.lists(_scenes, max_size=6)) for name in scene)] for _ in range(CARDS)]
    turns = draw(st.permutations([number for number, names in enumerate(own) for _ in names]))
    return [(number, own[number].pop(0)) for number in turns]


@pytest.mark.slow
@settings(max_examples=30)
@given(histories())
@example([(number, name) for name in ACTIONS for number in range(CARDS)])
@example([(number, name) for name in ("verify", "select a file", "write", "read") for number in range(CARDS)])
def test_room_for_one_card_is_as_good_as_room_for_all(history):
    with network(1) as cramped, network(CARDS) as roomy, patch("simcard.serve.fleet.paging.log") as log:
        for turn in history:
            assert cramped.do(*turn) == roomy.do(*turn), turn
        assert cramped.exports() == roomy.exports()
    assert not log.warning.called


@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_what_one_action_leaves_the_next_finds(first, second):
    with network(0) as cramped, network(CARDS) as roomy:
        alone = roomy.do(1, second)
        assert cramped.do(0, first) == roomy.do(0, first)
        assert cramped.do(0, second) == roomy.do(0, second) != alone


def test_a_transient_array_counts_on_until_a_reset():
    with network(0) as cramped:
        counts = []
        for action in ("count until reset",) * 3 + ("switch off and on", "count until reset"):
            counts.append(cramped.do(0, action)[0])
            assert not cramped.fleet.resident
        assert [each[2] for each in counts if each] == ["00019000", "00029000", "00039000", "00019000"]


def test_cards_that_are_made_new_forget_their_sessions_too():
    with network(0) as cramped:
        cramped.do(0, "select a file")
        cramped.fleet.reset_all()
        assert cramped.do(0, "read")[0] == ["6986"]


@pytest.mark.parametrize("name", ["usim", "sim", "demo"])
def test_ordinary_cards_leave_memory_without_being_pickled(name, tmp_path):
    """Flat memory and the rate of a campaign rest on this, whatever is added to a chip or a phone."""
    with ExitStack() as stack:
        cramped = stack.enter_context(network(0, Profile.load(name), 20))
        cramped.testbed.capture = stack.enter_context(closing(Capture(tmp_path / "c.pcap")))
        cramped.testbed.key_log = stack.enter_context(closing(KeyLog(tmp_path / "keys.log")))
        dump = stack.enter_context(patch.object(Pickling, "dump", autospec=True, side_effect=Pickling.dump))
        for number in 2 * [*range(20)]:
            with cramped.testbed.batch():
                station = cramped.fleet.station(number)
                secured = Sender(facing(Card, station.chip), 1).secure("01", tar="EC0001")
                assert cramped.testbed.phone(station).deliver_sms(secured.user_data()[0]).responses
            with patch.object(fleets, "IDLE_SECONDS", 0):
                cramped.fleet.release_idle()
            assert not cramped.fleet.resident
        assert dump.call_count == 2


@pytest.mark.parametrize(
    "difference",
    [
        lambda phone, chip: setattr(phone.handset, "now", 0),
        lambda phone, chip: phone.handset.screen.append("text"),
        lambda phone, chip: phone.handset.menu.update({7: "item"}),
        lambda phone, chip: setattr(phone.handset, "commands", phone.handset.screen),
        lambda phone, chip: setattr(chip.channels[0].selection, "ef", "3F00/2F05"),
        lambda phone, chip: chip.open_channel(2),
    ],
    ids=["a type", "a list", "a dict", "an alias", "a value", "an object"],
)
def test_no_card_is_taken_for_an_ordinary_one(difference):
    def seen(station):
        handset, channels = inner(station.phone).handset, station.chip.channels
        lists = handset.screen, handset.screen is handset.commands
        return repr((handset.now, handset.menu, lists, list(channels), channels[0].selection.ef))

    with network(0, Profile.load("usim"), 5) as cramped, patch.object(fleets, "IDLE_SECONDS", 0):
        for number in range(5):
            phone = cramped.testbed.phone(station := cramped.fleet.station(number))
            if number == 4:
                difference(inner(phone), station.chip)
            cramped.fleet.release_idle()
        assert not cramped.fleet.resident
        assert seen(station) == seen(cramped.fleet.station(4)) != seen(cramped.fleet.station(3))


@pytest.mark.parametrize("action", ["show a text", "open a channel", "verify"])
def test_a_pattern_makes_what_pickle_would(action):
    with network(CARDS) as roomy:
        roomy.do(0, action)
        chip, pickling = roomy.station.chip, Pickling(roomy.fleet.blueprint)
        parts, owned = (
            (chip, roomy.station.phone),
            {**chip.memory.changes, "memory": chip.memory, "number": roomy.station.number},
        )
        pickled = pickling.dump(parts, owned)
        pattern = Pattern(parts, owned, pickling.constants)
        assert pickling.dump(pattern.make(owned), owned) == pickled
        assert pattern.matches(pickling.load(pickled, owned), owned)


def test_a_card_with_state_that_cannot_be_kept_stays(caplog):
    with network(0) as cramped, patch.object(fleets, "IDLE_SECONDS", 0):
        for number in range(2):
            inner(cramped.testbed.phone(cramped.fleet.station(number))).handset.observer = lambda *_: None
        cramped.fleet.release_idle()
        assert list(cramped.fleet.resident) == [0, 1]
    assert caplog.text.count("stays in memory") == 1


def test_a_full_temporary_disk_loses_no_session(caplog):
    def small(path, **options):
        db = connect(path, **options)
        db.execute("PRAGMA max_page_count = 2")
        return db

    connect = sqlite3.connect
    with network(0, cards=8) as cramped, patch.object(sqlite3, "connect", small):
        for number in range(8):
            for _ in range(number + 1):
                cramped.do(number, "count until reset")
        counts = [cramped.do(number, "count until reset")[0][2] for number in range(8)]
    assert counts == [f"{number + 2:04X}9000" for number in range(8)]
    assert "disk is full" in caplog.text
