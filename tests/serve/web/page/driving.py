"""The cards of the page's tests, their SMPP traffic, and what a user does on the page."""

import threading
from contextlib import contextmanager

from playwright.sync_api import expect

from tests.serve.smsc.test_smpp import command
from tests.support.esme import Esme
from tests.support.reference import Reference

CARDS = 80
MARKUP = "<img src=x id=planted>"
NO_COUNTER = Reference(spi="0619")


def number(card):
    return f"999{card:09d}"


FIRST, SECOND = number(1), number(2)
BUSY = [number(card) for card in range(CARDS - 2, CARDS + 1)]
"""The cards that get good packets all the time."""


@contextmanager
def traffic(server, cards):
    """Ten good packets a second, to these cards in turn."""
    stop, packet = threading.Event(), command(sender=NO_COUNTER)

    def run(esme):
        while not stop.is_set():
            for card in cards:
                assert esme.submit(packet, card) == 0
                esme.inbox.clear()
                stop.wait(0.1)

    with Esme(server.smpp) as esme:
        thread = threading.Thread(target=run, args=[esme])
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def submit(server, *messages, to=FIRST):
    with Esme(server.smpp) as esme:
        for message in messages:
            assert esme.submit(message, to) == 0
        esme.drain()


def counter(server, card=FIRST):
    return server.api(f"/cards/{card}/counters")["1"]


@contextmanager
def opened(page, server, fragment=""):
    """The page must have no script error, break no rule of its CSP and ask no other host for anything."""
    problems, origin = [], f"http://127.0.0.1:{server.http}/"
    listeners = {
        "pageerror": lambda error: problems.append(error),
        "console": lambda line: "Content Security" in line.text and problems.append(line.text),
        "request": lambda request: request.url.startswith(origin) or problems.append(request.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    page.set_viewport_size({"width": 1280, "height": 800})
    page.emulate_media(color_scheme="light")
    try:
        page.goto(origin + fragment)
        yield page
        expect(page.locator("#planted")).to_have_count(0)
    finally:
        page.evaluate("addEventListener('pagehide', () => [sessionStorage.clear(), localStorage.clear()])")
        page.goto("about:blank")
        page.mouse.move(0, 0)
        for event, listener in listeners.items():
            page.remove_listener(event, listener)
        assert not problems


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def follow(scope, name):
    scope.get_by_role("link", name=name).click()


def tab(page, name):
    page.get_by_role("tab", name=name).click()


def choose_card(page, card):
    page.get_by_label("Card", exact=True).fill(card)
    page.keyboard.press("Enter")
    expect(page.locator("#identity")).to_contain_text(card)


def send(page, example=None, **fields):
    """Send a packet, and wait until its exchange is shown."""
    if example:
        page.get_by_label("Example").select_option(label=example)
    for name, value in fields.items():
        page.locator(f"#composer [name={name}]").fill(value)
    with page.expect_response("**/compose") as answer:
        press(page, "Send")
    expect(page.locator("#origin")).to_contain_text(f"Exchange {answer.value.json()['exchange']} ")


def open_file(page, path):
    page.get_by_label("Find a file").fill(path)
    follow(page.locator("#files"), path)
    expect(page.locator("#contents h2")).to_have_text(path)


def drop(page, name, content):
    transfer = page.evaluate_handle(
        """([name, bytes]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([new Uint8Array(bytes)], name));
            return transfer;
        }""",
        [name, list(content)],
    )
    page.dispatch_event("#detail", "drop", {"dataTransfer": transfer})
