"""A card at a glance, with no key or PIN in it: for ``profile show`` and the control API."""

from collections.abc import Mapping

from simcard.card.chip import Chip
from simcard.codec.hexes import chunks, to_hex
from simcard.fs.memory import FREE
from simcard.fs.pins import Pin, pin_cell
from simcard.fs.rights import describe, level_name
from simcard.fs.tree import File, FileSystem
from simcard.ota.keys import ISSUER_KEYS, PACKET_VERSIONS, all_keysets
from simcard.profile.files import codings
from simcard.profile.files.identity import IdentityFiles
from simcard.profile.format.documents import Json


def card_overview(chip: Chip) -> Json:
    memory = chip.memory
    keysets = {
        version: {
            "kic": keys.kic and str(keys.kic),
            "kid": keys.kid and str(keys.kid),
            "ds": keys.ds and keys.ds.algorithm,
            "counter": memory.get(ISSUER_KEYS.counters[version]) or 0,
        }
        | ({"psk": True} if keys.psk else {})
        for version, keys in all_keysets(memory).items()
    }
    return {
        **IdentityFiles(chip.files).identity._asdict(),
        "type": "uicc" if chip.blueprint.uicc else "sim",
        "atr": to_hex(chip.blueprint.atr),
        "protocol": "T=1" if chip.blueprint.t1 else "T=0",
        "free_memory": memory.get(FREE),
        "pins": _pin_states(chip.pins.all),
        "keysets": {str(n): keys for n, keys in keysets.items() if n in PACKET_VERSIONS},
        "channel_keysets": {str(n): keys for n, keys in keysets.items() if n not in PACKET_VERSIONS},
        "applications": [
            {
                "name": each.name,
                "type": each.kind,
                "applet": each.applet or None,
                "aid": to_hex(each.aid),
                "tars": [to_hex(tar) for tar in each.tars],
                "msl": None if each.msl is None else f"{each.msl:02X}",
                "access_domain": to_hex(each.access_domain),
                "life_cycle": f"{each.life_cycle:02X}",
            }
            for each in chip.toolkit.registry.applications
        ],
        "load_files": [to_hex(each.aid) for each in chip.toolkit.registry.load_files],
    }


def _pin_states(pins: Mapping[int, Pin]) -> Json:
    return {level_name(level): {"enabled": pin.enabled, "tries": pin.tries} for level, pin in pins.items()}


def file_overview(files: FileSystem, file: File) -> Json:
    """A file's description, without its contents."""
    entry: Json = {
        "path": files.full_name(file),
        "name": file.name,
        "id": file.path.rpartition("/")[2],
        "structure": file.structure,
        "active": file.active,
        "access": {operation: describe(condition) for operation, condition in files.rule(file).items()},
    }
    if not file.is_df:
        link = files.full_name(files[file.link]) if file.link else None
        entry |= {
            "size": len(files.read(file)),
            "record_length": file.record_length or None,
            "sfi": file.sfi,
            "link": link,
        }
    elif file.link:
        entry["link"] = files.full_name(files[file.link])
    if file.pins:
        entry["pins"] = _pin_states(files.memory.get(pin_cell(file.pins)))
    return entry


def file_contents(files: FileSystem, file: File) -> Json:
    """A file's contents as hex, and decoded if it is common. One that is bound to secrets only says so."""
    if file.bind:
        return {"hex": "", "decoded": {"bound_to": file.bind}} | (
            {"records": []} if file.record_length else {}
        )
    data = files.read(file)
    if not file.record_length:
        return {"hex": to_hex(data), "decoded": codings.decode(file, data)}
    records = chunks(data, file.record_length)
    decoded = {
        str(n): value for n, record in enumerate(records, 1) if (value := codings.decode(file, record))
    }
    return {
        "hex": to_hex(data),
        "records": [to_hex(record) for record in records],
        "decoded": decoded or None,
    }
