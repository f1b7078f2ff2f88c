"""A card in a PC/SC reader, through pyscard."""

from types import TracebackType
from typing import Any

from simcard.codec.errors import SimcardError

_NO_PYSCARD = (
    "a PC/SC reader needs pyscard: install simcard with its extra, as in pip install '.[pcsc]'"
    " (on Debian it builds with gcc, swig and libpcsclite-dev)"
)


class Reader:
    """The card in a reader: by number, by a part of its name, or by default the first that has one."""

    def __init__(self, reader: int | str | None = None) -> None:
        try:
            from smartcard import scard
        except ImportError:
            raise SimcardError(_NO_PYSCARD) from None
        self._scard: Any = scard
        result, self._context = scard.SCardEstablishContext(scard.SCARD_SCOPE_USER)
        self._check(result, "PC/SC is not running (start pcscd)")
        try:
            self._connect(reader)
        except SimcardError:
            scard.SCardReleaseContext(self._context)
            raise

    def _connect(self, wanted: int | str | None) -> None:
        scard = self._scard
        names: list[str] = scard.SCardListReaders(self._context, [])[1]
        matching = [
            name
            for number, name in enumerate(names)
            if wanted is None
            or (wanted == number if isinstance(wanted, int) else wanted.lower() in name.lower())
        ]
        if not matching:
            listed = "; ".join(f"{number}: {name}" for number, name in enumerate(names)) or "none"
            raise SimcardError(
                f"no reader{'' if wanted is None else f' matches {wanted!r}'}; the readers are: {listed}"
            )
        protocols = scard.SCARD_PROTOCOL_T0 | scard.SCARD_PROTOCOL_T1
        for name in matching:
            result, self._card, self._protocol = scard.SCardConnect(
                self._context, name, scard.SCARD_SHARE_SHARED, protocols
            )
            if not result:
                self.name = name
                return
        self._check(result, f"no card can be reached in {', '.join(matching)}")

    def _check(self, result: int, problem: str) -> None:
        if result:
            raise SimcardError(f"{problem}: {self._scard.SCardGetErrorMessage(result)}")

    @property
    def atr(self) -> bytes:
        result, *_, atr = self._scard.SCardStatus(self._card)
        self._check(result, f"the card in {self.name} is gone")
        return bytes(atr)

    @property
    def protocol(self) -> str:
        """``"T=0"`` or ``"T=1"``, as PC/SC has agreed it with the card."""
        return "T=1" if self._protocol == self._scard.SCARD_PROTOCOL_T1 else "T=0"

    def reset(self) -> None:
        scard = self._scard
        result, self._protocol = scard.SCardReconnect(
            self._card, scard.SCARD_SHARE_SHARED, self._protocol, scard.SCARD_RESET_CARD
        )
        self._check(result, f"the card in {self.name} cannot be reset")

    def transmit(self, apdu: bytes) -> bytes:
        result, response = self._scard.SCardTransmit(self._card, self._protocol, list(apdu))
        self._check(result, f"the card in {self.name} did not answer")
        if len(response) < 2:
            raise SimcardError(f"the card in {self.name} answered with no status word")
        return bytes(response)

    def close(self) -> None:
        self._scard.SCardDisconnect(self._card, self._scard.SCARD_LEAVE_CARD)
        self._scard.SCardReleaseContext(self._context)

    def __enter__(self) -> "Reader":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()
