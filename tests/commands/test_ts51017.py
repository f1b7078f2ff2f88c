"""The logical test procedures of TS 51.017 V4.2.0, from clause 6.3 on, each named for its clause.

They run on the `sim` profile, with CHV1 enabled as 4.2 asks. Expected values come from that text, and the
table of files from TS 51.011 10.
"""

import pytest

from tests.support.cards import make, talk, tx

MF, GSM, TELECOM = "3F00", "3F00 7F20", "3F00 7F10"
ICCID, ADN = f"{MF} 2FE2", f"{TELECOM} 6F3A"
LP, IMSI, KC, SST, ACM, LOCI = (f"{GSM} {fid}" for fid in ("6F05", "6F07", "6F20", "6F38", "6F39", "6F7E"))

CHV1, CHV2, PUK, ADM, WRONG = (
    code.encode().ljust(8, b"\xff").hex() for code in ("1234", "5678", "12345678", "88888888", "11111111")
)
VERIFY, VERIFY_WRONG, VERIFY_CHV2 = f"A020000108{CHV1}", f"A020000108{WRONG}", f"A020000208{CHV2}"
DISABLE, DISABLE_WRONG = f"A026000108{CHV1}", f"A026000108{WRONG}"
ENABLE, ENABLE_WRONG = f"A028000108{CHV1}", f"A028000108{WRONG}"
UNBLOCK, UNBLOCK_WRONG = f"A02C000010{PUK}{CHV1}", f"A02C000010{WRONG}{CHV1}"
VERIFY_ADM, INVALIDATE, REHABILITATE = f"A020000508{ADM}", "A004000000", "A044000000"
NEXT, PREVIOUS, CURRENT = "0002", "0003", "0004"
"""P1 and P2 of a record command."""

TRANSPARENT, LINEAR, CYCLIC = 0, 1, 3
FILES = {
    # Structure, least size of the file or record, and the conditions for READ, UPDATE, INCREASE,
    # REHABILITATE and INVALIDATE. "A" is any ADM, "c" is CHV1 or CHV2, "a" is CHV1 or ADM, "-" is not given.
    MF: {"2FE2": (TRANSPARENT, 10, "0F-AA"), "2F05": (TRANSPARENT, 2, "01-AA")},
    GSM: {
        "6F05": (TRANSPARENT, 1, "01-AA"),
        "6F07": (TRANSPARENT, 9, "1A-1A"),
        "6F20": (TRANSPARENT, 9, "11-AA"),
        "6F30": (TRANSPARENT, 24, "11-AA"),
        "6F31": (TRANSPARENT, 1, "1A-AA"),
        "6F37": (TRANSPARENT, 3, "1c-AA"),
        "6F38": (TRANSPARENT, 2, "1A-AA"),
        "6F39": (CYCLIC, 3, "1c1AA"),
        "6F3E": (TRANSPARENT, 1, "1A-AA"),
        "6F3F": (TRANSPARENT, 1, "1A-AA"),
        "6F41": (TRANSPARENT, 5, "1c-AA"),
        "6F45": (TRANSPARENT, 2, "11-AA"),
        "6F46": (TRANSPARENT, 17, "0A-AA"),
        "6F48": (TRANSPARENT, 2, "1A-AA"),
        "6F50": (TRANSPARENT, 4, "11-AA"),
        "6F52": (TRANSPARENT, 9, "11-AA"),
        "6F53": (TRANSPARENT, 14, "11-AA"),
        "6F54": (TRANSPARENT, 2, "AA-AA"),
        "6F60": (TRANSPARENT, 40, "11-AA"),
        "6F61": (TRANSPARENT, 40, "1A-AA"),
        "6F62": (TRANSPARENT, 5, "1A-AA"),
        "6F74": (TRANSPARENT, 16, "11-AA"),
        "6F78": (TRANSPARENT, 2, "1A-AA"),
        "6F7B": (TRANSPARENT, 12, "11-AA"),
        "6F7E": (TRANSPARENT, 11, "11-1A"),
        "6FAD": (TRANSPARENT, 3, "0A-AA"),
        "6FAE": (TRANSPARENT, 1, "0A-AA"),
        "6FB7": (TRANSPARENT, 3, "0A-AA"),
        "6FC5": (LINEAR, 3, "0A-AA"),
        "6FC6": (LINEAR, 8, "0A-AA"),
        "6FC7": (LINEAR, 14, "1a-AA"),
        "6FC8": (LINEAR, 13, "1a-AA"),
        "6FC9": (LINEAR, 4, "1a-AA"),
        "6FCA": (LINEAR, 5, "11-AA"),
        "6FCB": (LINEAR, 16, "11-AA"),
        "6FCC": (LINEAR, 13, "11-AA"),
        "6FCD": (TRANSPARENT, 1, "1A-AA"),
    },
    TELECOM: {
        "6F3A": (LINEAR, 14, "11-22"),
        "6F3B": (LINEAR, 14, "12-AA"),
        "6F3C": (LINEAR, 176, "11-AA"),
        "6F3D": (LINEAR, 14, "11-AA"),
        "6F40": (LINEAR, 14, "11-AA"),
        "6F42": (LINEAR, 28, "11-AA"),
        "6F43": (TRANSPARENT, 2, "11-AA"),
        "6F44": (CYCLIC, 14, "11FAA"),
        "6F47": (LINEAR, 30, "11-AA"),
        "6F49": (LINEAR, 14, "1A-AA"),
        "6F4A": (LINEAR, 13, "11-AA"),
        "6F4B": (LINEAR, 13, "12-AA"),
        "6F4C": (LINEAR, 13, "1A-AA"),
    },
}
"""Every mandatory EF, and the optional ones that the profile has."""
EFS = [f"{df} {fid}" for df, efs in FILES.items() for fid in efs]
NIBBLES = {"A": "456789ABCDE", "c": "12", "a": "1456789ABCDE", "-": "0123456789ABCDEF"}

