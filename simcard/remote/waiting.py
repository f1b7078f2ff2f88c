"""A script that waits: for the terminal, or for an early response to leave (TS 102 226 5.2.1.2)."""

from collections.abc import Generator
from typing import Any, cast

from simcard.codec.apdu import DONE
from simcard.codec.cat import ProactiveCommand, TerminalResponse
from simcard.commands.script import Exchange, Script, Suspended
from simcard.toolkit.proactive import Proactive, Task

ScriptRun = Generator[ProactiveCommand | bytes, TerminalResponse, bytes]
"""It returns its response. If it can wait, it yields each proactive command, and an early response."""


def awaited(script: Script[Any], suspended: Suspended, proactive: Proactive) -> Exchange:
    """The reply of a suspended command. If the script cannot wait, the exchange follows its response."""
    if script.can_wait:
        return (yield from suspended.task)
    proactive.add_after_response(suspended.task)
    return DONE


def at_once(run: ScriptRun) -> bytes:
    """The response of a script that cannot wait."""
    try:
        next(run)
    except StopIteration as end:
        response: bytes = end.value
        return response
    raise AssertionError("only a script that can wait stops in mid-course")


def until_response(
    stop: ProactiveCommand | bytes, run: ScriptRun, proactive: Proactive
) -> Generator[ProactiveCommand, TerminalResponse, bytes]:
    """Go on from where the script has stopped. What follows an early response runs when that has left."""
    try:
        while not isinstance(stop, bytes):
            stop = run.send((yield stop))
    except StopIteration as end:
        response: bytes = end.value
        return response
    proactive.add_after_response(cast(Task, run))  # a script has one early response at most
    return stop
