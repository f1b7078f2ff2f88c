"""A full disk, a closed pipe and Ctrl-C end any command with a status of their own, and no traceback."""

import os
import resource
import signal
import subprocess
from functools import partial

import pytest

from tests.support.pinboard import CAP
from tests.support.processes import ROOT, SIMCARD, Server, simcard

COMMANDS = [
    ["--help"],
    ["profile", "export"],
    ["send", "--read", "EF.ICCID", "--json"],
    ["explain", "02700000100D00010000EC0001000000000000CAFE"],
]


def run(arguments, **streams):
    return subprocess.run([*SIMCARD, *arguments], text=True, timeout=120, **streams)


@pytest.mark.parametrize("arguments", COMMANDS)
def test_a_full_disk(arguments):
    with open("/dev/full", "w") as full:
        result = run(arguments, stdout=full, stderr=subprocess.PIPE)
    assert (result.returncode, result.stderr) == (
        3,
        "simcard: input or output failed: No space left on device\n",
    )


@pytest.mark.parametrize("arguments", COMMANDS)
def test_a_closed_pipe(arguments):
    reading, writing = os.pipe()
    os.close(reading)
    result = run(arguments, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (result.returncode, result.stderr) == (141, "")


@pytest.mark.parametrize(
    ("arguments", "status"), [(["send", "0"], 2), (["send", "--card", "1", "00A4000C023F00"], 0)]
)
def test_a_failing_standard_error_does_not_change_the_status(arguments, status):
    with open("/dev/full", "w") as full:
        assert run(arguments, stdout=subprocess.DEVNULL, stderr=full).returncode == status


@pytest.mark.parametrize("module", ["click", "attrs"])
def test_ctrl_c_while_a_module_is_imported(tmp_path, module):
    (tmp_path / f"{module}.py").write_text(
        f"import os, time\nos.kill(os.getpid(), {signal.SIGINT:d})\ntime.sleep(60)"
    )
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a job in the background inherits "ignore"
    result = simcard("send", "00", env={**os.environ, "PYTHONPATH": f"{tmp_path}:{ROOT}"}, preexec_fn=heed)
    assert (result.returncode, result.stderr) == (130, "")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["show", "minimal", "--card", "7"], "--card has no effect without --state"),
        (["export", "minimal", "-o", "a", "--output", "b"], "--output is given 2 times"),
        (["check", "usim", "--applet", ROOT / "applets/steering.py"], "does not name steering"),
    ],
)
def test_an_option_of_profile_that_has_no_effect_is_named(tmp_path, arguments, words):
    result = simcard("profile", *arguments, cwd=tmp_path)
    assert (result.returncode, words in result.stderr) == (0, True)


def test_check_goes_on_behind_a_bad_profile():
    result = simcard("profile", "check", "nope", "minimal", "neither")
    assert (result.returncode, result.stderr.count("simcard: "), result.stdout[:11]) == (2, 2, "minimal: ok")


@pytest.mark.parametrize("broken", ["full", "pipe"])
def test_a_progress_bar_that_cannot_be_shown_stops_no_load(broken):
    reading, writing = os.pipe()
    os.close(reading)
    with open("/dev/full", "w") as full, open(writing, "w") as pipe:
        stderr = full if broken == "full" else pipe
        result = run(["send", "--install", CAP, "--menu", "0:0"], stdout=subprocess.PIPE, stderr=stderr)
    assert (result.returncode, result.stdout.splitlines()[-1]) == (0, "Menu    Pinboard")


def test_ctrl_c_ends_a_server_well_only_once_it_is_ready(tmp_path):
    def as_in_a_shell():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    (tmp_path / "aiohttp.py").write_text("raise KeyboardInterrupt")
    early = simcard("serve", "--http", 0, env={**os.environ, "PYTHONPATH": f"{tmp_path}:{ROOT}"})
    with Server("--smpp", 0, preexec_fn=as_in_a_shell) as server:
        server.process.send_signal(signal.SIGINT)
        assert (early.returncode, early.stderr, server.process.wait(20)) == (130, "", 0)


def test_a_named_file_on_a_full_disk(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    for arguments in (["profile", "export", "-o", "x.json"], ["send", "--list", "--state", "x.db"]):
        result = simcard(*arguments, cwd=tmp_path, preexec_fn=limit)
        assert (result.returncode, f"{arguments[-1]} cannot be" in result.stderr) == (3, True)
