"""Keeps a user's text, such as a file's name with an ESC in it, from steering the terminal."""

import json
import logging
import re
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def escaped(text: str) -> str:
    """Lines in which each control character is spelled out, but for tabs and line ends."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def one_line(text: str) -> str:
    """As `escaped`, and tabs and line ends too."""
    return escaped(text).replace("\n", r"\n").replace("\t", r"\t")


def escaped_json(text: str) -> str:
    """The same JSON, with the control characters that it may hold raw spelled out."""
    return _CONTROLS.sub(lambda found: json.dumps(found[0])[1:-1], text)


class _EscapedRecord(logging.LogRecord):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.exc_info:
            self.exc_text = escaped("".join(traceback.format_exception(*self.exc_info))).rstrip()

    def getMessage(self) -> str:
        return one_line(super().getMessage())


@contextmanager
def escaping_logs() -> Iterator[None]:
    """Escape all that is logged and all of Python's warnings, whichever library or handler writes them."""
    factory, format_warning = logging.getLogRecordFactory(), warnings.formatwarning
    logging.setLogRecordFactory(_EscapedRecord)
    warnings.formatwarning = lambda *args, **kwargs: escaped(format_warning(*args, **kwargs))
    try:
        yield
    finally:
        logging.setLogRecordFactory(factory)
        warnings.formatwarning = format_warning
