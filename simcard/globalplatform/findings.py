"""The events of a Security Domain. Most warn of what an accepted command could not put to use."""

from simcard.commands.findings import CardWarning
from simcard.trace import TraceEvent


class _Misplaced(CardWarning, kind="toolkit-parameters-misplaced", clause="GlobalPlatform 11.5.2.3.7"):
    place: str


class ToolkitMisplaced(_Misplaced):
    wording = (
        "tag CA has no effect in {place}: toolkit parameters belong inside tag EF of an INSTALL for install"
    )


class UiccToolkitMisplaced(_Misplaced):
    wording = "tag EA has no effect in {place}: it belongs beside tags C9 and EF of an INSTALL for install"


class TagIgnored(CardWarning, kind="parameter-ignored", clause="GlobalPlatform 11.5.2.3.7"):
    wording = "tag {tag} in {place} has no effect on this card"
    tag: bytes
    place: str


class FieldIgnored(CardWarning, kind="parameter-ignored", clause="GlobalPlatform 11.5.2.3"):
    wording = "{field} ({value}) has no effect in {command}"
    field: str
    value: bytes
    command: str


class BytesIgnored(CardWarning, kind="parameter-ignored", clause="GlobalPlatform 11.5.2.3"):
    wording = "{rest} follows the last field of {place}, and is ignored"
    rest: bytes
    place: str


class DomainUnprotected(CardWarning, kind="domain-unprotected", clause="TS 102 226 8.0"):
    wording = "{domain} has a TAR but no MSL that asks for a CC or DS, so it takes packets from anyone"
    domain: str


class LoadAbandoned(CardWarning, kind="load-abandoned", clause="GlobalPlatform 9.3.5"):
    wording = "the load of {aid} was not finished, and is dropped"
    aid: bytes


class KeyTypeChanged(CardWarning, kind="key-type-changed", clause="GlobalPlatform 11.8.2.3.3"):
    wording = "key {identifier} of set {version} was {old}, and becomes {new}: a strict card refuses this"
    identifier: int
    version: int
    old: str
    new: str


class KeyUnchecked(CardWarning, kind="key-unchecked", clause="GlobalPlatform 11.8.2.3.3"):
    wording = "key {identifier} has no check value, so a wrong DEK goes unnoticed"
    identifier: int


class KeyFieldMissing(CardWarning, kind="key-field-missing", clause="TS 102 226 8.2.1.5.1"):
    wording = "key {identifier} lacks the {field} the ciphered key, which a real card may insist on"
    identifier: int
    field: str


class DekTooShort(CardWarning, kind="dek-too-short", clause="TS 102 226 8.2.1.5.1"):
    wording = "key {identifier} has {size} bytes, and came under a shorter DEK, of {dek}"
    identifier: int
    size: int
    dek: str


class KeyAttributesIgnored(CardWarning, kind="parameter-ignored", clause="GlobalPlatform 11.8.2.3.1"):
    wording = "key {identifier} is used by its number, whatever its usage and access say"
    identifier: int


class DomainPersonalized(TraceEvent, name="domain", clause="GlobalPlatform 5.3.2.3"):
    wording = "{domain} is PERSONALIZED: its own keys protect it from now on"
    domain: str
