"""A user's tests, written for 1.1."""

import os


def test_an_applet_is_installed(simcard_install, simcard_terminal):
    simcard_install("Pinboard.cap", tar="AB0001", menu=1, timers=1, channels=0, msl="06", access_domain="FF")
    simcard_terminal.select("Pinboard")
    assert simcard_terminal.screen == ["Buy milk"]


def test_the_centre(simcard_smsc):
    simcard_smsc.bip(int(os.environ["PEER"]), host="127.0.0.1")
    simcard_smsc.add_fault("drop-link", bytes=10)
    simcard_smsc.add_fault("stall", scripts=1, seconds=2)
    assert simcard_smsc.sessions() == []
    simcard_smsc.close()
