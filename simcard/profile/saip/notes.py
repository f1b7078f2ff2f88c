"""What the card cannot be or do of all that a package asks for."""

from simcard.profile.saip.elements import ProfileElement

_PLACES_SHOWN = 4


class Notes:
    """Each thing is said once, with the elements that ask for it."""

    def __init__(self) -> None:
        self._elements: dict[str, dict[ProfileElement, None]] = {}
        self._mandatory: set[str] = set()

    def add(self, element: ProfileElement, text: str, *, mandatory: bool = True) -> None:
        """Without `mandatory`, the text is about nothing that the element could demand."""
        self._elements.setdefault(text, {})[element] = None
        if mandatory and element.mandated:
            self._mandatory.add(text)

    def lines(self) -> list[str]:
        return [
            f"{_places(list(elements))}{' (mandatory in the package)' * (text in self._mandatory)}: {text}"
            for text, elements in self._elements.items()
        ]


def _places(elements: list[ProfileElement]) -> str:
    more = f" and {len(elements) - _PLACES_SHOWN} more" if len(elements) > _PLACES_SHOWN else ""
    return ", ".join(map(str, elements[:_PLACES_SHOWN])) + more
