"""``simcard send`` within the test's process, which is quicker than starting one."""

import json

from click.testing import CliRunner

from simcard.cli import main


def run(*arguments, status=0):
    result = CliRunner().invoke(main, ["send", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def sent(*arguments, status=0):
    return json.loads(run(*arguments, "--json", status=status).stdout)


def profile_with(folder, **parts):
    """The options for `usim` with these parts added."""
    (folder / "mine.json").write_text(json.dumps({"extends": "usim", **parts}))
    return "--profile", folder / "mine.json"


def demo_with_short_pors(folder):
    """A `demo` whose list of applications takes two PoRs."""
    return profile_with(folder, extends="demo", limits={"response_size": 280})[1]
