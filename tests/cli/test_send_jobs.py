"""Jobs repeat, mix and run in order, and each option reaches a job or is named."""

import pytest

from simcard.cli.send import send
from simcard.cli.send.options import DETAILS, JOBS, SETTINGS
from tests.support.reference import H, Reference
from tests.support.sending import run, sent

ECHO = ["--tar", "EC0001"]
INSTANTIATE = ["--instantiate", "F053494D4341524401", "F053494D434152440101"]
KEY, OTHER_KEY = "00112233445566778899AABBCCDDEEFF", "FFEEDDCCBBAA99887766554433221100"


def outputs(*arguments):
    return [job["output"] for job in sent(*arguments)["jobs"]]


def test_two_updates_both_run():
    updates = ["--update", "DF.GSM/EF.SPN", "004869", "--update", "DF.GSM/EF.ACC", "0002"]
    *_, name, classes = outputs(*updates, "--read", "DF.GSM/EF.SPN", "--read", "DF.GSM/EF.ACC")
    assert (name[:6], classes) == ("004869", "0002")


def test_jobs_of_different_kinds_keep_their_order():
    read = ["--read", "EF.PL"]
    found = outputs(*read, "--update", "EF.PL", "6465", *read, "00D68500026672", "--apdu", "00B0850002")
    assert [each[:4] for each in found] == ["656E", "", "6465", "", "6672"]


def test_a_failed_job_ends_the_run_and_the_rest_is_named():
    result = run("--update", "EF.ICCID", "00", "--read", "EF.PL", "--list", status=1)
    assert "not run, since the job before failed: --read EF.PL, --list" in result.stderr


def test_bad_input_is_found_before_anything_is_sent(tmp_path):
    state = ["--state", tmp_path / "card.db"]
    run(*state, "--update", "EF.PL", "6465", "--install", "nope.cap", status=2)
    assert sent(*state, "--read", "EF.PL")["counter"] == 1


def test_what_ran_before_an_error_is_shown_and_kept(tmp_path):
    state = ["--state", tmp_path / "card.db"]
    result = run(*state, "--update", "EF.PL", "6465", "--select", "None such", status=2)
    assert ("status word 9000" in result.stdout, "the jobs before it have run" in result.stderr) == (
        True,
        True,
    )
    assert sent(*state, "--read", "EF.PL")["decoded"] == {"languages": ["de"]}


@pytest.mark.parametrize(
    "arguments",
    [
        ["--read", "EF.DIR", "--record", 2, "--read", "EF.DIR", "--record", 1],
        ["--record", 2, "--read", "EF.DIR", "--record", 1, "--read", "EF.DIR"],
    ],
)
def test_each_job_has_its_own_details(arguments):
    assert [job["decoded"]["name"] for job in sent(*arguments)["jobs"]] == ["ISIM", "USIM"]


@pytest.mark.parametrize(
    "arguments", [["--keyset", 1, "01", "--keyset", 2, "02"], ["01", "--keyset", 1, "02", "--keyset", 2]]
)
def test_a_repeated_setting_goes_with_its_job(arguments):
    packets = [H(each["packet"]) for each in sent(*ECHO, *arguments)["packets"]]
    assert packets == [Reference(1).command("01", "EC0001"), Reference(2).command("02", "EC0001")]


@pytest.mark.parametrize("dry_run", [[], ["--dry-run"]])
def test_a_counter_is_that_of_the_first_packet(dry_run):
    packets = sent("--counter", "0x10", "00A4000C023F00", "--list", *dry_run)["packets"]
    assert H(packets[0]["packet"]) == Reference(1).command("00A4000C023F00", "B00000", 16)
    assert H(packets[1]["packet"]) == Reference(1).command("80F24002024F00 00C0000000", "000000", 17)


def test_a_tar_is_for_the_script_when_other_jobs_know_theirs():
    assert [each["tar"] for each in sent(*ECHO, "01", "--read", "EF.PL")["packets"]] == ["EC0001", "B00000"]


