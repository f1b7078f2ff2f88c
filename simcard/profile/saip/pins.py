"""The elements with PINs and PUKs."""

from collections import Counter

from simcard.codec.errors import InputError
from simcard.fs.pins import decode_pin
from simcard.fs.rights import level_name
from simcard.profile.format.documents import Json
from simcard.profile.saip.elements import Members, ProfileElement
from simcard.profile.saip.tree import PackageFile

_ENABLED, _MAY_CHANGE, _MAY_SWITCH = 0x01, 0x02, 0x04
_USUAL_ATTRIBUTES, _USUAL_PIN_TRIES, _USUAL_PUK_TRIES = 0x07, 0x33, 0xAA
_LOCAL = range(0x81, 0x89)


def add_pins(
    mf: PackageFile, puk_codes: list[ProfileElement], pin_codes: list[tuple[ProfileElement, PackageFile]]
) -> None:
    """Give each DF its PINs. Each of `pin_codes` comes with the DF that is its PIN context."""
    puks: dict[int, Members] = {}
    for element in puk_codes:
        with element.blamed():
            for puk in element.members["pukCodes"]:
                _tries(puk, _USUAL_PUK_TRIES)
                if puks.setdefault(puk["keyReference"], puk) is not puk:
                    raise InputError(f"PUK {puk['keyReference']:02X} is defined twice")
    configured = [each.members["pinCodes"] for each, _ in pin_codes]
    uses = Counter(
        pin.get("unblockingPINReference") for kind, pins in configured if kind == "pinconfig" for pin in pins
    )
    shared: dict[PackageFile, tuple[ProfileElement, PackageFile]] = {}
    for element, context in pin_codes:
        kind, value = element.members["pinCodes"]
        with element.blamed():
            if kind == "filePath":
                shared[context] = element, context.find(value)
                continue
            for pin in value:
                holder, name = (
                    context if pin["keyReference"] in _LOCAL else mf,
                    level_name(pin["keyReference"]),
                )
                if name in holder.attributes.setdefault("pins", {}):
                    raise InputError(f"{name} is defined twice for {holder.path}")
                with element.blamed(name):
                    holder.attributes["pins"][name] = _pin(pin) | _puk(pin, puks, uses)
    for context, (element, source) in shared.items():
        with element.blamed():
            if context is mf or "pins" in context.attributes or not source.is_df:
                raise InputError(f"{context.path} cannot share the PINs of {source.path}")
        context.attributes["pins"] = _holder(source, shared).path


def _holder(df: PackageFile, shared: dict[PackageFile, tuple[ProfileElement, PackageFile]]) -> PackageFile:
    """The DF that defines the local PINs which hold in this one."""
    seen = set[PackageFile]()
    while df.parent and df not in seen and not isinstance(df.attributes.get("pins"), dict):
        seen.add(df)
        df = shared[df][1] if df in shared else df.parent
    return df


def _tries(code: Members, usual: int) -> tuple[int, int]:
    """The most, and how many are left."""
    most, left = divmod(code.get("maxNumOfAttemps-retryNumLeft", usual), 16)
    if not most or left > most:
        raise InputError(f"{left} of {most} attempts cannot be left")
    return most, left


def _pin(pin: Members) -> Json:
    attributes, (most, left) = pin.get("pinAttributes", _USUAL_ATTRIBUTES), _tries(pin, _USUAL_PIN_TRIES)
    return {
        "value": decode_pin(pin["pinValue"]),
        "enabled": bool(attributes & _ENABLED),
        "max_tries": most,
        "tries": left,
        "can_change": bool(attributes & _MAY_CHANGE),
        "can_disable": bool(attributes & _MAY_SWITCH),
        "can_enable": bool(attributes & (_MAY_SWITCH | _ENABLED)),
    }


def _puk(pin: Members, puks: dict[int, Members], uses: Counter[int]) -> Json:
    if (reference := pin.get("unblockingPINReference")) is None:
        return {}
    if reference not in puks:
        raise InputError(f"no pukCodes element defines its PUK {reference:02X}")
    most, left = _tries(puks[reference], _USUAL_PUK_TRIES)
    return {
        "puk": decode_pin(puks[reference]["pukValue"]),
        "max_puk_tries": most,
        "puk_tries": left,
        "puk_reference": bytes((reference,)) if uses[reference] > 1 else None,
    }
