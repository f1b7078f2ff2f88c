"""The warning of an applet that allocates or writes each time that an event comes. It is always on.

So it must be cheap: two comparisons tell whether a call left anything behind. Only the call that would
complete a streak runs under a `Meter`, which confirms it and says what and where.
"""

from contextlib import nullcontext

from simcard.fs.memory import Cells
from simcard.javacard import HEAP, findings
from simcard.javacard.bench.probe import written_cells
from simcard.javacard.bench.wear import Meter
from simcard.javacard.machine import Call, Machine, Waiting
from simcard.toolkit.events import FORMATTED, ToolkitEvent, event_name

STREAK = 3
"""How many events of a kind in a row make a habit. An applet may set itself up in the first two."""
_WORTH_A_WRITE = frozenset(
    (
        *FORMATTED.values(),
        ToolkitEvent.UNFORMATTED_SMS_PP_ENV,
        ToolkitEvent.UNFORMATTED_SMS_PP_UPD,
        ToolkitEvent.UNFORMATTED_USSD,
        ToolkitEvent.REMOTE_FILE_UPDATE,
        ToolkitEvent.MENU_SELECTION,
        ToolkitEvent.MENU_SELECTION_HELP_REQUEST,
        ToolkitEvent.PROFILE_DOWNLOAD,
        ToolkitEvent.FIRST_COMMAND_AFTER_ATR,
        ToolkitEvent.TERMINAL_CAPABILITY,
    )
)
"""The events that somebody asks for, or that come once in a session. They are too rare to wear a card out."""


def watched(vm: Machine, call: Call, event: int, work: Waiting) -> Waiting:
    """Do the `work` of a call for an event, and keep count of the applet's streaks."""
    key, before, made = (call.application.aid, event), vm.memory.changes, vm.heap.allocations
    allocating, writing = streaks = vm.streaks.get(key, (0, 0))
    meter = Meter(vm, call) if STREAK - 1 in streaks else None
    with meter.attached() if meter else nullcontext():
        yield from work
    if meter:
        allocates, writes = bool(meter.wear.allocations), bool(meter.wear.writes)
    else:
        allocates = vm.heap.allocations != made
        writes = event not in _WORTH_A_WRITE and _has_written(before, vm.memory.changes)
    now = _next(allocating, allocates), _next(writing, writes and event not in _WORTH_A_WRITE)
    if now == streaks:
        return
    vm.streaks[key] = now
    name = call.application.name
    if meter and allocating < now[0] == STREAK:
        size, place = meter.wear.allocated, next(iter(meter.wear.allocations))
        vm.trace.alert(findings.AllocatesEachTime(name, event_name(event), STREAK, size, place))
    elif meter and writing < now[1] == STREAK:
        fields = ", ".join(list(meter.wear.writes)[:5])
        vm.trace.alert(findings.WritesEachTime(name, event_name(event), STREAK, fields, meter.first_writer))


def _has_written(before: Cells, after: Cells) -> bool:
    return after is not before and (
        after.get(HEAP) is not before.get(HEAP) or bool(written_cells(before, after))
    )


def _next(streak: int, goes_on: bool) -> int:
    """A streak that was warned of stays as it is, so the warning comes once."""
    return STREAK if streak == STREAK else streak + 1 if goes_on else 0
