"""The command line. `errors` has its exit statuses.

A subcommand's module is imported when it is run, so ``--help`` loads no card and ``send`` no server.
"""

import sys
from importlib import import_module
from typing import Any

import click

from simcard.cli.errors import exit_statuses
from simcard.cli.escaping import escaping_logs
from simcard.cli.group import Group

_COMMANDS = {
    "serve": "Put cards in a PC/SC reader, behind SMPP, or behind HTTP.",
    "send": "Build a secured packet, deliver it, and show the PoR.",
    "explain": "Label a packet, walk the card's checks, and say what is wrong.",
    "report": "Say which cards took a campaign, which did not, and why.",
    "profile": "Check, show, export or import a profile.",
}


class _Main(Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return getattr(import_module(f"simcard.cli.{cmd_name}"), cmd_name) if cmd_name in _COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def make_context(
        self, info_name: str | None, args: list[str], parent: click.Context | None = None, **extra: Any
    ) -> click.Context:
        with exit_statuses():  # --help and --version write from here
            return super().make_context(info_name, args, parent, **extra)

    def invoke(self, ctx: click.Context) -> object:
        if reconfigure := getattr(sys.stdout, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # a card's text may be beyond the console's code page
        with exit_statuses(), escaping_logs():
            return super().invoke(ctx)


@click.group(cls=_Main, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="simcard")
def main() -> None:
    """A virtual SIM/UICC: the card side of over-the-air management."""
