"""The phone: its texts, its prompts, and what it has read."""

import pytest
from playwright.sync_api import expect

from tests.serve.smsc.test_smpp import command
from tests.serve.web.page.driving import (
    FIRST,
    MARKUP,
    SECOND,
    choose_card,
    opened,
    press,
    send,
    submit,
    traffic,
)
from tests.serve.web.test_sessions import LIST, WAKE
from tests.support.admin_server import AdminServer
from tests.support.processes import Server


@pytest.fixture
def phone(page):
    return page.locator("#phone")


def test_a_dialogue_by_keyboard_and_the_cards_texts_stay_text(page, phone, server):
    press(phone, "Demo")
    expect(phone.get_by_role("button", name="Greet me")).to_be_focused()
    page.keyboard.press("Enter")
    phone.get_by_label("Your name?").fill("<b>Ada")
    page.keyboard.press("Enter")
    expect(phone.locator(".message")).to_have_text("Hello, <b>Ada!")
    press(phone, "OK")
    submit(server, command(MARKUP.encode().hex(), tar="EC0002"))
    expect(phone.locator(".message")).to_have_text(MARKUP)


def test_texts_come_in_turn_and_once(page, phone):
    press(phone, "Texts")
    for text, more in (("One", 1), ("Two", 1), ("Two", 0)):
        expect(phone.locator(".message")).to_have_text(text)
        expect(phone.get_by_role("button", name="Skip all")).to_have_count(more)
        press(phone, "OK")
    page.reload()
    press(phone, "Texts")
    expect(phone.locator(".message")).to_have_text("One")
    press(phone, "Skip all")
    choose_card(page, SECOND)
    choose_card(page, FIRST)
    expect(phone.get_by_role("button", name="Texts")).to_be_visible()


def test_a_packet_and_a_timer_can_ask(page, phone, server):
    submit(server, command(tar="EC0009"))
    phone.get_by_label("The packet asks").fill("this")
    press(phone, "OK")
    expect(phone.locator(".message")).to_have_text("Got this")
    press(phone, "OK")
    press(phone, "Later")
    phone.get_by_label("The timer asks").fill("that")
    press(phone, "OK")
    expect(phone.locator(".message")).to_have_text("Got that")


def test_a_double_click_is_one_choice(page, phone):
    press(phone, "Choices")
    phone.get_by_role("button", name="b", exact=True).hover()
    for count in (1, 2):  # the next prompt is there before the second click
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        expect(phone.get_by_role("button", name="c", exact=True)).to_be_visible()
    press(phone, "c")
    expect(phone.locator(".message")).to_have_text("Chose 2 and 1")


def test_a_prompt_has_its_limits_and_hides_a_pin(page, phone):
    press(phone, "PIN")
    field = phone.get_by_label("PIN?")
    expect(field).to_have_attribute("type", "password")
    expect(phone).to_contain_text("4 to 6 digits")
    field.press_sequentially("1a2 3\n")
    expect(field).to_have_value("123")
    expect(phone.get_by_role("button", name="OK")).to_be_disabled()
    field.press_sequentially("45678\n")
    expect(phone.locator(".message")).to_have_text("Got 123456")


def test_the_phone_keeps_the_name_that_it_read_and_says_that_it_is_stale(page):
    send(page)
    expect(page.locator("#stale")).to_contain_text("EF.SPN")
    expect(page.locator("#provider")).to_have_text("simcard")
    page.get_by_text("What it has read").click()
    expect(page.locator("#view li", has_text="stale")).to_contain_text(b"simcard".hex().upper())
    press(page, "Restart phone")
    expect(page.locator("#provider")).to_have_text("Hello")
    expect(page.locator("#stale")).to_be_empty()


def test_sessions_are_shown_with_their_cause_and_the_pane_follows_the_phone_after_them(window):
    fronts = "--http", 0, "--smpp", 0, "--fault", "refuse-channel,times=1"
    with (
        AdminServer([LIST]) as admin,
        Server("demo", "--cards", 2, "--bip", admin.port, *fronts) as server,
        traffic(server, [SECOND]),
        opened(window, server) as page,
    ):
        expect(page.locator("#composer [name=tar]")).to_have_value("B00010")
        send(page, **WAKE)
        expect(page.locator("#sessions .failed")).to_contain_text("channel", ignore_case=True)
        send(page, **WAKE)
        session = page.locator("#sessions .passed")
        expect(session).to_contain_text("2 requests, 1 script")
        session.get_by_role("link").first.click()
        expect(page.locator("#subject .step-https").first).to_be_visible()
        press(page, "Demo")
        expect(page.locator("#subject")).to_contain_text("SELECT ITEM Demo")
        press(page, "Last message")
        expect(page.locator("#subject")).to_contain_text("DISPLAY TEXT No message yet")
