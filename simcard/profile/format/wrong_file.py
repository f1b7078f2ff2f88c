"""Telling what a file is that was given as a profile, and is none."""

import re
from pathlib import Path

from simcard.profile import textfile
from simcard.profile.cloning.dump import is_dump

_CARD_COLUMNS = re.compile(r"\b(iccid|imsi|msisdn)\b", re.IGNORECASE)
_JSON = re.compile(r"^\s*\{", re.MULTILINE)
_LOOKED_AT = 1 << 16


def mistaken_for_profile(path: Path, raw: bytes) -> str:
    """What the file is and where it belongs; empty if that cannot be told."""
    fleet = f"this lists cards, and is no profile: simcard serve --fleet {path}"
    if raw.startswith(b"SQLite format 3\0"):
        return f"this is an SQLite database, and no profile; a state file goes with --state {path}"
    if raw.startswith(b"PK\3\4"):
        if b"/Header.cap" in raw:
            return f"this is a CAP file, and no profile: simcard send --install {path}"
        return fleet if b"xl/workbook" in raw else "this is a ZIP archive, and no profile"
    text = textfile.decode(raw[:_LOOKED_AT], lenient=True)
    if is_dump(text) and not text.lstrip().startswith("{"):
        return f"this is a pySim export; first run: simcard profile import {path} -o clone.json"
    if _JSON.search(text):
        return ""
    return fleet if re.search(r"\d{6}", text) and _CARD_COLUMNS.search(text) else ""
