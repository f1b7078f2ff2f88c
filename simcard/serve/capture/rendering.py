"""A capture's findings as text or as JSON, in flat memory."""

import json
import tempfile
from collections import Counter
from collections.abc import Iterator

from simcard.codec.hexes import to_hex
from simcard.diagnosis.findings import LoggedCommand
from simcard.diagnosis.hints import Hint
from simcard.diagnosis.report import Line, hint_lines, report_lines
from simcard.diagnosis.summary import printable
from simcard.profile.files.identity import Identity
from simcard.serve.campaign.formats import text_lines
from simcard.serve.campaign.reasons import OK
from simcard.serve.campaign.report import CardEntry
from simcard.serve.capture.judging import LoggedStep, PacketVerdict
from simcard.serve.capture.review import CaptureReview
from simcard.trace import event_of

_LINES_OF_A_KIND = 100
_DIAGNOSED = 3
"""How many packets of each reason are searched for hints."""
_UNCONFIRMED = "unconfirmed: a card like ours takes it, but the capture lacks its PoR"
_NOTES = {
    "outranked": "packets whose captured answer outranks this card's",
    "other_keys": "packets whose card may have other keys, which --fleet, --state, or --kic and --kid give",
    "counters_set_back": "counters that the state file has past the capture's, and that are set back",
    "cards_started_new": "cards that start as new, since their stored keys or applets are of a later time",
    "failed_commands": "other commands, and checks of secure channels, that failed",
}


def as_text(review: CaptureReview, *, in_full: bool) -> Iterator[Line]:
    """A line for each of the first packets of each reason; with `in_full`, each packet's whole diagnosis."""
    seen, told = Counter[str](), set[Hint]()
    for identity, finding in review.findings():
        if isinstance(finding, CardEntry):
            continue
        kind = finding.step.verdict if isinstance(finding, LoggedStep) else finding.reason.id
        if isinstance(finding, PacketVerdict) and finding.is_unconfirmed:
            kind = _UNCONFIRMED
        seen[kind] += 1
        if seen[kind] > _LINES_OF_A_KIND and not in_full:
            continue
        start = printable(f"frame {finding.frame:<7} {_name(identity)}")
        if isinstance(finding, LoggedStep):
            yield "failed" if kind == "failed" else "detail", f"{start}  {printable(_step_text(finding))}"
            continue
        is_ok = finding.reason == OK and not finding.is_unconfirmed
        yield "passed" if is_ok else "failed", f"{start}  {printable(_packet_text(finding))}"
        is_wanted = in_full or (finding.reason != OK and seen[kind] <= _DIAGNOSED)
        if is_wanted and (explanation := review.explain(finding)):
            hints = [hint for hint in explanation.hints if hint not in told]
            told.update(() if in_full else hints)
            lines = report_lines(explanation) if in_full else hint_lines("hint", hints)
            yield from ((style, f"    {text}") for style, text in lines)
    if left := 0 if in_full else sum(max(count - _LINES_OF_A_KIND, 0) for count in seen.values()):
        yield "detail", f"and {left:,} more of the same kinds: --json lists all, and --card explains one card"
    yield from _ending(review)


def _name(identity: Identity) -> str:
    return identity.msisdn or identity.iccid


def _step_text(logged: LoggedStep) -> str:
    event = event_of(logged.step)
    return f"{event.command}: {event.answer}" if isinstance(event, LoggedCommand) else logged.step.text


def _packet_text(verdict: PacketVerdict) -> str:
    facts = [f"TAR {to_hex(verdict.tar)}"] if verdict.tar else []
    facts += [] if verdict.counter is None else [f"counter {verdict.counter}"]
    facts += ["no PoR"] * verdict.has_lost_por + ["only its PoR is captured"] * (verdict.attempt is None)
    if verdict.answer and verdict.attempt:
        facts.append(f"{'PoR' if verdict.por else 'unreadable PoR'} in frame {verdict.answer.frame}")
    outcome = verdict.reason.outcome + f": {verdict.text}" * bool(verdict.text)
    outcome = _UNCONFIRMED if verdict.is_unconfirmed else outcome
    return f"{outcome} ({', '.join(facts)})" if facts else outcome


def _ending(review: CaptureReview) -> Iterator[Line]:
    counts, report = review.counts, review.report
    yield "plain", ""
    yield "title", "frames: {frames:,}; packets: {packets:,}; PoRs: {pors:,}".format(**counts)
    yield from (("plain", f"{words}: {counts[name]:,}") for name, words in _NOTES.items() if counts[name])
    yield from (("detail", printable(f"passed over: {each.text}")) for each in review.omissions.passed_over)
    yield from (("failed", printable(f"unread: {each.text}")) for each in review.omissions.unread)
    yield "plain", ""
    first, *rest = text_lines(report, lambda reason: review.examples.get(reason, ()))
    yield "passed" if review.is_ok else "failed", first
    yield from (("plain", line) for line in rest)


def as_json(review: CaptureReview) -> Iterator[str]:
    """The pieces of one object: a campaign's report with its cards, and what is known of the capture."""
    diagnosed = Counter[str]()
    with tempfile.TemporaryFile("w+") as spool:
        for identity, finding in review.findings():
            entry: dict[str, object] = {"msisdn": identity.msisdn}
            if isinstance(finding, CardEntry):
                name, entry = "cards", finding.as_json()
            elif isinstance(finding, LoggedStep):
                name, entry = "commands", entry | {"frame": finding.frame} | finding.step.as_json()
            else:
                name, entry = "packets", entry | finding.as_json()
                diagnosed[finding.reason.id] += 1
                is_wanted = finding.reason != OK and diagnosed[finding.reason.id] <= _DIAGNOSED
                if is_wanted and (explanation := review.explain(finding)):
                    entry["hints"] = explanation.as_json()["hints"]
            spool.write(f"{name} {json.dumps(entry)}\n")
        capture = review.counts | {
            "unread": [each.as_json() for each in review.omissions.unread],
            "passed_over": [each.as_json() for each in review.omissions.passed_over],
        }
        head = {"ok": review.is_ok, **review.report.as_json(), "capture": capture}
        yield json.dumps(head, indent=2).removesuffix("\n}")
        for name in ("cards", "packets", "commands"):
            spool.seek(0)
            rows = (line[len(name) + 1 : -1] for line in spool if line.startswith(name))
            yield f',\n  "{name}": ['
            yield from (f"{',' * bool(at)}\n    {row}" for at, row in enumerate(rows))
            yield "\n  ]"
        yield "\n}\n"
