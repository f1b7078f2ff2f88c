"""``send`` and its phone: stale files, ``--refresh``, malformed commands, and a difficult phone."""

import pytest

from tests.support.sending import profile_with, run, sent

SPN = "--update", "ADF.USIM/EF.SPN", '{"spn": "New"}'
IMSI = "--update", "ADF.USIM/EF.IMSI", '{"imsi": "001010000000077"}'
NO_DOWNLOAD = "--update", "ADF.USIM/EF.UST", '{"services": [19, 27]}', "--refresh"


def dialogue(answer):
    return [(each["text"], each["result"]) for job in answer["jobs"] for each in job["proactive"]]


def fetched(answer):
    steps = (step for packet in answer["packets"] for step in packet["steps"])
    return [
        step["inputs"]["command"]
        for step in steps
        if step["inputs"].get("kind") == "REFRESH" and "command" in step["inputs"]
    ]


@pytest.mark.parametrize(
    ("script", "result", "cause"),
    [
        ("AA0B8109810301010182028182", "36", "it has no file list"),
        ("AA0B8109810301015582028182", "31", "the qualifier 55 is reserved"),
    ],
)
def test_a_malformed_command_fails_the_job_and_is_explained(script, result, cause):
    assert run("--tar", "B00140", script, status=1).output.count(cause) == 1
    answer = sent("--tar", "B00140", script, status=1)
    assert (answer["ok"], answer["status"], dialogue(answer)[0][1]) == (False, "00", result)


def test_an_update_with_no_refresh_succeeds_and_names_the_stale_file():
    assert "keeps the old ADF.USIM/EF.SPN" in run(*SPN).stderr
    assert sent(*SPN)["stale"] == ["ADF.USIM/EF.SPN"]


@pytest.mark.parametrize(
    ("arguments", "commands"),
    [
        (SPN, ["D012 8103010101 82028182 9207 01 3F007FFF6F46"]),
        (
            ("--update", "DF.GSM/EF.SPN", "0041"),
            ["D018 8103010101 82028182 920D 02 3F007F206F46 3F007FFF6F46"],
        ),
        (
            ("--profile", "sim", "--update", "EF.SPN", "0041"),
            ["D012 8103010101 82028182 9207 01 3F007F206F46"],
        ),
        (
            (*SPN, "--update", "EF.Routing_Indicator", "0055"),
            ["D01A 8103010101 82028182 920F 02 3F007FFF6F46 3F007FFF5FC04F0A"],
        ),
        ((*IMSI, *SPN), ["D009 8103010104 82028182"]),
        ((*IMSI, "--spi", "1639"), ["D009 8103010104 82028182"]),
        ((*SPN, "--format", "indefinite"), ["D012 8103010101 82028182 9207 01 3F007FFF6F46"]),
        (
            (*SPN, "--list", *IMSI),
            ["D012 8103010101 82028182 9207 01 3F007FFF6F46", "D009 8103010104 82028182"],
        ),
    ],
)
def test_refresh_sends_what_the_files_need(arguments, commands):
    answer = sent(*arguments, "--refresh")
    assert (fetched(answer), answer["stale"], answer["notices"]) == (
        [each.replace(" ", "") for each in commands],
        [],
        [],
    )


def test_the_refresh_goes_to_a_tar_of_the_expanded_format_unless_one_is_given():
    assert [sent(*SPN, "--refresh", *tar)["tar"] for tar in ((), ("--tar", "B00001"))] == ["B00140", "B00001"]


def test_an_update_that_fails_sends_no_refresh():
    assert dialogue(sent("--update", "ADF.USIM/EF.SPN", "00" * 18, "--refresh", status=1)) == []


def test_a_busy_phone_stays_stale():
    answer = sent(*SPN, "--refresh", "--result", "refresh=busy")
    assert (dialogue(answer)[0][1], answer["stale"]) == ("20", ["ADF.USIM/EF.SPN"])


@pytest.mark.parametrize(
    ("profile", "script", "words"),
    [
        ("FFFF7F", "AA0B8109810301010082028182", "answers REFRESH with result 30"),
        ("FFFF", "AA0B8109810301010082028182", "REFRESH is not sent"),
        ("FFFFFF", "AA12811081030101078202818272055234008000", "result 30"),
    ],
)
def test_a_command_beyond_the_profile_gets_a_warning(profile, script, words):
    assert words in run("--tar", "B00140", script, "--terminal-profile", profile).output


def test_a_service_that_is_off_warns_or_withholds():
    assert "service 28" in run(*NO_DOWNLOAD, "--list").output
    answer = sent(*NO_DOWNLOAD, "--list", "--strict-phone", status=1)
    assert (answer["pors"], "service 28" in answer["problem"]) == ([], True)


def test_events_carry_the_local_information(tmp_path):
    (tmp_path / "where.py").write_text(
        "from simcard.applet import Applet, display_text\n"
        "class Where(Applet):\n"
        "    name, events = 'where', (3,)\n"
        "    def on_event(self, event):\n"
        "        yield display_text(event.find(0x13).hex())\n"
    )
    installed = {"where": {"applet": "where", "aid": "F000000001"}}
    card = *profile_with(tmp_path, applications=installed), "--applet", tmp_path / "where.py"
    answer = sent(*card, "--event", "location-status", "--local-info", "location=262-01 1A2B 00C3")
    assert answer["screen"] == ["62f2101a2b00c3"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--list", "--refresh"), "--refresh has no effect"),
        (("--list", "--result", "refresh=busy"), "--result refresh has no effect"),
        (("--list", "--strict-phone", "--dry-run"), "--strict-phone has no effect"),
        (
            ("--list", "--local-info", "language=de", "--local-info", "language=fr"),
            "only the last one counts",
        ),
        ((*SPN, "--refresh", "--format", "compact"), "is expanded"),
    ],
)
def test_an_option_with_no_effect_is_named(arguments, words):
    assert words in run(*arguments).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--result", "busy"), "such as refresh=busy"),
        (("--result", "refrsh=busy"), "did you mean"),
        (("--result", "refresh=bsy"), "--result: refresh: expected busy"),
        (("--local-info", "imei=12"), "--local-info: imei: expected 14 or 15 digits"),
    ],
)
def test_a_bad_setting_is_refused(arguments, words):
    assert words in run("--list", *arguments, status=2).stderr
