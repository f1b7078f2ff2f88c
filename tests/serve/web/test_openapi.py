"""The OpenAPI document, held against what the server takes and answers."""

import re

import pytest
from jsonschema import Draft202012Validator, ValidationError

from simcard.serve.fleet.cards import Fleet
from simcard.serve.fleet.plan import FleetPlan
from simcard.serve.monitoring.journal import Journal
from simcard.serve.testbed import Testbed as Bed
from simcard.serve.web.http import application
from simcard.serve.web.openapi import openapi
from tests.serve.smsc.test_smpp import command
from tests.serve.web.test_sending import INSTALL
from tests.serve.web.test_sessions import LIST, WAKE, ended
from tests.support.admin_server import AdminServer
from tests.support.processes import Server

DOCUMENT = openapi()
OPERATIONS = {
    (method.upper(), path): operation
    for path, methods in DOCUMENT["paths"].items()
    for method, operation in methods.items()
}
ECHO = {"data": "CAFE", "tar": "EC0001"}
CALLS = [
    ("GET /sessions?limit=5", None),
    ("GET /health", None),
    ("GET /cards?offset=1", None),
    ("PUT /cards/first/keys/9", {"psk": "00" * 16, "dek": "01" * 16}),
    ("PUT /cards/first/authentication", {"k": "00" * 16, "op": "01" * 16}),
    ("GET /cards/first", None),
    ("GET /cards/first/files", None),
    ("GET /cards/first/files/DF.GSM", None),
    ("GET /cards/first/files/EF.DIR", None),
    ("PUT /cards/first/files/DF.GSM/EF.SPN", {"value": {"spn": "Hi"}}),
    ("GET /cards/first/counters", None),
    ("PUT /cards/first/counters/2", {"value": 7}),
    ("POST /cards/first/snapshots", None),
    ("POST /snapshots", None),
    ("POST /cards/first/apdu", {"apdu": "00B0820000", "decode": True}),
    ("POST /cards/first/explain", {"hex": command().hex()}),
    ("POST /cards/first/packet", {"hex": command(counter=9).hex()}),
    ("POST /cards/first/compose", ECHO | {"counter": None, "spi": "0000", "spoil": "replay"}),
    ("POST /cards/first/compose", ECHO | {"spoil": "keys-swapped"}),
    ("POST /cards/first/compose", {"path": "EF.SPN", "value": {"spn": "Ho"}}),
    ("POST /cards/first/install", INSTALL),
    ("POST /cards/first/install", INSTALL),
    ("GET /cards/first/profile", None),
    ("GET /cards/first/phone", None),
    ("POST /cards/first/phone", {"select": 1}),
    ("POST /cards/first/phone/hold", None),
    ("POST /cards/first/phone", {"answer": 3}),
    (
        "PUT /cards/first/phone/settings",
        {"results": {"refresh": "busy"}, "local_information": {"language": "de"}},
    ),
    ("GET /cards/first/phone/settings", None),
    ("POST /cards/first/compose", {"path": "EF.SPN", "value": "Hu", "refresh": True}),
    ("GET /cards/first/phone/commands", None),
    ("POST /cards/first/clock", {"seconds": 0.5}),
    ("POST /cards/first/events", {"event": "idle-screen"}),
    ("POST /cards/999000000002/compose", ECHO | {"spoil": "flip-bit"}),
    ("GET /campaign", None),
    ("GET /campaign/cards", None),
    ("GET /campaign/cards/999000000002", None),
    ("GET /campaign/files/DF.GSM/EF.SPN", None),
    ("DELETE /campaign", None),
    ("GET /exchanges?card=first", None),
    *((f"GET /exchanges/{number}", None) for number in range(1, 12)),
    ("GET /spi?value=1619", None),
    ("POST /faults", {"kind": "lose", "seconds": 2}),
    ("POST /faults", {"kind": "delay", "card": "first", "times": 1}),
    ("GET /faults", None),
    ("DELETE /faults/1", None),
    ("DELETE /faults", None),
    ("POST /cards/first/power-cycle", None),
    ("POST /cards/first/restore", {"snapshot": 1}),
    ("POST /cards/first/reset", None),
    ("POST /restore", {"snapshot": 2}),
    ("POST /reset", None),
    ("GET /metrics", None),
]


def closed(schema):
    """The schema, refusing each key that it does not name."""
    if isinstance(schema, list):
        return list(map(closed, schema))
    if not isinstance(schema, dict):
        return schema
    more = (
        {"additionalProperties": False} if schema.get("type") == "object" and "properties" in schema else {}
    )
    return more | {key: closed(value) for key, value in schema.items()}


def check(value, described):
    ((_, content),) = described["content"].items()
    Draft202012Validator(closed(content["schema"] | {"components": DOCUMENT["components"]})).validate(value)


def route_of(method, url):
    def fits(path):
        return re.fullmatch(re.sub("{.*?}", "[^/]+", path.replace("{path}", ".+")), url.partition("?")[0])

    (route,) = (route for route in OPERATIONS if route[0] == method and fits(route[1]))
    return route


def test_the_document_has_every_route_of_the_server_and_each_is_called():
    fleet = Fleet.open(None, FleetPlan())
    router = application(Bed(fleet, Journal(fleet.blueprint)), None, "").router
    served = {
        (route.method, route.resource.canonical)
        for route in router.routes()
        if route.method != "HEAD" and route.handler.__name__ not in ("page", "document")
    }
    assert served == set(OPERATIONS) == {route_of(*call.split()) for call, _ in CALLS}


def test_no_answer_is_left_untyped():
    schemas = [
        content["schema"]
        for each in OPERATIONS.values()
        for content in each["responses"]["200"]["content"].values()
    ]
    assert all(
        "$ref" in each or each.get("additionalProperties") or each["type"] == "string" for each in schemas
    )


@pytest.mark.parametrize("change", [{"more": 1}, {"cards": "1"}])
def test_the_check_finds_a_key_that_is_not_described_so(change):
    described, health = (
        OPERATIONS["GET", "/health"]["responses"]["200"],
        {"status": "ok", "error": None, "cards": 1},
    )
    check(health, described)
    with pytest.raises(ValidationError):
        check(health | change, described)


@pytest.mark.slow
def test_real_requests_and_answers_fit_it():
    with (
        AdminServer([LIST]) as admin,
        Server("demo", "--http", 0, "--cards", 2, "--bip", admin.port) as server,
    ):
        assert server.api("/openapi.json") == DOCUMENT
        server.api("/cards/first/compose", WAKE)
        ended(server, 1)
        for call, body in CALLS:
            operation = OPERATIONS[route_of(*call.split())]
            assert ("requestBody" in operation) == (body is not None), call
            if body is not None:
                check(body, operation["requestBody"])
            status, answer = server.request(*call.split(), body)
            assert status == 200, (call, answer)
            check(answer, operation["responses"]["200"])
        check(
            server.request("GET", "/cards/0")[1], OPERATIONS["GET", "/cards/{card}"]["responses"]["default"]
        )
