"""A PoR that the user gave: say how far it can be trusted, and read its script's result."""

from collections.abc import Iterator, Sequence

from attrs import Factory, define

from simcard.card.chip import Chip
from simcard.codec.errors import InputError, LengthError
from simcard.codec.scripting import is_expanded_response
from simcard.codec.status import MORE_DATA, MORE_ENTRIES, OK
from simcard.diagnosis import findings
from simcard.diagnosis import hints as hint
from simcard.diagnosis.hints import ASK_FOR_KEYS, Hint, first_sentence
from simcard.diagnosis.layout import Layout, response_layout
from simcard.diagnosis.packet.packet_faults import PacketDiagnosis
from simcard.diagnosis.por.key_search import (
    OpenedPor,
    PorKeySearch,
    length_fault,
    script_result,
    with_other_lengths,
)
from simcard.diagnosis.por.parts import GivenPor
from simcard.host.answers import status_meaning
from simcard.host.scripts import ScriptResult, parse_result
from simcard.host.sender import Por
from simcard.ota.packets import Framing
from simcard.ota.security import NO_SECURITY, Security
from simcard.ota.spi import UNPROTECTED, Integrity, protection_of
from simcard.ota.verdicts import ANNOUNCEMENTS
from simcard.trace import Step

_RFM_TARS = 0xB0  # TS 101 220 annex D
_CUT = {MORE_DATA: "the output is cut", MORE_ENTRIES: "more entries are waiting"}


@define
class PorVerdict:
    """What one PoR says, and what is wrong with it."""

    text: str
    step: Step
    status: int | None = None
    ok: bool = False
    layouts: list[Layout] = Factory(list)
    hints: list[Hint] = Factory(list)
    por: Por | None = None
    asks_for_keys: bool = False

    def answers(self, command: PacketDiagnosis) -> bool:
        """Whether the PoR answers this packet. One that refuses it need not have its counter."""
        por, packet = self.por, command.packet
        if por is None or packet is None:
            return False
        return por.tar == packet.tar and (bool(por.status) or command.counter in (None, por.counter))


def judge(
    given: GivenPor, chip: Chip, commands: Sequence[PacketDiagnosis], built: Sequence[bytes]
) -> PorVerdict:
    """Open and check a PoR. `commands` came with it, and `built` are the PoRs that this card sends."""
    raw, framing, faults = given.raw, given.framing, list(given.faults)
    cause = length_fault(raw, framing)
    search = None if cause else PorKeySearch(raw, framing, chip)
    found = search and (search.as_asked(commands) or search.with_any_keys())
    if not found and not faults and (mended := with_other_lengths(raw, framing, chip)):
        found, cause = mended
        faults.append(hint.LENGTH_IN(place="the PoR", cause=cause))
    if found:
        return _read(found, faults, chip, commands, built)
    protection, asks = UNPROTECTED, False
    hints = [] if faults else [hint.LENGTH_IN(place="the PoR", cause=cause)]
    if search:
        cause, protection, hints = search.failure()
        asks = not hints and search.has_test_keys
    text = f"the given PoR cannot be read: {cause}" + f". {ASK_FOR_KEYS[:-1]}" * asks
    step, layout = findings.PorUnreadable(text).step(), response_layout(raw, framing, protection)
    return PorVerdict(text, step, layouts=[layout], hints=faults + hints, asks_for_keys=asks)


def _read(
    found: OpenedPor,
    faults: list[Hint],
    chip: Chip,
    commands: Sequence[PacketDiagnosis],
    built: Sequence[bytes],
) -> PorVerdict:
    por, result = found.por, script_result(found.por, chip)
    hints = [*faults, *found.hints, *_mismatches(por, commands, asked=not found.how)]
    text = f"the given PoR says {por.status:02X} {por.meaning}"
    if fault := None if result else _data_fault(por, chip):
        text += f"; but its data is no script's result: {fault}"
    doubt = "its checksum is right" if por.verified else "it has no checksum"
    finding = "; ".join(filter(None, (text, doubt, found.how, _result_words(result))))
    if built:
        finding += f"; it is {'the same as' if found.raw in built else 'not'} what this card sends"
    text += f"; {_result_words(result)}" if result else ""
    text += f"; but: {first_sentence(hints[0])}" if hints else ""
    if isinstance(fault, LengthError):
        hints.append(hint.LENGTH_IN(place="the PoR's data", cause=fault))
    has_failed = (por.status and por.status not in ANNOUNCEMENTS) or (result and result.failed)
    step = findings.PorRead(finding, por.counter, por.data, result).step()
    layouts = layouts_of(found.raw, found.framing, found.security)
    return PorVerdict(text, step, por.status, not (has_failed or fault or hints), layouts, hints, por)


def own_layouts(raw: bytes, command: PacketDiagnosis) -> list[Layout]:
    """The layouts of a PoR that the card built."""
    found = PorKeySearch(raw, command.framing, command.chip).as_asked([command])
    return layouts_of(raw, command.framing, found.security if found else NO_SECURITY)


def layouts_of(raw: bytes, framing: Framing, security: Security) -> list[Layout]:
    checksum, body = security.checksum, raw[framing.lengths(raw, framing.response_id)[2] + 3 :]
    kind = Integrity.NONE
    if checksum:
        kind = Integrity.DS if checksum.signer else Integrity.CC if checksum.cipher else Integrity.RC
    protection = protection_of(kind, security.cipher is not None)
    bodies = (None, security.decipher(body)) if security.cipher else (None,)
    return [response_layout(raw, framing, protection, deciphered) for deciphered in bodies]


def _data_fault(por: Por, chip: Chip) -> InputError | None:
    """Why data from an application that runs scripts gave no result."""
    application = chip.toolkit.registry.by_tar.get(por.tar)
    is_expanded = is_expanded_response(por.data)
    runs_scripts = application.kind != "applet" if application else is_expanded and por.tar[0] == _RFM_TARS
    if por.status or not por.data or not runs_scripts:
        return None
    try:
        result = parse_result(por.data, is_expanded=is_expanded)
    except InputError as error:
        return error
    return InputError(f"{result.sw or 0:04X} is no status word")


def _result_words(result: ScriptResult | None) -> str:
    if result is None:
        return ""
    words = [f"its script ran {result.commands} command{'s' * (result.commands != 1)}"]
    words += [_status_words(sw) for _, sw in result.responses[-1:]]
    return ", ".join([*words, result.error] if result.error else words)


def _status_words(sw: int) -> str:
    meaning = "" if sw == OK else _CUT.get(sw) or status_meaning(sw)
    return f"{sw:04X} ({meaning})" if meaning else f"{sw:04X}"


def _mismatches(por: Por, commands: Sequence[PacketDiagnosis], *, asked: bool) -> Iterator[Hint]:
    sent = [(command.packet, command.counter) for command in commands if command.packet]
    if not sent:
        return
    counters = [counter for packet, counter in sent if packet.tar == por.tar]
    if not counters:
        yield hint.POR_OF_OTHER_TAR(tar=por.tar)
    elif not por.status and None not in counters and por.counter not in counters:
        yield hint.POR_OF_OTHER_COUNTER(found=por.counter, sent=counters[-1])
    elif not asked and not por.status:
        yield hint.POR_SECURED_OTHERWISE(asked=sent[-1][0].spi.response)
