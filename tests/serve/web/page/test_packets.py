"""Sending packets and APDUs, and how an exchange is told."""

import pytest
from playwright.sync_api import expect

from tests.serve.smsc.test_smpp import SENDER
from tests.serve.web.page.driving import FIRST, press, send, tab
from tests.support.esme import Esme
from tests.support.reference import parts

HELLO = "Say hello to an applet"


def test_a_composed_packet_changes_the_tree_and_the_counter(page):
    send(page)
    expect(page.locator(".verdict")).to_contain_text("00 PoR OK")
    expect(page.locator(".pipeline .passed")).to_have_count(10)
    page.get_by_text("DF.GSM 7F20").click()
    page.get_by_role("link", name="EF.SPN 6F46changed").first.click()
    expect(page.locator("#contents dd")).to_have_text("Hello")
    tab(page, "Counters")
    expect(page.locator("#counters tbody tr").first).to_have_text("1two-key 3DES1")


def test_a_spoiled_packet_marks_its_stage_and_a_field_lights_its_bytes(page):
    page.get_by_label("Spoil it").select_option("udh-summed")
    send(page)
    expect(page.locator(".pipeline .failed")).to_contain_text("Checksum")
    expect(page.locator(".note.hint")).to_contain_text("udh-summed")
    figure = page.locator(".maps figure").first
    figure.get_by_role("button", name="TAR").hover()
    expect(figure.locator(".bytes .lit")).to_have_text(["B0", "00", "10"])
    figure.get_by_role("button", name="PCNTR").focus()
    page.keyboard.press("Tab")
    expect(figure.locator(".bytes .lit.ciphered:not(.summed)")).to_have_count(8)


def test_with_swapped_keys_the_byte_map_has_the_checksum_that_the_verdict_names(page):
    page.get_by_label("Spoil it").select_option("keys-swapped")
    send(page, HELLO)
    got = page.locator("figure", has_text="as the card deciphered it")
    got.get_by_role("button", name="CC", exact=True).focus()
    checksum = "".join(got.locator(".bytes .lit").all_inner_texts())
    expect(page.locator(".verdict")).to_contain_text(f"the CC is {checksum}, but")
    expect(page.locator("figure", has_text="as its sender meant it")).to_contain_text(b"Hello".hex().upper())


def test_deciphering_has_no_tick_unless_a_checksum_vouches_for_it(page):
    for spoil, spi in (("keys-swapped", "1619"), ("not-enciphered", "1619"), ("", "0401")):
        page.get_by_label("Spoil it").select_option(spoil)
        send(page, HELLO, spi=spi)
        expect(page.locator(".pipeline .unproven, .pipeline .failed").first).to_contain_text("Decipher")
        expect(page.locator(".step-decipher.passed")).to_have_count(0)


def test_the_first_parts_of_a_packet_are_pending(page, server):
    *early, last = parts(SENDER.command("AB" * 300))
    with Esme(server.smpp) as esme:
        for part in early:
            esme.submit(part)
        expect(page.locator(".verdict.pending")).to_contain_text("Pending: reassembly: part 2 of 3")
        expect(page.locator(".pipeline .pending")).to_contain_text("Bearer")
        esme.submit(last)
        expect(page.locator(".verdict")).to_contain_text("00 PoR OK")
    rows = page.locator("#exchanges a", has_text=FIRST)
    for row in (1, 2):
        expect(rows.nth(row)).to_have_class("pending")


@pytest.mark.parametrize(
    ("example", "fields", "verdict"),
    [
        (HELLO, {"spi": "1600"}, "Accepted, with no PoR: echo"),
        (HELLO, {"spi": "1600", "counter": "0"}, "Refused, with no PoR: 02 CNTR low"),
        ("Overwrite the ICCID (never allowed)", {}, "Failed: "),
    ],
    ids=["accepted", "refused", "failed"],
)
def test_por_ok_is_not_said_of_a_missing_por_or_a_failure(page, example, fields, verdict):
    send(page, example, **fields)
    for place in (".verdict", "#exchanges [aria-current=true]"):
        expect(page.locator(place)).to_contain_text(verdict)
        expect(page.locator(place)).not_to_contain_text("PoR OK")


def test_tar_and_spi_are_explained_as_they_are_typed(page):
    expect(page.locator("#tar-meaning")).to_contain_text("sim-rfm: file management")
    page.locator("#composer [name=tar]").fill("123456")
    expect(page.locator("#tar-meaning")).to_contain_text("None on this card")
    page.locator("#composer [name=spi]").fill("0200")
    expect(page.locator("#spi-meaning")).to_contain_text("CC, not ciphered, no counter; no PoR")


def test_a_pasted_packet_and_a_bad_one(page):
    tab(page, "Paste")
    page.locator("#paste textarea").fill("xyz")
    press(page, "Explain only")
    expect(page.locator("#pasted")).to_contain_text("hex")
    page.locator("#paste textarea").fill(SENDER.command("AB").hex())
    press(page, "Send as it is")
    expect(page.locator("#live")).to_have_text("Follow live")
    expect(page.locator(".verdict")).to_have_text("00 PoR OK: echo")
    expect(page.locator("#pasted")).to_be_empty()


def test_an_apdu(page):
    tab(page, "APDU")
    page.get_by_label("APDU, from the phone").fill("00A40004022FE2")
    page.keyboard.press("Enter")
    expect(page.locator("#answered")).to_contain_text("2FE2: transparent EF, 10 bytes")
