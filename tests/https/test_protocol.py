"""The administration protocol. The expected requests are those of Amendment B, annex A."""

import gc
import subprocess
import sys
import weakref

import pytest

from simcard.facade import inner
from tests.support.cards import make
from tests.support.reference import H, lv, tlv
from tests.support.tls_peer import (
    END,
    ICCID,
    PROTOCOL,
    RAM,
    Call,
    Server,
    call,
    head,
    ok,
    retries,
    script,
    trigger,
)

ANNEX = tlv(0x89, tlv(0x8A, b"172.96.0.1"), tlv(0x8B, b"0123456789"), tlv(0x8C, b"/server/adminagent?cmd=1"))
GET, NOT_STORED = H("AE80 2205 80CA008500 0000"), "AF8023026A880000"
"""A script, and a real card's answer to it."""


def post(number, *lines):
    first = f"POST /server/adminagent?cmd={number} HTTP/1.1", "Host: 172.96.0.1", PROTOCOL
    return "\r\n".join((*first, "X-Admin-From: 0123456789", *lines, "", "")).encode()


ANSWER = (
    "Content-Type: application/vnd.globalplatform.card-content-mgt-response;version=1.0",
    "Content-Length: 8",
    "X-Admin-Script-Status: ok",
)


def chunked(body, size, ending=b""):
    pieces = (body[at : at + size] for at in range(0, len(body), size))
    start = head(PROTOCOL, "X-Admin-Next-URI: /next", RAM, "Transfer-Encoding: chunked")
    return start + b"".join(b"%X\r\n%b\r\n" % (len(each), each) for each in pieces) + b"0\r\n%b\r\n" % ending


def then_dropped(data):
    return lambda link: (link.write(data), link.drop())


def test_the_nominal_case():
    session = call(ok(GET, uri="/server/adminagent?cmd=2"), data=trigger(ANNEX))
    assert session.server.requests == [post(1), post(2, *ANSWER) + H(NOT_STORED)]
    assert session.events == ["start", "tls", "request", "response", "script", "request", "response", "end"]
    (link,) = session.server.links
    assert (session.is_clean, link.alerts, link.is_closed) == (True, ["0100"], True)
    assert (session.server.addresses, session.server.identities) == ([("192.0.2.1", 443)], [ICCID])
    assert inner(session.card).idle


@pytest.mark.parametrize(
    "response",
    [
        chunked(GET, 1),
        chunked(GET, 100, b"Trailer: 1\r\n"),
        head(status="100 Continue") + ok(GET),
        ok(GET, "Date: today", "Server: any"),
        ok(GET, kind="content-type: Application/vnd.globalplatform.card-content-mgt; version=1.0"),
        ok(GET, "SCWS-Next-URI: /next", uri=None),
        lambda link: link.write(ok(GET), size=1),
    ],
)
def test_a_script_arrives_however_it_is_framed(response):
    session = call(response)
    assert (session.server.answers, session.is_clean) == ([NOT_STORED], True)
    assert session.server.requests[1].startswith(b"POST /next HTTP/1.1\r\n")


def test_a_definite_script_gets_a_definite_answer():
    assert call(ok(H("AA07 2205 80CA008500"))).server.answers == ["AB0780010123026A88"]


def test_a_script_with_no_next_uri_runs_and_is_not_answered():
    session = call(ok(script("80E2900004 4202ABCD"), uri=None))
    assert (len(session.server.requests), session.is_clean, len(session.of(kind="unanswered"))) == (
        1,
        True,
        1,
    )
    assert session.card.export()["data_objects"] == {"42": "ABCD"}


def test_a_next_uri_with_no_script_is_followed():
    session = call(
        head(PROTOCOL, "X-Admin-Next-URI: /server/adminagent?cmd=2", status="204 x"), data=trigger(ANNEX)
    )
    assert session.server.requests == [post(1), post(2)]


def test_an_empty_200_ends_the_session_too():
    assert call(head(PROTOCOL, "Content-Length: 0")).is_clean


