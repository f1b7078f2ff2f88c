"""The bodies of the control API's requests. Their part of the OpenAPI document is made from these."""

from typing import Annotated, Literal

from attrs import frozen

from simcard.host.installing import TrialSpec
from simcard.host.spoiling import Spoil
from simcard.profile.format.fields import Hex, Number
from simcard.profile.format.model import Counter, Data, Tar, about

MAX_CAP = 4 << 20
Version = Annotated[int, Number(0, 15)]


@frozen(kw_only=True)
class CounterSpec:
    value: Counter = about("The counter to store.")


@frozen(kw_only=True)
class RestoreSpec:
    snapshot: Annotated[int, Number(1, 1 << 53)] = about("The id of a snapshot of this card.")


@frozen(kw_only=True)
class ApduSpec:
    apdu: Annotated[bytes, Hex(0, 300)] = about("The command. Waiting response data is fetched.")
    decode: bool = about("Add the status word's meaning, and readings of the data.", False)


@frozen(kw_only=True)
class PastedSpec:
    hex: str = about("An ENVELOPE, TPDU, user data or Command Packet; several parts on lines of their own.")


@frozen(kw_only=True)
class ComposeSpec:
    data: Data = about("The script, or the data for an applet.")
    tar: Tar = about("The application.")
    spi: Annotated[bytes, Hex(2, 2)] = about("The security to apply and to ask for.", b"\x16\x19")
    keyset: Version = about("Whose keys secure it.", 1)
    counter: Counter | None = about("By default the next one that the card accepts.", None)
    spoil: Spoil | None = about("A mistake to make on purpose.", None)
    bearer: Literal["sms", "record", "broadcast", "ussd"] = about("How it travels.", "sms")


@frozen(kw_only=True)
class PhoneSpec:
    select: Annotated[int, Number(1, 255)] | None = about("Choose this menu item.", None)
    answer: str | Annotated[int, Number(1, 255)] | None = about(
        "Answer the open prompt: text, or an item from 1. Send neither to end it.", None
    )


@frozen(kw_only=True)
class InstallSpec(TrialSpec):
    cap: Annotated[bytes, Hex(1, MAX_CAP)] = about("The CAP file.")
    replace: bool = about("First delete the package and its instances, if the card has it.", False)
    keyset: Version = about("Whose keys secure the packets.", 1)
