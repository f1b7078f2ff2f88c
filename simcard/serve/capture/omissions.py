"""What a capture holds that is not explained, counted by its cause."""

from collections.abc import Iterator
from enum import Enum
from typing import Any

from attrs import Factory, define


class Cause(Enum):
    """The name, in lower case and with hyphens, is the stable code."""

    words: str
    is_unread: bool
    """Whether it may hide a packet or an answer. The rest is only passed over."""

    def __init__(self, words: str, is_unread: bool) -> None:
        self.words, self.is_unread = words, is_unread

    FILE_CUT = "files that end in the middle of a frame", True
    FILE_DAMAGED = "files that are damaged, and are read up to there", True
    LINK_TYPE = "frames of a link type that is not known", True
    SNAPPED = "frames of SMPP or GSMTAP that the snapshot length has cut", True
    MISSING_BYTES = "bytes of SMPP that the capture lacks", True
    BROKEN_PDU = "bytes of SMPP that are no whole PDU", True
    MALFORMED_PDU = "SMPP PDUs that cannot be read", True
    NOT_FOLLOWED = "cancel_sm and replace_sm, which are not followed", True
    UNKNOWN_CARD = "messages and APDUs of no card in the fleet", True
    MALFORMED_APDU = "APDUs that cannot be read", True
    UNREADABLE_POR = "PoRs that the card's keys do not open", True
    PARTIAL_POR = "PoRs that lack a part", True
    POR_NOT_SHOWN = (
        "cards that count as ok, but the capture lacks the PoR that their latest packet asked for; it may be"
        " lost, or the card may have discarded the packet or lost power",
        True,
    )
    OTHER_FRAMES = "frames that are neither TCP nor GSMTAP of a SIM", False
    MALFORMED_FRAME = "frames that are malformed, or fragments of IP", False
    OTHER_STREAMS = "bytes of TCP that are no SMPP, such as TLS", False
    MID_STREAM = "bytes of a PDU that began before the capture", False
    OTHER_MESSAGES = "short messages that hold no packet or PoR", False
    UNDELIVERED = "messages that the SMS centre refused, or did not deliver", False
    REPEATED_POR = "PoRs that were delivered again", False
    HTTPS_SESSION = "sessions over HTTPS, of which only the trigger is judged", False
    OTHER_CARDS = "messages and APDUs of other cards than --card", False

    @property
    def code(self) -> str:
        return self.name.lower().replace("_", "-")


@define
class Omission:
    cause: Cause
    frame: int
    """Where it was first met; `detail` is of that place too."""
    detail: str
    count: int = 0

    @property
    def text(self) -> str:
        detail = f": {self.detail}" if self.detail else ""
        return f"{self.cause.words}: {self.count:,}, from frame {self.frame}{detail}"

    def as_json(self) -> dict[str, Any]:
        return {"code": self.cause.code, "count": self.count, "frame": self.frame, "text": self.text}


@define
class Omissions:
    _by_cause: dict[Cause, Omission] = Factory(dict)

    def add(self, cause: Cause, frame: int, detail: str = "", count: int = 1) -> None:
        known = self._by_cause.get(cause)
        if count and (known is None or frame < known.frame):
            known = self._by_cause[cause] = Omission(cause, frame, detail, known.count if known else 0)
        if known:
            known.count += count

    def __iter__(self) -> Iterator[Omission]:
        return (self._by_cause[cause] for cause in Cause if cause in self._by_cause)

    @property
    def unread(self) -> list[Omission]:
        return [each for each in self if each.cause.is_unread]

    @property
    def passed_over(self) -> list[Omission]:
        return [each for each in self if not each.cause.is_unread]
