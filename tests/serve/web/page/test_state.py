"""One state: the card, the exchange, the view and the live feed, in the URL."""

import re

from playwright.sync_api import expect

from tests.serve.smsc.test_smpp import command
from tests.serve.web.page.driving import (
    BUSY,
    FIRST,
    SECOND,
    choose_card,
    counter,
    follow,
    open_file,
    opened,
    press,
    send,
    submit,
    tab,
    traffic,
)
from tests.support.processes import Server

SEVERAL_NEW = re.compile(r"^([3-9]|\d\d+)\+? new on this card")


def test_reload_back_and_forward(page):
    send(page, "Read the IMSI")
    choose_card(page, SECOND)
    open_file(page, "DF.GSM/EF.SPN")
    follow(page, re.compile("^Fleet$"))
    page.reload()
    expect(page.locator("#counts")).to_be_visible()
    page.go_back()
    expect(page.locator("#contents h2")).to_have_text("DF.GSM/EF.SPN")
    expect(page.get_by_label("Card", exact=True)).to_have_value(SECOND)
    page.go_back()
    page.go_back()
    page.reload()
    expect(page.locator("#subject .readings")).to_have_text("imsi001010000000001")
    expect(page.locator("#identity")).to_contain_text(FIRST)
    page.go_forward()
    expect(page.locator("#identity")).to_contain_text(SECOND)


def test_another_cards_exchange_brings_its_card_and_the_rest_is_asked_of_that_card(page, server):
    listing = {"tar": "000000", "data": "80F24002024F00 00C0000000"}
    exchange = server.api(f"/cards/{SECOND}/compose", listing)["exchange"]
    page.locator("#exchanges").hover()
    page.locator(f"#exchange-{exchange}").click()
    expect(page.locator(".verdict.cut")).to_contain_text("cut")
    expect(page.locator("#identity")).to_contain_text(SECOND)
    expect(page.locator(f"#exchange-{exchange}")).to_have_class("cut")
    press(page, "Ask for the rest")
    expect(page.locator("#subject .readings")).to_contain_text("selectable, slow")
    assert (counter(server, FIRST), counter(server, SECOND)) == (0, 2)


def test_a_link_to_an_exchange_alone_brings_its_card(window, server):
    exchange = server.api(f"/cards/{SECOND}/compose", {"tar": "EC0001", "data": "AB"})["exchange"]
    with opened(window, server, f"#exchange={exchange}") as page:
        expect(page.locator("#identity")).to_contain_text(SECOND)
        expect(page.locator("#origin")).to_contain_text(f"Exchange {exchange} ")


def test_a_typed_card_gets_the_packet_with_no_enter(page, server):
    page.get_by_label("Card", exact=True).fill(SECOND)
    send(page)
    assert (counter(server, FIRST), counter(server, SECOND)) == (0, 1)


def test_a_click_that_leaves_the_card_field_is_not_lost(page):
    page.get_by_label("Card", exact=True).fill(SECOND)
    page.locator("#view-fleet").click(delay=300)
    expect(page).to_have_url(re.compile(f"#view=fleet&card={SECOND}$"))


def test_a_card_that_does_not_exist_is_said_and_no_other_stands_in(page, server):
    page.get_by_label("Card", exact=True).fill("4711")
    page.keyboard.press("Enter")
    expect(page.locator("#problem")).to_contain_text("no card has the MSISDN, IMSI or ICCID '4711'")
    expect(page.locator("#composer")).to_be_hidden()
    page.go_back()
    expect(page.locator("#composer")).to_be_visible()
    expect(page.locator("#problem")).to_be_empty()


def test_nonsense_in_the_url_is_said(window, server):
    with opened(window, server, "#view=constructor&exchange=x") as page:
        expect(page.locator("#subject .failed")).to_contain_text("whole number")
        page.evaluate("location.hash = 'file=EF.NONE'")
        expect(page.locator("#subject .failed")).to_contain_text("EF.NONE")
        page.evaluate("location.hash = 'view=fleet&outcome=odd'")
        expect(page.locator("#cards .failed")).to_contain_text("outcome")


def test_what_is_being_read_stays_and_new_ones_are_counted(page):
    choose_card(page, BUSY[0])
    origin, newer = page.locator("#origin"), page.locator("#newer")
    expect(origin).not_to_have_text(origin.inner_text())  # it is live
    page.locator("#subject").click(position={"x": 5, "y": 5})
    expect(page.get_by_role("link", name="Follow live")).to_be_visible()
    chosen = origin.inner_text()
    expect(newer).to_have_text(SEVERAL_NEW)
    assert origin.inner_text() == chosen
    follow(page, "Follow live")
    expect(origin).not_to_have_text(chosen)
    expect(newer).to_be_empty()


def test_an_explanation_stays_under_traffic_and_after_a_reload(page):
    choose_card(page, BUSY[0])
    tab(page, "Paste")
    page.locator("#paste textarea").fill(command()[5:].hex())
    press(page, "Explain only")
    expect(page.locator("#newer")).to_have_text(SEVERAL_NEW)
    expect(page.locator(".note.hint")).to_contain_text("cpl-missing")
    page.reload()
    expect(page.locator("#origin")).to_have_text("On a copy of the card")
    expect(page.locator(".note.hint")).to_contain_text("cpl-missing")


def test_the_live_view_keeps_to_its_card_and_the_arrow_keys_choose(page, server):
    submit(server, command(), command())
    expect(page.locator(".verdict")).to_contain_text("02 CNTR low")
    follow(page, "This card")
    expect(page.locator("#exchanges")).not_to_contain_text(BUSY[0])
    page.locator("#exchanges a").first.focus()
    page.keyboard.press("ArrowDown")
    expect(page.locator(".verdict")).to_contain_text("00 PoR OK")


def test_a_restart_of_the_server_is_said_and_the_page_starts_anew(window):
    server = Server("--http", 0, "--smpp", 0, "--cards", 2)
    with opened(window, server) as page:
        with server:
            expect(page.locator("#composer [name=tar]")).to_have_value("B00010")
            send(page)
            press(page, "Reset card")
            expect(page.locator("#undo")).to_be_visible()
            page.locator("#exchanges a").click()
            expect(page).to_have_url(re.compile("exchange=1"))
            old_link = page.url
        expect(page.locator("#problem")).to_contain_text("The server cannot be reached.")
        press(page, "Send")
        expect(page.locator("#sent")).to_have_text("The server cannot be reached.")
        with Server("--http", server.http, "--smpp", 0, "--cards", 2) as again, traffic(again, [SECOND]):
            expect(page.locator("#notice")).to_contain_text("The server was restarted")
            expect(page.locator("#subject")).to_contain_text("Nothing has reached this card yet")
            expect(page.locator("#exchanges")).to_contain_text(SECOND)
            expect(page.locator("#exchanges")).not_to_contain_text(FIRST)
            expect(page.locator("#undo")).to_be_hidden()
            expect(page.locator("#sent")).to_be_empty()
            page.goto("about:blank")
            page.goto(old_link)
            expect(page.locator("#notice")).to_contain_text("The server was restarted")
            expect(page.locator("#identity")).to_contain_text(FIRST)


def test_any_token_signs_in_and_only_examples_that_fit_the_card_are_offered(window):
    with Server("minimal", "--http", 0, "--token", "sé€") as server, opened(window, server) as page:
        page.get_by_label("Token").fill("sé€")
        page.keyboard.press("Enter")
        expect(page.locator("#composer [name=example] :disabled")).to_have_text(["List the applications"])
        send(page)
        expect(page.locator(".verdict")).to_be_visible()
