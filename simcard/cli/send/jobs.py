"""From a command line to jobs in their order, each with the options that are meant for it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import click
from attrs import Factory, frozen

from simcard.cli.send.options import DEFAULTS, DETAILS, JOBS, LISTS, PACKET_JOBS, SETTINGS


@frozen(eq=False)
class Argument:
    """One occurrence of an option, or one HEX."""

    place: int
    name: str
    flag: str
    value: Any


@frozen(eq=False)
class Job(Argument):
    """An argument that asks for work, such as ``--read``. ``job[name]`` gives an option's value for it."""

    pieces: list[Any]
    """The job's value; for HEX, each of the arguments that make up the one script."""
    options: dict[str, list[Argument]] = Factory(dict)

    def __getitem__(self, name: str) -> Any:
        values = [argument.value for argument in self.options.get(name, ())]
        return values if name in LISTS else values[-1] if values else DEFAULTS.get(name)

    def flags(self, *names: str) -> list[str]:
        """The flags of those of these options that were given."""
        return [self.options[name][0].flag for name in names if name in self.options]

    def __str__(self) -> str:
        if self.name == "data":
            return "HEX"
        value = self.value
        shown = value[0] if type(value) is tuple else "" if value is True else value
        return f"{self.flag} {shown.hex().upper() if isinstance(shown, bytes) else shown}".rstrip()


class OrderedCommand(click.Command):
    """Notes in which order the options and arguments came, which click keeps only among their own kind."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        stepwise = click.Context(self, ctx.parent, allow_interspersed_args=False, resilient_parsing=True)
        sequence, rest = ctx.meta.setdefault(__name__, []), list(args)
        while rest:
            found, _, parameters = self.make_parser(stepwise).parse_args(rest)
            sequence += [each for each in parameters if isinstance(each, click.Option)]
            rest = list(found["data"]) if isinstance(found.get("data"), tuple) else []
            sequence += [None] * bool(rest)
            del rest[:1]
        return super().parse_args(ctx, args)


def arguments_of(ctx: click.Context, given: Mapping[str, Any]) -> Iterator[Argument]:
    values = {name: iter(value) for name, value in given.items() if isinstance(value, tuple)}
    for place, option in enumerate(ctx.meta[__name__]):
        name, flag = (option.name, option.opts[0]) if option else ("data", "HEX")
        if name == "reader" and is_script(given[name]):
            yield Argument(place, "data", "HEX", given[name])
        elif name in (*JOBS, *SETTINGS, *DETAILS):
            value = next(values[name]) if name in values else True
            if name == "reinstall":  # with a file it is the job; without, a detail of --install
                name, value = ("install", Path(str(value))) if value else (name, True)
            yield Argument(place, name, flag, value)


def places_of(ctx: click.Context, name: str) -> list[int]:
    """Where an option stands, as `Argument.place` counts."""
    return [place for place, option in enumerate(ctx.meta[__name__]) if option and option.name == name]


def is_script(reader: str | None) -> bool:
    """Whether the value of ``--reader`` is the HEX that follows the bare flag, and no reader's name."""
    return reader is not None and len(reader) >= 8 and not reader.strip("0123456789abcdefABCDEF :x")


def arrange(
    arguments: Sequence[Argument], flags: Mapping[str, str], warn: Callable[[str], None]
) -> list[Job]:
    """Make the jobs, and give each its options. `flags` has each option's spelling, by name."""
    by_name = {
        argument.name: [each for each in arguments if each.name == argument.name] for argument in arguments
    }
    jobs: list[Job] = []
    joins = False
    for argument in arguments:
        if argument.name == "read" and not argument.value:
            warn("--read has no effect: its PATH is empty")
        elif joins and argument.name == "data":
            jobs[-1].pieces.append(argument.value)
        elif argument.name in JOBS:
            jobs.append(Job(argument.place, argument.name, argument.flag, argument.value, [argument.value]))
            joins = argument.name == "data"
        elif argument.name in SETTINGS and len(by_name[argument.name]) > 1:
            joins = False
    for name, occurrences in by_name.items():
        if name in JOBS or not jobs:
            continue
        kinds = DETAILS.get(name, PACKET_JOBS)
        if not (takers := [job for job in jobs if job.name in kinds]):
            needs = (
                " or ".join(flags[kind] for kind in kinds) if name in DETAILS else "a job that sends a packet"
            )
            warn(f"{flags[name]} has no effect: it goes with {needs}")
            continue
        for argument, its_jobs in (_share_detail if name in DETAILS else _share_setting)(occurrences, takers):
            for job in its_jobs:
                job.options.setdefault(name, []).append(argument)
        counting = [argument for job in takers for argument in job.options.get(name, ())[-1:]]
        for argument in counting:
            if isinstance(argument.value, click.BadParameter):
                raise argument.value
        if name not in LISTS and any(
            argument not in counting and argument.value is not True for argument in occurrences
        ):
            warn(f"{flags[name]} is given more than once for one job, and only the last one counts")
    return jobs


Shares = Iterator[tuple[Argument, Sequence[Job]]]


def _share_detail(arguments: Sequence[Argument], takers: Sequence[Job]) -> Shares:
    """Give each detail to the job before it; or, if all come before their jobs, to the one behind it."""
    leading = arguments[0].place < takers[0].place and arguments[-1].place < takers[-1].place
    for argument in arguments:
        before = [job for job in takers if job.place < argument.place]
        yield argument, [takers[len(before)] if leading or not before else before[-1]]


def _share_setting(arguments: Sequence[Argument], takers: Sequence[Job]) -> Shares:
    """Give a lone setting to all jobs. Of several, each holds from there on; up to there if one is last."""
    trailing = len(arguments) == 1 or arguments[-1].place > takers[-1].place
    shares: dict[Argument, list[Job]] = {argument: [] for argument in arguments}
    for job in takers:
        before = [argument for argument in arguments if argument.place < job.place]
        if trailing:
            shares[
                arguments[len(before)] if len(arguments) > 1 and job is not takers[-1] else arguments[-1]
            ].append(job)
        elif before:
            shares[before[-1]].append(job)
    for argument, jobs in shares.items():
        scripts = [job for job in jobs if job.name == "data"]
        yield (
            argument,
            scripts if argument.name == "tar" and scripts else jobs,
        )  # other jobs know their own TAR
