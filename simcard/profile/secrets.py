"""PINs and authentication parameters, of the card and of its DFs: from a profile to memory, and back."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import attrs
from attrs import evolve

from simcard.codec.errors import InputError
from simcard.commands.aka import IND_BITS, Subscriber
from simcard.commands.subscriptions import (
    AUTHENTICATIONS,
    SQN,
    SQN_RULES,
    SUBSCRIBER,
    SqnRules,
    own_cell,
)
from simcard.commands.tuak import KEY_LENGTHS, MAC_LENGTHS, RES_LENGTHS
from simcard.fs.memory import Memory
from simcard.fs.pins import HAS_LOCAL_PINS, PINS, Pin, decode_pin, encode_pin, pin_cell
from simcard.fs.rights import ALW, APPLICATION_PINS, LOCAL_PINS, UNIVERSAL_PIN, level_name, parse_level
from simcard.fs.tree import MF, File, FileSystem
from simcard.profile.format.documents import Json
from simcard.profile.format.fields import FieldError, JsonPath, at
from simcard.profile.format.model import (
    AdfAuthenticationSpec,
    AkaSpec,
    AuthenticationSpec,
    FileSpec,
    PinSpec,
    ProfileSpec,
)

_SQN_RULES = tuple(attrs.fields_dict(SqnRules))
_OF_TUAK = ("topc", "top", "mac_length", "ck_length", "ik_length", "iterations")
_OF_MILENAGE = ("r", "c")
_NOT_FOR = {"milenage": _OF_TUAK, "tuak": _OF_MILENAGE, "xor": _OF_TUAK + _OF_MILENAGE + _SQN_RULES}
_LENGTHS: Mapping[str, Mapping[str, Sequence[int]]] = {
    "milenage": {"k": (16,), "res_length": range(4, 9)},
    "xor": {"k": (16,), "res_length": range(4, 17)},
    "tuak": {
        **dict.fromkeys(("k", "ck_length", "ik_length"), KEY_LENGTHS),
        "res_length": RES_LENGTHS,
        "mac_length": MAC_LENGTHS,
    },
}
_SETTINGS = ("res_length", "mac_length", "ck_length", "ik_length", "iterations", "authentications_left")
_PIN_ATTRIBUTES = ("can_change", "can_disable", "can_enable")


class SecretsBuilder:
    def __init__(self, profile: ProfileSpec, files: FileSystem) -> None:
        """Stores the card's own secrets, which files that are bound to them need."""
        self._files = files
        self._memory = files.memory
        self._puks: dict[int, tuple[bytes, int, int]] = {}
        self._memory.set(PINS, self._pins(profile.pins, None))
        if profile.authentication:
            with at("authentication"):
                store_authentication(self._memory, profile.authentication)

    def add(self, directories: Sequence[tuple[JsonPath, str, FileSpec]]) -> None:
        """Store those of the DFs, each given with its place in the profile and its path on the card."""
        for where, path, spec in directories:
            with at(*where, "pins"):
                if isinstance(spec.pins, dict):
                    self._memory.set(pin_cell(path), self._pins(spec.pins, LOCAL_PINS))
                    self._memory.set(HAS_LOCAL_PINS, True)
                    self._change(path, pins=path)
                elif spec.pins is not None:
                    self._change(path, pins=self._find(spec.pins, "a DF").path)
            if spec.authentication:
                with at(*where, "authentication"):
                    self._application(path, spec.authentication)
        for where, path, spec in directories:
            with at(*where, "pins"):
                if (source := self._source(path, "pins")) and not self._files[source].pins and source != MF:
                    raise InputError(f"{self._files[source].name} has no PINs of its own")
                if (target := self._files[path].link) and not source:
                    source = self._source(target, "pins")
                self._change(path, pins=source)
            with at(*where, "authentication", "keys_of"):
                source = self._source(path, "keys_of")
                if source and not self._files[source].keys_of and self._memory.get(SUBSCRIBER) is None:
                    raise InputError(
                        f"neither {self._files[source].name} nor the card has authentication keys"
                    )
            with at(*where, "pin_status"):
                self._change(path, pin_status=bytes(map(parse_level, spec.pin_status or ())))

    def _change(self, path: str, **values: Any) -> None:
        self._files.replace(evolve(self._files[path], **values))

    def _find(self, name: str, kind: str) -> File:
        file = self._files.find(name)
        if not file.is_df or (kind == "an ADF" and not file.aid):
            raise InputError(f"expected the path of {kind}, but {file.name} is none")
        return self._files.stored(file)

    def _source(self, path: str, reference: str) -> str:
        """The DF to which a DF's references lead in the end; empty if it has none."""
        seen: list[str] = []
        while (following := getattr(self._files[path], reference)) not in ("", *seen[-1:]):
            if following in seen:
                raise InputError("these references go round in a circle")
            seen.append(path := following)
        return seen[-1] if seen else ""

    def _pins(self, specs: Mapping[str, PinSpec], allowed: range | None) -> dict[int, Pin]:
        pins: dict[int, Pin] = {}
        for name, spec in specs.items():
            with at(name) if allowed else at("pins", name):
                level = parse_level(name)
                if level == ALW or level in pins:
                    raise InputError("this level needs no PIN, or has one already under its other name")
                if allowed and level not in allowed:
                    raise InputError("a DF has only local PINs: PIN2, and KEY82 to KEY88")
                pins[level] = self._pin(spec)
                if spec.replaced and (
                    spec.enabled
                    or level not in APPLICATION_PINS
                    or UNIVERSAL_PIN not in map(parse_level, specs)
                ):
                    raise FieldError(("replaced",), "this is for a disabled application PIN, beside a UPIN")
        return pins

    def _pin(self, spec: PinSpec) -> Pin:
        tries = spec.max_tries if spec.tries is None else spec.tries
        puk_tries = spec.max_puk_tries if spec.puk_tries is None else spec.puk_tries
        if tries > spec.max_tries or puk_tries > spec.max_puk_tries:
            raise InputError("expected no more tries than the maximum")
        puk = encode_pin(spec.puk) if spec.puk else b"", puk_tries, spec.max_puk_tries
        reference = spec.puk_reference[0] if spec.puk_reference else None
        if reference is not None and (not spec.puk or self._puks.setdefault(reference, puk) != puk):
            raise FieldError(
                ("puk_reference",), "the PINs with one reference need the same puk and PUK tries"
            )
        return Pin(
            encode_pin(spec.value),
            spec.enabled,
            tries,
            spec.max_tries,
            *puk,
            puk_reference=reference,
            replaced=spec.replaced,
            **{name: getattr(spec, name) for name in _PIN_ATTRIBUTES},
        )

    def _application(self, path: str, spec: AdfAuthenticationSpec) -> None:
        if not self._files[path].aid:
            raise InputError("only an ADF has authentication parameters of its own")
        if spec.keys_of is None:
            if spec.k is None:
                raise FieldError(("k",), "this key is required, or keys_of")
            _refuse(spec, ("share_sqn",), "this needs keys_of")
            _keys(self._memory, path, spec.k, spec)
            self._change(path, keys_of=path)
        else:
            shared = ("algorithm", "k", "opc", "op", *_OF_TUAK, *_OF_MILENAGE, *_SETTINGS)
            _refuse(spec, shared, "keys_of gives this")
            with at("keys_of"):
                if (source := self._find(spec.keys_of, "an ADF").path) == path:
                    raise InputError("expected another ADF than this one")
            self._change(path, keys_of=source)
        _sqn_rules(self._memory, path, spec)
        if spec.share_sqn:
            _refuse(spec, ("sqn", "accepted_seq"), "share_sqn gives this")
            self._memory.set(SQN, self._memory.get(SQN) or {})
        else:
            with at("accepted_seq"):
                _accept(self._memory, path, spec.sqn, spec.accepted_seq)


