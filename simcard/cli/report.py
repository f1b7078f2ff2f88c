"""``simcard report``."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import combinations
from pathlib import Path

import click

from simcard.cli.errors import REFUSED, warn
from simcard.cli.options import print_json, print_lines
from simcard.cli.report_files import report_option, write_reports
from simcard.serve.campaign.view import CampaignView, lines_on, report_on
from simcard.serve.fleet.state_file import RESULTS_SINCE, StateError, StateFile
from simcard.serve.fleet.stored import StoredFleet

_FILE = click.Path(path_type=Path, dir_okay=False)


@click.command()
@click.option(
    "--state", "states", type=_FILE, multiple=True, help="The state file of serve; one for each share."
)
@click.argument("more", nargs=-1, type=_FILE, metavar="[STATE]...")
@report_option
@click.option("--json", "as_json", is_flag=True, help="Print what GET /campaign gives.")
def report(
    states: tuple[Path, ...], more: tuple[Path, ...], reports: tuple[Path, ...], as_json: bool
) -> None:
    """Say how a campaign went, from the state files of its servers, which may still be running.

    The exit status is 1 if a card that was touched is not ok.
    """
    if not (paths := (*states, *more)):
        raise click.UsageError("name a state file with --state")
    if len({path.resolve() for path in (*paths, *reports)}) < len(paths) + len(reports):
        raise click.UsageError("each --state and --report must be a different file")
    with ExitStack() as stack:
        shares = [stack.enter_context(_opened(path)) for path in paths]
        _warn_of_overlaps(paths, shares)
        write_reports(reports, shares)
        summed = report_on(shares)
        if as_json:
            print_json(summed.as_json())
        else:
            print_lines(("", line) for line in lines_on(shares))
    if not summed.is_ok:
        raise click.exceptions.Exit(REFUSED)


@contextmanager
def _opened(path: Path) -> Iterator[CampaignView]:
    with closing(StateFile(path, read_only=True, check_whole=False)) as store:
        if store.is_new:
            raise StateError(f"{path} is empty: no server has used it")
        if store.format < RESULTS_SINCE:
            warn(f"{path} is from a release that kept no results, so its cards count as untouched")
        with store.at_one_moment():
            yield CampaignView(StoredFleet(store, None).inventory, store)


def _warn_of_overlaps(paths: Sequence[Path], shares: Sequence[CampaignView]) -> None:
    inventories = zip(paths, (share.inventory for share in shares), strict=True)
    for (path, one), (other_path, other) in combinations(inventories, 2):
        if one.identity(0) == other.identity(0) and not set(one.numbers).isdisjoint(other.numbers):
            warn(f"{path} and {other_path} have cards in common, which are counted twice")
