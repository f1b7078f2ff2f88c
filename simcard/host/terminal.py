"""`Terminal`, the public face of a phone."""

from collections.abc import Mapping
from typing import Any

from attrs import evolve

from simcard.api import Card
from simcard.codec import sms
from simcard.codec.cat import ProactiveCommand
from simcard.codec.hexes import as_bytes
from simcard.codec.sms import ShortMessage
from simcard.facade import Facade, inner
from simcard.host.channels import Connector
from simcard.host.delivery import Delivery
from simcard.host.handset import Answer, Handset
from simcard.host.link import Transmitter
from simcard.host.phone import DEFAULT_SENDER, Phone
from simcard.host.sender import Packet
from simcard.host.settings import USUAL

__all__ = ["Delivery", "Terminal", "Transmitter"]


class Terminal(Facade[Phone]):
    """Sends its TERMINAL PROFILE to `card`, a `Card` or a `Reader`, and answers every proactive command."""

    __slots__ = ()

    def __init__(
        self,
        card: Transmitter,
        *,
        profile: bytes | str | None = None,
        connector: Connector | None = None,
        results: Mapping[Any, str | int | bytes | None] | None = None,
        local_information: Mapping[str, object] | None = None,
        strict: bool = False,
    ) -> None:
        """`connector(host, port)` returns a socket, or its like, for each channel. With none, none opens.

        The other arguments are those of `configure`.
        """
        trace = inner(card).trace if isinstance(card, Card) else None
        given = {"results": results, "local_information": local_information, "strict": strict}
        if profile is None or isinstance(profile, str):
            settings = USUAL.changed(given | {"profile": profile})
        else:  # any bytes go to the card, even those that it refuses
            settings = evolve(USUAL.changed(given), profile=bytes(profile))
        self._inner = Phone(card, handset=Handset(connector, trace, settings))

    def configure(self, **changes: object) -> None:
        """Make it a difficult phone. What is not named stays as it is, and None gives the default back.

        - `results`: by command, such as ``{"refresh": "busy", "send-short-message": "2100"}``;
        - `local_information`: `location`, `imei`, `time`, `access_technology` and `language`;
        - `profile`: the TERMINAL PROFILE. Another one restarts the phone;
        - `strict`: whether it withholds a message that the card's service table rules out.
        """
        self._inner.configure(self._inner.handset.settings.changed(changes))

    def restart(self) -> Delivery:
        """Switch the phone off and on: the card is reset, and its files are read again."""
        return self._inner.restart()

    @property
    def stale(self) -> list[str]:
        """The paths of the files that differ on the card from what the phone has read."""
        return self._inner.stale

    @property
    def view(self) -> dict[str, bytes]:
        """What the phone has read, by path."""
        view = self._inner.handset.view
        return view.contents() if view else {}

    @property
    def warnings(self) -> list[str]:
        """The latest faults that the phone has found with the card's commands and services."""
        return list(self._inner.handset.warnings)

    @property
    def history(self) -> list[dict[str, Any]]:
        """The latest proactive commands with their results, in the form of the HTTP API."""
        return [each.as_json() for each in self._inner.handset.history]

    @property
    def menu(self) -> dict[int, str]:
        """The toolkit menu: item identifier and text, in order."""
        return self._inner.handset.menu

    @property
    def screen(self) -> list[str]:
        """The latest texts that the card displayed."""
        return self._inner.handset.screen

    @property
    def commands(self) -> list[ProactiveCommand]:
        """The latest proactive commands."""
        return self._inner.handset.commands

    def transmit(self, apdu: bytes | str) -> bytes:
        """As `Card.transmit`, but it fetches waiting data and runs the proactive commands that follow."""
        data, sw = self._inner.exchange(as_bytes(apdu))
        return data + sw.to_bytes(2)

    def deliver(self, packet: Packet, *, sender: str = DEFAULT_SENDER) -> Delivery:
        """Hand a packet over on its bearer, and verify what comes back. Raises `PorError`."""
        return self._inner.deliver(packet, sender=sender)

    def deliver_sms(
        self,
        user_data: bytes | str,
        *,
        sender: str = DEFAULT_SENDER,
        udhi: bool = True,
        pid: int = 0x7F,
        dcs: int = 0xF6,
    ) -> Delivery:
        """One short message as it comes from the network, its user data header included."""
        return self._inner.receive(
            ShortMessage(sms.encode_address(sender), as_bytes(user_data), udhi, pid, dcs)
        )

    def select(self, item: int | str, *answers: Answer) -> Delivery:
        """Choose a menu item by identifier or text. `answers` go to GET INPUT and SELECT ITEM, in order."""
        return self._inner.select(item, *answers)

    def send_event(self, code: int, objects: bytes = b"") -> Delivery:
        """An event download (TS 102 223 7.5), with any further data objects."""
        return self._inner.send_event(code, objects)

    def poll(self) -> Delivery:
        """Send STATUS, and hand the card what has come on its channels."""
        return self._inner.poll()

    def advance(self, seconds: float) -> Delivery:
        """Move the clock on, and report each timer that runs out."""
        return self._inner.advance(seconds)
