"""Security Domains in the reader: before a secure channel, and behind one."""

import zlib

from simcard import Card, Profile
from simcard.facade import inner
from tests.globalplatform.test_security_domains import BANK, KEYS, delete, extradite, new_domain
from tests.support import capfile
from tests.support.management import INSTANCE, apdu, blocks, for_load, install, sim_form
from tests.support.reference import lv
from tests.support.scp_host import LEVELS, Scp03Host, exchange

USIM = Profile.load("usim")
AS_IT_IS, SECURED, CHANGED, IN_SEGMENTS = range(4)


def secure_channel(data):
    """The first byte picks protocol and level. Before each command stand its way and its length."""
    card = Card.from_profile(USIM)
    chip, given = inner(card), data

    def transmit(command):
        """Past `Card.transmit`, which would turn a bug into 6F00."""
        answer, sw = chip.execute(command, from_terminal=True)
        return answer + sw.to_bytes(2)

    kind, level = LEVELS[int.from_bytes(data[:1]) % len(LEVELS)]
    host, data = kind().open(transmit, level), data[1:]
    while len(data) > 1:
        way, command, data = data[0], data[2 : 2 + data[1]], data[2 + data[1] :]
        if way % 4 == AS_IT_IS or not 4 <= len(command) <= 220:
            transmit(command)
        elif way % 4 == IN_SEGMENTS:
            for segment in host.segments(command[:4].hex(), command[5:] * (1 + way // 32), 128):
                transmit(segment)
        elif way % 4 == SECURED:
            exchange(transmit, host.wrap(command))
        elif level & 1:
            before, wrapped = chip.memory.changes, bytearray(host.wrap(b"\x80" + command[1:]))
            wrapped[5 + way % wrapped[4]] ^= 1
            selected = chip.channels[0].domain
            transmit(bytes(wrapped))
            assert chip.memory.changes == before or not selected, "a changed command took effect"
    if not zlib.crc32(given) % 8:  # it is slow
        exported = card.export()
        assert Card.from_profile(exported).export() == exported


def _session(level, *commands, way=SECURED):
    return bytes([level]) + b"".join(bytes([way]) + lv(command) for command in commands)


_HOST = Scp03Host()
SEEDS = [
    _session(1, for_load(), *blocks(capfile.load_file(code=4)), delete(capfile.PACKAGE, "80")),
    _session(5, install(sim_form()), "80F24002024F00", apdu("80F04080", INSTANCE), "80CA00E000"),
    _session(11, new_domain(), install(sim_form()), extradite(INSTANCE, BANK), delete(BANK)),
    _session(11, _HOST.put_key(0x30, 0x31, *KEYS)[:-1], "80E28800060070034201AA", "80E4000003D20120"),
    _session(17, install(sim_form()), way=IN_SEGMENTS + 0x80),
    _session(2, "80F0807F", way=CHANGED),
    _session(
        0, "0070000001", "01A4040000", _HOST.initialize_update(), "8482010010" + "00" * 16, way=AS_IT_IS
    ),
]
