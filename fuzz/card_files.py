"""Files that the card acts on: those bound to secrets, and those behind GET IDENTITY and SUSPEND UICC."""

from simcard import Card, Profile
from simcard.facade import inner
from tests.commands.test_identity import KEY_A, KEY_B
from tests.support.cards import ADM1, USIM
from tests.support.reference import H, lv

_BOUND = {
    "authentication": {"size": 40},
    "milenage": {"size": 85},
    "sqn": {"size": 206},
    "ota_keys": {"record_length": 35, "record_count": 30},
    "ota_counters": {"record_length": 7, "record_count": 8},
    "scp02_counters": {"record_length": 4, "record_count": 2},
}
_FILES = {
    f"EF.{name}": {"fid": f"AF2{n}", "bind": name, **size} for n, (name, size) in enumerate(_BOUND.items())
} | {
    "EF.PIN": {"fid": "AF81", "bind": "pin", "size": 21},
    "EF.UST": {"content": {"services": [124, 125]}},
}
PROFILE = Profile.load(
    {"extends": "usim", "files": {"EF.UMPC": {"content": "3C05020000"}, "ADF.USIM": {"files": _FILES}}}
)


def commands(data):
    """APDUs, each behind a length byte, in the USIM and after ADM1. An empty one is a reset."""
    card = Card.from_profile(PROFILE)
    chip = inner(card)
    data = lv(ADM1) + lv(USIM) + data
    while data:
        command, data = data[1 : 1 + data[0]], data[1 + data[0] :]
        if command:
            chip.execute(command, from_terminal=True)  # `Card.transmit` would turn a bug into 6F00
        else:
            card.reset()
    for file in chip.files.walk(chip.files.adfs()[0].path) if chip.files.adfs() else ():
        if file.bind:
            chip.files.read(file)


def _session(*commands):
    return b"".join(lv(H(command)) for command in commands)


_AUTHENTICATE = "0088008122 10" + "23" * 16 + "10" + "55" * 16
SEEDS = [
    _session("00A4000C02AF20", "00D6000021 04" + "11" * 32, _AUTHENTICATE, "80D4000009 6207 8302AF20 800121"),
    _session("00A4000C02AF22", "00D600000E F503 000000001000 000000001000", _AUTHENTICATE),
    _session("00A4000C02AF23", "00DC010423 FE0150" + "22" * 32, "00B2010423", "00E4000002AF23"),
    _session("00A4000C02AF24", "00DC010407 FE01 0000000005", "00A4000C02AF25", "00DC010404 0020 0005"),
    _session("00A4000C02AF81", "00D600000B F00303 31313131FFFFFFFF", "0020008108 31313131FFFFFFFF"),
    _session("00A4090C045FC04F07", f"00D600002B A0020101 A125 80011B 8120{KEY_A}", "8078000137"),
    _session("00A4090C045FC04F07", f"00D600002C A0020201 A126 80011B 8121{KEY_B}", "8078000138"),
    _session("0070000001", "80760000040101020C", "00C000000A", "", "00B0000001", "8076010008" + "00" * 8),
]