def store_authentication(memory: Memory, spec: AuthenticationSpec) -> None:
    """Set the card's own parameters, in place of any that it has."""
    _keys(memory, "", spec.k, spec)
    _sqn_rules(memory, "", spec)
    for application in ("usim", "isim"):
        with at("accepted_seq", application):
            _accept(memory, application, spec.sqn, spec.accepted_seq.get(application))


def _keys(memory: Memory, adf: str, k: bytes, spec: AkaSpec) -> None:
    _refuse(spec, _NOT_FOR[spec.algorithm], f"the algorithm {spec.algorithm} has no use for this")
    for name, lengths in _LENGTHS[spec.algorithm].items():
        if (length := len(k) if name == "k" else getattr(spec, name)) not in (None, *lengths):
            unit = "bytes of hex" if name == "k" else f"bytes for {spec.algorithm}"
            raise FieldError((name,), f"expected {' or '.join(map(str, lengths))} {unit}, got {length}")
    settings = {name: value for name in _SETTINGS if (value := getattr(spec, name)) is not None}
    for name in _OF_MILENAGE:
        if (values := getattr(spec, name)) is not None:
            if len(values) != 5:
                raise FieldError((name,), f"expected five values, {name}1 to {name}5")
            settings[name] = tuple(values)
    subscriber = Subscriber(spec.algorithm, k, b"", **settings)
    op, opc = (spec.top, spec.topc) if spec.algorithm == "tuak" else (spec.op, spec.opc)
    if not (op or opc) and spec.algorithm == "tuak":
        raise FieldError(("topc",), "TUAK needs topc or top")
    if not (op or opc) and spec.algorithm == "milenage":
        raise FieldError(("opc",), "Milenage needs opc or op")
    opc = subscriber.opc_from(op) if op else opc or bytes(16)
    memory.set(own_cell(SUBSCRIBER, adf), evolve(subscriber, opc=opc))
    if memory.get(used := own_cell(AUTHENTICATIONS, adf)):
        memory.set(used, 0)


