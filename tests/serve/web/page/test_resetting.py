"""Reset and Undo, and the messages that a reset or another card takes away."""

import pytest
from playwright.sync_api import expect

from tests.serve.web.page.driving import FIRST, SECOND, choose_card, counter, press, send

UNDO = f"Undo reset of {FIRST}"


def reset(page):
    with page.expect_response("**/reset"):
        press(page, "Reset card")
    expect(page.locator("#undo")).to_be_visible()


@pytest.mark.parametrize(
    "meanwhile",
    [reset, lambda page: choose_card(page, SECOND), lambda page: page.reload()],
    ids=["a second reset", "another card", "a reload"],
)
def test_undo_names_its_card_and_gives_back_what_was_lost(page, server, meanwhile):
    send(page)
    reset(page)
    assert counter(server) == 0
    meanwhile(page)
    press(page, UNDO)
    expect(page.locator("#notice")).to_contain_text(f"Card {FIRST} is as it was")
    expect(page.locator("#provider")).to_have_text("Hello")
    expect(page.locator("#undo")).to_be_hidden()
    assert (counter(server, FIRST), counter(server, SECOND)) == (1, 0)


def test_the_resets_of_two_cards_are_undone_in_turn(page, server):
    for card in (FIRST, SECOND):
        choose_card(page, card)
        send(page)
        reset(page)
    press(page, f"Undo reset of {SECOND}")
    press(page, UNDO)
    expect(page.locator("#undo")).to_be_hidden()
    assert (counter(server, FIRST), counter(server, SECOND)) == (1, 1)


@pytest.mark.parametrize(
    "leave",
    [lambda page: press(page, "Reset card"), lambda page: choose_card(page, SECOND)],
    ids=["reset", "another card"],
)
def test_a_message_and_an_error_go(page, leave):
    send(page, tar="EC0002", data=b"Hi".hex())
    expect(page.locator("#phone .message")).to_have_text("Hi")
    page.locator("#composer [name=data]").fill("xyz")
    press(page, "Send")
    expect(page.locator("#sent")).to_contain_text("hex")
    leave(page)
    expect(page.locator("#sent")).to_be_empty()
    expect(page.locator("#phone .message")).to_have_count(0)
