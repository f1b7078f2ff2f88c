"""One headless Chromium and one server for all of the page's tests, with SMPP traffic running throughout."""

from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import need
from tests.serve.web.page.driving import BUSY, CARDS, opened, traffic
from tests.support.processes import Server
from tests.support.sending import profile_with

expect.set_options(timeout=30_000)
QUIZ = "F0515A000001"


@pytest.fixture(scope="package")
def window():
    """All tests use one, since a new one costs more than most of them."""
    path = need("chromium", "chromium")
    with sync_playwright() as playwright:
        options = ["--disable-background-networking", "--disable-gpu"]
        yield playwright.chromium.launch(executable_path=path, args=options).new_page()


@pytest.fixture(scope="package")
def running(tmp_path_factory):
    """`demo` with the quiz, and PoRs so short that its list of applications takes two."""
    _, profile = profile_with(
        tmp_path_factory.mktemp("page"),
        extends="demo",
        limits={"response_size": 280},
        load_files={QUIZ[:-2]: {"modules": [QUIZ]}},
        modules={QUIZ: "quiz"},
        applications={"quiz": {"module": QUIZ, "tars": ["EC0009"], "timers": 1, "menu": [{}] * 4}},
    )
    applet = Path(__file__).with_name("quiz.py")
    with (
        Server(profile, "--applet", applet, "--cards", CARDS, "--http", 0, "--smpp", 0) as server,
        traffic(server, BUSY),
    ):
        yield server


@pytest.fixture
def server(running):
    running.api("/reset", {})
    return running


@pytest.fixture
def page(window, server):
    with opened(window, server) as page:
        expect(page.locator("#composer [name=tar]")).to_have_value("B00010")
        yield page