def _sqn_rules(memory: Memory, adf: str, spec: AkaSpec) -> None:
    rules, cell = SqnRules(*(getattr(spec, name) for name in _SQN_RULES)), own_cell(SQN_RULES, adf)
    if rules != (memory.get(cell) or SqnRules()):
        memory.set(cell, rules)


def _accept(memory: Memory, owner: str, sqn: int, values: list[int] | None) -> None:
    if values is not None and len(values) != 1 << IND_BITS:
        raise InputError(f"expected {1 << IND_BITS} numbers")
    slots = tuple(values or (sqn >> IND_BITS,) * (1 << IND_BITS))
    memory.set(SQN, {**(memory.get(SQN) or {}), owner: slots})


def _refuse(spec: AkaSpec, names: Sequence[str], why: str) -> None:
    for name, value in _changed(spec).items():
        if name in names and value is not None:
            raise FieldError((name,), f"{why}; null removes an inherited one")


def _changed(instance: attrs.AttrsInstance) -> Json:
    """The fields that do not have their defaults."""
    values = ((field, getattr(instance, field.name)) for field in attrs.fields(type(instance)))
    return {field.name: value for field, value in values if value != field.default}


def export_pins(memory: Memory, df: str = MF) -> Json:
    return {level_name(level): _pin_entry(pin) for level, pin in memory.get(pin_cell(df)).items()}


def _pin_entry(pin: Pin) -> Json:
    return _changed(pin) | {
        "value": decode_pin(pin.value),
        "puk": decode_pin(pin.puk) if pin.puk else None,
        "puk_reference": None if pin.puk_reference is None else bytes((pin.puk_reference,)),
    }


def export_authentication(memory: Memory) -> Json | None:
    if memory.get(SUBSCRIBER) is None:
        return None
    accepted = {name: seq for name, seq in memory.get(SQN).items() if name in ("usim", "isim") and any(seq)}
    return _keys_entry(memory, "") | _rules_entry(memory, "") | {"accepted_seq": accepted}


def _keys_entry(memory: Memory, adf: str) -> Json:
    subscriber: Subscriber = memory.get(own_cell(SUBSCRIBER, adf))
    entry = {
        "topc" if name == "opc" and subscriber.algorithm == "tuak" else name: value
        for name, value in _changed(subscriber).items()
    }
    if used := memory.get(own_cell(AUTHENTICATIONS, adf)):
        entry["authentications_left"] = max((subscriber.authentications_left or 0) - used, 0)
    return entry


def _rules_entry(memory: Memory, adf: str) -> Json:
    subscriber: Subscriber | None = memory.get(own_cell(SUBSCRIBER, adf))
    if subscriber and subscriber.algorithm == "xor":  # as a fleet or a bound file can make it
        return {}
    return _changed(memory.get(own_cell(SQN_RULES, adf)) or SqnRules())


def export_secrets(files: FileSystem, df: File) -> Json:
    """The members of a DF's entry that give its PINs and its authentication."""
    memory, entry = files.memory, dict[str, Any]()
    if df.pins:
        entry["pins"] = export_pins(memory, df.path) if df.pins == df.path else _named(files, df.pins)
    if df.pin_status:
        entry["pin_status"] = [level_name(level) for level in df.pin_status]
    if df.keys_of:
        is_own = df.keys_of == df.path
        keys = _keys_entry(memory, df.path) if is_own else {"keys_of": _named(files, df.keys_of)}
        seq = memory.get(SQN).get(df.path)
        numbers = {"share_sqn": True} if seq is None else {"accepted_seq": seq if any(seq) else None}
        entry["authentication"] = keys | _rules_entry(memory, df.path) | numbers
    return entry


def _named(files: FileSystem, path: str) -> str:
    """The path by names, as people write it, where that leads to the same DF."""
    with suppress(InputError, KeyError):
        if files.find(name := files.full_name(files[path])).path == path:
            return name
    return path
