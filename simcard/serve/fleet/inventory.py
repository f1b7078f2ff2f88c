"""Who the cards of a fleet are: each one's identity and keys, worked out when it is first needed."""

from collections.abc import Sequence
from functools import cached_property

from simcard.card.blueprint import Blueprint
from simcard.codec.errors import InputError
from simcard.fs.memory import Memory
from simcard.fs.tree import DATA, MAX_SIZE, USIM_AID, FileSystem
from simcard.ota.keys import ISSUER_KEYS
from simcard.profile.files.identity import Identity, IdentityFiles
from simcard.serve.fleet.columns import KEYS, PSK_IDENTITY, Column, ColumnError
from simcard.serve.fleet.listing import Listing, parse_fleet
from simcard.serve.fleet.plan import WHOLE, FleetPlan
from simcard.serve.fleet.psk_identity import add_identity
from simcard.serve.fleet.secrets import Secrets
from simcard.serve.fleet.values import luhn_digit

__all__ = ["MAX_CARDS", "FleetPlan", "Inventory", "NotFound", "digits_of"]

MAX_CARDS = 10_000_000
ACCESS_CLASS = Column("acc")
_FIRST_MSISDN = "999000000001"
"""For listed cards when neither the file nor the profile has one."""


class NotFound(InputError):
    pass


