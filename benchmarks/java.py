"""Bytecode against plain Python, a Java applet against ``echo``, and what an applet costs a card."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from benchmarks.workload import GET_RESPONSE, Figure, envelopes, in_turns
from simcard import Card, Profile, Sender, Terminal
from tests.support.assembler import Package
from tests.support.javacard import MODULE, PACKAGE, applet, running
from tests.support.processes import ROOT
from tests.support.reference import envelope

TURNS = 5000
LOOP = f"""
    getfield_a_this Main.data; astore_2; sconst_0; sstore_3
  next:
    sload_3; sspush {TURNS}; if_scmpge done
    sload_3; bspush 63; sand; sstore 4
    aload_0; getfield_s_this Main.total; aload_2; sload 4; baload; sconst_3; smul; sadd; sload_3; sadd
    putfield_s Main.total
    aload_2; sload 4; getfield_s_this Main.total; sconst_2; sshr; s2b; bastore
    sinc 3 1; goto next
  done:
    getfield_s_this Main.total; sreturn
"""
"""What Oracle's converter makes of `Plain.loop`, written in Java."""

ECHO = Package(
    PACKAGE,
    applet(
        implements="ToolkitInterface",
        init="""
            invokestatic ToolkitRegistry.getEntry; sconst_2; invokevirtual ToolkitRegistry.setEvent
            bspush 64; sconst_1; invokestatic JCSystem.makeTransientByteArray; putfield_a_this Main.buffer
        """,
        members="""
            field ref buffer; field short count
            method processToolkit 2
                getfield_s_this Main.count; sconst_1; sadd; putfield_s_this Main.count
                invokestatic EnvelopeHandler.getTheHandler; astore_2
                aload_2; invokevirtual EnvelopeHandler.getSecuredDataLength; sstore_3
                aload_2; bspush 0x0B; sconst_1; invokevirtual EnvelopeHandler.findTLV; pop
                aload_2; aload_2; invokevirtual EnvelopeHandler.getSecuredDataOffset
                getfield_a_this Main.buffer; sconst_0; sload_3; invokevirtual EnvelopeHandler.copyValue; pop
                invokestatic EnvelopeResponseHandler.getTheHandler; dup
                getfield_a_this Main.buffer; sconst_0; sload_3
                invokevirtual EnvelopeResponseHandler.appendArray
                bspush -97; invokevirtual EnvelopeResponseHandler.post; return
        """,
    ),
    ["A0000000090003FFFFFFFF8910710002"],
)
"""Counts a packet in a persistent field, and posts its data."""
DATA = bytes(range(16))


class Plain:
    def __init__(self) -> None:
        self.data, self.total = [0] * 64, 0

    def loop(self) -> int:
        data = self.data
        for i in range(TURNS):
            k = i & 63
            self.total = (self.total + data[k] * 3 + i + 0x8000 & 0xFFFF) - 0x8000
            data[k] = ((self.total >> 2) + 0x80 & 0xFF) - 0x80
        return self.total


def _cpu_seconds(action: Callable[[], object]) -> float:
    start = time.process_time()
    action()
    return time.process_time() - start


def bytecode() -> Iterator[Figure]:
    members, init = "field ref data; field short total", "bspush 64; newarray byte; putfield_a_this Main.data"
    command = partial(running(LOOP, members=members, init=init).transmit, bytes.fromhex("8000000002"))
    loop = Plain().loop
    assert command()[:2] == loop().to_bytes(2, signed=True)
    ours, plain = in_turns(partial(_cpu_seconds, command), partial(_cpu_seconds, loop), rounds=41)
    detail = f"{ours / TURNS * 1e9:.0f} ns / {plain / TURNS * 1e9:.0f} ns a turn of 27 instructions"
    yield Figure("a loop in bytecode / in plain Python", ours / plain, "<= 15", detail)


def _profile(*, java: bool) -> Profile:
    applications = {"echo": {"tars": ["EC0001"]}}
    if not java:
        return Profile.load({"extends": "usim", "applications": applications})
    applications["java"] = {"tars": ["EC0002"], "module": MODULE, "aid": MODULE}
    load_files = {PACKAGE: {"code": ECHO.load_file.hex()}}
    return Profile.load({"extends": "usim", "applications": applications, "load_files": load_files})


def _exchange_seconds(profile: Profile, apdus: Sequence[bytes]) -> float:
    transmit = Card.from_profile(profile).transmit
    start = time.process_time()
    for apdu in apdus:
        transmit(GET_RESPONSE + transmit(apdu)[1:])
    return (time.process_time() - start) / len(apdus)


def java_packet() -> Iterator[Figure]:
    profile, sender, loads = _profile(java=True), Sender("usim", 2), []
    for tar in ("EC0002", "EC0001"):
        packets = [sender.secure(DATA, tar=tar, counter=1 + number) for number in range(200)]
        loads.append([envelope(each.user_data()[0]) for each in packets])
        assert Terminal(Card.from_profile(profile)).deliver(packets[0]).por.data == DATA
    java, echo = in_turns(*(partial(_exchange_seconds, profile, each) for each in loads), rounds=31)
    detail = f"{java * 1e6:.0f} us / {echo * 1e6:.0f} us"
    yield Figure("a packet to a Java applet / to echo", java / echo, "<= 5", detail)


def _kilobytes_each(profile: Profile) -> float:
    tracemalloc.start()
    cards = [Card.from_profile(profile) for _ in range(1000)]
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    return size / len(cards) / 1000


def java_at_rest() -> Iterator[Figure]:
    java, plain, load = _profile(java=True), _profile(java=False), envelopes(200, 2)
    detail = f"{_kilobytes_each(plain):.2f} without it"
    yield Figure(
        "KB for a card with a Java applet that it has not run", _kilobytes_each(java), "<= 5", detail
    )
    beside, alone = in_turns(*(partial(_exchange_seconds, each, load) for each in (java, plain)), rounds=31)
    detail = f"{beside * 1e6:.0f} us / {alone * 1e6:.0f} us"
    yield Figure("a file script beside a Java applet / with none", beside / alone, "1", detail)
    program = """
import sys, simcard
card = simcard.Card.from_profile("demo")
simcard.Terminal(card), card.export()
loaded = sys.modules.keys() - {"simcard.javacard.startup", "simcard.javacard.platform"}  # no part of it
print(sum(name.startswith("simcard.javacard.") for name in loaded))
"""
    count = int(subprocess.check_output([sys.executable, "-c", program], cwd=ROOT))
    yield Figure("modules of the machine that a card without bytecode imports", count, "0", "")
