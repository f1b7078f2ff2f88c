"""Exit statuses, and the errors that every command reports alike."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import click

from simcard.cli.escaping import escaped, one_line
from simcard.codec.errors import SimcardError

REFUSED, BAD_INPUT, SYSTEM_FAILED = 1, 2, 3
INTERRUPTED, PIPE_CLOSED = 130, 141
"""As a shell reports SIGINT and SIGPIPE."""
_SYSTEM_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def say(text: str) -> None:
    """Write a line to standard error. If that fails too, there is nowhere left to say so."""
    with suppress(OSError):
        click.echo(f"simcard: {one_line(text)}", err=True)


def warn(text: str) -> None:
    say(f"warning: {text}")


@contextmanager
def exit_statuses() -> Iterator[None]:
    try:
        yield
    except SimcardError as error:
        if (status := _status_of(error.__context__)) != PIPE_CLOSED:
            say(str(error))
        raise click.exceptions.Exit(status) from None
    except click.ClickException as error:
        if not isinstance(error, click.exceptions.NoArgsIsHelpError):
            error.message = one_line(error.message)  # type: ignore[misc]
        error.show(shown := io.StringIO())
        with suppress(OSError):
            click.echo(escaped(shown.getvalue()), err=True, nl=False)
        raise click.exceptions.Exit(error.exit_code) from None
    except KeyboardInterrupt:
        raise click.exceptions.Exit(INTERRUPTED) from None
    except BrokenPipeError:
        raise click.exceptions.Exit(PIPE_CLOSED) from None
    except OSError as error:
        say(f"{error.filename or 'input or output failed'}: {error.strerror or error}")
        raise click.exceptions.Exit(SYSTEM_FAILED) from None
    except MemoryError:
        say("out of memory")
        raise click.exceptions.Exit(SYSTEM_FAILED) from None
    finally:
        _drop_what_cannot_be_written()


def _status_of(cause: BaseException | None) -> int:
    """The exit status for an error's cause. A file that cannot be written is bad input, unless I/O failed."""
    if isinstance(cause, BrokenPipeError):
        return PIPE_CLOSED
    is_system = isinstance(cause, OSError) and cause.errno in _SYSTEM_ERRORS
    is_sqlite = getattr(cause, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR"))
    return SYSTEM_FAILED if is_system or is_sqlite else BAD_INPUT


def _drop_what_cannot_be_written() -> None:
    """Discard unwritable output, or Python would try again as it exits, and change the exit status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())