class Inventory:
    """The identities and keys of a fleet. A card's number is its place in the whole fleet, not in a share."""

    def __init__(self, blueprint: Blueprint, plan: FleetPlan, listing: Listing | None = None) -> None:
        """`listing` stands in for the plan's text."""
        self.plan = plan
        self.share = plan.share or WHOLE
        self.base = blueprint.cells
        files = FileSystem(Memory(self.base))
        self._files = IdentityFiles(files)
        self.access_class_cells = _network_cells(files, 0x6F78, range(2, 3))
        self.imsi_cells = _network_cells(files, 0x6F07, range(9, MAX_SIZE + 1))
        self._first = self.profile_identity = self._files.identity
        is_fleet = listing or plan.csv_text or (plan.count or 1) > 1 or self.share != WHOLE
        self.lost_imsis = self._files.further_imsis if is_fleet else []
        """A card of a fleet has one IMSI, in place of these of its profile."""
        if is_fleet and not self._first.msisdn.isdigit():
            self._first = Identity(self._first.iccid, self._first.imsi, _FIRST_MSISDN)
        iccid = self._first.iccid
        self._has_check_digit = iccid.isdigit() and luhn_digit(iccid[:-1]) == iccid[-1]
        self._secrets = Secrets(self.base, plan.master_key, plan.algorithms)
        if plan.csv_text and not listing:
            self.listing: Listing | None = parse_fleet(plan.csv_text, check=self._take)
        else:
            self._take(listing)

    def _take(self, listing: Listing | None) -> None:
        """Make these the fleet's cards, or raise if they do not fit the profile and the plan."""
        self.listing = listing
        self.size = listing.count if listing else 1 if self.plan.count is None else self.plan.count
        """How many cards the whole fleet has."""
        self._check_size()
        if not self.listing:
            self._check_algorithms(set())
            self.cells(0, self.identity(0))
        elif self.listing.lines:
            self._check_rows(self.listing)

    def _check_size(self) -> None:
        if not 1 <= self.size <= MAX_CARDS:
            raise InputError(f"a fleet has 1 to {MAX_CARDS} cards")
        listed = self.listing.identity(self.size - 1) if self.listing else Identity()
        counted = zip(self._counted(self.size - 1), self._first, listed, strict=True)
        if any(len(last) > len(first) and not own for last, first, own in counted):
            raise InputError(f"the profile's ICCID, IMSI or MSISDN has no room to count up {self.size} cards")

    def _check_rows(self, listing: Listing) -> None:
        """Check that the rows fit the profile: one of each shape, or all if they have both OP and OPc."""
        each_differs = {Column("op"), Column("opc")} <= set(listing.columns)
        given, lines = set[Column](), listing.lines
        for index in range(self.size) if each_differs else listing.samples():
            given |= listing.row(index).values.keys()
            try:
                self.cells(index, self.identity(index))
            except ColumnError as error:
                raise error.in_row(lines[index]) from None
            except InputError as error:
                raise type(error)(f"row {lines[index]}: {error}") from None
        for index, line in enumerate(lines):
            counted = "" if listing.identity(index).msisdn else _plus(self._first.msisdn, index)
            if (other := listing.find("msisdn", counted)) is not None:
                raise InputError(
                    f"row {line}: it has no MSISDN, and would get {counted}, that of row {lines[other]}"
                )
        self._check_algorithms(given)

    def _check_algorithms(self, given: set[Column]) -> None:
        keyed = {column.number for column in given if column.name in KEYS}
        for version in self.plan.algorithms:
            if version is None and all(Column("algorithm", each) in given for each in keyed):
                raise InputError(
                    "--algorithm with no key set is for keys that a fleet file gives with no algorithm, and"
                    " there are none; name the set, as in --algorithm 2=3des"
                )
            if (
                version is not None
                and version not in keyed
                and not self.base.get(ISSUER_KEYS.keysets[version])
            ):
                raise InputError(f"--algorithm names key set {version}, which the cards do not have")

    @cached_property
    def numbers(self) -> Sequence[int]:
        """The numbers of the cards that this process serves."""
        numbers: Sequence[int] = range(self.size)
        if self.share != WHOLE and self.listing:
            numbers = [number for number in numbers if self._serves(number)]
        elif self.share != WHOLE:
            numbers = self.share.among(int(self._first.msisdn), self.size)
        if not numbers:
            raise InputError(f"the share {self.share} has none of the fleet's cards")
        return numbers

    @property
    def count(self) -> int:
        return len(self.numbers)

    def _serves(self, number: int) -> bool:
        return self.share == WHOLE or self.share.has(int(self.identity(number).msisdn))

    def _counted(self, index: int) -> Identity:
        iccid, imsi, msisdn = self._first
        if self._has_check_digit:
            iccid = _plus(iccid[:-1], index)
            iccid += luhn_digit(iccid)
        else:
            iccid = _plus(iccid, index)
        return Identity(iccid, _plus(imsi, index), _plus(msisdn, index))

    def identity(self, index: int) -> Identity:
        if not self.listing:
            return self._counted(index)
        listed = self.listing.identity(index)
        if all(listed):
            return listed
        return Identity(*(own or counted for own, counted in zip(listed, self._counted(index), strict=True)))

    def by_msisdn(self, address: str) -> int | None:
        """The number of the card at an address. A single card has every address."""
        if self.size == 1:
            return 0
        number = self._find("msisdn", address.removeprefix("+"))
        return number if number is None or self.plan.share is None or self._serves(number) else None

    def number_of(self, name: str) -> int:
        """A card's number, by MSISDN, IMSI or ICCID; ``first`` is the first card."""
        if name == "first":
            return next((number for number in range(self.size) if self._serves(number)), 0)
        digits = digits_of(name)
        for kind in reversed(Identity._fields):
            if (number := self._find(kind, digits)) is None:
                continue
            if not self._serves(number):
                raise NotFound(f"the card {digits} is in the fleet, but not in the share {self.share}")
            return number
        raise NotFound(f"no card has the MSISDN, IMSI or ICCID {name[:40]!r}")

    def _find(self, kind: str, digits: str) -> int | None:
        first: str = getattr(self._first, kind)
        if not (digits.isascii() and digits.isdigit()):
            return None
        if self.listing and (index := self.listing.find(kind, digits)) is not None:
            return index
        if len(digits) != len(first) or not first.isdigit():
            return None
        if kind == "msisdn" and not self.listing:
            index = int(digits) - int(first)
            return index if 0 <= index < self.size else None
        end = -1 if kind == "iccid" and self._has_check_digit else None
        index = int(digits[:end]) - int(first[:end])
        return index if 0 <= index < self.size and getattr(self.identity(index), kind) == digits else None

    @cached_property
    def personal_cells(self) -> set[str]:
        """The files' cells in which new cards may differ from each other."""
        is_listed = self.listing and ACCESS_CLASS in self.listing.columns
        return {*self._files.changes(self.identity(0)), *(self.access_class_cells if is_listed else ())}

    def cells(self, index: int, identity: Identity) -> dict[str, object]:
        """How the new card differs from the profile."""
        cells = {} if identity == self.profile_identity else self._files.changes(identity)
        given = self.listing.row(index).values if self.listing else {}
        self._secrets.add_to(cells, identity.iccid, given)
        iccids = self.profile_identity.iccid, identity.iccid
        add_identity(cells, self.base, iccids, bytes.fromhex(given.get(PSK_IDENTITY, "")))
        if ACCESS_CLASS in given:
            cells |= dict.fromkeys(self.access_class_cells, bytes.fromhex(given[ACCESS_CLASS]))
        return cells


def digits_of(name: str) -> str:
    """An MSISDN, IMSI or ICCID without its spaces, plus sign and filler."""
    return "".join(name.split()).removeprefix("+").upper().removesuffix("F")


def _network_cells(files: FileSystem, fid: int, sizes: range) -> list[str]:
    """The cells with the contents of an EF that each USIM and DF.GSM may have."""
    found = (files.child(path, fid) for path in (*(adf.path for adf in files.adfs(USIM_AID)), "3F00/7F20"))
    fitting = (ef for ef in found if ef and not ef.is_df and len(files.read(ef)) in sizes)
    return list(dict.fromkeys(DATA + (ef.link or ef.path) for ef in fitting))


def _plus(digits: str, count: int) -> str:
    return str(int(digits) + count).zfill(len(digits)) if digits.isdigit() else digits