ADN_LENGTH, ADN_LAST, ACM_LAST = 28, 50, 10


class Me:
    """The ME simulator, with a SIM in it."""

    def __init__(self, chv1=None, gsm=None, telecom=None):
        files = {"DF.GSM": {"files": gsm or {}}, "DF.TELECOM": {"files": telecom or {}}}
        self.card = make("sim", pins={"PIN1": {"enabled": True, **(chv1 or {})}}, files=files)
        self.reset = self.card.reset

    def send(self, apdu, answer="9000"):
        talk(self.card, f"{apdu} -> {answer}")

    def select(self, path):
        """Select each file of a path in turn. Returns the last one's response."""
        for fid in path.split():
            sw = tx(self.card, f"A0A4000002{fid}")
            assert sw[:2] == "9F", f"{fid} of {path}: {sw}"
        return self._data(f"A0C00000{sw[2:]}")

    def status(self):
        return self._data("A0F2000016")

    def _data(self, apdu):
        """The response data behind a dummy byte, so that bytes count from 1 as in the text."""
        answer = tx(self.card, apdu)
        assert (answer[-4:], len(answer) // 2 - 2) == ("9000", int(apdu[-2:], 16))
        return bytes.fromhex("00" + answer[:-4])

    def is_valid(self, path):
        return bool(self.select(path)[12] & 1)

    def read(self, mode, answer, length=ADN_LENGTH):
        self.send(f"A0B2{mode}{length:02X}", answer if len(answer) == 4 else f"{answer}9000")

    def update(self, mode, byte, answer="9000", length=ADN_LENGTH):
        self.send(f"A0DC{mode}{length:02X}{byte * length}", answer)

    def holds(self, number, byte, length=ADN_LENGTH):
        self.read(record(number), byte * length, length)

    def seek(self, p2, pattern, found):
        self.send(f"A0A200{p2}{len(pattern) // 2:02X}{pattern}", "9F01")
        self.send("A0C0000001", f"{found:02X}9000")

    def children(self, df):
        """What can be selected below a DF: the response of each file, by its identifier."""
        found = {}
        self.select(df)
        kinds = (0x2F, 0x7F) if df == MF else (0x6F, 0x5F)
        for fid in (f"{kind:02X}{low:02X}" for kind in kinds for low in range(256)):
            if tx(self.card, f"A0A4000002{fid}") != "9404":
                found[fid] = self.select(fid)
                self.select(df)
        return found


def record(number):
    return f"{number:02X}04"


def entry(start):
    """A record of EF.ADN that starts so."""
    return start.ljust(2 * ADN_LENGTH, "F")


def counting(first):
    return entry(bytes(range(first, first + 16)).hex().upper())


def chv1(response):
    """Whether CHV1 is enabled, and the attempts that it and its UNBLOCK CHV have left."""
    return not response[14] & 0x80, response[19] & 15, response[20] & 15


def has_conditions(response, conditions):
    nibbles = response[9:12].hex().upper()
    pairs = zip(nibbles[:3] + nibbles[4:], conditions, strict=True)
    return all(nibble in NIBBLES.get(wanted, wanted) for nibble, wanted in pairs)


@pytest.fixture
def me():
    return Me()


@pytest.fixture
def filled():
    """The initial conditions of 6.6.2.5 and 6.6.2.6."""
    numbers = {"1": 0x10, "2": 0x20, f"{ADN_LAST - 1}": 0xE0, f"{ADN_LAST}": 0xF0}
    return Me(
        gsm={"EF.ACM": {"records": {f"{n}": f"{n:02X}" * 3 for n in range(1, ACM_LAST + 1)}}},
        telecom={"EF.ADN": {"records": {n: counting(first) for n, first in numbers.items()}}},
    )


def test_6_3_1_1_an_identifier_tells_the_type_of_file(me):
    for path in (*FILES, *EFS):
        assert me.select(path)[7] == {"3F": 1, "7F": 2, "2F": 4, "6F": 4}[path[-4:-2]], path


def test_6_3_2_dedicated_files(me):
    me.send("A0A40000027F20", "9F..")
    me.reset()
    me.send("A0A40000027F10", "9F..")


def test_6_3_3_a_header_gives_the_true_size(me):
    me.send(VERIFY)
    me.send(VERIFY_ADM)
    for path in EFS:
        header = me.select(path)
        size = int.from_bytes(header[3:5])
        if header[14] == TRANSPARENT:
            me.send(f"A0B00000{size:02X}", ".." * size + "9000")
            me.send(f"A0B00001{size:02X}", "6[7B]..")
        else:
            length = header[15]
            me.read(record(1), ".." * length, length)
            me.read(record(size // length), ".." * length, length)
            me.read(record(size // length + 1), "9402", length)


def test_6_3_4_methods_for_selecting_a_file(me):
    me.select("7F20")
    assert me.status()[5:7].hex() == "7f20"
    me.send("A0B0000001", "9400")
    assert me.select("6F05")[5:7].hex() == "6f05"
    assert me.status()[5:7].hex() == "7f20"
    reachable = {
        MF: "7F10 7F20 2FE2",
        TELECOM: "3F00 7F20 6F3A",
        GSM: "3F00 7F10 6F05 6F07",
        ICCID: "3F00 7F10 7F20",
        ADN: "3F00 7F10 7F20",
        LP: "3F00 7F10 7F20 6F07",
        IMSI: "3F00 7F10 7F20 6F05",
    }
    for last, valid in reachable.items():
        for fid in (*valid.split(), last[-4:]):
            assert me.select(f"{last} {fid}")[5:7].hex().upper() == fid


def test_6_3_5_no_file_takes_a_reserved_identifier(me):
    """The card has no file at all but those of TS 51.011."""
    for df, efs in FILES.items():
        assert set(me.children(df)) == {*efs, *(("7F10", "7F20") if df == MF else ())}


def test_6_4_2_file_access_conditions(me):
    me.select(ICCID)
    me.send("A0B0000001", "98 9000")
    me.select(ADN)
    me.read(record(1), "9804")
    me.send(VERIFY)
    me.read(record(1), ".." * ADN_LENGTH)
    me.send(INVALIDATE, "9804")
    me.send(VERIFY_CHV2)
    me.send(INVALIDATE)
    me.select(ICCID)
    me.send("A0D6000001 98", "9804")


def test_6_6_1_mapping_principles(me):
    me.send(VERIFY_ADM)
    me.select(GSM)
    me.send(VERIFY)
    me.select("6F7E")
    me.send("A0B0000002", ".... 9000")
    me.send(INVALIDATE)
    me.send(REHABILITATE)


def check_directories(me, describe):
    """The steps that SELECT and STATUS have in common. `describe` selects a DF and gives its response."""
    gsm = describe(GSM)
    assert (gsm[5:8].hex(), gsm[15], gsm[16]) == ("7f2002", 0, len(FILES[GSM]))
    assert gsm[13] <= len(me.select(GSM)[1:]) - 13
    assert (chv1(gsm), gsm[21] & 15, gsm[22] & 15) == ((True, 3, 10), 3, 10)
    mf = describe(MF)
    assert (mf[7], mf[15], mf[16]) == (1, 2, len(FILES[MF]))
    me.send(VERIFY_WRONG, "9804")
    assert chv1(describe(GSM)) == (True, 2, 10)
    me.send(DISABLE)
    assert chv1(describe(GSM)) == (False, 3, 10)


def test_6_6_2_1_select():
    me = Me(gsm={"EF.ACM": {"records": {"1": "111111", "2": "222222", "3": "333333"}}})
    check_directories(me, me.select)
    me.select(TELECOM)
    me.send(ENABLE)
    adn = me.select("6F3A")
    assert (adn[5:7].hex(), adn[12] & 1, adn[14], adn[15]) == ("6f3a", 1, LINEAR, ADN_LENGTH)
    assert has_conditions(adn, "11-22")
    me.send(VERIFY_CHV2)
    me.send(INVALIDATE)
    assert not me.is_valid("6F3A")
    me.send(REHABILITATE)
    assert me.select("7F20 6F39")[14] == CYCLIC
    me.read(CURRENT, "111111", 3)


def test_6_6_2_2_status(me):
    check_directories(me, lambda df: me.select(df) and me.status())


def test_6_6_2_3_read_binary():
    me = Me(gsm={"EF.Kc": {"content": "A1A2A3A4A5A6A7A8A9"}})
    me.select(KC)
    me.send("A0B0000009", "9804")
    me.send(VERIFY)
    me.send("A0B0000009", "A1A2A3A4A5A6A7A8A9 9000")
    me.send("A0B0000001", "A1 9000")
    me.send("A0B0000108", "A2A3A4A5A6A7A8A9 9000")
    me.send("A0B000000A", "670[09]")
    me.send("A0B0000A01", "6B..")
    me.send("A0B0000505", "6[7B]..")


def test_6_6_2_4_update_binary():
    me = Me(gsm={"EF.Kc": {"content": "FF" * 9}})
    me.select(KC)
    me.send("A0D6000009 A1A2A3A4A5A6A7A8A9", "9804")
    me.send(VERIFY)
    me.send("A0B0000009", "FF" * 9 + "9000")
    me.send("A0D6000009 A1A2A3A4A5A6A7A8A9")
    me.send("A0B0000009", "A1A2A3A4A5A6A7A8A9 9000")
    me.send("A0D6000001 E4")
    me.send("A0B0000009", "E4A2A3A4A5A6A7A8A9 9000")  # the text has A3 twice, which makes ten bytes
    me.send("A0D6000101 E5")
    me.send("A0B0000009", "E4E5A3A4A5A6A7A8A9 9000")


def test_6_6_2_5_read_record_by_number(filled):
    me = filled
    me.select(ADN)
    me.read(record(1), "9804")
    me.send(VERIFY)
    me.read(record(1), counting(0x10))
    me.select(ADN)
    me.read(NEXT, counting(0x10))
    me.read(record(2), counting(0x20))
    me.read(CURRENT, counting(0x10))
    me.read(NEXT, counting(0x20))
    me.read(record(ADN_LAST), counting(0xF0))
    me.read(record(ADN_LAST + 1), "9402")
    me.read(CURRENT, counting(0x20))
    me.select(ACM)
    me.read(CURRENT, "010101", 3)
    me.read(record(3), "030303", 3)
    me.read(record(ACM_LAST + 1), "9402", 3)
    me.read(CURRENT, "010101", 3)


def test_6_6_2_5_read_record_by_steps(filled):
    me = filled
    me.send(VERIFY)
    me.select(ADN)
    me.read(NEXT, counting(0x10))
    me.read(CURRENT, counting(0x10))
    me.read("FF02", counting(0x20))
    me.read(CURRENT, counting(0x20))
    me.select("6F3A")
    me.read(PREVIOUS, counting(0xF0))
    me.read(NEXT, "9402")
    me.read(CURRENT, counting(0xF0))
    me.read("FF03", counting(0xE0))
    me.select("6F3A")
    me.read(NEXT, counting(0x10))
    me.read(PREVIOUS, "9402")
    me.read(CURRENT, counting(0x10))
    me.select(ACM)
    me.read(PREVIOUS, "0A0A0A", 3)
    me.read(CURRENT, "0A0A0A", 3)
    me.read(NEXT, "010101", 3)
    me.read(CURRENT, "010101", 3)


def test_6_6_2_6_update_record_by_number(filled):
    me = filled
    me.select(ADN)
    me.update(record(1), "C1", "9804")
    me.send(VERIFY)
    me.update(record(1), "C2")
    me.holds(1, "C2")
    me.select(ADN)
    me.update(NEXT, "D0")
    me.update(record(2), "C3")
    me.holds(2, "C3")
    me.update(CURRENT, "C4")
    me.holds(1, "C4")
    me.update(NEXT, "C5")
    me.holds(2, "C5")
    me.update(record(ADN_LAST), "C7")
    me.holds(ADN_LAST, "C7")
    me.update(record(ADN_LAST + 1), "C8", "9402")
    me.update(CURRENT, "C9")
    me.holds(2, "C9")
    me.select(ACM)
    me.send(VERIFY_CHV2)  # TS 51.011 10.3.8 lets UPDATE of EF.ACM need CHV1 or CHV2; the text assumes CHV1
    me.update(CURRENT, "CA", "6B..", 3)
    me.update(record(3), "CB", "6B..", 3)


def test_6_6_2_6_update_record_by_steps(filled):
    me = filled
    me.send(VERIFY)
    me.select(ADN)
    for mode, byte, number in ((NEXT, "C2", 1), (CURRENT, "C3", 1), ("FF02", "C4", 2), (CURRENT, "C5", 2)):
        me.update(mode, byte)
        me.holds(number, byte)
    me.select("6F3A")
    me.update(PREVIOUS, "C6")
    me.holds(ADN_LAST, "C6")
    me.update(NEXT, "C7", "9402")
    me.update(CURRENT, "C8")
    me.holds(ADN_LAST, "C8")
    me.update("FF03", "C9")
    me.holds(ADN_LAST - 1, "C9")
    me.select("6F3A")
    me.update(NEXT, "CA")
    me.update(PREVIOUS, "CB", "9402")
    me.update(CURRENT, "CC")
    me.holds(1, "CC")
    me.select(ACM)
    me.send(VERIFY_CHV2)  # as above
    me.update(PREVIOUS, "CD", length=3)
    me.holds(1, "CD", 3)
    me.update(NEXT, "C2", "6B..", 3)


def test_6_6_2_7_seek():
    first, second = "A0A1A21112131415161718191A1B1C1D", "A0A1A22122232425262728292A2B2C2D"
    me = Me(telecom={"EF.ADN": {"records": {"1": first, "2": second}}})
    me.select(ADN)
    me.send("A0A2000001 A0", "9804")
    me.send(VERIFY)
    me.send("A0A2000001 A0")
    me.select(ADN)
    me.seek("10", "A0", 1)
    me.seek("10", "A0A1A2", 1)
    me.seek("11", "A0A1A2", 2)
    me.seek("13", first, 1)
    me.seek("12", "A0A1A2", 2)
    me.select("6F3A")
    me.seek("12", "A0A1A2", 1)
    me.select("6F3A")
    me.seek("13", "A0A1A2", 2)
    me.read(CURRENT, entry(second))
    me.send("A0A2001005 A1A2111213", "9404")
    me.read(CURRENT, entry(second))
    me.select(ADN)
    me.send(f"A0A20010{ADN_LENGTH + 1:02X}" + "FF" * (ADN_LENGTH + 1), "67..")


def test_6_6_2_8_increase():
    me = Me(gsm={"EF.ACM": {"fill": "000001"}})

    def increase(value, total):
        me.send(f"A032000003 {value}", "9F06")
        me.send("A0C0000006", f"{total} {value} 9000")

    me.select(ACM)
    me.send("A032000003 000002", "9804")
    me.send(VERIFY)
    increase("000003", "000004")
    increase("010200", "010204")
    me.read(record(1), "010204", 3)
    me.send("A032000003 FF0000", "9850")
    increase("00FFFD", "020201")


def block(me, wrong):
    """Three wrong presentations, the last of them in a session of its own."""
    me.send(wrong, "9804")
    me.send(wrong, "9804")
    me.reset()
    me.send(wrong, "9840")
    me.reset()


def test_6_6_2_9_verify_chv(me):
    me.select(KC)
    me.send("A0B0000002", "9804")
    me.send(VERIFY)
    me.send("A0B0000002", ".... 9000")
    me.send(VERIFY_WRONG, "9804")
    assert chv1(me.status()) == (True, 2, 10)
    me.send(VERIFY)
    assert chv1(me.status()) == (True, 3, 10)
    block(me, VERIFY_WRONG)
    me.send(VERIFY, "9840")
    me.select(KC)
    me.send("A0B0000002", "9804")
    me.send(UNBLOCK)
    me.send(DISABLE)
    me.reset()
    me.select(KC)
    me.send("A0B0000002", ".... 9000")
    me.send(VERIFY, "9808")


def test_6_6_2_10_change_chv():
    me = Me(chv1={"value": "00000000"})

    def change(old, new, answer="9000"):
        me.send("A024000110" + f"3{old}" * 8 + f"3{new}" * 8, answer)

    change(1, 3, "9804")
    assert chv1(me.status()) == (True, 2, 10)
    change(0, 3)
    assert chv1(me.status()) == (True, 3, 10)
    change(0, 5, "9804")
    change(5, 3, "9804")
    me.reset()
    change(0, 5, "9840")
    me.reset()
    change(3, 5, "9840")
    me.send(f"A02C000010{PUK}" + "35" * 8)
    me.send("A026000108" + "35" * 8)
    me.reset()
    change(5, 7, "9808")
    me.send("A028000108" + "35" * 8)


def test_6_6_2_11_disable_chv(me):
    me.select(LOCI)
    me.send("A0B0000002", "9804")
    me.send(DISABLE_WRONG, "9804")
    me.send("A0B0000002", "9804")
    assert chv1(me.status()) == (True, 2, 10)
    me.send(DISABLE)
    assert chv1(me.status()) == (False, 3, 10)
    me.send(ENABLE)
    me.send("A0B0000002", ".... 9000")
    block(me, DISABLE_WRONG)
    me.send(DISABLE, "9840")
    me.send(UNBLOCK)
    me.send(DISABLE)
    me.send(DISABLE, "9808")


def test_6_6_2_12_enable_chv():
    me = Me(chv1={"enabled": False})
    me.select(LOCI)
    me.send("A0B0000002", ".... 9000")
    me.send(ENABLE_WRONG, "9804")
    me.send("A0B0000002", ".... 9000")
    assert chv1(me.status()) == (False, 2, 10)
    me.send(ENABLE)
    assert chv1(me.status()) == (True, 3, 10)
    me.reset()
    me.select(LOCI)
    me.send("A0B0000002", "9804")
    me.send(DISABLE)
    block(me, ENABLE_WRONG)
    me.send(ENABLE, "98(40|08)")
    me.send(UNBLOCK)
    me.send(ENABLE, "9808")


def test_6_6_2_13_unblock_chv(me):
    me.select(KC)
    me.send(VERIFY)
    me.send(UNBLOCK_WRONG, "9804")
    assert chv1(me.status()) == (True, 3, 9)
    me.send(DISABLE)
    me.send(UNBLOCK_WRONG, "9804")
    assert chv1(me.status()) == (False, 3, 8)
    me.send(UNBLOCK)
    assert chv1(me.status()) == (True, 3, 10)
    me.send(VERIFY_WRONG, "9804")
    me.reset()
    me.send(UNBLOCK)
    assert chv1(me.status()) == (True, 3, 10)
    me.select(KC)
    me.send("A0B0000002", ".... 9000")


def test_6_6_2_13_unblock_chv_until_it_is_blocked(me):
    for _ in range(9):
        me.send(UNBLOCK_WRONG, "9804")
    me.reset()
    me.send(UNBLOCK_WRONG, "9840")
    me.send(UNBLOCK, "9840")


def test_6_6_2_14_invalidate(me):
    me.select(LOCI)
    me.send(INVALIDATE, "9804")
    me.send(VERIFY_ADM)
    me.send(VERIFY)
    assert me.is_valid("6F7E")
    me.send(INVALIDATE)
    assert not me.is_valid("6F7E")
    me.send(VERIFY)
    me.send("A0D6000001 C1", "9810")
    me.send("A0B0000001", "9810")
    me.send(REHABILITATE)


def test_6_6_2_15_rehabilitate():
    me = Me(gsm={"EF.LOCI": {"active": False}})
    me.select(LOCI)
    me.send(REHABILITATE, "9804")
    me.send(VERIFY_ADM)
    me.send(VERIFY)
    assert not me.is_valid("6F7E")
    me.send(REHABILITATE)
    assert me.is_valid("6F7E")
    me.send(VERIFY)
    me.send("A0D6000001 D1")


def test_6_6_2_16_run_gsm_algorithm(me):
    run = "A088000010" + bytes(range(16)).hex()
    me.select(GSM)
    me.send(run, "9804")
    me.reset()
    me.send(VERIFY)
    me.send(run, "9408")
    me.select(GSM)
    me.send(run, "9F0C")
    me.send("A0C000000C", "C2C26EF2 24BE7D751EDFA99C 9000")  # SRES and Kc as osmo-auc-gen gives them


def test_6_6_2_17_sleep(me):
    me.send("A0FA000000")


def test_6_6_2_18_get_response(me):
    me.send("A0C0000008", "........ 3F00 .... 9000")
    me.status()
    me.send("A0C0000005", "6F..")


def test_6_6_3_the_structure_of_each_file(me):
    for df, efs in FILES.items():
        for fid, header in me.children(df).items():
            if header[7] == 4:
                assert header[14] == efs[fid][0], fid
                assert header[14] != TRANSPARENT or header[15] == 0


def test_6_6_4_1_status_words(me):
    me.send(VERIFY)
    me.select(GSM)
    me.send("A0B0000001", "9400")
    me.select(ADN)
    me.update(PREVIOUS, "E1")
    me.update(NEXT, "E2", "9402")
    me.send("A0B0000001", "9408")
    me.send(VERIFY_WRONG, "9804")
    me.send(ENABLE, "9808")
    me.send(VERIFY_WRONG, "9804")
    me.send(VERIFY_WRONG, "9840")
    me.update(record(1), "E3", "67..|9804", 1)
    me.update("0044", "E4", "6B00|9804")
    me.send("A01E000000", "6D00")
    me.send("A0C0000001", "6F..")


def test_6_7_the_elementary_files(me):
    for df, efs in FILES.items():
        for fid, (structure, least, conditions) in efs.items():
            me.reset()
            header = me.select(f"{df} {fid}")
            size = int.from_bytes(header[3:5])
            assert (header[5:7].hex().upper(), header[7], header[14]) == (fid, 4, structure)
            assert (
                size >= least if structure == TRANSPARENT else header[15] >= least and not size % header[15]
            )
            assert has_conditions(header, conditions), fid


def test_6_8_1_fixed_dialling():
    me = Me(telecom={"EF.ADN": {"active": False}})

    def next_session(first_of_sst):
        """EF.SST's first byte has b3 and b4 for ADN, and b5 and b6 for FDN: allocated, then activated."""
        me.select(SST)
        me.send(VERIFY_ADM)
        me.send(f"A0D6000001{first_of_sst:02X}")
        me.reset()

    def rehabilitate(*paths):
        me.send(VERIFY)
        for path in paths:
            assert not me.is_valid(path)
            me.send(REHABILITATE)

    def set_adn(command):
        me.select(ADN)
        me.send(VERIFY_CHV2)
        me.send(command)

    rehabilitate(IMSI, LOCI)
    set_adn(REHABILITATE)
    next_session(0b11110111)
    rehabilitate(LOCI, IMSI)
    next_session(0b11110011)
    rehabilitate(LOCI, IMSI)
    next_session(0b11111111)
    assert (me.is_valid(LOCI), me.is_valid(IMSI)) == (True, True)
    set_adn(INVALIDATE)
    next_session(0b11011111)
    assert (me.is_valid(LOCI), me.is_valid(IMSI)) == (True, True)
