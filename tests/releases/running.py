"""Runs a case on whichever simcard can be imported, a release or today's.

Each program is a fork of this process, in an empty folder with the corpus's files. That is as clean as a new
process, and spares its start. A result has what a program depends on, and no wording.
"""

import ast
import gc
import json
import os
import pkgutil
import re
import select
import shlex
import shutil
import signal
import socket
import sys
import tempfile
import time
import traceback
from contextlib import chdir, contextmanager, suppress
from enum import Enum
from http.client import HTTPConnection
from importlib import import_module
from pathlib import Path
from unittest import mock

import pytest
from corpus import FOLDER

import simcard.cli.serve
from simcard.cli import main

CRASHED, PATIENCE = 70, 60
_VALUES = {"ok", "status", "tar", "counter", "sw", "output", "verified", "commands", "kind", "snapshot"}
_VALUES |= {"total", "cards", "iccid", "imsi", "msisdn", "screen", "1", "2", "rate", "seconds", "amount"}
_OBJECTS = {"por", "script"}
_PRELUDE = "import attrs, copy, pickle, pathlib, runpy; from simcard import *; from simcard.applet import *"


def warm_up():
    """Do once what each fork would do anew."""
    for module in pkgutil.walk_packages(simcard.__path__, "simcard."):
        if not module.name.endswith("__main__"):
            import_module(module.name)
    for name in ("usim", "sim", "demo"):
        simcard.Card.from_profile(name)
    gc.freeze()


class Program:
    """A function in a fork, with standard output in a file and standard error in a pipe."""

    def __init__(self, function, stdin=os.devnull):
        self._errors, writer = os.pipe()
        self.said = ""
        self._pid = os.fork()
        if not self._pid:
            status = CRASHED
            try:
                os.dup2(os.open(stdin, os.O_RDONLY), 0)
                os.dup2(os.open(".out", os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 1)
                os.dup2(writer, 2)
                status = function() or 0
            except SystemExit as end:
                status = end.code or 0
            except BaseException:
                traceback.print_exc()
            finally:
                sys.stdout.flush()
                os._exit(status)
        os.close(writer)

    def _listen(self, until=None):
        deadline = time.monotonic() + PATIENCE
        while not (until and until in self.said):
            if not select.select([self._errors], [], [], max(deadline - time.monotonic(), 0))[0]:
                os.kill(self._pid, signal.SIGKILL)
            if not (more := os.read(self._errors, 1 << 16)):
                return False
            self.said += more.decode(errors="replace")
        return True

    def serves(self):
        return self._listen(until="ready with")

    def finish(self):
        """The exit status. A server is stopped once it is ready."""
        if self.serves():
            os.kill(self._pid, signal.SIGTERM)
            self._listen()
        os.close(self._errors)
        return os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])


def _start(line):
    """A command line as a shell takes it: variables may come first, and ``< FILE`` last."""
    words, stdin = shlex.split(line), os.devnull
    if words[-2:-1] == ["<"]:
        *words, _, stdin = words

    def run():
        while "=" in words[0]:
            os.environ.update([words.pop(0).split("=", 1)])
        if words[0] == "pytest":
            os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
            return int(pytest.main(["-p", "simcard.pytest_plugin", "--assert=plain", *words[1:]]))
        return main(words[1:], "simcard")

    return Program(run, stdin)


def _key_paths(value, prefix=""):
    for each in value if isinstance(value, list) else ():
        yield from _key_paths(each, prefix)
    for key, each in value.items() if isinstance(value, dict) else ():
        yield prefix + key
        if key not in ("inputs", "decoded"):  # their keys follow the step or the file
            yield from _key_paths(each, f"{prefix}{key}.")


def _values(answer):
    return {
        key: _values(value) if key in _OBJECTS and isinstance(value, dict) else value
        for key, value in answer.items()
        if key in _VALUES | _OBJECTS
    }


def _essence(text, with_keys):
    if re.fullmatch(r"([0-9A-F]+\n)+", text):
        return {"lines": text.split()}
    try:
        answer = json.loads(text)
    except ValueError:
        return {}
    return {"json": _values(answer)} | ({"keys": dict.fromkeys(_key_paths(answer), 1)} if with_keys else {})


def _commands(steps, with_keys):
    for step in steps:
        before = set(os.listdir())
        program = _start(step)
        result = {"serves": True} if program.serves() else {}
        result |= {"exit": program.finish()} | _essence(Path(".out").read_text(), with_keys)
        if made := [name for name in set(os.listdir()) - before if not re.match(r"[._]|.*\.db-", name)]:
            result["files"] = dict.fromkeys(sorted(made), 1)
        yield result, result["exit"] in ((0,) if "pytest " in step else (0, 1)), program.said


def _requests(steps, with_keys):
    server = _start("simcard serve demo --cards 2 --smpp 0 --http 0 --quiet")
    assert server.serves(), server.said
    try:
        for step in steps:
            method, path, body = (*step.split(" ", 2), "")[:3]
            link = HTTPConnection(re.search("http://([^/]+)", server.said)[1], timeout=PATIENCE)
            link.request(method, path, body.encode() or None)
            text = (response := link.getresponse()).read().decode()
            link.close()
            said = str(response.headers.get_all("Warning", ""))
            with suppress(ValueError, KeyError):
                said += str(json.loads(text)["warnings" if response.status < 400 else "error"])
            yield {"http": response.status} | _essence(text, with_keys), response.status < 400, said
    finally:
        server.finish()


def _plain(value):
    return value.hex().upper() if isinstance(value, bytes) else value.value if isinstance(value, Enum) else 1


def _calls(steps, _):
    def run():
        names = {"__name__": "program"}
        *statements, last = ast.parse("; ".join([_PRELUDE, *steps])).body
        exec(compile(ast.Module(statements, []), "call", "exec"), names)
        print(json.dumps(eval(compile(ast.Expression(last.value), "call", "eval"), names), default=_plain))

    program = Program(run)
    took = program.finish() == 0
    yield json.loads(Path(".out").read_text()) if took else "raises", took, program.said


@contextmanager
def _own_peer():
    """A port of ours that refuses every call. It stands for vpcd's, so that no real reader is touched."""
    with socket.socket() as peer:
        peer.bind(("127.0.0.1", 0))
        with mock.patch.object(simcard.cli.serve, "DEFAULT_PORT", port := peer.getsockname()[1]):
            yield port


def run(case):
    """The result of each step, whether all were taken, and the warnings and errors."""
    text, with_keys, _ = case.text.partition("  # keys")
    with tempfile.TemporaryDirectory() as folder, chdir(folder), _own_peer() as port:
        for files in FOLDER.glob("*/files"):
            shutil.copytree(files, ".", dirs_exist_ok=True)
        cap = "".join(path.read_bytes().hex() for path in Path().glob("*.cap"))
        steps = text.replace("$PEER", str(port)).replace("$CAP", cap).split(" && ")
        runner = {"commands": _commands, "requests": _requests, "calls": _calls}[case.kind]
        results, taken, said = zip(*runner(steps, with_keys), strict=True)
    return list(results), all(taken), "".join(said)