@pytest.mark.parametrize("dry_run", [[], ["--dry-run"]])
def test_jobs_behind_put_key_use_the_new_keys(dry_run):
    keys = ["--put-key", 1, "--new-kic", KEY, "--new-kid", OTHER_KEY]
    packet = sent(*keys, *ECHO, "01", "--spi", "0619", *dry_run)["packets"][-1]["packet"]
    assert H(packet) == Reference(1, spi="0619", kic_key=H(KEY), kid_key=H(OTHER_KEY)).command(
        "01", "EC0001", 0
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--card", "7", "--read", "EF.PL"], "--card has no effect without --state"),
        (["--msl", "16", "--read", "EF.PL"], "--msl has no effect: it goes with --install or --instantiate"),
        (["--record", 1, *ECHO, "01"], "--record has no effect: it goes with --read or --update"),
        (["--with-related", "--list"], "--with-related has no effect"),
        (["--new-kic", KEY, "--list"], "--new-kic has no effect"),
        (["--module", "F000000001", *INSTANTIATE, "--instance", "F000000001"], "--module has no effect"),
        (["--spi", "0001", "--apdu", "00B0850002"], "--spi has no effect"),
        (["--spi", "0001", "--kic", KEY, *ECHO, "01"], "--kic has no effect: SPI 0001"),
        (["--spi", "0001", "--cc-length", 4, *ECHO, "01"], "--cc-length has no effect"),
        (["--answer", "Ada", "--read", "EF.PL"], "--answer Ada has no effect"),
        (["--read", "EF.DIR", "--record", 1, "--record", 2], "--record is given more than once"),
        (["--read", "EF.PL", "--spi", "1600"], "gets nothing back"),
        (["--spoil", "keys-swapped", "--spi", "0001", "00", "--dry-run"], "keys-swapped has no effect"),
        (["--spoil", "replay", "--spi", "0619", "00", "--dry-run"], "replay has no effect"),
        (["--spoil", "udh-summed", "--spi", "0401", "00", "--dry-run"], "udh-summed has no effect"),
        (["--spoil", "not-enciphered", "--spi", "0209", "00", "--dry-run"], "not-enciphered has no effect"),
        (["--read", "EF.PL", "--dry-run", "--verbose"], "--verbose has no effect with --dry-run"),
        (["--read", "EF.PL", "-p", "sim", "-p", "usim"], "--profile is given 2 times"),
    ],
)
def test_an_option_with_no_effect_is_named(arguments, words):
    assert words in run(*arguments).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--apdu", "00B0850002", "--dry-run"], "--dry-run cannot apply"),
        (["--read", "EF.PL", "--record", 1], "--record cannot apply"),
        ([*INSTANTIATE, "--install-parameters", "C900", "--msl", "16"], "--msl cannot apply"),
        (["--counter", "FF", "00"], "for hex, write 0xFF"),
        (["--menu", "Demo", "00"], "--select chooses an item"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(arguments, words):
    assert words in run(*arguments, status=2).stderr


def test_no_option_is_left_out_of_the_tables():
    for_the_run = {"reader", "profile", "state", "card_name", "applets", "dry_run", "verbose", "as_json"}
    for_the_run |= {"refresh", "results", "local_information", "terminal_profile", "strict_phone"}
    for_the_run |= {"tear", "wear", "coverage"}
    assert {each.name for each in send.params} == {*JOBS, *SETTINGS, *DETAILS, *for_the_run}


def test_json_tells_of_a_job_that_could_not_run():
    answer = sent("--read", "EF.PL", "--select", "None such", "--list", status=2)
    assert (answer["ok"], "no item 'None such'" in answer["problem"]) == (False, True)
    assert answer["notices"] == ["not run, since the job before failed: --list"]


def test_what_ran_before_ctrl_c_is_shown(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("simcard.host.phone.Phone.advance", interrupt)
    result = run("--read", "EF.PL", "--wait", 5, "--list", status=130)
    assert ('{"languages": ["en"]}' in result.stdout, "interrupted: --list" in result.stderr) == (True, True)


def test_a_bad_value_is_refused_if_it_counts_for_any_job():
    result = run("--tar", "00", "CAFE", "--tar", "EC0001", "CAFE", status=2)
    assert ("--tar" in result.stderr, result.stdout) == (True, "")
