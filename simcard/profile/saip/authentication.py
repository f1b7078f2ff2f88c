"""The elements with AKA parameters."""

from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks, to_hex
from simcard.fs.tree import ISIM_AID
from simcard.profile.format.documents import Json
from simcard.profile.saip.elements import Members, ProfileElement
from simcard.profile.saip.notes import Notes
from simcard.profile.saip.tree import PackageFile

_MILENAGE, _TUAK, _TEST_ALGORITHM = 1, 2, 3
_AK_UNUSED, _NO_WRAP_AROUND, _DELTA_UNUSED, _AGE_LIMIT_UNUSED = 0x01, 0x02, 0x04, 0x08
_USUAL_LIMIT = bytes.fromhex("000010000000")
_SHARING, _OWN_SQN, _WITH_FIRST_VALUES, _ONE_ARRAY = 0x06, 0x00, 0x02, 0x06
_SQN_OPTIONS = ("sqnOptions", "sqnDelta", "sqnAgeLimit")


def add_authentication(parameters: list[tuple[ProfileElement, PackageFile]], notes: Notes) -> Json | None:
    """Give each ADF the parameters that follow it. Returns those of the first USIM, which are the card's.

    An ISIM with the very same parameters uses the card's too, so that a fleet's keys reach it.
    """
    by_adf: dict[PackageFile, ProfileElement] = {}
    for element, adf in parameters:
        with element.blamed():
            if by_adf.setdefault(adf, element) is not element:
                raise InputError(f"{adf.path} has its parameters from {by_adf[adf]}")
    entries: dict[PackageFile, Json] = {}
    for adf, element in sorted(by_adf.items(), key=lambda item: _is_mapped(item[1])):
        with element.blamed():
            if _is_mapped(element):
                entries[adf] = _mapped(element, by_adf, entries)
            elif entry := _own(element, notes):
                entries[adf] = entry
    own = [adf for adf, entry in entries.items() if "k" in entry]
    first = next((adf for adf in own if adf.name.startswith("ADF.USIM")), own[0] if own else None)
    if first is None:
        return None
    card, sequences = entries[first] | {"accepted_seq": None}, dict[str, list[int] | None]()
    for adf in (first, *(each for each in entries if each is not first)):
        entry, kind = entries[adf], "isim" if adf.aid.startswith(ISIM_AID) else "usim"
        is_alike = entry | {"accepted_seq": None} == card and "authentications_left" not in card
        if adf is first or (is_alike and kind not in sequences):
            sequences[kind] = entry.get("accepted_seq")
        else:
            adf.attributes["authentication"] = entry
    return card | {"accepted_seq": sequences}


def _is_mapped(element: ProfileElement) -> bool:
    return bool(element.members["algoConfiguration"][0] == "mappingParameter")


def _own(element: ProfileElement, notes: Notes) -> Json | None:
    given = element.members["algoConfiguration"][1]
    algorithm, options = given["algorithmID"], given["algorithmOptions"][0]
    if algorithm == _TEST_ALGORITHM:
        return {"algorithm": "xor", "k": given["key"], "res_length": 4 << (options & 7)}
    if algorithm == _MILENAGE:
        entry = {
            "algorithm": "milenage",
            "opc": given["opc"],
            "r": list(given.get("rotationConstants", b"")) or None,
            "c": chunks(given.get("xoringConstants", b""), 16) or None,
        }
    elif algorithm == _TUAK:
        entry = {
            "algorithm": "tuak",
            "topc": given["opc"],
            "res_length": 4 << (options & 7),
            "mac_length": 8 << (options >> 3 & 7),
            "ck_length": 16 << (options >> 6 & 1),
            "ik_length": 16 << (options >> 6 & 1),
            "iterations": given.get("numberOfKeccak"),
        }
    else:
        notes.add(element, f"the card has no authentication algorithm {algorithm}; the files are there")
        return None
    if "authCounterMax" in given:
        entry["authentications_left"] = int.from_bytes(given["authCounterMax"])
    return entry | {"k": given["key"]} | _sequence_numbers(element.members)


def _mapped(
    element: ProfileElement, by_adf: dict[PackageFile, ProfileElement], entries: dict[PackageFile, Json]
) -> Json:
    """An application that uses another's algorithm and keys."""
    mapping = element.members["algoConfiguration"][1]
    aid, sharing = mapping["mappingSource"], mapping["mappingOptions"][0] & _SHARING
    source = next((adf for adf in entries if adf.aid.startswith(aid) and "k" in entries[adf]), None)
    if source is None:
        raise InputError(f"its mappingSource {to_hex(aid)} is no application with keys of its own")
    entry = {"keys_of": source.path, "share_sqn": sharing == _ONE_ARRAY}
    if entries[source]["algorithm"] == "xor":
        return entry
    shared = () if sharing == _OWN_SQN else (*_SQN_OPTIONS, *["sqnInit"] * (sharing == _WITH_FIRST_VALUES))
    given = element.members | {name: by_adf[source].members.get(name) for name in shared}
    return entry | _sequence_numbers(given | ({"sqnInit": None} if sharing == _ONE_ARRAY else {}))


def _sequence_numbers(given: Members) -> Json:
    options = (given.get("sqnOptions") or (_NO_WRAP_AROUND,))[0]
    delta, age = (int.from_bytes(given.get(name) or _USUAL_LIMIT) for name in _SQN_OPTIONS[1:])
    first = [int.from_bytes(value) for value in given.get("sqnInit") or ()]
    return {
        "conceal_sqn": not options & _AK_UNUSED,
        "sqn_wrap_around": not options & _NO_WRAP_AROUND,
        "sqn_delta": None if options & _DELTA_UNUSED else delta,
        "sqn_age_limit": None if options & _AGE_LIMIT_UNUSED else age,
        "accepted_seq": first if any(first) else None,
    }
