"""A campaign's report as text, JUnit XML, CSV or JSON. The cards pass through one at a time."""

import csv
import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import TextIO
from xml.sax.saxutils import escape, quoteattr

from attrs import asdict, fields_dict

from simcard.codec.errors import InputError
from simcard.diagnosis.summary import printable
from simcard.serve.campaign.report import CampaignReport, CardEntry

Writer = Callable[[TextIO, CampaignReport, Iterable[CardEntry]], None]
CARDS_SHOWN = 3
_FORMULA = re.compile(r"""(?:^|(?<=[;|]))(?=[ "]*[=+@-])""")


def text_lines(report: CampaignReport, cards_of: Callable[[str], Iterable[CardEntry]]) -> Iterator[str]:
    """For a terminal. `cards_of` gives the cards that have the reason with that id; the first are shown."""
    counts = asdict(report.counts) | ({"pending": report.pending} if report.pending else {})
    outcomes = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    yield f"{report.total:,} card{'s' * (report.total != 1)}: {outcomes}"
    others = {"retries": report.retries, "lost PoRs": report.lost_pors, "stale phones": report.stale_phones}
    yield "; ".join(f"{name}: {count:,}" for name, count in others.items())
    for reason in report.reasons:
        yield ""
        yield printable(f"{reason.count:,} {reason.outcome}: {reason.reason}")
        shown = list(islice(cards_of(reason.id), CARDS_SHOWN))
        for card in shown:
            yield printable(f"  {_name(card)}  {card.reason}")
        if shown and reason.count > len(shown):
            yield f"  and {reason.count - len(shown):,} more"


def writer_for(path: Path) -> Writer:
    """The format that a file's suffix asks for."""
    writers: dict[str, Writer] = {".xml": _junit, ".csv": _csv, ".json": _json}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: a report's name must end in .xml for JUnit XML, .csv or .json")
    return writers[path.suffix.lower()]


def _name(card: CardEntry) -> str:
    return card.msisdn or card.iccid or "card"


def _json(file: TextIO, report: CampaignReport, cards: Iterable[CardEntry]) -> None:
    file.write(json.dumps(report.as_json(), indent=2).removesuffix("\n}") + ',\n  "cards": [')
    for number, card in enumerate(cards):
        file.write(f"{',' * bool(number)}\n    {json.dumps(card.as_json())}")
    file.write("\n  ]\n}\n")


def _csv(file: TextIO, report: CampaignReport, cards: Iterable[CardEntry]) -> None:
    writer = csv.writer(file)
    writer.writerow(fields_dict(CardEntry))
    writer.writerows(map(_cell, card.as_json().values()) for card in cards)


def _cell(value: object) -> object:
    """Text that no spreadsheet takes for a formula, whichever delimiter it assumes."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and not value.isalnum():
        return _FORMULA.sub("'", printable(value))
    return value


def _junit(file: TextIO, report: CampaignReport, cards: Iterable[CardEntry]) -> None:
    counts = report.counts
    failures = report.total - counts.ok - counts.untouched
    sums = f'tests="{report.total}" failures="{failures}" errors="0"'
    file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<testsuites {sums}>\n')
    file.write(f'<testsuite name="simcard campaign" {sums} skipped="{counts.untouched}">\n<properties>\n')
    figures = asdict(counts) | {name: n for name, n in report.as_json().items() if isinstance(n, int)}
    file.writelines(f'  <property name="{name}" value="{value}"/>\n' for name, value in figures.items())
    file.write("</properties>\n")
    for card in cards:
        file.write(
            f'<testcase classname="campaign" name={quoteattr(printable(_name(card)))}{_verdict(card)}\n'
        )
    file.write("</testsuite>\n</testsuites>\n")


def _verdict(card: CardEntry) -> str:
    if card.outcome == "ok":
        return "/>"
    if card.outcome == "untouched":
        return '><skipped message="untouched"/></testcase>'
    message = quoteattr(printable(card.reason or ""))
    facts = (f"{name}: {value}" for name, value in card.as_json().items() if value)
    details = escape("\n".join(map(printable, facts)))
    return f'><failure type="{card.outcome}" message={message}>{details}</failure></testcase>'
