"""The page in windows of several sizes, light and dark."""

from playwright.sync_api import expect

from tests.serve.web.page.driving import press, send, tab


def test_at_1280_by_800_the_controls_and_their_result_fit_together(page):
    send(page, "Read the IMSI")
    for part in (
        "#composer",
        ".verdict",
        ".pipeline",
        "#subject .readings",
        ".handset",
        "#feed",
        "#holdings",
    ):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    for name in ("Paste", "APDU", "Install"):
        tab(page, name)
        expect(page.locator("#tools")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollHeight") == 800


def test_on_a_narrow_screen_the_result_comes_into_view(page):
    page.set_viewport_size({"width": 390, "height": 660})
    send(page, "Read the IMSI")
    expect(page.locator(".verdict")).to_be_in_viewport(ratio=1)
    expect(page.locator("#subject .readings")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_light_and_dark(page):
    expect(page.locator("body")).to_have_css("background-color", "rgb(238, 241, 245)")
    page.emulate_media(color_scheme="dark")
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(17, 21, 28)")
    press(page, "Light or dark")
    expect(page.locator("body")).to_have_css("background-color", "rgb(238, 241, 245)")
