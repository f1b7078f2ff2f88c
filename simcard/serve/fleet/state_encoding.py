"""A card's changed memory cells as JSON, for the state file.

The names of the cells and of the fields of their classes are part of the state format. A new field
needs a default; any other change needs a new format version and a migration in `state_file`.
"""

import json
from collections.abc import Mapping
from typing import Any

from cattrs import Converter

from simcard.commands.aka import Subscriber
from simcard.commands.subscriptions import AUTHENTICATIONS, SQN, SQN_RULES, SUBSCRIBER, SqnRules
from simcard.fs.memory import FREE, FREE_VOLATILE, Cells
from simcard.fs.pins import PINS, Pin
from simcard.fs.randomness import RANDOM
from simcard.fs.tree import MF, File
from simcard.javacard import HEAP
from simcard.javacard.image import HeapImage
from simcard.ota.keys import KeySet
from simcard.registry import REGISTRY, Registry
from simcard.serve.fleet.heap_rows import image_of
from simcard.toolkit.entries import ENTRIES, ToolkitEntry

_TYPES: Mapping[str, Any] = {
    "data": bytes,
    "counter": int,
    "keyset": KeySet,
    "applet": str,
    FREE: int,
    FREE_VOLATILE: int,
    PINS: dict[int, Pin],
    SUBSCRIBER: Subscriber,
    SQN_RULES: SqnRules,
    AUTHENTICATIONS: int,
    SQN: dict[str, tuple[int, ...]],
    REGISTRY: Registry,
    RANDOM: bytes,
    HEAP: HeapImage,  # only in format 2
    ENTRIES: dict[str, ToolkitEntry],
}

_converter = Converter()
_converter.register_unstructure_hook(bytes, bytes.hex)
_converter.register_structure_hook(bytes, lambda text, _: bytes.fromhex(text))
_converter.register_structure_hook(HeapImage, lambda texts, _: image_of(texts))
_encode = json.JSONEncoder(separators=(",", ":"), default=_converter.unstructure).encode


def encode_cells(cells: Cells) -> bytes:
    return _encode(cells).encode()


def decode_cells(raw: bytes) -> dict[str, object]:
    return {
        name: None
        if value is None
        else _converter.structure(value, File if name.startswith(MF) else _TYPES[name.partition(":")[0]])
        for name, value in json.loads(raw).items()
    }
