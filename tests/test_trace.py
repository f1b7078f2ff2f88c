import attrs

from simcard import Step
from simcard.trace import Trace, TraceEvent, event_of, events_in


class Check(TraceEvent, name="counter", clause="TS 23.048 5.1.4"):
    stored: int


class Low(Check, verdict="failed"):
    wording = "{received} is not above {stored}"
    received: bytes


class Fine(Check, verdict="passed"):
    wording = "above {stored}"


def heard(detailed):
    trace, steps = Trace(), []
    trace.listener, trace.detailed = steps.append, detailed
    trace.emit(Fine, 1)
    trace.emit(Low, 7, received=b"\x0a")
    return steps


def test_an_event_shows_as_a_step_and_stays_behind_it():
    (step,) = heard(detailed=False)
    inputs = {"stored": 7, "received": b"\x0a"}
    assert step == Step("counter", "failed", Low.wording, "TS 23.048 5.1.4", inputs)
    assert step.text == "0A is not above 7"
    assert list(attrs.asdict(step)) == ["name", "verdict", "_template", "clause", "inputs"]
    assert isinstance(event_of(step), Low)
    assert event_of(attrs.evolve(step)) is None


def test_checks_that_passed_are_heard_only_in_detail():
    assert [event.stored for event in events_in(heard(detailed=True), Check)] == [1, 7]
