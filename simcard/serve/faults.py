"""Faults on demand, the same on every run.

Whether a fault strikes depends only on its seed, its kind, the card, and how many occasions that card
has given it. So it does not matter in which order the cards' messages arrive.
"""

import hashlib
import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Literal, get_args

from attrs import Factory, define, fields_dict, frozen

from simcard.codec.errors import InputError
from simcard.host.settings import ALL, USUAL, spelled
from simcard.profile.format.fields import Number, Real, structure
from simcard.profile.format.model import about

FaultKind = Literal[
    "lose",
    "delay",
    "repeat",
    "reorder",
    "lose-por",
    "corrupt-por",
    "busy",
    "phone-off",
    "memory-full",
    "counter-ahead",
    "counter-blocked",
    "power-loss",
    "throttle",
    "phone-result",
    "phone-profile",
    "phone-info",
    "phone-strict",
    "refuse-channel",
    "drop-link",
    "stall",
]
CHANNEL_KINDS = ("refuse-channel", "drop-link", "stall")
PHONE_KINDS = ("phone-result", "phone-profile", "phone-info", "phone-strict")
_LOCAL = ("location", "imei", "time", "access_technology", "language")
_TEXTS = ("card", "command", "result", "profile", *_LOCAL)
_ONLY_FOR = {
    "times": tuple(kind for kind in get_args(FaultKind) if kind not in PHONE_KINDS[1:]),
    "seconds": ("delay", "reorder", "busy", "phone-off", "stall"),
    "amount": ("counter-ahead", "power-loss"),
    "part": tuple(kind for kind in get_args(FaultKind) if kind not in CHANNEL_KINDS + PHONE_KINDS),
    "bytes": ("drop-link", "stall"),
    "scripts": ("drop-link", "stall"),
    **dict.fromkeys(("command", "result"), ("phone-result",)),
    "profile": ("phone-profile",),
    **dict.fromkeys(_LOCAL, ("phone-info",)),
}
MAX_FAULTS = 1000
log = logging.getLogger("simcard.serve")


@frozen(kw_only=True)
class FaultSpec:
    kind: FaultKind = about("What goes wrong.")
    card: str | None = about(
        "The MSISDN, IMSI or ICCID of the one card that it strikes; by default all.", None
    )
    rate: Annotated[float, Real(0, 1)] = about("How often it strikes.", 1.0)
    seed: Annotated[int, Number(0, 1 << 53)] = about("Picks the occasions on which it does.", 0)
    times: Annotated[int, Number(1, 1 << 31)] | None = about("How often at most, for each card.", None)
    part: Annotated[int, Number(1, 255)] | None = about("Only this part of a concatenated message.", None)
    seconds: Annotated[float, Real(0.001, 3600)] = about(
        "For delay, reorder, busy and phone-off: how long the message is held. For stall: the link.", 1.0
    )
    amount: Annotated[int, Number(1, 1 << 40)] | None = about(
        "For counter-ahead: by how much (1000). For power-loss: after how many commands (1).", None
    )
    bytes: Annotated[int, Number(0, 1 << 40)] | None = about(
        "For drop-link and stall: after how many bytes from the server (0).", None
    )
    scripts: Annotated[int, Number(1, 1 << 31)] | None = about(
        "For drop-link and stall: after how many scripts on one link, before the last one's answer.", None
    )
    command: str | None = about(
        "For phone-result: the proactive command, such as refresh; by default all.", None
    )
    result: str | None = about("For phone-result: such as busy, refused, no-answer, or hex (busy).", None)
    profile: str | None = about("For phone-profile: the TERMINAL PROFILE, in hex.", None)
    location: str | None = about("For phone-info: network, area and cell, such as 262-01 1A2B 00C3.", None)
    imei: str | None = about("For phone-info: 14 or 15 digits.", None)
    time: str | None = about("For phone-info: the date and time, as in ISO 8601.", None)
    access_technology: str | None = about("For phone-info: gsm, utran, e-utran or ng-ran.", None)
    language: str | None = about("For phone-info: a language of ISO 639.", None)

    def __attrs_post_init__(self) -> None:
        if self.bytes is not None and self.scripts:
            raise InputError("bytes and scripts exclude each other")
        if self.kind == "phone-profile" and self.profile is None:
            raise InputError("the fault phone-profile needs a profile")
        if self.kind == "phone-info" and all(getattr(self, name) is None for name in _LOCAL):
            raise InputError(f"the fault phone-info needs one of {', '.join(_LOCAL)}")
        USUAL.changed(self.phone_changes())

    def phone_changes(self) -> Mapping[str, object]:
        """What it changes in the settings of a phone that it strikes."""
        match self.kind:
            case "phone-result":
                command = ALL if self.command is None else self.command
                return {"results": {command: "busy" if self.result is None else self.result}}
            case "phone-profile":
                return {"profile": self.profile}
            case "phone-info":
                given = {name: getattr(self, name) for name in _LOCAL}
                return {"local_information": {name: each for name, each in given.items() if each is not None}}
        return {"strict": True} if self.kind == "phone-strict" else {}

    def takes(self, name: str) -> bool:
        """Whether this kind of fault has a use for an option."""
        return self.kind in _ONLY_FOR.get(name, (self.kind,))

    def is_default(self, name: str) -> bool:
        return bool(getattr(self, name) == fields_dict(FaultSpec)[name].default)


