"""A group of commands that lets no option be overridden in silence."""

from collections import Counter

import click

from simcard.cli.errors import warn


class Group(click.Group):
    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command and not isinstance(command, click.Group) and not ctx.resilient_parsing:
            lenient = click.Context(command, parent=ctx, resilient_parsing=True)
            for option, times in Counter(command.make_parser(lenient).parse_args(list(rest))[2]).items():
                if times > 1 and isinstance(option, click.Option) and not (option.multiple or option.is_flag):
                    warn(f"{option.opts[0]} is given {times} times, and only the last one counts")
        return name, command, rest