def test_a_long_answer_goes_in_records_of_the_agreed_length():
    session = call(ok(script(*["80CA006600"] * 60)))
    assert session.server.answers[0].count("9000") == 60
    assert max(session.server.links[0].records) == 512


@pytest.mark.parametrize(
    ("response", "kind", "words"),
    [
        (head(status="204 No Content"), "header", "has no X-Admin-Protocol"),
        (ok(GET).replace(b"admin/1.0", b"admin/2.0"), "header", '"globalplatform-remote-admin/2.0"'),
        (ok(GET, kind="X: y"), "header", "has no Content-Type"),
        (ok(GET, kind="Content-Type: application/octet-stream"), "header", '"application/octet-stream"'),
        (ok(GET, "X-Admin-Next-URI: /other"), "header", "given once"),
        (ok(GET, uri="/a b"), "header", "no space"),
        (ok(GET, uri="/\x1b[2J"), "header", "/\\x1B[2J"),
        (head(PROTOCOL, RAM) + GET, "header", "has no Content-Length"),
        (ok(GET, "Transfer-Encoding: chunked"), "header", "either that or"),
        (ok(GET).replace(b"200 OK", b"204 No"), "header", "a script comes with 200"),
        (head(status="404 Not Found"), "status", "404 Not Found"),
        (head(PROTOCOL, "Location: /", status="302 Found"), "status", "302 Found"),
        (head(status="101 Switching"), "http", "not valid HTTP"),
        (b"HTTP/1.1 OK\r\n\r\n", "http", "illegal status line"),
        (chunked(GET, 100).replace(b"\r\nB\r\n", b"\r\nZ\r\n"), "http", "chunk"),
        (ok(GET, "X: " + "y" * 8192), "limit", "head of a response is over the card's limit of 8192"),
        (b"HTTP/1.1 200 OK\r\nX: " + b"y" * 9000, "limit", "head of a response"),
        (head(status="100 Continue") * 400, "limit", "head of a response"),
        (head(PROTOCOL, "Content-Length: 131073"), "limit", "a body of 131073 bytes"),
        (chunked(bytes(140_000), 4000)[:-5], "limit", "limit of 131072 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_response_ends_the_session_at_once_and_says_why(response, kind, words):
    session = call(response, data=trigger(retries(3)))
    ((found, text),) = session.faults
    assert (found, session.events[-1], session.is_clean) == (kind, "end", False)
    assert words in text
    assert "script" not in session.events
    assert (session.server.links[0].is_closed, inner(session.card).idle) == (True, True)


def test_a_head_and_a_body_at_their_limits_pass():
    body = script(*["80CA008500"] * 18_724)
    start = len(ok(body, "X: ")) - len(body)
    session = call(ok(body, "X: " + "y" * (8192 - start)))
    assert (len(body), session.server.answers, session.is_clean) == (131_072, [NOT_STORED], True)


# Retries


def test_with_no_policy_a_dropped_link_ends_the_session():
    session = call(then_dropped(b""))
    assert session.faults == [
        ("link", "the link has dropped before the last response, and no retry policy (86) allows a retry")
    ]
    assert "script" not in session.events


def test_the_card_waits_and_repeats_its_last_request():
    responses = ok(GET, uri="/server/adminagent?cmd=2"), then_dropped(ok(GET)[:-3]), ok(GET)
    session = call(*responses, data=trigger(ANNEX, retries(1, "001000")))
    assert (len(session.wait(59).server.links), session.server.links[0].is_closed) == (1, True)
    requests = session.wait(1).server.requests
    assert requests[2] == post(2, *ANSWER, "X-Admin-Resume: true") + H(NOT_STORED)
    assert (b"Resume" in requests[3], session.events.count("script"), session.is_clean) == (False, 2, True)
    assert len(session.of(kind="lenient")) == 1  # version 1.2 resumes with no answer


def test_a_strict_card_resumes_with_no_answer():
    responses = ok(GET, uri="/server/adminagent?cmd=3"), then_dropped(b"")
    card = make(rules={"preset": "field", "lenient_https": False})
    session = call(*responses, data=trigger(ANNEX, retries(1)), card=card).wait(10)
    assert session.server.requests[2] == post(3, "X-Admin-Resume: true")


def test_a_script_that_came_whole_runs_once_and_its_answer_resumes():
    def last_words(link):
        link.write(ok(GET, uri="/server/adminagent?cmd=2"))
        link.record(21, H("0100"))
        link.drop()

    session = call(last_words, END, END, data=trigger(ANNEX, retries(1))).wait(10)
    assert session.server.requests[-1] == post(2, *ANSWER, "X-Admin-Resume: true") + H(NOT_STORED)
    assert (session.events.count("script"), session.is_clean) == (1, True)


def test_a_first_request_does_not_resume_however_many_attempts_it_took():
    session = call(data=trigger(ANNEX, retries(2)), refusals=2).wait(20)
    assert (session.server.requests, session.is_clean) == ([post(1)], True)
    assert [step.inputs["left"] for step in session.of(event="retry")] == [1, 0]


def test_the_retries_run_out():
    session = call(data=trigger(retries(2)), refusals=9).wait(3600)
    assert len(session.server.addresses) == 3
    assert session.faults == [
        (
            "link",
            "OPEN CHANNEL has failed with the result 2100 (the network cannot do it),"
            " and the last retry is spent",
        )
    ]
    assert inner(session.card).idle


def test_retries_with_no_delay_do_not_spin():
    session = call(data=trigger(retries(0xFFFF, "000000")), refusals=99)
    assert (len(session.server.addresses), len(session.wait(3).server.addresses)) == (17, 20)


def test_the_policy_for_connecting_is_spent_first_and_anew_for_each_retry():
    session = call(data=trigger(retries(1), tlv(0x8A, "0001 2503000020")), refusals=9).wait(60)
    assert [step.inputs["seconds"] for step in session.of(event="retry")] == [2, 10, 2]


def test_a_silent_server_counts_as_a_dropped_link():
    session = call(lambda link: None, data=trigger(retries(1), tlv(0x8B, "2503000003")))
    assert session.wait(29).events[-1] == "request"
    assert session.wait(1).of(event="retry")[0].inputs["cause"] == "the server has been silent for 30 s"
    assert (session.wait(10).is_clean, inner(session.card).idle) == (True, True)


@pytest.mark.parametrize("response", [ok(GET, "Connection: close"), ok(GET).replace(b"1.1", b"1.0", 1)])
def test_a_server_that_closes_after_each_response_is_called_again(response):
    session = call(response)
    assert (len(session.server.links), session.server.answers, session.is_clean) == (2, [NOT_STORED], True)
    strict = call(response, card=make(rules={"preset": "field", "lenient_https": False}))
    assert "Connection: close or HTTP/1.0" in strict.faults[0][1]


def test_a_retry_needs_a_timer():
    profile = bytearray(b"\xff" * 20)
    profile[7] = 0
    session = Call(Server(refusals=1), profile=bytes(profile))
    session.send(trigger(retries(1)))
    assert session.faults == [
        ("terminal", "the terminal starts no timer (result 30), so the card cannot wait")
    ]
    assert inner(session.card).idle


# Several sessions


def to(uri, *more):
    return trigger(tlv(0x89, tlv(0x8C, uri.encode())), *more)


def uris(session):
    return [request.split()[1].decode() for request in session.server.requests]


def test_triggers_wait_for_their_turn_up_to_the_limit():
    session = call(lambda link: None, data=to("/1"))
    assert [session.send(to(f"/{number}")) for number in range(2, 6)] == ["", "", "", "AB0780010123026A84"]
    assert (uris(session), [step.inputs["session"] for step in session.of(event="end")]) == (["/1"], [""])
    session.server.links[0].write(END)
    assert uris(session.wait()) == ["/1", "/2", "/3", "/4"]
    assert inner(session.card).idle


def test_a_session_that_waits_to_retry_holds_up_no_other():
    session = call(data=to("/1", retries(1)), refusals=1)
    session.send(to("/2"))
    assert uris(session.wait(10)) == ["/2", "/1"]


def test_packets_are_served_while_the_server_thinks():
    session = call(lambda link: None, ok(GET))
    assert session.send("00A4000C022FE2 00B0000002", "B00000") == "0290009800"
    session.server.links[0].write(ok(GET))
    assert session.wait().is_clean


def test_a_reset_ends_the_session_and_a_copy_has_none():
    session = call(ok(script("80E2900004 4202ABCD")), lambda link: None)
    twin = session.card.copy()
    assert twin.export() == session.card.export()
    assert (inner(twin).idle, inner(session.card).idle) == (True, False)
    assert call(ok(GET), card=twin).is_clean
    session.card.reset()
    assert inner(session.card).idle
    assert call(ok(GET), card=session.card).is_clean


# What it costs


def test_a_session_leaves_nothing_behind():
    gc.disable()
    try:
        card = make()
        before = card.export()
        for response in (ok(GET), head(status="500 No"), then_dropped(b"")):
            call(response, card=card)
        assert (card.export(), inner(card).toolkit.agents) == (before, ())
        toolkit = weakref.ref(inner(card).toolkit)
        del card
        assert toolkit() is None
    finally:
        gc.enable()


def test_a_card_that_is_never_triggered_loads_none_of_it():
    program = (
        "import sys, simcard; from tests.support.cards import make, run; run(make(), '80CA006600', '000000');"
        "print([name for name in sys.modules if name.startswith(('h11', 'simcard.https.'))])"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "[]\n"


def test_a_long_identity_and_uri_pass():
    data = trigger(tlv(0x85, lv(b"i" * 200, "4001")), tlv(0x89, tlv(0x8C, b"/" + b"u" * 600)))
    session = call(data=data)
    assert (session.server.identities, uris(session)) == ([b"i" * 200], ["/" + "u" * 600])


@pytest.mark.parametrize("kind", [RAM + ";charset=UTF-8", RAM.replace("1.0", '"1.0"')])
def test_a_charset_or_quotes_in_the_type_are_forgiven_unless_the_card_is_strict(kind):
    lenient = call(ok(GET, kind=kind))
    assert (lenient.server.answers, len(lenient.of(kind="lenient"))) == ([NOT_STORED], 1)
    strict = call(ok(GET, kind=kind), card=make(rules={"preset": "field", "lenient_https": False}))
    assert ([found for found, _ in strict.faults], strict.server.answers) == (["header"], [])


@pytest.mark.parametrize(
    ("response", "words"),
    [
        (GET, 'starts with "\\xAE\\x80"\\x05'),
        (ok(GET) + b"\r\n", "the response before it may be longer than it said"),
        (ok(GET).replace(b"Length: 11", b"Length: 9"), "the response before it may be longer than it said"),
        (then_dropped(ok(GET)[:-3]), "after 8 bytes of a body whose Content-Length is 11"),
        (then_dropped(chunked(GET, 5)[:-2]), "after 11 bytes of a chunked body that lacks its end"),
        (then_dropped(END[:-2]), "after 76 bytes of a head and no empty line"),
    ],
    ids=range(6),
)
def test_a_response_of_another_length_than_it_says_is_named(response, words):
    ((_, text),) = call(response).faults
    assert words in text


def test_a_record_that_is_cut_short_is_named():
    def half(link):
        link.write(END)
        link.waiting = link.waiting[:25]
        link.drop()

    assert "after 20 of the 110 bytes of a TLS record" in call(half).faults[0][1]


def test_sessions_that_overlap_have_names_of_their_own():
    session = call(data=trigger(retries(1)), refusals=1)
    session.send(trigger())
    assert [step.inputs["session"] for step in session.wait(10).of(event="end")] == ["isd/2", "isd/1"]
