"""Calling the file access APIs from an applet, on a card with a file of each structure."""

from simcard import Card, Profile
from tests.support.api_calls import OUT, Calls
from tests.support.javacard import install, load, select, thrown
from tests.support.reference import H, lv, tlv

ACCESS, ADMINISTRATION, BER_TLV, TOOLKIT, SYSTEM = (
    f"A0000000090005FFFFFFFF89{end}" for end in ("11000000", "11010000", "11020000", "12000000", "13000000")
)
SIM_ACCESS, USIM_ACCESS = "A0000000090003FFFFFFFF8910710001", "A0000000871005FFFFFFFF8913100000"
USIM_AID = H("A0000000871002FFFFFFFF8900000100")
NEXT, PREVIOUS, ABSOLUTE = 2, 3, 4
BINARY, LINEAR, CYCLIC, OBJECTS, LOCKED, BOUND = range(0x2F31, 0x2F37)
FILES = {
    "EF.BINARY": {"fid": "2F31", "sfi": 17, "content": "0001020304"},
    "EF.LINEAR": {"fid": "2F32", "records": {"1": "AA0102", "2": "BB0203", "3": "AA0304"}},
    "EF.CYCLIC": {"fid": "2F33", "structure": "cyclic", "records": {"1": "000005", "2": "000004"}},
    "EF.OBJECTS": {"fid": "2F34", "structure": "ber_tlv", "size": 16, "content": "8003010203 9F2000"},
    "EF.LOCKED": {"fid": "2F35", "size": 1, "access": {"read": "NEV", "update": "NEV"}},
    "EF.BOUND": {"fid": "2F36", "size": 33, "bind": "authentication"},
}
PROFILE = Profile.load({"extends": "usim", "applications": {"isd": {"msl": None}}, "files": FILES})


def domains(shared="00", usim=None, admin=None):
    """INSTALL parameters with these Access Domains (TS 102 226 8.2.1.3.2.2)."""

    def entry(aid, domain):
        return lv(aid) + lv(domain) + b"\0" if domain else b""

    administrative = tlv(0x82, entry(b"", admin)) if admin else b""
    return tlv(0xEA, tlv(0x81, entry(b"", shared) + entry(USIM_AID, usim)) + administrative).hex()


def as_int(value):
    """The two words of an int argument."""
    return f"iipush {value}", ""


class Script(Calls):
    """``script.do("readBinary", 0, OUT, 0, 2, gives=2, out="0001")`` is one command, and what it must do.

    `gives` is the result, or the exception. `check` runs all that have not run.
    """

    def __init__(self, interface, getter, *arguments):
        super().__init__((ACCESS, ADMINISTRATION, BER_TLV, TOOLKIT, SYSTEM, SIM_ACCESS, USIM_ACCESS))
        self.interface, self.expected = interface, []
        self.view = self(getter, *arguments)

    def do(self, method, *arguments, gives=0, out=""):
        result = self(f"{self.interface}.{method}", self.view, *arguments)
        if method in ("retrieveData", "getTAGList", "setData"):
            result = self._variable("short")
            self._code[-1] = f"i2s; putstatic_s Main.{result.name}"
        return self.expect(result or 0, gives, out)

    def expect(self, variable, gives=0, out=""):
        self.expected.append((gives, H(out)))
        self.command(variable)
        return self

    def select(self, *identifiers, gives=0):
        for fid in identifiers:
            self.do("select(short)", fid, gives=gives)
        return self

    def read(self, number, mode, record):
        return self.do("readRecord", number, mode, 0, OUT, 0, 3, gives=3, out=record)

    def start(self, system=None, card=None):
        self.card, self.done = card or Card.from_profile(PROFILE), 0
        assert load(self.card, self.package()) == "9000"
        assert install(self.card, system=domains() if system is None else system) == "9000"
        assert select(self.card) == "9000"
        return self

    def check(self, system=None, *, upto=None):
        if not hasattr(self, "card"):
            self.start(system)
        for gives, out in self.expected[self.done : upto]:
            answer = self.next()
            assert (answer if isinstance(answer, int) else thrown(answer)) == gives, (self.done, answer)
            assert self.output(len(out)) == out, self.done
        return self.card
