"""All that there is to explain, as bytes. Nothing behind this knows whether it came from text."""

from attrs import Factory, define

from simcard.diagnosis.apdus.placing import PlacedExchange, abridged
from simcard.diagnosis.reading.recognise import PastedItem
from simcard.diagnosis.reading.relay import RelayMessage


@define
class Evidence:
    items: list[PastedItem] = Factory(list)
    relays: list[RelayMessage] = Factory(list)
    exchanges: list[PlacedExchange] = Factory(list)
    keys: list[tuple[str, bytes, bytes]] = Factory(list)
    """ENC and MAC keys that a log shows, each pair behind the words that say where."""
    unread: list[tuple[int, str]] = Factory(list)
    """The number of each line that may matter and cannot be placed, and why."""
    passed_over: list[int] = Factory(list)
    """The numbers of the lines that hold nothing."""
    line_of: dict[PastedItem, int] = Factory(dict)

    def add(self, item: PastedItem, number: int) -> None:
        if item.relay:
            self.relays.append(item.relay)
        if item.kind != "relay":
            self.items.append(item)
            self.line_of[item] = number
        elif item.relay and (payload := item.relay.payload):
            self.unread.append((number, f"{item.relay.name} holds {abridged(payload)}: no packet or PoR"))
