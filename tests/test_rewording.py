"""No verdict, status, hint code or byte depends on the wording of a step, a hint or an error."""

import json
import re
from functools import partial
from pathlib import Path
from typing import get_args

import pytest
from click.testing import CliRunner

import simcard
from simcard import explain
from simcard.cli import main
from simcard.diagnosis.summary import summarise
from simcard.host.spoiling import Spoil
from simcard.https.findings import ScriptRefused
from simcard.serve.smsc.background import SmsCentre
from tests.diagnosis import (
    test_behind_a_fault,
    test_carriers,
    test_faults_named,
    test_responses,
    test_scripts,
)
from tests.support.admin_server import PSK, AdminServer, script
from tests.support.esme import Esme
from tests.support.probes import card_with
from tests.support.reference import H, Reference
from tests.support.rewording import reword

READ = "00A4000C022FE2 00B000000A"
PROSE = {"text", "summary", "cause", "problem", "error", "finding"}


def facts(value):
    """JSON without its prose."""
    if isinstance(value, dict):
        return {name: facts(each) for name, each in value.items() if name not in PROSE}
    return list(map(facts, value)) if isinstance(value, list) else value


@pytest.fixture
def compare(monkeypatch):
    def run_twice(*runs):
        plain = [run() for run in runs]
        reword(monkeypatch)
        reworded = [run() for run in runs]
        assert facts(reworded) == facts(plain)
        assert reworded != plain
        return plain

    return run_twice


def mistakes_in(module):
    """The inputs in the module's tables of mistakes."""
    for mark in (mark for test in vars(module).values() for mark in getattr(test, "pytestmark", ())):
        for row in mark.args[1] if mark.name == "parametrize" else ():
            match mark.args[0]:
                case ("inputs", *_):
                    yield row[0]
                case ("given", *_):
                    yield [row[0]]
                case ("data", "tar", *_):
                    yield [Reference().command(*row[:2])]


def explained(inputs, **options):
    return explain(*inputs, **options).as_json()


def sent(*arguments):
    result = CliRunner().invoke(main, ["send", "--json", *map(str, arguments)], catch_exceptions=False)
    return {"exit": result.exit_code, **json.loads(result.stdout)}


@pytest.mark.parametrize(
    "module", [test_behind_a_fault, test_carriers, test_faults_named, test_responses, test_scripts]
)
def test_explain_names_the_same_mistakes(compare, module):
    assert len(compare(*(partial(explained, inputs) for inputs in mistakes_in(module)))) >= 9


def test_a_length_error_is_known_by_its_type(compare):
    install = Reference().command("80E6020003 05A000", "000000")
    trigger = Reference().command("810F 830D 840B 3C020201 3E0521C0000201", "000000")
    for found in compare(partial(explained, [install]), partial(explained, [trigger])):
        assert [hint["code"] for hint in found["hints"]] == ["wrong-length"]


def test_an_applet_fails_alike(compare):
    def run():
        card = card_with({"on_packet": lambda self, message: 1 / 0})
        return explained([Reference().command("01", "EC0009")], card=card)

    assert not compare(run)[0]["ok"]


def test_send_ends_alike(compare):
    spoiled = [("--spoil", spoil, READ) for spoil in get_args(Spoil)]
    refused = [("--tar", "B00099", READ), ("--spi", "0001", READ), ("00A4000C022F99",)]
    results = compare(*(partial(sent, *each) for each in [*spoiled, *refused, (READ,)]))
    assert [each["exit"] for each in results] == [1] * 10 + [0]


def test_a_session_over_https_ends_alike(compare):
    def run(key):
        with AdminServer([script(H("80CA004200"))], lambda _: key) as admin:
            found = sent("--https", admin.port)
        return {name: found[name] for name in ("exit", "ok", "status", "problem")}

    assert [each["exit"] for each in compare(partial(run, PSK), partial(run, PSK[::-1]))] == [0, 1]


def test_the_server_summarises_alike(compare):
    packets = [(READ, "B00000", 1), (READ, "B00000", 1), (READ, "B00099", 2), ("00A4000C022F99", "B00000", 3)]

    def run():
        centre = SmsCentre(simcard.Profile.load("usim"), 1)
        try:
            with Esme(centre.port) as esme:
                for packet in packets:
                    esme.submit(H("027000") + Reference().command(*packet))
                    esme.receive()
            return [each.as_json() for each in centre.verdicts()]
        finally:
            centre.close()

    verdicts = [(each["status"], each["ok"]) for each in compare(run)[0]]
    assert verdicts == [("00", True), ("02", False), ("09", False), ("00", False)]


def test_the_status_of_an_https_script_is_no_por_status():
    summary = summarise([ScriptRefused("unknown-application", "no such AID").step()])
    assert (summary.status, summary.ok) == (None, False)


def test_a_steps_name_and_inputs_are_only_shown():
    source = Path(simcard.__file__).parent
    reads = re.compile(r"\bstep\.(name|inputs)\b(?! = )|\.inputs(\[|\.get\b)|\bin \w+\.inputs\b(?!\()")
    readers = {
        path.relative_to(source).as_posix()
        for path in source.rglob("*.py")
        if any(reads.search(line) and "step.inputs = " not in line for line in path.read_text().splitlines())
    }
    assert readers <= {"trace.py", "diagnosis/report.py"}
