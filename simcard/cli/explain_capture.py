"""``simcard explain FILE``: a capture, with a progress bar on a terminal."""

import json
import os
import sqlite3
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from io import BufferedReader

from simcard.cli.options import print_lines
from simcard.serve.capture import rendering
from simcard.serve.capture.cards import CapturedCards
from simcard.serve.capture.review import CaptureReview

Show = Callable[[str, int, int | None], None]
"""Takes the stage, how much of it is done, and of how much."""


def explain_capture(
    files: Sequence[tuple[str, BufferedReader]], cards: CapturedCards, *, as_json: bool
) -> bool:
    """Print what the files hold, and return whether all is well. Nothing is printed beside the bar."""
    is_sized = all(file.seekable() for _, file in files)
    size = sum(_size(file) for _, file in files) if is_sized else None

    def tick() -> None:
        if review.followed:
            show("following the cards", review.followed, review.timeline.count)
        else:
            show("reading", sum(file.tell() for _, file in files) if is_sized else 0, size)

    with closing(CaptureReview(cards, tick)) as review, tempfile.TemporaryFile("w+") as spool:
        with _progress() as show, _temporary_files():
            review.read(files)
            if as_json:
                spool.writelines(rendering.as_json(review))
            else:
                lines = rendering.as_text(review, in_full=cards.chosen is not None)
                spool.writelines(f"{json.dumps(line)}\n" for line in lines)
        spool.seek(0)
        if as_json:
            sys.stdout.writelines(spool)
        else:
            print_lines(map(json.loads, spool))
        return review.is_ok


def _size(file: BufferedReader) -> int:
    at, size = file.tell(), file.seek(0, os.SEEK_END)
    file.seek(at)
    return size


@contextmanager
def _temporary_files() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise OSError(0, f"{error}; TMPDIR says where it goes", "the temporary file") from None


@contextmanager
def _progress() -> Iterator[Show]:
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda stage, done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("reading", total=None)
        yield lambda stage, done, total: bar.update(task, description=stage, completed=done, total=total)
