"""The option ``--report``, which ``serve`` and ``report`` share."""

import errno
import os
import signal
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import click

from simcard.cli.errors import warn
from simcard.cli.options import Parsed, replacing
from simcard.codec.errors import InputError
from simcard.serve.campaign.formats import writer_for
from simcard.serve.campaign.live import Campaign
from simcard.serve.campaign.view import CampaignView, report_on
from simcard.serve.fleet.state_file import StateError


def _writable(text: str) -> Path:
    """Refuse now what could not be written after the campaign. Nothing is left behind."""
    writer_for(path := Path(text))
    try:
        if path.is_dir() or (path.exists() and not os.access(path, os.W_OK)):
            raise OSError(0, os.strerror(errno.EISDIR if path.is_dir() else errno.EACCES))
        if path.is_file() or not path.exists():
            with tempfile.TemporaryDirectory(dir=path.resolve().parent) as folder:
                Path(folder, path.resolve().name).touch()
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} cannot be written: {getattr(error, 'strerror', error)}") from None
    return path


report_option = click.option(
    "--report",
    "reports",
    type=Parsed("FILE", _writable),
    multiple=True,
    help="Write each card's result at the end: as JUnit XML, CSV or JSON, by the suffix.",
)


def write_reports(paths: Sequence[Path], shares: Sequence[CampaignView]) -> None:
    for path in paths:
        with replacing(path, 0o666) as file:
            writer_for(path)(file, report_on(shares), chain.from_iterable(each.entries() for each in shares))


@contextmanager
def reporting(campaign: Campaign, paths: Sequence[Path]) -> Iterator[None]:
    """Around a server's run. One that could not start leaves an earlier report as it is."""
    yield
    handler = signal.signal(signal.SIGTERM, signal.SIG_IGN) if paths else None  # it may come twice
    try:
        try:
            campaign.finish()
        except StateError as error:
            warn(f"{error}; the cards that were pending stay so")
        write_reports(paths, [campaign])
    finally:
        if handler is not None:
            signal.signal(signal.SIGTERM, handler)
