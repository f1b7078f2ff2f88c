"""The bodies of the control API's requests. Their part of the OpenAPI document is made from these."""

from typing import Annotated, Any, Literal

from attrs import frozen

from simcard.codec.apdu import MAX_APDU
from simcard.codec.errors import InputError
from simcard.fs.tree import MAX_RECORDS, File
from simcard.host.events import EVENTS
from simcard.host.installing import TrialSpec
from simcard.host.settings import RESULTS, TECHNOLOGIES
from simcard.host.spoiling import Spoil
from simcard.ota.keys import CipherName
from simcard.profile.files import codings, subscription_values
from simcard.profile.format.fields import FieldError, Hex, Number, Real, at, structure
from simcard.profile.format.model import Aid, Byte, ContentSpec, Counter, Data, KeySpec, Tar, about

MAX_CAP = 4 << 20
Version = Annotated[int, Number(0, 15)]
_SAMPLES = (bytes(15), b"\x80\x00", b"\x61\x02\x4f\x00")
"""Each other kind of file decodes one of these: digits or text, a URI, an application template."""


def kind_of(ef: File) -> str | None:
    """The key of the plain value that a file takes, even while it is empty."""
    decoded = (key for sample in _SAMPLES for key in codings.decode(ef, sample) or ())
    return subscription_values.kind_of(ef) or next(decoded, None)


@frozen(kw_only=True)
class CounterSpec:
    value: Counter = about("The counter to store.")


@frozen(kw_only=True)
class RestoreSpec:
    snapshot: Annotated[int, Number(1, 1 << 53)] = about("The id of a snapshot of this card or fleet.")
    changed: bool | None = about("Not used: so that a snapshot's answer can be sent back as it is.", None)


@frozen(kw_only=True)
class FileUpdateSpec:
    hex: Annotated[bytes, Hex(1)] | None = about("Written from the start; the rest stays.", None)
    value: ContentSpec | str | list[Any] | None = about(
        'In place of hex: a plain value, as {"spn": "Hi"}; or "Hi", of the kind that the file takes.', None
    )
    record: Annotated[int, Number(1, MAX_RECORDS)] | None = about("Which record, from 1.", None)

    def content_for(self, ef: File) -> bytes | ContentSpec:
        if self.value is None:
            if self.hex is None:
                raise InputError('give hex, or a plain value such as "value": {"spn": "Hi"}')
            return self.hex
        if self.hex:
            raise InputError("hex and value exclude each other")
        if isinstance(self.value, ContentSpec):
            return self.value
        with at("value"):
            if kind := kind_of(ef):
                return structure({kind: self.value}, ContentSpec)
            raise InputError(
                f'{ef.name} has no plain value of its own: give hex, or a kind, as {{"text": "Hi"}}'
            )


@frozen(kw_only=True)
class KeysSpec:
    kic: Data | KeySpec | None = about("The cipher key: hex, or as in a profile.", None)
    kid: Data | KeySpec | None = about("The checksum key.", None)
    dek: Data | KeySpec | None = about("Protects keys in PUT KEY.", None)
    psk: Annotated[bytes, Hex(1, 64)] | None = about("For TLS, in place of kic and kid.", None)
    algorithm: CipherName | None = about("Of keys in hex; by default the old key's, or by its length.", None)
    counter: Counter | None = about("By default it stays.", None)
    domain: Aid | None = about("The Security Domain; by default the issuer's.", None)

    def __attrs_post_init__(self) -> None:
        keys = self.kic, self.kid, self.dek
        if self.psk is None and keys == (None, None, None):
            raise InputError("give a key: kic, kid, dek or psk")
        if self.algorithm and not any(isinstance(key, bytes) for key in keys):
            raise InputError("algorithm is for a kic, kid or dek that is given as hex")


@frozen(kw_only=True)
class ApduSpec:
    apdu: Annotated[bytes, Hex(0, MAX_APDU)] = about("The command. Waiting response data is fetched.")
    decode: bool = about("Add the status word's meaning, and readings of the data.", False)


@frozen(kw_only=True)
class PastedSpec:
    hex: str = about("An ENVELOPE, TPDU, user data or Command Packet; several parts on lines of their own.")


@frozen(kw_only=True)
class ComposeSpec(FileUpdateSpec):
    data: Data | None = about("The script, or the data for an applet.", None)
    tar: Tar | None = about("The application. With path, by default the one that manages the file.", None)
    path: str | None = about("In place of data: the file to which hex or value is written.", None)
    refresh: bool = about("With path: add the REFRESH that makes the phone read the file again.", False)
    spi: Annotated[bytes, Hex(2, 2)] = about("The security to apply and to ask for.", b"\x16\x19")
    keyset: Version = about("Whose keys secure it.", 1)
    counter: Counter | None = about("By default the next one that the card accepts.", None)
    spoil: Spoil | None = about("A mistake to make on purpose.", None)
    bearer: Literal["sms", "record", "broadcast", "ussd"] = about("How it travels.", "sms")

    def __attrs_post_init__(self) -> None:
        if self.path is not None:
            if self.data is not None:
                raise FieldError(("data",), "with path, give the new contents as hex or value")
            return
        for name in ("hex", "value", "record", "refresh"):
            if getattr(self, name) not in (None, False):
                raise FieldError((name,), "this needs the path of a file")
        for name in ("data", "tar"):
            if getattr(self, name) is None:
                raise FieldError((name,), "this key is required, unless there is a path")


@frozen(kw_only=True)
class PhoneSpec:
    select: Annotated[int, Number(1, 255)] | None = about("Choose this menu item.", None)
    answer: str | Annotated[int, Number(1, 255)] | None = about(
        "Answer the open prompt: text, or an item from 1. Send neither to end it.", None
    )


@frozen(kw_only=True)
class LocalInformationSpec:
    location: str | None = about("Network, area and cell, such as 262-01 1A2B 00C3; or hex.", None)
    imei: str | None = about("14 or 15 digits.", None)
    time: str | None = about("The date and time, as in ISO 8601.", None)
    access_technology: str | None = about(f"One of: {', '.join(TECHNOLOGIES)}.", None)
    language: str | None = about("A language of ISO 639.", None)


@frozen(kw_only=True)
class PhoneSettingsSpec:
    results: dict[str, str] = about(
        f"By proactive command, such as refresh, or all: ok, {', '.join(RESULTS)}, or a result in hex.", dict
    )
    local_information: LocalInformationSpec | None = about("What it tells the card about itself.", None)
    profile: Annotated[bytes, Hex(1, 255)] | None = about("Its TERMINAL PROFILE.", None)
    strict: bool = about("Withhold what the service table or its profile rule out, and not just warn.", False)


@frozen(kw_only=True)
class EventSpec:
    event: str | Byte = about(f"Its number, or one of: {', '.join(each.name for each in EVENTS.values())}.")
    data: Annotated[bytes, Hex(0, 240)] | None = about("Its data objects; by default the phone's own.", None)


@frozen(kw_only=True)
class ClockSpec:
    seconds: Annotated[float, Real(0, 24 * 3600)] = about("How far to move it on.")


@frozen(kw_only=True)
class InstallSpec(TrialSpec):
    cap: Annotated[bytes, Hex(1, MAX_CAP)] = about("The CAP file.")
    replace: bool = about("First delete the package and its instances, if the card has it.", False)
    keyset: Version = about("Whose keys secure the packets.", 1)
