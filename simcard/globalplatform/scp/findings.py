"""All that a secure channel reports. The steps hold challenges, cryptograms and MACs, and never a key."""

from simcard.trace import TraceEvent

_RULES = "GlobalPlatform E.1.6; Amendment D 5.6"
_CRYPTOGRAM = "GlobalPlatform E.4.2; Amendment D 6.2.2"
_MAC = "GlobalPlatform E.4.4; Amendment D 6.2.4"
_CIPHER = "GlobalPlatform E.4.6; Amendment D 6.2.6"


class SecureChannelEvent(TraceEvent, name="channel", clause=_RULES):
    """A secure channel session begins, opens or ends."""


class ChannelInitialized(SecureChannelEvent, clause="GlobalPlatform E.5.1; Amendment D 7.1.1"):
    wording = (
        "{domain} begins {protocol} with i={options}, key version {version} and sequence counter {sequence}"
    )
    domain: str
    protocol: str
    options: bytes
    version: bytes
    sequence: int


class CryptogramRight(TraceEvent, name="cryptogram", verdict="passed", clause=_CRYPTOGRAM):
    wording = "the host cryptogram {received} is right"
    received: bytes


class CryptogramWrong(TraceEvent, name="cryptogram", verdict="failed", clause=_CRYPTOGRAM):
    wording = "the host cryptogram is {received}, and the card computes {expected}"
    received: bytes
    expected: bytes


class CMacRight(TraceEvent, name="mac", verdict="passed", clause=_MAC):
    wording = "the C-MAC {received} is right"
    received: bytes


class CMacWrong(TraceEvent, name="mac", verdict="failed", clause=_MAC):
    wording = "the C-MAC is {received}, and the card computes {expected}"
    received: bytes
    expected: bytes


class CMacMissing(TraceEvent, name="mac", verdict="failed", clause=_RULES):
    wording = "the command needs class 84 and a C-MAC of {size} bytes at security level {level}"
    size: int
    level: bytes


class DataDeciphered(TraceEvent, name="decipher", verdict="passed", clause=_CIPHER):
    wording = "{length} bytes of data are deciphered"
    length: int


class DataPaddingWrong(TraceEvent, name="decipher", verdict="failed", clause=_CIPHER):
    wording = "the {length} bytes of data do not decipher to whole blocks with padding"
    length: int


class SegmentKept(TraceEvent, name="mac", clause="GlobalPlatform 11.1.5.1"):
    wording = "{length} bytes are kept as a segment: the C-MAC is to come with the last"
    length: int


class SecureChannelOpened(SecureChannelEvent):
    wording = "{protocol} is open at security level {level}"
    protocol: str
    level: bytes


class ChannelAborted(SecureChannelEvent):
    wording = "the session is aborted: begin anew with INITIALIZE UPDATE"


class ChannelAbandoned(SecureChannelEvent, clause=_CRYPTOGRAM):
    wording = (
        "the host did not authenticate itself: if it found the card cryptogram wrong, it has other keys "
        "than version {version}"
    )
    version: bytes


class HostMistake(TraceEvent, name="mistake"):
    wording = "{words}"
    kind: str
    words: str


MISTAKES = {
    "card-cryptogram-returned": "the host sent the card's cryptogram back, or swapped the two challenges",
    "challenges-swapped": "the host put the card's challenge before its own",
    "enc-mac-swapped": "the host has the ENC and MAC keys the wrong way round",
    "dek-used": "the host used the DEK in place of the ENC or MAC key",
    "other-key-version": "the host used the keys of version {version}",
    "default-keys": "the host used the default key 404142...4F, and the card has other keys",
    "static-key": "the host used a static key as it is, and derived no session key",
    "wrong-session-key": "the host used the session key for ciphering and for MACs the wrong way round",
    "stale-sequence": "the host derived its session keys from sequence counter {sequence}",
    "wrong-mac-algorithm": "the host mixed up the full triple DES MAC, for cryptograms, and the retail MAC",
    "icv-not-enciphered": "the host did not encipher the last C-MAC to get the ICV, as i=15 and i=55 ask",
    "mac-not-chained": "the host started this MAC from zero, and not from the last C-MAC",
    "chain-behind": "the host's chain is one command behind: this is a replay, or it dropped a C-MAC",
    "chaining-value-cut": "the host chained on the 8 bytes that it sent, and not on all 16 of the last CMAC",
    "unmodified-apdu": "the host's MAC covers the header before the class was set to 84 and Lc grew",
    "class-unmodified": "the host's MAC covers the class without its bit for secure messaging",
    "lc-unmodified": "the host's MAC covers an Lc that does not count the MAC",
    "channel-in-mac": "the host's MAC covers the logical channel's number, which must be left out",
    "le-in-mac": "the host's MAC covers Le, which must be left out",
    "mac-over-ciphered": "the host's MAC covers the ciphered data, and in SCP02 it covers the clear data",
    "mac-over-clear": "the host's MAC covers the clear data, and in SCP03 it covers the ciphered data",
    "not-enciphered": "the data is in the clear, but the security level asks for ciphering",
    "enciphered": "the data is ciphered, but the security level does not ask for that",
    "encryption-counter": "the host's encryption counter is {counter}: every command counts, from 1",
    "zero-icv": "the host ciphered from an ICV of zero, and not from the enciphered counter",
    "keys-differ": "no usual mistake gives this value: the host may have other keys, or diversify them",
}
"""The words for each mistake, by the code that its step has as `kind`."""