def _unused(spec: FaultSpec, name: str) -> str:
    return f"{name} has no effect on the fault {spec.kind}; it is for {', '.join(_ONLY_FOR[name])}"


def fault_of(given: Mapping[str, object]) -> FaultSpec:
    spec: FaultSpec = structure(dict(given), FaultSpec)
    for name, value in given.items():
        if value is not None and not spec.takes(name) and spec.is_default(name):
            log.warning("warning: %s", _unused(spec, name))  # `warnings_for` cannot see that it was given
    return spec


def parse_fault(text: str) -> FaultSpec:
    """Read ``KIND[,NAME=VALUE...]``."""
    kind, *options = text.split(",")
    given: dict[str, object] = {"kind": kind.strip()}
    for name, _, value in (map(str.strip, option.partition("=")) for option in options):
        if name in given:
            log.warning("warning: %r is given twice for a fault, and only the last one counts", name[:40])
        given[name] = value if name in _TEXTS else _value_of(value)
    return fault_of(given)


def _value_of(text: str) -> object:
    for parse in (json.loads, int, float):
        with suppress(ValueError, RecursionError):
            return parse(text)
    return text


@define
class Fault:
    id: int
    spec: FaultSpec
    card: int | None
    struck: int = 0
    tallies: dict[int, tuple[int, int]] = Factory(dict)
    """Occasions and strikes, by card."""

    def strikes(self, card: int, parts: tuple[int, ...]) -> bool:
        spec = self.spec
        if self.card not in (None, card) or (spec.part not in (None, *parts) and spec.takes("part")):
            return False
        occasions, strikes = self.tallies.get(card, (0, 0))
        draw = hashlib.blake2b(f"{spec.seed}/{spec.kind}/{card}/{occasions}".encode(), digest_size=6).digest()
        hit = int.from_bytes(draw) < spec.rate * (1 << 48) and strikes != spec.times
        self.tallies[card] = occasions + 1, strikes + hit
        self.struck += hit
        return hit

    def picks(self, card: int) -> bool:
        """For a fault that stays with a phone: the phone is its one occasion."""
        return bool(self.tallies[card][1]) if card in self.tallies else self.strikes(card, ())

    def hides(self, other: "Fault") -> bool:
        """Whether this always strikes before `other`. A power loss in a named part goes first."""
        spec = self.spec
        parts = (other.spec.part,) if spec.kind == "power-loss" else (None, other.spec.part)
        always = spec.rate == 1 and spec.times is None and spec.kind not in ("drop-link", "stall")
        if spec.kind == "phone-result":
            always = always and spelled(spec.command or ALL) in (ALL, spelled(other.spec.command or ALL))
        elif spec.kind == "phone-info":
            always = always and all(getattr(spec, name) or not getattr(other.spec, name) for name in _LOCAL)
        return always and self.id < other.id and self.card in (None, other.card) and spec.part in parts


class Faults:
    def __init__(self) -> None:
        self.active: dict[int, Fault] = {}
        self._last_id = 0

    def add(self, spec: FaultSpec, card: int | None) -> Fault:
        if len(self.active) >= MAX_FAULTS:
            raise InputError(f"at most {MAX_FAULTS} faults can be set at once")
        self._last_id += 1
        fault = self.active[self._last_id] = Fault(self._last_id, spec, card)
        return fault

    def warnings_for(self, fault: Fault) -> list[str]:
        """A warning for each part of a fault that has no effect, as things stand."""
        spec = fault.spec
        found = [_unused(spec, name) for name in _ONLY_FOR if not (spec.takes(name) or spec.is_default(name))]
        if spec.seed and spec.rate in (0, 1):
            found.append(f"seed has no effect on the fault {spec.kind} without a rate between 0 and 1")
        if earlier := next((each for each in self.of_kind(spec.kind) if each.hides(fault)), None):
            found.append(
                f"fault {fault.id} ({spec.kind}) has no effect while fault {earlier.id} is set,"
                " which strikes first on every occasion"
            )
        return found

    def strike(self, kind: FaultKind, card: int, *parts: int) -> Fault | None:
        """Give the faults of this kind one occasion, and return the first that strikes."""
        return next((f for f in self.of_kind(kind) if f.strikes(card, parts)), None)

    def of_kind(self, kind: FaultKind) -> list[Fault]:
        return [fault for fault in self.active.values() if fault.spec.kind == kind]
