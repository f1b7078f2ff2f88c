"""A Security Domain that the terminal has selected: the commands of a script, behind a secure channel."""

from attrs import evolve

from simcard.codec import status
from simcard.codec.apdu import DONE, CommandApdu, Reply
from simcard.codec.errors import InputError
from simcard.codec.status import OK, CommandError
from simcard.codec.tlv import tlv
from simcard.commands.link import CardSession, Command, look_up
from simcard.commands.script import Script
from simcard.globalplatform.commands import CHAINING, DOMAIN_COMMANDS, MAX_CHAINED
from simcard.globalplatform.keys import MORE_COMMANDS
from simcard.globalplatform.scp.channel import (
    EXTERNAL_AUTHENTICATE,
    INITIALIZE_UPDATE,
    SecureChannel,
    is_secured,
)
from simcard.globalplatform.scp.findings import SegmentKept
from simcard.globalplatform.security_domain import SecurityContext, SecurityDomain
from simcard.registry import CARD_LOCKED

_CARD_IS_LOCKED = 0x6283
_CAPACITY = 243
"""So that a page of GET STATUS still fits 256 bytes with its padding and its R-MAC."""
_MIN_SEGMENT = 128
"""A shorter command would have needed no cutting, so there a wrong MAC is just that."""
OPENING = {
    INITIALIZE_UPDATE: ("INITIALIZE UPDATE", "GlobalPlatform E.5.1"),
    EXTERNAL_AUTHENTICATE: ("EXTERNAL AUTHENTICATE", "GlobalPlatform E.5.2"),
}
INSTRUCTIONS = OPENING | {key & 0xFF: (each.name, each.clause) for key, each in DOMAIN_COMMANDS.items()}
"""The name and clause of each command."""


class SelectedDomain:
    __slots__ = ("_domain", "_script", "_segments", "channel")

    def __init__(self, domain: SecurityDomain) -> None:
        trace = domain.toolkit.trace
        self._domain = domain
        self.channel = SecureChannel(domain.toolkit.files, trace)
        self._script = Script(DOMAIN_COMMANDS, domain, trace, _CAPACITY)
        self._segments: CommandApdu | None = None
        """The start of a command that was secured as a whole, and then cut."""

    def answer_to_select(self) -> Reply:
        """Its FCI (GlobalPlatform table 11-82): a command's data may have 255 bytes."""
        fci = tlv(0x6F, tlv(0x84, self._domain.application.aid), tlv(0xA5, tlv(0x9F65, b"\xff")))
        return fci, _CARD_IS_LOCKED if self._domain.registry.life_cycle == CARD_LOCKED else OK

    def deselect(self) -> None:
        self.channel.reset()

    def command_for(self, apdu: CommandApdu) -> Command[CardSession] | None:
        """The command by its name, as `process` runs it."""
        name, clause = INSTRUCTIONS.get(apdu.ins, ("", ""))
        return Command(name, lambda _, apdu: self.process(apdu), clause) if name else None

    def process(self, apdu: CommandApdu) -> Reply:
        domain, channel = self._domain, self.channel
        if apdu.cla & (0x10 if apdu.cla & 0x40 else 0x38) or (apdu.ins in OPENING and not apdu.cla & 0x80):
            raise CommandError(status.UNKNOWN_CLASS, f"class {apdu.cla:02X} is not supported here")
        if apdu.ins == INITIALIZE_UPDATE and is_secured(apdu.cla):
            raise CommandError(status.NO_SECURE_MESSAGING, "it is sent in class 80, with no MAC")
        if apdu.ins in OPENING:
            domain.state.clear()
            self._segments = None
            return channel.process(domain.application, apdu), OK
        if (whole := self._reassembled(apdu)) is None:
            return DONE
        clear = channel.unwrap(whole)
        context = SecurityContext(_CAPACITY, channel.is_open, channel.level, channel.dek, channel.key_version)
        earlier = b"".join(each.data for each in domain.state.chain if each.ins == clear.ins)
        data, sw = self._run(
            context, CommandApdu(clear.cla & 0x80, clear.ins, clear.p1, clear.p2, clear.data)
        )
        if domain.state.chain and sw == OK:  # a part that is not the last gets no R-MAC (11.1.5.1)
            return data, sw
        if earlier and not is_secured(whole.cla):  # with no C-MAC on each part, the R-MAC is over them all
            clear = evolve(clear, data=earlier + clear.data)
        return channel.wrap(clear, data, sw), sw

    def _reassembled(self, apdu: CommandApdu) -> CommandApdu | None:
        """The whole command, or None while segments are to come. Older hosts MAC each part instead."""
        earlier, self._segments = self._segments, None
        has_more = apdu.ins in CHAINING and apdu.p1 & MORE_COMMANDS
        if earlier is None:
            if not (has_more and len(apdu.data) >= _MIN_SEGMENT and self.channel.lacks_own_mac(apdu)):
                return apdu
        elif _chain_header(earlier) != _chain_header(apdu):
            raise CommandError(status.OUT_OF_SEQUENCE, "a chain of commands was not ended, and is dropped")
        joined = evolve(apdu, data=earlier.data + apdu.data if earlier else apdu.data)
        if len(joined.data) > MAX_CHAINED:
            raise CommandError(status.WRONG_PARAMETERS, f"a chain holds at most {MAX_CHAINED} bytes")
        if not has_more:
            return joined
        self._segments = joined
        self._script.trace.emit(SegmentKept, length=len(apdu.data))
        return None

    def _run(self, context: SecurityContext, apdu: CommandApdu) -> Reply:
        """Run a clear command. A refusal becomes a status word here, since SCP02 protects that too."""
        script, command = self._script, None
        # A step holds no key, so it shows no data that the secure channel may have deciphered.
        shown = bytes((apdu.cla, apdu.ins, apdu.p1, apdu.p2))
        try:
            command = look_up(DOMAIN_COMMANDS, apdu.cla, apdu.ins)
            data, sw = command.handler(self._domain.under(context), apdu)
        except (CommandError, InputError) as error:
            return b"", script.failed(command, shown, error)
        if script.trace.detailed:
            script.record(command, shown, data, sw)
        return data, sw


def _chain_header(apdu: CommandApdu) -> tuple[int, ...]:
    return apdu.cla, apdu.ins, apdu.p1 | MORE_COMMANDS, apdu.p2
