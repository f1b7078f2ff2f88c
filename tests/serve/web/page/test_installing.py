"""CAP files that are dropped on the page."""

from playwright.sync_api import expect

from simcard.host.installing import parse_cap
from tests.serve.web.page.driving import MARKUP, drop, press, send, tab
from tests.support.pinboard import CAP, MODULE, PACKAGE


def install(page, content=None):
    with page.expect_response("**/install"):
        drop(page, CAP.name, content or CAP.read_bytes())
    expect(page.locator("#installed")).to_contain_text("installed")


def test_a_dropped_cap_file_runs_and_shows_its_calls_and_its_exception(page):
    drop(page, MARKUP, b"class Pinboard")
    expect(page.locator("#installed .failed")).to_contain_text(f"{MARKUP} is not installed: this is neither")
    install(page)
    press(page.locator("#phone"), "Pinboard")
    expect(page.locator("#phone .message")).to_have_text("Buy milk")
    for words in ("EVENT_MENU_SELECTION", "ProactiveHandler.initDisplayText(", "DISPLAY TEXT Buy milk"):
        expect(page.locator("#subject")).to_contain_text(words)
    press(page, "OK")
    press(page, "Cancel")
    tab(page, "Packet")
    send(page, tar="AB0001", data="41" * 33)
    expect(page.locator(".verdict.failed")).to_contain_text("ArrayIndexOutOfBoundsException")
    expect(page.locator(".verdict .frame").nth(1)).to_contain_text("takePacket(Pinboard.java:92)")


def test_a_refused_reinstall_keeps_the_applet_and_its_data_and_says_that_it_failed(page, server):
    install(page)
    server.api("/cards/first/compose", {"tar": "AB0001", "data": b"Keep me".hex()})
    page.get_by_label("Its TAR").fill("EC0001")
    install(page)
    expect(page.locator("#installed .failed")).to_contain_text("EC0001")
    expect(page.locator(".verdict.failed")).to_contain_text("Failed: ")
    expect(page.locator(".verdict")).not_to_contain_text("PoR OK")
    expect(page.get_by_label("Its TAR")).to_have_value("EC0001")
    assert server.api("/cards/first/phone", {"select": pinboard_item(server)})["screen"][-1] == "Keep me"


def pinboard_item(server):
    return next(item["id"] for item in server.api("/cards/first/phone")["menu"] if item["text"] == "Pinboard")


def test_the_next_applet_does_not_get_the_last_ones_parameters(page):
    tab(page, "Install")
    page.get_by_label("Its TAR").fill("AB0077")
    install(page)
    expect(page.locator("#installed .passed")).to_contain_text(f"{MODULE}, TAR AB0077")
    expect(page.get_by_label("Its TAR")).to_have_value("")
    install(page, another_applet())
    expect(page.locator("#installed .passed")).to_contain_text("F050494E4301, TAR AB0001")


def another_applet():
    """Pinboard's load file, under other AIDs."""
    return parse_cap(CAP.read_bytes(), debug=False).load_file.replace(
        bytes.fromhex(PACKAGE), bytes.fromhex("F050494E43")
    )


def test_the_same_file_can_be_chosen_again(page):
    tab(page, "Install")
    for _ in range(2):
        with page.expect_response("**/install") as answer:
            page.locator("#drop input").set_input_files(CAP)
        assert answer.value.json()["ok"]
    expect(page.locator("#phone").get_by_role("button", name="Pinboard")).to_have_count(1)
