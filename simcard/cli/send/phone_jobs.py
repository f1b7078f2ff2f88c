"""What a user or the network does to the phone: the menu, an APDU, an event, a call, and time."""

from collections.abc import Mapping
from typing import Any

from simcard.card.findings import ApduRefused
from simcard.cli.send.jobs import Job
from simcard.cli.send.session import JobRun, Refused, Report, SendSession
from simcard.codec import sms
from simcard.codec.errors import InputError
from simcard.codec.status import is_error
from simcard.facade import inner
from simcard.fs.findings import AccessCheck
from simcard.host import answers, events
from simcard.host.answers import Reading
from simcard.host.delivery import Delivery
from simcard.host.settings import USUAL, PhoneSettings
from simcard.toolkit.findings import ProactiveEvent
from simcard.trace import event_of

_HARMLESS = (AccessCheck, ProactiveEvent, ApduRefused)
"""Failures that fail no job: an applet may catch the first two, and the status word tells of the third."""


_FLAGS = {
    "results": "--result",
    "local_information": "--local-info",
    "terminal_profile": "--terminal-profile",
    "strict_phone": "--strict-phone",
}


def phone_settings(session: SendSession, given: Mapping[str, Any]) -> PhoneSettings:
    """What the options ask of the phone, which is the same for all jobs."""
    settings = USUAL.changed({"profile": given["terminal_profile"], "strict": given["strict_phone"]})
    for kind in ("results", "local_information"):
        if len(values := dict(given[kind])) < len(given[kind]):
            session.warn(f"{_FLAGS[kind]} is given more than once for one name, and only the last one counts")
        try:
            settings = settings.changed({kind: values})
        except InputError as error:
            raise InputError(
                f"{_FLAGS[kind]}: {str(error).removeprefix('$.' + kind).lstrip('.: ')}"
            ) from None
    for name, flag in _FLAGS.items() if session.dry_run else ():
        if given[name]:
            session.warn(f"{flag} has no effect with --dry-run, which uses no phone")
    return settings


def _judge(report: Report, sw: int) -> None:
    report.sw = sw
    failures = (event_of(step) for step in report.steps if step.verdict == "failed")
    has_failed = not all(isinstance(event, _HARMLESS) for event in failures)
    if has_failed or is_error(sw) or sw & 0xFFF0 == 0x63C0 or sw == 0x6300:
        raise Refused


def select(session: SendSession, job: Job) -> JobRun:
    def run(report: Report) -> None:
        wanted, menu = job.value, session.phone.handset.menu
        by_position = {str(position): key for position, key in enumerate(menu, 1)}
        by_identifier = {
            spelling: key for key in menu for spelling in (str(key), f"0x{key:02X}", f"0x{key:02x}")
        }
        by_text = {text: key for key, text in reversed(menu.items())}
        item = (by_position | by_identifier | by_text).get(wanted, wanted)
        _judge(report, session.phone.choose(item).sw)

    return run


def apdu(session: SendSession, job: Job) -> JobRun:
    def run(report: Report) -> None:
        report.output, sw = session.phone.exchange(job.value)
        report.readings += answers.of_apdu(session.chip, job.value, report.output, is_live=session.in_process)
        _judge(report, sw)

    return run


def event(session: SendSession, job: Job) -> JobRun:
    name, code, objects = job.value

    def run(report: Report) -> None:
        if code not in session.phone.handset.events:
            session.warn(f"the card has not asked for the event {name}, so a real phone would not report it")
        usual = events.usual_objects(code, session.phone.handset.settings.local_information)
        _judge(report, session.phone.send_event(code, usual if objects is None else objects).sw)

    return run


def call(session: SendSession, job: Job) -> JobRun:
    number = sms.encode_number(job.value)

    def run(report: Report) -> None:
        delivery: Delivery = session.phone.dial(number)
        if delivery.withheld and not is_error(delivery.sw):
            report.readings.append(Reading("Call", f"made without asking the card: {delivery.withheld}"))
        elif not is_error(delivery.sw):
            report.readings.append(Reading("Call", events.call_verdict(inner(delivery).report)))
        _judge(report, delivery.sw)

    return run


def wait(session: SendSession, job: Job) -> JobRun:
    def run(report: Report) -> None:
        phone, left = session.phone, job.value
        while left > 0:
            interval = phone.handset.poll_interval
            step = min(left, interval or left)
            sw = phone.advance(step).sw
            _judge(report, phone.poll().sw if step == interval and not is_error(sw) else sw)
            left -= step

    return run
