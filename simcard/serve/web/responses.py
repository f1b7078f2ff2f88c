"""The answers of the control API, for the OpenAPI document. A test holds the real ones against them."""

from typing import Any, Literal, NotRequired, TypedDict

from simcard.fs.tree import Structure
from simcard.registry import Kind
from simcard.serve.campaign.result import ExchangeOutcome
from simcard.serve.faults import FaultKind
from simcard.serve.monitoring.sessions import State
from simcard.trace import Verdict


class ErrorJson(TypedDict):
    error: str


class HealthJson(TypedDict):
    status: Literal["ok", "failing"]
    error: str | None
    cards: int


class FleetSnapshotJson(TypedDict):
    snapshot: int


class SnapshotJson(FleetSnapshotJson):
    changed: bool


class CardIdentityJson(TypedDict):
    iccid: str
    imsi: str
    msisdn: str


class CardListJson(TypedDict):
    total: int
    cards: list[CardIdentityJson]


class PinStateJson(TypedDict):
    enabled: bool
    tries: int


class KeySetStateJson(TypedDict):
    """Each key's algorithm, in words."""

    kic: str | None
    kid: str | None
    ds: str | None
    counter: int
    psk: NotRequired[bool]


class InstanceJson(TypedDict):
    aid: str
    tars: list[str]


class ApplicationStateJson(InstanceJson):
    name: str
    type: Kind
    applet: str | None
    msl: str | None
    access_domain: str
    life_cycle: str


class CardJson(CardIdentityJson):
    type: Literal["uicc", "sim"]
    atr: str
    protocol: Literal["T=0", "T=1"]
    free_memory: int
    pins: dict[str, PinStateJson]
    keysets: dict[str, KeySetStateJson]
    channel_keysets: dict[str, KeySetStateJson]
    applications: list[ApplicationStateJson]
    load_files: list[str]


class _FileHead(TypedDict):
    path: str
    name: str
    id: str
    structure: Structure
    active: bool
    access: dict[str, str]
    size: NotRequired[int]
    record_length: NotRequired[int | None]
    sfi: NotRequired[int | None]
    link: NotRequired[str | None]


class FileEntryJson(_FileHead):
    changed: bool


class FileListJson(TypedDict):
    files: list[FileEntryJson]


class CardFileJson(_FileHead, total=False):
    """A DF has only what is required. decoded is a plain value, or one for each record by its number."""

    hex: str
    records: list[str]
    decoded: dict[str, Any] | None
    kind: str | None


class StoredKeyJson(TypedDict):
    algorithm: str
    check_value: str


class StoredKeysJson(TypedDict):
    kic: StoredKeyJson | None
    kid: StoredKeyJson | None
    dek: StoredKeyJson | None
    psk: bool
    counter: int


class WarningsJson(TypedDict):
    warnings: list[str]


class ReadingJson(TypedDict):
    label: str
    text: str
    value: Any


class ApduResultJson(TypedDict):
    data: str
    sw: str
    meaning: NotRequired[str]
    readings: NotRequired[list[ReadingJson]]


class PacketResultJson(TypedDict):
    sw: str
    responses: list[str]
    exchange: int | None


class PorJson(TypedDict):
    status: str
    counter: int
    data: str
    verified: bool


class ComposeResultJson(TypedDict):
    packet: str
    por: PorJson | None
    error: str | None
    exchange: int | None
    warnings: NotRequired[list[str]]


class InstallResultJson(TypedDict):
    ok: bool
    error: str | None
    package: str
    applications: list[InstanceJson]
    warnings: list[str]
    exchange: int | None


class LayoutFieldJson(TypedDict):
    name: str
    offset: int
    hex: str
    meaning: str
    ciphered: bool
    summed: bool


class LayoutJson(TypedDict):
    title: str
    hex: str
    fields: list[LayoutFieldJson]


class StepJson(TypedDict):
    name: str
    verdict: Verdict
    text: str
    clause: str
    inputs: dict[str, int | str]


class HintJson(TypedDict):
    code: str
    text: str


class _Verdict(TypedDict):
    status: str | None
    ok: bool
    summary: str


class DiagnosisJson(_Verdict):
    input: list[str]
    layouts: list[LayoutJson]
    steps: list[StepJson]
    hints: list[HintJson]
    warnings: list[HintJson]


class ExplanationJson(DiagnosisJson):
    readings: list[ReadingJson]
    cut: bool


class ExchangeEntryJson(_Verdict):
    id: int
    time: float
    card: str
    front: str
    tar: str | None
    outcome: ExchangeOutcome | None
    por: bool
    cut: bool
    detailed: bool


class ExchangeListJson(TypedDict):
    run: str
    last: int
    exchanges: list[ExchangeEntryJson]


class ExchangeJson(ExchangeEntryJson, ExplanationJson):
    changed: list[str]


class SessionJson(TypedDict):
    id: int
    card: str
    front: Literal["bip", "pcsc"]
    started: float
    ended: float | None
    state: State
    requests: int
    scripts: int
    retries: int
    summary: str
    exchanges: list[int]


class SessionListJson(TypedDict):
    sessions: list[SessionJson]


class SpiMeaningJson(TypedDict):
    meaning: str


class MenuItemJson(TypedDict):
    id: int
    text: str


class PromptJson(TypedDict):
    text: str
    items: list[str]
    kind: Literal["input", "key", "yes_no", "item"]
    min: int
    max: int
    digits: bool
    hidden: bool
    ucs2: bool
    default: str | None


class PhoneStateJson(TypedDict):
    provider: str
    title: str
    menu: list[MenuItemJson]
    screen: list[str]
    prompt: PromptJson | None
    shown: int
    started: int
    view: dict[str, str]
    stale: list[str]
    warnings: NotRequired[list[str]]


class HandledCommandJson(TypedDict):
    """result is null if the phone stayed silent, and response if it sent no TERMINAL RESPONSE."""

    command: str
    qualifier: str
    objects: str
    result: str | None
    additional: str
    response: str | None
    warnings: list[str]
    text: str


class CommandListJson(TypedDict):
    commands: list[HandledCommandJson]


class SentMessageJson(TypedDict):
    to: str
    hex: str


class _EnvelopeResult(TypedDict):
    sw: str
    error: str | None
    messages: list[SentMessageJson]
    exchange: int | None


class EventResultJson(_EnvelopeResult):
    warnings: NotRequired[list[str]]


class TimerJson(TypedDict):
    """A running timer, and how long it has left."""

    id: int
    seconds: float


class ClockResultJson(_EnvelopeResult):
    timers: list[TimerJson]


class ActiveFaultJson(TypedDict):
    id: int
    kind: FaultKind
    card: str | None
    rate: float
    seed: int
    times: int | None
    part: int | None
    seconds: float
    amount: int | None
    bytes: int | None
    scripts: int | None
    command: str | None
    result: str | None
    profile: str | None
    location: str | None
    imei: str | None
    time: str | None
    access_technology: str | None
    language: str | None
    struck: int
    warnings: NotRequired[list[str]]


class FaultListJson(TypedDict):
    faults: list[ActiveFaultJson]
