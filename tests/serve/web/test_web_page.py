"""The page, in headless Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import need
from tests.serve.smsc.test_smpp import command
from tests.serve.web.test_sessions import LIST, WAKE
from tests.support.admin_server import AdminServer
from tests.support.esme import Esme
from tests.support.pinboard import CAP
from tests.support.processes import Server
from tests.support.sending import demo_with_short_pors

MARKUP = "<img src=x id=planted>"
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    path = need("chromium", "chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])


@pytest.fixture
def server(tmp_path):
    with Server(demo_with_short_pors(tmp_path), "--http", 0, "--smpp", 0) as running:
        yield running


@pytest.fixture
def page(browser, server):
    page, problems, origin = browser.new_page(), [], f"http://127.0.0.1:{server.http}/"
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda request: request.url.startswith(origin) or problems.append(request.url))
    page.goto(origin)
    expect(page.locator("#composer [name=tar]")).to_have_value("B00010")
    yield page
    page.close()
    assert not problems


def test_a_composed_packet_changes_the_tree_and_the_counter(page):
    page.get_by_role("button", name="Send", exact=True).click()
    expect(page.locator(".verdict")).to_contain_text("00 PoR OK")
    expect(page.locator(".pipeline .passed")).to_have_count(10)
    expect(page.locator("#counters tbody tr").first).to_have_text("1two-key 3DES1")
    page.get_by_text("DF.GSM 7F20").click()
    page.get_by_role("button", name="EF.SPN 6F46changed").first.click()
    expect(page.locator("#file")).to_contain_text('{"spn":"Hello"}')


def test_a_spoiled_packet_marks_its_stage_and_a_field_lights_its_bytes(page):
    page.get_by_label("Spoil it").select_option("udh-summed")
    page.locator("#composer [name=spi]").press("Enter")
    expect(page.locator(".pipeline .failed")).to_contain_text("Checksum")
    expect(page.locator(".note.hint")).to_contain_text("udh-summed")
    figure = page.locator(".maps figure").first
    figure.get_by_role("button", name="TAR").hover()
    expect(figure.locator(".bytes .lit")).to_have_text(["B0", "00", "10"])
    figure.get_by_role("button", name="PCNTR").focus()
    page.keyboard.press("Tab")
    expect(figure.locator(".bytes .lit.ciphered:not(.summed)")).to_have_count(8)


def test_exchanges_from_smpp_appear_and_the_arrow_keys_choose(page, server):
    with Esme(server.smpp) as esme:
        esme.submit(command())
        esme.submit(command())
    expect(page.locator(".verdict")).to_contain_text("02 CNTR low")
    page.locator("#exchanges button").first.focus()
    page.keyboard.press("ArrowDown")
    expect(page.locator(".verdict")).to_contain_text("00 PoR OK")


def test_a_pasted_packet_and_a_bad_one(page):
    page.get_by_text("Paste a packet").click()
    for text, where, expected in (
        (command()[3:].hex()[4:], ".note.hint", "cpl-missing"),
        ("xyz", "#composer-problem", "hex"),
    ):
        page.locator("#paste textarea").fill(text)
        page.get_by_role("button", name="Explain only").click()
        expect(page.locator(where)).to_contain_text(expected)


def test_the_phone_and_that_card_contents_stay_text(page, server):
    phone = page.locator("#phone")
    phone.get_by_role("button", name="Demo").click()
    expect(phone.get_by_role("button", name="Greet me")).to_be_focused()
    page.keyboard.press("Enter")
    phone.get_by_label("Your name?").fill("<b>Ada")
    page.keyboard.press("Enter")
    expect(phone.locator(".message")).to_have_text("Hello, <b>Ada!")
    server.api("/cards/first/compose", {"data": MARKUP.encode().hex(), "tar": "EC0002"})
    expect(phone.locator(".message")).to_have_text(MARKUP)
    server.api(
        "/cards/first/compose",
        {"data": "00A4080C047F206F46 00D6000110" + b"<i id=planted>  ".hex(), "tar": "B00000"},
    )
    page.get_by_text("DF.GSM 7F20").click()
    page.get_by_role("button", name="EF.SPN").first.click()
    expect(page.locator("#file")).to_contain_text("<i id=planted>")
    expect(page.locator("#planted")).to_have_count(0)


def test_light_and_dark(page):
    expect(page.locator("body")).to_have_css("background-color", "rgb(238, 241, 245)")
    page.emulate_media(color_scheme="dark")
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(17, 21, 28)")
    page.get_by_role("button", name="Light / dark").click()
    expect(page.locator("body")).to_have_css("background-color", "rgb(238, 241, 245)")


def test_the_page_asks_for_the_token(browser):
    with Server("--http", 0, "--token", "s3cret") as server, browser.new_page() as page:
        page.goto(f"http://127.0.0.1:{server.http}/")
        page.get_by_label("Token").fill("s3cret")
        page.keyboard.press("Enter")
        expect(page.locator("#identity")).to_contain_text("8900101000000000019")


def send(page, example=None):
    if example:
        page.get_by_label("Example").select_option(label=example)
    page.get_by_role("button", name="Send", exact=True).click()


def test_the_imsi_is_decoded(page):
    send(page, "Read the IMSI")
    expect(page.locator("#detail .readings")).to_have_text("imsi001010000000001")


def test_a_list_that_is_cut_is_not_green_and_can_be_continued(page):
    send(page, "List the applications")
    expect(page.locator("#detail .readings")).to_contain_text("selectable, sim-rfm")
    expect(page.locator(".verdict.cut")).to_contain_text("cut")
    expect(page.locator("#exchanges button")).to_have_class("cut")
    page.get_by_role("button", name="Ask for the rest").click()
    expect(page.locator("#detail .readings")).to_contain_text("selectable, slow")
    expect(page.locator(".verdict.passed")).to_contain_text("9000")


def test_the_phone_shows_a_new_provider_name_until_the_card_is_reset(page):
    provider = page.locator("#phone .provider")
    expect(provider).to_have_text("simcard")
    send(page)
    expect(provider).to_have_text("Hello")
    page.get_by_role("button", name="Reset card").click()
    expect(provider).to_have_text("simcard")
    page.get_by_role("button", name="Undo").click()
    expect(provider).to_have_text("Hello")


@pytest.mark.parametrize(
    ("spoil", "spi"), [("keys-swapped", "1619"), ("not-enciphered", "1619"), ("", "0401")]
)
def test_deciphering_has_no_tick_unless_a_checksum_vouches_for_it(page, spoil, spi):
    page.get_by_label("Example").select_option(label="Say hello to an applet")
    page.get_by_label("Spoil it").select_option(spoil)
    page.locator("#composer [name=spi]").fill(spi)
    send(page)
    expect(page.locator(".pipeline .unproven, .pipeline .failed").first).to_contain_text("Decipher")
    expect(page.locator(".step-decipher.passed")).to_have_count(0)


def test_tar_and_spi_are_explained_as_they_are_typed(page):
    expect(page.locator("#tar-meaning")).to_contain_text("sim-rfm: file management")
    page.locator("#composer [name=tar]").fill("123456")
    expect(page.locator("#tar-meaning")).to_contain_text("None on this card")
    page.locator("#composer [name=spi]").fill("0200")
    expect(page.locator("#spi-meaning")).to_contain_text("CC, not ciphered, no counter; no PoR")


def test_on_a_narrow_screen_the_result_comes_into_view(page):
    page.set_viewport_size({"width": 390, "height": 660})
    send(page, "Read the IMSI")
    expect(page.locator(".verdict")).to_be_in_viewport(ratio=1)
    expect(page.locator("#detail .readings")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_an_apdu(page):
    page.get_by_text("Send an APDU").click()
    page.get_by_label("APDU, from the phone").fill("00A40004022FE2")
    page.keyboard.press("Enter")
    expect(page.locator("#apdu output")).to_contain_text("2FE2: transparent EF, 10 bytes")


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


def test_a_dropped_cap_file_runs_and_shows_its_calls_and_its_exception(page):
    drop(page, MARKUP, b"class Pinboard")
    expect(page.locator("#installed .failed")).to_contain_text(f"{MARKUP}: this is neither a CAP archive")
    drop(page, CAP.name, CAP.read_bytes())
    page.locator("#phone").get_by_role("button", name="Pinboard").click()
    expect(page.locator("#phone .message")).to_have_text("Buy milk")
    for words in ("EVENT_MENU_SELECTION", "ProactiveHandler.initDisplayText(", "DISPLAY TEXT Buy milk"):
        expect(page.locator("#detail")).to_contain_text(words)
    page.get_by_role("button", name="Cancel").click()
    page.locator("#composer [name=tar]").fill("AB0001")
    page.locator("#composer [name=data]").fill("41" * 33)
    send(page)
    expect(page.locator(".verdict.failed")).to_contain_text("ArrayIndexOutOfBoundsException")
    expect(page.locator(".verdict .frame").nth(1)).to_contain_text("takePacket(Pinboard.java:92)")


def test_the_same_file_can_be_chosen_again(page, server):
    for _ in range(2):
        last = server.api("/exchanges")["last"]
        with page.expect_response("**/install") as answer:
            page.locator("#drop input").set_input_files(CAP)
        assert (answer.value.json()["ok"], answer.value.json()["exchange"] > last) == (True, True)
    expect(page.locator("#phone").get_by_role("button", name="Pinboard")).to_have_count(1)


def test_sessions_over_https_are_shown_with_their_cause(browser):
    with (
        AdminServer([LIST]) as admin,
        Server("--http", 0, "--bip", admin.port, "--fault", "refuse-channel,times=1") as server,
        browser.new_page() as page,
    ):
        page.goto(f"http://127.0.0.1:{server.http}/")
        server.api("/cards/first/compose", WAKE)
        expect(page.locator("#sessions .failed")).to_contain_text("channel", ignore_case=True)
        server.api("/cards/first/compose", WAKE)
        session = page.locator("#sessions .passed")
        expect(session).to_contain_text("2 requests, 1 script")
        session.get_by_role("button").first.click()
        expect(page.locator("#detail .step-https").first).to_be_visible()


def test_any_token_signs_in_and_only_examples_that_fit_the_card_are_offered(browser):
    with Server("minimal", "--http", 0, "--token", "sé€") as server:
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{server.http}/")
        page.fill("#sign-in input", "sé€")
        page.press("#sign-in input", "Enter")
        expect(page.locator("#composer [name=example] :disabled")).to_have_text(["List the applications"])
        page.close()
