"""What the groups of routes share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from simcard.codec.errors import InputError
from simcard.diagnosis.reading.recognise import PastedItem
from simcard.facade import inner
from simcard.host.phone import Phone
from simcard.profile.format.documents import Json
from simcard.serve.fleet.cards import MobileStation
from simcard.serve.testbed import Testbed
from simcard.trace import Step


class RouteGroup:
    """Each public method of a subclass is a route: it runs inside a batch of the testbed and returns JSON.

    One that takes a `station` runs in that card's turn, and no other may touch a card. Its docstring and the
    types of its arguments go into the OpenAPI document.
    """

    _testbed: Testbed

    def _phone(self, station: MobileStation) -> Phone:
        return inner(self._testbed.phone(station))

    def _idle_phone(self, station: MobileStation) -> Phone:
        if (phone := self._phone(station)).prompt:
            raise InputError("the card is waiting for an answer: give one on the phone, or cancel")
        return phone

    @contextmanager
    def _exchange(
        self, station: MobileStation, front: str = "http", items: Sequence[PastedItem] = ()
    ) -> Iterator[list[Step]]:
        """Record one exchange with every step, even in a burst."""
        with self._testbed.exchange(station, front, items) as steps:
            station.chip.trace.detailed = True
            yield steps

    def _exchange_id(self, *, is_recorded: bool) -> int | None:
        return self._testbed.last_exchange_id if is_recorded else None


def with_warnings(answer: Json, warnings: Sequence[str]) -> Json:
    return answer | ({"warnings": list(warnings)} if warnings else {})
