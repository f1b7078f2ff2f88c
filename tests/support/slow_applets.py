"""Applets that take long: bytecode that burns its budget or makes a key, and Python that waits or counts."""

import json

from tests.support.assembler import Package
from tests.support.javacard import MODULE, PACKAGE, applet

_SIM_TOOLKIT, _SECURITY = "A0000000090003FFFFFFFF8910710002", "A0000000620102"
JAVA_TAR, PYTHON_TAR = "AB0001", "AB0002"
QUICK, BURN, GENERATE = "00", "01", "02"
WAIT, COMPUTE, TIMER = "01", "02", "03"

JAVA = Package(
    PACKAGE,
    applet(
        "again: goto again",
        implements="ToolkitInterface",
        init="invokestatic ToolkitRegistry.getEntry; sconst_2; invokevirtual ToolkitRegistry.setEvent",
        members="""
            method processToolkit 2
                invokestatic EnvelopeHandler.getTheHandler; astore_2
                aload_2; bspush 0x0B; sconst_1; invokevirtual EnvelopeHandler.findTLV; pop
                aload_2; aload_2; invokevirtual EnvelopeHandler.getSecuredDataOffset
                invokevirtual EnvelopeHandler.getValueByte; stableswitch quick 0=quick 1=burn 2=generate
              burn: goto burn
              generate:
                new KeyPair; dup; sconst_2; sspush 4096; invokespecial KeyPair.new(byte,short)
                invokevirtual KeyPair.genKeyPair
              quick: return
        """,
    ),
    [_SIM_TOOLKIT, _SECURITY],
)
"""A packet's first byte says what it does. Any APDU but its SELECT burns the budget."""

PYTHON = '''
import time
from pathlib import Path

from simcard.applet import Applet, start_timer

HERE = Path(__file__).parent


def wait():
    """Say that it waits, and go on when the test opens the gate."""
    (HERE / "waiting").touch()
    while not (HERE / "open").exists():
        time.sleep(0.005)


class Gate(Applet):
    def __init__(self):
        if (HERE / "at-init").exists():
            (HERE / "at-init").unlink()
            wait()

    def on_packet(self, message):
        self.state["seen"] = self.state.get("seen", "") + message.data.hex()
        if message.data[0] == 1:
            self.files.update("EF.PL", b"xx")
            wait()
        elif message.data[0] == 2:
            end = time.thread_time() + 0.5
            while time.thread_time() < end:
                pass
        elif message.data[0] == 3:
            return self.set_timer()
        return bytes.fromhex(self.state["seen"][-64:])

    def set_timer(self):
        self.reply()
        yield start_timer(1, 1)

    def on_timer(self, timer):
        wait()

    def on_store_data(self, data):
        wait()

    def on_apdu(self, command):
        wait()
        return b"\\x01"

    def on_profile(self, profile):
        if (HERE / "at-profile").exists():
            (HERE / "at-profile").unlink()
            wait()
'''
GATE_AID = "F00000000201"


def slow_profile(folder):
    """The arguments of ``serve`` for cards that have both applets."""
    applications = {
        "java": {"tars": [JAVA_TAR], "module": MODULE, "aid": MODULE},
        "gate": {"tars": [PYTHON_TAR], "aid": GATE_AID, "timers": 1, "access_domain": "00"},
    }
    load_files = {PACKAGE: {"code": JAVA.load_file.hex()}}
    (folder / "gate.py").write_text(PYTHON)
    (folder / "slow.json").write_text(
        json.dumps({"extends": "usim", "applications": applications, "load_files": load_files})
    )
    return folder / "slow.json", "--applet", folder / "gate.py"
