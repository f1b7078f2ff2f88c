"""The value of the heap's cell: its records, kept so that a change copies and stores only what it touches."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, compress, count, zip_longest
from operator import is_not
from typing import TypeVar

Record = tuple[str, ...]
"""An object's text, in pieces: a long array has many. Empty for a vacant handle."""
Place = tuple[int, int]
"""A handle, and the number of a piece."""
_PAGE = 256
Item = TypeVar("Item")


class HeapImage:
    """An immutable list of records, by handle. It iterates as their whole texts, which a profile holds.

    An image that is made from another shares every page, record and piece that has not changed.
    """

    __slots__ = ("pages",)

    def __init__(self, pages: tuple[tuple[Record, ...], ...] = ()) -> None:
        self.pages = pages

    @classmethod
    def of(cls, records: Iterable[Record]) -> "HeapImage":
        return cls().replacing(dict(enumerate(records)))

    def __len__(self) -> int:
        return (len(self.pages) - 1) * _PAGE + len(self.pages[-1]) if self.pages else 0

    def __iter__(self) -> Iterator[str]:
        return map("".join, chain.from_iterable(self.pages))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HeapImage) and self.pages == other.pages

    def __hash__(self) -> int:
        return hash(self.pages)

    def record(self, handle: int) -> Record:
        try:
            return self.pages[handle // _PAGE][handle % _PAGE]
        except IndexError:
            return ()

    def piece(self, handle: int, number: int) -> str:
        """Empty if there is none."""
        return "".join(self.record(handle)[number : number + 1])

    def replacing(self, records: Mapping[int, Record]) -> "HeapImage":
        """An image with these records. It ends with the last one that is not vacant."""
        pages, size = list(self.pages), max(len(self), max(records, default=0) + 1)
        while size and not records.get(size - 1, self.record(size - 1)):
            size -= 1
        needed = -(-size // _PAGE)
        pages[needed:] = [()] * (needed - len(pages))
        resized = range(min(size, len(self)) // _PAGE, needed) if size != len(self) else ()
        edited = {
            number: _padded(pages[number])
            for number in {*resized, *(at // _PAGE for at in records if at < size)}
        }
        for handle, record in records.items():
            if handle < size:
                edited[handle // _PAGE][handle % _PAGE] = record
        for number, page in edited.items():
            pages[number] = tuple(page[: size - number * _PAGE])
        return HeapImage(tuple(pages))

    def differences(self, old: "HeapImage") -> Iterator[tuple[Place, str]]:
        """The pieces that are not as in `old`. One that is gone is empty."""
        for number, page, old_page in _replaced(self.pages, old.pages, ()):
            for at, record, old_record in _replaced(page, old_page, ()):
                for index, piece, old_piece in _replaced(record, old_record, ""):
                    if piece != old_piece:
                        yield (number * _PAGE + at, index), piece

    def patched(self, pieces: Iterable[tuple[Place, str]]) -> "HeapImage":
        """The image whose `differences` from this one are `pieces`."""
        records: dict[int, dict[int, str]] = {}
        for (handle, number), piece in pieces:
            if handle not in records:
                records[handle] = dict(enumerate(self.record(handle)))
            records[handle][number] = piece
        return self.replacing(
            {at: tuple(piece for _, piece in sorted(each.items()) if piece) for at, each in records.items()}
        )


def _padded(page: tuple[Record, ...]) -> list[Record]:
    return [*page, *[()] * (_PAGE - len(page))]


def _replaced(new: Sequence[Item], old: Sequence[Item], missing: Item) -> Iterator[tuple[int, Item, Item]]:
    """Each index at which the two hold different objects, with both."""
    for at in compress(count(), map(is_not, new, old)):
        yield at, new[at], old[at]
    shared = min(len(new), len(old))
    for at, pair in enumerate(zip_longest(new[shared:], old[shared:], fillvalue=missing), shared):
        yield at, *pair
