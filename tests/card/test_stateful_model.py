"""A model of files, PINs and counters, run beside the card under any sequence of commands."""

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from simcard import Card, Profile
from tests.support.cards import deliver, tx
from tests.support.reference import Reference
from tests.test_properties import likely_apdus

LEVELS = ["ALW", "PIN1", "PIN2", "ADM1", "NEV"]
REFERENCES = {"PIN1": "01", "PIN2": "81", "ADM1": "0A"}
FILES = {(read, update): f"2F{n + 1}{m}" for n, read in enumerate(LEVELS) for m, update in enumerate(LEVELS)}
DOMAINS = {"AA0000": set(), "AA0003": {"ALW", "PIN1"}, "AA0024": {"PIN2", "ADM1"}}
LOCKED = {"deactivate": "NEV", "delete": "NEV", "resize": "NEV"}
PROFILE = Profile.load(
    {
        "extends": "minimal",
        "mf": {"access": {"delete_child": "NEV"}},
        "pins": {name: {"value": "0000", "puk": "11111111", "enabled": True} for name in REFERENCES},
        "applications": {
            tar: {"type": "rfm", "tars": [tar], "access_domain": "01" + tar[2:]} for tar in DOMAINS
        },
        "files": {
            f"EF.{fid}": {"fid": fid, "content": "00", "access": {"read": r, "update": u, **LOCKED}}
            for (r, u), fid in FILES.items()
        },
    }
)
files, pins, values = st.sampled_from(list(FILES)), st.sampled_from(list(REFERENCES)), st.sampled_from("0123")


def coded(digit):
    return f"3{digit}" * 4 + "FF" * 4


class Model(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.card = Card.from_profile(PROFILE)
        self.contents = dict.fromkeys(FILES, 0)
        self.values, self.tries = dict.fromkeys(REFERENCES, "0"), dict.fromkeys(REFERENCES, 3)
        self.verified, self.counter = {"ALW"}, 0

    @rule()
    def reset(self):
        self.card.reset()
        self.verified = {"ALW"}

    @rule(pin=pins, value=values, new=st.none() | values)
    def verify_or_change(self, pin, value, new):
        apdu = (
            f"002000{REFERENCES[pin]}08{coded(value)}"
            if new is None
            else f"002400{REFERENCES[pin]}10{coded(value)}{coded(new)}"
        )
        if not self.tries[pin]:
            expected = "6983"
        elif value == self.values[pin]:
            expected, self.tries[pin], self.values[pin] = "9000", 3, new or value
            self.verified.add(pin)
        else:
            self.tries[pin] -= 1
            self.verified.discard(pin)
            expected = f"63C{self.tries[pin]}"
        assert tx(self.card, apdu) == expected

    @rule(pin=pins, new=values)
    def unblock(self, pin, new):
        assert tx(self.card, f"002C00{REFERENCES[pin]}10{'31' * 8}{coded(new)}") == "9000"
        self.tries[pin], self.values[pin] = 3, new
        self.verified.add(pin)

    @rule(file=files, value=st.integers(0, 255), gsm=st.booleans())
    def update_and_read(self, file, value, gsm):
        cla, denied = ("A0", "9804") if gsm else ("00", "6982")
        tx(self.card, f"00A4080C02{FILES[file]}")
        assert tx(self.card, f"{cla}D6000001{value:02X}") == ("9000" if file[1] in self.verified else denied)
        if file[1] in self.verified:
            self.contents[file] = value
        assert tx(self.card, f"{cla}B0000001") == (
            f"{self.contents[file]:02X}9000" if file[0] in self.verified else denied
        )

    @rule(
        file=files,
        value=st.integers(0, 255),
        tar=st.sampled_from(list(DOMAINS)),
        step=st.integers(-2, 3),
        mode=st.integers(0, 3),
        forged=st.booleans(),
    )
    def over_the_air(self, file, value, tar, step, mode, forged):
        sender, counter = (
            Reference(spi=f"{mode << 3 | 6:02X}19", kid_key=b"\x02" * 8 + b"\x04" * 8 if forged else b""),
            max(self.counter + step, 0),
        )
        por = sender.open(
            deliver(
                self.card, sender.command(f"00A4000C02{FILES[file]} 00D6000001{value:02X}", tar, counter)
            )[0]
        )
        status = (
            1
            if forged
            else 0
            if mode < 2
            else 2
            if counter <= self.counter
            else 3
            if mode == 3 and step > 1
            else 0
        )
        assert por.status == status
        if not status:
            self.counter = counter if mode >= 2 else self.counter
            assert por.data.hex() == ("029000" if file[1] in DOMAINS[tar] else "026982")
            if file[1] in DOMAINS[tar]:
                self.contents[file] = value

    @rule(file=files, apdu=likely_apdus.filter(lambda apdu: apdu[1] not in (0x20, 0x24, 0x26, 0x28, 0x2C)))
    def any_other_command(self, file, apdu):
        tx(self.card, f"00A4080C02{FILES[file]}")
        response = self.card.transmit(apdu)
        if apdu[1] == 0xB0 and len(response) > 2:
            assert file[0] in self.verified
        if apdu[1] == 0xD6 and response == b"\x90\x00":
            assert file[1] in self.verified
            self.contents[file] = apdu[5]

    @invariant()
    def no_file_changes_without_its_right_and_no_counter_moves_back(self):
        assert {file: self.card.read_file(fid)[0] for file, fid in FILES.items()} == self.contents
        assert self.card.counter(1) == self.counter


TestModel = pytest.mark.slow(Model.TestCase)
TestModel.settings = settings(max_examples=60, stateful_step_count=40)
