"""The fleet view, on a campaign that goes by SMPP."""

import re

import pytest
from playwright.sync_api import expect

from tests.serve.smsc.test_smpp import command
from tests.serve.web.page.driving import BUSY, CARDS, NO_COUNTER, follow, number, opened, press
from tests.support.esme import Esme
from tests.support.reference import Reference

NAME = "<i id=planted>"
RENAME = "A0A40000027F20 A0A40000026F46 A0D600000F00" + NAME.encode().hex()
WRONG_KEY = Reference(kid_key=bytes(range(16)))


@pytest.fixture
def page(window, server):
    """60 cards take the name, 4 get a wrong checksum, 2 a used counter, and 1 a script that stops."""
    packets = [command(RENAME, tar="B00010")] * 60
    packets += [command(RENAME, tar="B00010", sender=WRONG_KEY)] * 4 + [command(counter=0)] * 2
    packets.append(command("A0A40000020BAD", tar="B00010"))
    with Esme(server.smpp) as esme:
        for card, packet in enumerate(packets, 1):
            esme.submit(packet, number(card))
        esme.drain()
    with opened(window, server, "#view=fleet") as page:
        expect(page.locator("#count-ok b")).to_contain_text(f"{60 + len(BUSY)} ")
        yield page


def test_the_counts_are_a_picture_and_lead_to_their_cards(page):
    expect(page.locator("#counts b")).to_have_text(
        ["63 78.7%", "6 7.5%", "1 1.2%", "0 0%", "0 0%", "10 12.5%"]
    )
    ok, refused = (page.locator(f"#share-{name}").bounding_box()["width"] for name in ("ok", "refused"))
    assert ok / refused == pytest.approx(63 / 6, rel=0.02)
    page.locator("#share-ok").click()
    expect(page.locator("#members-title")).to_have_text("63 cards · ok")
    follow(page, "Next")
    page.reload()
    expect(page.locator("#cards tbody a")).to_have_text([*map(number, range(51, 61)), *BUSY])
    follow(page, "All cards")
    expect(page.locator("#members-title")).to_have_text(f"{CARDS} cards")


def test_one_click_from_a_reason_to_its_cards_and_one_to_a_packet(page):
    expect(page.locator("#reasons b")).to_have_text(["4", "2", "1"])
    follow(page.locator("#reasons"), "02 CNTR low")
    expect(page.locator("#cards tbody a")).to_have_text([number(65), number(66)])
    follow(page, number(66))
    expect(page.locator(".verdict.failed")).to_contain_text("02 CNTR low")
    expect(page.locator(".pipeline .failed")).to_contain_text("Counter")
    expect(page.locator("#identity")).to_contain_text(number(66))
    page.go_back()
    expect(page.locator("#cards tbody a")).to_have_text([number(65), number(66)])


def test_a_packet_is_still_explained_after_its_exchange_is_forgotten(page, server):
    with Esme(server.smpp) as esme:
        packet = command(sender=NO_COUNTER)
        for _ in range(1000):
            esme.submit(packet, BUSY[0])
    page.locator("#count-refused").click()
    follow(page, number(61))
    expect(page.locator("#origin")).to_contain_text("Its latest packet")
    expect(page.locator(".verdict.failed")).to_contain_text("01 RC/CC/DS failed")
    expect(page.locator(".maps figure").first).to_contain_text("Command Packet")
    server.api(f"/cards/{number(62)}/keys/1", {"kid": WRONG_KEY.kid_key.hex()}, "PUT")  # now it would pass
    page.go_back()
    follow(page, number(62))
    expect(page.locator("#subject")).to_contain_text("The server has only the outcome now")
    expect(page.locator(".verdict.failed")).to_contain_text("01 RC/CC/DS failed")


def test_a_file_is_grouped_by_its_contents(page):
    page.get_by_label("File to compare").fill("DF.GSM/EF.NONE")
    press(page, "Compare")
    expect(page.locator("#groups .failed")).to_contain_text("EF.NONE")
    page.get_by_label("File to compare").fill("DF.GSM/EF.SPN")
    press(page, "Compare")
    expect(page.locator("#groups li")).to_have_text([re.compile(f"^60{NAME}"), re.compile("^20simcard")])
    follow(page.locator("#groups"), number(61))
    expect(page.locator("#contents dd")).to_have_text("simcard")
    expect(page.locator("#identity")).to_contain_text(number(61))


def test_stale_phones_are_listed_and_the_count_starts_anew(page):
    page.locator("#having-stale").click()
    expect(page.locator("#members-title")).to_have_text("60 cards · Stale phones")
    page.once("dialog", lambda dialog: dialog.accept())
    press(page, "Start the count anew")
    expect(page.locator("#reasons")).to_have_text("No card has gone wrong.")
    expect(page.locator("#progress")).to_have_text(f"{len(BUSY)} of {CARDS} cards reached")


def test_it_fits_a_narrow_screen(page):
    page.set_viewport_size({"width": 390, "height": 660})
    page.locator("#count-failed").click()
    expect(page.get_by_role("link", name=number(67))).to_be_in_viewport()
    assert page.evaluate("document.documentElement.scrollWidth") == 390
