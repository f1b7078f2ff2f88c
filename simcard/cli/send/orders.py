"""From the words of a command line to jobs in their order, each with the options that are meant for it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import click
from attrs import Factory, define, frozen

from simcard.cli.send.options import DEFAULTS, DETAILS, JOBS, LISTS, PACKET_JOBS, SETTINGS


@frozen(eq=False)
class Argument:
    """One occurrence of an option, or one HEX."""

    place: int
    name: str
    flag: str
    value: Any


@define(eq=False)
class Job:
    job: Argument
    pieces: list[Any]
    """The job's value; for HEX, each of the arguments that make up the one script."""
    words: dict[str, list[Argument]] = Factory(dict)

    def __getitem__(self, name: str) -> Any:
        values = [word.value for word in self.words.get(name, ())]
        return values if name in LISTS else values[-1] if values else DEFAULTS.get(name)

    def flags(self, *names: str) -> list[str]:
        """Those of these options that were given."""
        return [self.words[name][0].flag for name in names if name in self.words]

    def __str__(self) -> str:
        if self.job.name == "data":
            return "HEX"
        value = self.job.value
        shown = value[0] if type(value) is tuple else "" if value is True else value
        return f"{self.job.flag} {shown.hex().upper() if isinstance(shown, bytes) else shown}".rstrip()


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


def words_of(ctx: click.Context, given: Mapping[str, Any]) -> Iterator[Argument]:
    values = {name: iter(value) for name, value in given.items() if isinstance(value, tuple)}
    for place, option in enumerate(ctx.meta[__name__]):
        name, flag = (option.name, option.opts[0]) if option else ("data", "HEX")
        if name == "reader" and is_script(given[name]):
            yield Argument(place, "data", "HEX", given[name])
        elif name in (*JOBS, *SETTINGS, *DETAILS):
            yield Argument(place, name, flag, next(values[name]) if name in values else True)


def is_script(reader: str | None) -> bool:
    """``--reader`` may stand without a name, and then takes the HEX that follows it for one."""
    return reader is not None and len(reader) >= 8 and not reader.strip("0123456789abcdefABCDEF :x")


def arrange(words: Sequence[Argument], flags: Mapping[str, str], warn: Callable[[str], None]) -> list[Job]:
    """`flags` has each option's spelling, by name."""
    by_name = {word.name: [each for each in words if each.name == word.name] for word in words}
    orders: list[Job] = []
    joins = False
    for word in words:
        if joins and word.name == "data":
            orders[-1].pieces.append(word.value)
        elif word.name in JOBS:
            orders.append(Job(word, [word.value]))
            joins = word.name == "data"
        elif word.name in SETTINGS and len(by_name[word.name]) > 1:
            joins = False
    for name, occurrences in by_name.items():
        if name in JOBS or not orders:
            continue
        kinds = DETAILS.get(name, PACKET_JOBS)
        if not (takers := [order for order in orders if order.job.name in kinds]):
            needs = (
                " or ".join(flags[kind] for kind in kinds) if name in DETAILS else "a job that sends a packet"
            )
            warn(f"{flags[name]} has no effect: it goes with {needs}")
            continue
        for word, its_orders in (_share_detail if name in DETAILS else _share_setting)(occurrences, takers):
            for order in its_orders:
                order.words.setdefault(name, []).append(word)
        counting = [word for order in takers for word in order.words.get(name, ())[-1:]]
        if name not in LISTS and any(word not in counting and word.value is not True for word in occurrences):
            warn(f"{flags[name]} is given more than once for one job, and only the last one counts")
    return orders


Shares = Iterator[tuple[Argument, Sequence[Job]]]


def _share_detail(words: Sequence[Argument], takers: Sequence[Job]) -> Shares:
    """Each belongs to one job: that before it, or if all of them come before their jobs, that behind it."""
    leading = words[0].place < takers[0].job.place and words[-1].place < takers[-1].job.place
    for word in words:
        before = [order for order in takers if order.job.place < word.place]
        yield word, [takers[len(before)] if leading or not before else before[-1]]


def _share_setting(words: Sequence[Argument], takers: Sequence[Job]) -> Shares:
    """One holds for all jobs. Of several, each holds from there on, or up to there if one ends the line."""
    trailing = len(words) == 1 or words[-1].place > takers[-1].job.place
    shares: dict[Argument, list[Job]] = {word: [] for word in words}
    for order in takers:
        before = [word for word in words if word.place < order.job.place]
        if trailing:
            shares[words[len(before)] if len(words) > 1 and order is not takers[-1] else words[-1]].append(
                order
            )
        elif before:
            shares[before[-1]].append(order)
    for word, orders in shares.items():
        scripts = [order for order in orders if order.job.name == "data"]
        yield word, scripts if word.name == "tar" and scripts else orders  # other jobs know their own TAR
