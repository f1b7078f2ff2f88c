"""The events of a Security Domain: what an accepted command could not put to use."""

from functools import partial

from simcard.trace import Finding

# Warnings. Each has a `kind` among its inputs, for programs to go by.


def _warning(kind: str, template: str, clause: str) -> Finding:
    return Finding("warning", "info", template, f"GlobalPlatform {clause}", partial(dict, kind=kind))


TOOLKIT_MISPLACED = _warning(
    "toolkit-parameters-misplaced",
    "tag CA has no effect in {place}: toolkit parameters belong inside tag EF of an INSTALL for install",
    "11.5.2.3.7",
)
UICC_TOOLKIT_MISPLACED = _warning(
    "toolkit-parameters-misplaced",
    "tag EA has no effect in {place}: it belongs beside tags C9 and EF of an INSTALL for install",
    "11.5.2.3.7",
)
TAG_IGNORED = _warning("parameter-ignored", "tag {tag} in {place} has no effect on this card", "11.5.2.3.7")
FIELD_IGNORED = _warning("parameter-ignored", "{field} ({value}) has no effect in {command}", "11.5.2.3")
BYTES_IGNORED = _warning(
    "parameter-ignored", "{rest} follows the last field of {place}, and is ignored", "11.5.2.3"
)
DOMAIN_UNPROTECTED = _warning(
    "domain-unprotected", "{domain} has a TAR but no MSL, so it takes packets with no security", "11.1"
)
LOAD_ABANDONED = _warning("load-abandoned", "the load of {aid} was not finished, and is dropped", "9.3.5")
KEY_TYPE_CHANGED = _warning(
    "key-type-changed",
    "key {identifier} of set {version} was {old}, and becomes {new}: a strict card refuses this",
    "11.8.2.3.3",
)
KEY_UNCHECKED = _warning(
    "key-unchecked", "key {identifier} has no check value, so a wrong DEK goes unnoticed", "11.8.2.3.3"
)
KEY_ATTRIBUTES_IGNORED = _warning(
    "parameter-ignored",
    "key {identifier} is used by its number, whatever its usage and access say",
    "11.8.2.3.1",
)

DOMAIN_PERSONALIZED = Finding(
    "domain",
    "info",
    "{domain} is PERSONALIZED: its own keys protect it from now on",
    "GlobalPlatform 5.3.2.3",
)
