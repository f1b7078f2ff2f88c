"""The events of a script: each command that ran, and how the script ended."""

from functools import cache

from simcard.trace import Finding

NOT_RUN = Finding(
    "script", "failed", "an output command must be the last: {rest} is not run", "TS 23.048 8.2.2"
)
OUTPUT_CUT = Finding(
    "script", "info", "the output of {length} bytes is cut to {kept} to fit the PoR: 62F1", "TS 102 226 5.1.1"
)
RAN_ONE = Finding("script", "info", "ran {commands} command, {sw}", "TS 102 226 5")
RAN_SEVERAL = Finding("script", "info", "ran {commands} commands, {sw}", "TS 102 226 5")
SCRIPT_STOPPED = Finding("script", "failed", "{cause}", "TS 102 226 5.2")
UNKNOWN_COMMAND = "unknown command", "TS 102 226 5.1"
"""Stands for a command's name and clause."""


@cache
def command_ran(clause: str, *, failed: bool, on_file: bool, has_cause: bool) -> Finding:
    template = "{command}" + " at {file}" * on_file + ": {sw}" + ", {cause}" * has_cause
    return Finding("command", "failed" if failed else "passed", template, clause, routine=False)
