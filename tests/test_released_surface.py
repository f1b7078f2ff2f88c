"""Whatever a release offered to programs is still there. Each release adds its list to tests/data/surface."""

import copy
import json
import pickle
from pathlib import Path

import pytest

from simcard import Card, Delivery, InputError, Por, PorStatus, Sender, Terminal
from simcard.applet import Applet, Message, display_text
from tests.support.surface import surface

RELEASES = sorted((Path(__file__).parent / "data" / "surface").glob("*.json"))
BOUND = {"extends": "usim", "files": {"EF.KEY": {"fid": "2F90", "size": 33, "bind": "authentication"}}}


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def takes_every_call(new, old):
    """Old arguments keep their place, name and default; a new one has a default."""
    in_order = [word for word in old if not word.startswith("*")]
    return (
        [word.rstrip("=") for word in new[: len(in_order)]] == [word.rstrip("=") for word in in_order]
        and all({word, word + "=", word.lstrip("*") or word} & set(new) for word in old)
        and all(word in old or word.endswith(("=", "*")) for word in new)
    )


@pytest.mark.parametrize(
    ("new", "keeps"),
    [
        ("a b= *c=", True),
        ("a= b= d= *c= *e=", True),
        ("b= a *c=", False),
        ("a b *c=", False),
        ("a b=", False),
        ("a b= *c= *e", False),
    ],
)
def test_what_counts_as_a_kept_signature(new, keeps):
    assert takes_every_call(new.split(), ["a", "b=", "*c="]) == keeps


def test_python_names_and_arguments(released, today):
    old, new = released["python"], today["python"]
    assert old.keys() - new.keys() == set()
    assert [
        name for name in old if old[name] is not None and not takes_every_call(new[name], old[name])
    ] == []


@pytest.mark.parametrize("part", ["flags", "routes", "hints"])
def test_flags_routes_and_hint_codes(released, today, part):
    assert released[part]
    assert set(released[part]) - set(today[part]) == set()


def test_a_subclass_of_card_is_initialised():
    class Counting(Card):
        def __init__(self):
            self.sent = []

        def transmit(self, apdu):
            self.sent.append(apdu[1])
            return super().transmit(apdu)

    card = Counting.from_profile("usim")
    Terminal(card)
    assert card.sent[0] == 0x10  # TERMINAL PROFILE
    assert card.copy().sent == []


@pytest.mark.parametrize("twin_of", [copy.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
@pytest.mark.parametrize("profile", ["usim", BOUND])
def test_a_sender_can_be_copied_and_sent_to_another_process(twin_of, profile):
    sender = Sender(profile, 2, kic="00" * 16)
    sender.secure("00", tar="EC0001")
    twin = twin_of(sender)
    packet = twin.secure("CAFE", tar="EC0001")
    assert (sender.counter, twin.counter) == (1, 2)
    assert packet == sender.secure("CAFE", tar="EC0001")


def test_a_stub_can_make_a_delivery():
    por = Por(PorStatus.OK, b"\xec\x00\x01", 1, b"", verified=True, raw=b"")
    assert Delivery(sw=0x9000, pors=[por]).por is por


def test_an_applet_keeps_its_own_attributes_whatever_they_are_called():
    class Own(Applet):
        def __init__(self):
            self.session = b"mine"

        @property
        def toolkit(self):
            return b" too"

        def on_packet(self, message):
            self.reply(self.session + self.toolkit)

    card = Card.from_profile(
        {"extends": "usim", "applications": {"own": {"tars": ["AB0001"]}}}, applets=[Own]
    )
    assert Terminal(card).deliver(Sender(card).secure("00", tar="AB0001")).por.data == b"mine too"


def test_an_applets_handler_runs_with_no_card():
    class Early(Applet):
        def on_packet(self, message):
            self.reply(b"soon")
            yield display_text("Hi")

    assert list(Early().on_packet(Message(b"", "sms"))) == [display_text("Hi")]


@pytest.mark.parametrize("keyset", [-1, 16, 32])
def test_a_sender_refuses_at_once_a_key_set_that_no_packet_can_name(card, keyset):
    with pytest.raises(InputError):
        Sender(card, keyset=keyset)
