"""The commands of a Security Domain, whether they come over the air or from the terminal.

What is common to them is checked here: who may send each (GlobalPlatform table 11-2), in which
states of the card (table 11-1), how they are chained (11.1.5.1), and that a refused one changes nothing.
"""

from collections.abc import Callable

from attrs import frozen

from simcard.codec import status
from simcard.codec.apdu import DONE, CommandApdu, Reply
from simcard.codec.status import CommandError
from simcard.commands.link import Command, Table
from simcard.commands.table import GET_RESPONSE
from simcard.globalplatform import content, data, install, keys, life_cycle, queries, store
from simcard.globalplatform.keys import MORE_COMMANDS
from simcard.globalplatform.security_domain import SecurityDomain
from simcard.registry import CARD_LOCKED, TERMINATED

MAX_CHAINED = 4096
Handler = Callable[[SecurityDomain, CommandApdu], Reply]


@frozen
class DomainHandler:
    """Runs a command's `handler` behind the checks that all have in common."""

    handler: Handler
    refused_from: int = CARD_LOCKED
    """The first state of the card in which it is refused."""
    when_terminated: status.Status = status.NOT_ALLOWED
    chains: bool = False
    public: bool = False

    def __call__(self, domain: SecurityDomain, apdu: CommandApdu) -> Reply:
        earlier, domain.state.chain = domain.state.chain, ()
        if earlier and earlier[0].ins != apdu.ins:
            raise CommandError(status.OUT_OF_SEQUENCE, "a chain of commands was not ended, and is dropped")
        self._check_access(domain)
        memory = domain.toolkit.files.memory
        before = memory.changes
        if self.chains:
            if sum(len(each.data) + 1 for each in (*earlier, apdu)) > MAX_CHAINED:
                raise CommandError(status.WRONG_PARAMETERS, f"a chain holds at most {MAX_CHAINED} bytes")
            domain.state.chain = (*earlier, apdu)
        try:
            reply = self.handler(domain, apdu)
        except Exception:
            memory.changes, domain.state.chain = before, ()
            raise
        if not apdu.p1 & MORE_COMMANDS:
            domain.state.chain = ()
        return reply

    def _check_access(self, domain: SecurityDomain) -> None:
        state = domain.registry.life_cycle
        if not domain.application.is_selectable and domain.domain_id:
            raise CommandError(status.NOT_ALLOWED, f"{domain.application.name} is locked")
        if self.public:
            return
        if not domain.context.authenticated:
            raise CommandError(status.ACCESS_DENIED, "the command needs a secure channel")
        if state == TERMINATED:
            raise CommandError(self.when_terminated, "the card is terminated")
        if state >= self.refused_from:
            raise CommandError(status.NOT_ALLOWED, "the card is locked")


def _on_whole_chain(handler: Handler) -> Handler:
    """Runs `handler` once, on the data of the whole chain."""

    def run(domain: SecurityDomain, apdu: CommandApdu) -> Reply:
        first = domain.state.chain[0]
        if (first.p1 | MORE_COMMANDS, first.p2) != (apdu.p1 | MORE_COMMANDS, apdu.p2):
            raise CommandError(status.OUT_OF_SEQUENCE, "the commands of a chain must have the same P1 and P2")
        if apdu.p1 & MORE_COMMANDS:
            return DONE
        whole = b"".join(each.data for each in domain.state.chain)
        return handler(domain, CommandApdu(apdu.cla, apdu.ins, apdu.p1, apdu.p2, whole, apdu.le))

    return run


_GET_DATA = Command(
    "GET DATA", DomainHandler(data.get_data, public=True), "GlobalPlatform 11.3", data.takes_no_data
)
DOMAIN_COMMANDS: Table[SecurityDomain] = {
    0x80E4: Command(
        "DELETE", DomainHandler(_on_whole_chain(content.delete), chains=True), "GlobalPlatform 11.2"
    ),
    0x80CA: _GET_DATA,
    0x00CA: _GET_DATA,
    0x00CB: _GET_DATA,
    0x80F2: Command(
        "GET STATUS",
        DomainHandler(queries.get_status, TERMINATED, status.NOT_SUPPORTED),
        "GlobalPlatform 11.4",
    ),
    0x80E6: Command(
        "INSTALL", DomainHandler(_on_whole_chain(install.install), chains=True), "GlobalPlatform 11.5"
    ),
    0x80E8: Command("LOAD", DomainHandler(content.load), "GlobalPlatform 11.6"),
    0x80D8: Command(
        "PUT KEY",
        DomainHandler(keys.put_key, CARD_LOCKED, status.NOT_SUPPORTED, chains=True),
        "GlobalPlatform 11.8",
    ),
    0x80F0: Command("SET STATUS", DomainHandler(life_cycle.set_status, TERMINATED), "GlobalPlatform 11.10"),
    0x80E2: Command(
        "STORE DATA",
        DomainHandler(store.store_data, CARD_LOCKED, status.NOT_SUPPORTED),
        "GlobalPlatform 11.11",
    ),
}
CHAINING = frozenset(
    key & 0xFF
    for key, each in DOMAIN_COMMANDS.items()
    if isinstance(each.handler, DomainHandler) and each.handler.chains
)
"""The instructions whose P1 can say that more commands follow."""
RAM_COMMANDS: Table[SecurityDomain] = {
    **DOMAIN_COMMANDS,
    0x00C0: GET_RESPONSE,
    0x80C0: GET_RESPONSE,
    0xA0C0: GET_RESPONSE,
}
"""The commands of a remote application management script."""
