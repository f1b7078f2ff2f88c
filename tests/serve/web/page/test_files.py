"""Files, edited by their plain values. The expected bytes are coded as TS 31.102 4.2 has it."""

from playwright.sync_api import expect

from tests.serve.web.page.driving import counter, open_file, press


def write(page, server, path):
    press(page, "Write to the card")
    expect(page.locator("#edited .passed")).to_contain_text("is written")
    return server.api(f"/cards/first/files/{path}")


def test_a_name_is_written_directly_and_stays_text(page, server):
    open_file(page, "ADF.USIM/EF.SPN")
    page.get_by_label("Service provider name", exact=True).fill("<i id=planted>")
    assert write(page, server, "ADF.USIM/EF.SPN")["hex"] == "00" + b"<i id=planted>".hex().upper() + "FFFF"
    expect(page.locator("#contents dd")).to_have_text("<i id=planted>")
    assert counter(server) == 0


def test_over_the_air_the_phone_sees_it_only_with_a_refresh(page, server):
    for name, refresh, shown in (("Fresh", True, "Fresh"), ("Unseen", False, "Fresh")):
        open_file(page, "ADF.USIM/EF.SPN")
        page.get_by_label("Service provider name", exact=True).fill(name)
        page.get_by_label("with a REFRESH").set_checked(refresh)
        press(page, "Send over the air")
        expect(page.locator(".verdict.passed")).to_be_visible()
        expect(page.locator(".note.change")).to_contain_text("EF.SPN")
        expect(page.locator("#provider")).to_have_text(shown)
        expect(page.locator("#stale .note")).to_have_count(0 if refresh else 1)


def test_networks_with_their_technologies(page, server):
    open_file(page, "ADF.USIM/EF.OPLMNwAcT")
    while (remove := page.get_by_role("button", name="Remove")).count():
        remove.first.click()
    press(page, "Add a network")
    page.keyboard.type("262-01")
    page.get_by_label("UTRAN", exact=True).last.uncheck()
    assert write(page, server, "ADF.USIM/EF.OPLMNwAcT")["hex"].startswith("62F2104880FFFFFF0000")
    expect(page.locator("#contents dd")).to_have_text("262-01 (GSM, E-UTRAN, NG-RAN)")


def test_a_service_is_switched(page, server):
    before = bytes.fromhex(server.api("/cards/first/files/ADF.USIM/EF.UST")["hex"])
    open_file(page, "ADF.USIM/EF.UST")
    page.get_by_label("28", exact=True).uncheck()
    after = write(page, server, "ADF.USIM/EF.UST")["hex"]
    assert bytes.fromhex(after) == before[:3] + bytes([before[3] - 0x08]) + before[4:]


def test_an_empty_record_takes_a_number(page, server):
    open_file(page, "DF.TELECOM/EF.ADN")
    page.locator("#edit [name=record]").select_option("3")
    page.get_by_label("Name", exact=True).fill("Ada")
    page.get_by_label("Number", exact=True).fill("+1234")
    record = write(page, server, "DF.TELECOM/EF.ADN")["records"][2]
    assert (record[:8], record[-28:-20]) == ("416461FF", "03912143")
    expect(page.locator("#contents")).to_contain_text("Record 3+1234 · Ada")


def test_a_bad_value_is_refused_and_typing_outlasts_a_change_on_the_card(page, server):
    open_file(page, "ADF.USIM/EF.IMSI")
    field = page.get_by_label("IMSI", exact=True)
    field.fill("00101x")
    press(page, "Write to the card")
    expect(page.locator("#edited .failed")).to_contain_text("digits")
    server.api("/cards/first/files/ADF.USIM/EF.IMSI", {"value": {"imsi": "001019876543210"}}, "PUT")
    expect(page.locator("#contents dd")).to_have_text("001019876543210")
    expect(field).to_have_value("00101x")


def test_a_file_with_no_plain_value_takes_bytes(page, server):
    open_file(page, "ADF.USIM/EF.THRESHOLD")
    page.get_by_label("Bytes, in hex").fill("0F0004")
    assert write(page, server, "ADF.USIM/EF.THRESHOLD")["hex"] == "0F0004"


def test_every_kind_of_plain_value_has_a_form_that_gives_back_what_it_was_given(page, server):
    listed = server.api("/cards/first/files")["files"]
    paths = [each["path"] for each in listed if each["structure"] != "df"]
    files = [server.api(f"/cards/first/files/{path}") for path in paths]
    kinds = {
        file["kind"]: file for file in sorted(files, key=lambda file: bool(file["decoded"])) if file["kind"]
    }
    assert len(kinds) >= 15
    for file in kinds.values():
        page.evaluate("path => location.hash = `file=${path}`", file["path"])
        expect(page.locator("#contents h2")).to_have_text(file["path"].removeprefix("MF/"))
        expect(page.get_by_label("Bytes, in hex")).to_have_count(0)
        if file["decoded"]:
            assert write(page, server, file["path"])["decoded"] == file["decoded"]
