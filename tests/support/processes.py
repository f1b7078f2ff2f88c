"""The real parts as processes of our own, on loopback: simcard itself, and a private pcscd."""

import json
import os
import random
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).parent.parent.parent
SIMCARD = [sys.executable, "-m", "simcard"]
READER = "Virtual PCD 00 00"
_DRIVER = Path("/usr/lib/pcsc/drivers/serial/libifdvpcd.so")


def wait_for(condition, what, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"still waiting for {what}")
        time.sleep(0.02)
    return result


def free_port():
    """The one above it is free too: vpcd takes two, and aborts pcscd if its second slot finds nobody.

    They are below the ports that the system gives out, which any connection may take before we do.
    """
    while True:
        port = random.SystemRandom().randrange(20_000, 32_000, 2)
        with suppress(OSError), socket.socket() as first, socket.socket() as second:
            first.bind(("127.0.0.1", port))
            second.bind(("127.0.0.1", port + 1))
            return port


def simcard(*arguments, **options):
    return subprocess.run(
        [*SIMCARD, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options
    )


class Server:
    """``simcard serve``, with its two logs in files."""

    def __init__(self, *arguments, **options):
        self._folder = tempfile.TemporaryDirectory()
        self._out, self._err = Path(self._folder.name, "out"), Path(self._folder.name, "err")
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(
                [*SIMCARD, "serve", *map(str, arguments)], stdout=out, stderr=err, **options
            )
        wait_for(lambda: "ready with" in self.errors or self.process.poll() is not None, "simcard serve")
        assert self.process.poll() is None, self.errors
        self.smpp, self.http = (
            int(found[1]) if (found := re.search(pattern, self.errors)) else None
            for pattern in (r"SMPP is on \S+:(\d+)", r"http://\S+:(\d+)/")
        )

    @property
    def log(self):
        return self._out.read_text()

    @property
    def errors(self):
        return self._err.read_text()

    def request(self, method, path, body=None, headers=None):
        return request(f"http://127.0.0.1:{self.http}", method, path, body, headers)

    def api(self, path, body=None, method=None):
        status, answer = self.request(method or ("GET" if body is None else "POST"), path, body)
        assert status == 200, answer
        return answer

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        self.process.terminate()
        self.process.wait(20)
        errors = self.errors
        self._folder.cleanup()
        assert kind or "Traceback" not in errors, errors


def request(base, method, path, body=None, headers=None):
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        response = opener.open(
            urllib.request.Request(base + path, data, headers or {}, method=method), timeout=30
        )
    except urllib.error.HTTPError as error:
        response = error
    with response:
        text = response.read().decode()
        return response.status, json.loads(text) if "json" in response.headers["Content-Type"] else text


def _unshare():
    return ["unshare", "--mount", *([] if os.geteuid() == 0 else ["--map-root-user"])]


def why_no_pcscd():
    if not (shutil.which("pcscd", path=f"{os.environ['PATH']}:/usr/sbin") and _DRIVER.exists()):
        return "pcscd or vpcd is missing: sudo apt-get install pcscd vsmartcard-vpcd"
    if subprocess.run([*_unshare(), "true"], capture_output=True).returncode:
        return "a private pcscd needs a mount namespace, and unshare is not allowed here: run as root"
    return ""


@contextmanager
def private_pcscd(port, *, reversed_mode=False):
    """A pcscd that sees its own /run and no USB, so one that the user runs is left alone.

    Yields the environment in which PC/SC clients reach it.
    """
    pcscd = shutil.which("pcscd", path=f"{os.environ['PATH']}:/usr/sbin")
    flags = (
        "--disable-polkit"
        if "polkit" in subprocess.run([pcscd, "--help"], capture_output=True, text=True).stdout
        else ""
    )
    with tempfile.TemporaryDirectory(prefix="pcscd") as name:
        folder = Path(name)
        (folder / "run").mkdir()
        device = f"{'127.0.0.1' if reversed_mode else '/dev/null'}:0x{port:X}"
        (folder / "reader.conf").write_text(
            f'FRIENDLYNAME "Virtual PCD"\nDEVICENAME {device}\nLIBPATH {_DRIVER}\nCHANNELID 0x{port:X}\n'
        )
        script = (
            f"mount --bind {folder}/run /run && {{ [ ! -d /dev/bus/usb ] || mount -t tmpfs none /dev/bus/usb;"
            f" }} && exec {pcscd} --foreground --critical {flags} --config {folder}/reader.conf"
        )
        process = subprocess.Popen([*_unshare(), "sh", "-c", script], stdout=subprocess.DEVNULL)
        try:
            endpoint = folder / "run/pcscd/pcscd.comm"
            wait_for(endpoint.exists, "pcscd")
            yield {**os.environ, "PCSCLITE_CSOCK_NAME": str(endpoint)}
        finally:
            process.kill()
            process.wait()


def wait_for_card(environment, present=True):
    def is_there():
        return not subprocess.run(["opensc-tool", "--atr"], env=environment, capture_output=True).returncode

    wait_for(lambda: is_there() == present, "the card to enter or leave the reader")
