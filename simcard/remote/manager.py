"""Hands a script to file or application management, in the format that it has."""

from collections.abc import Callable, Mapping
from typing import Any

from attrs import Factory, define, evolve, frozen

from simcard.codec import scp81, scripting
from simcard.commands.link import CardSession, Table
from simcard.commands.script import Script
from simcard.globalplatform.security_domain import (
    UNAUTHENTICATED,
    DomainState,
    SecurityContext,
    SecurityDomain,
)
from simcard.ota.keys import PACKET_VERSIONS
from simcard.ota.rules import Rules
from simcard.registry import Application
from simcard.remote import expanded, rfm
from simcard.remote.compact import run_compact
from simcard.toolkit import triggers
from simcard.toolkit.runtime import Toolkit


@frozen
class _Chain:
    """A chain of expanded scripts that is waiting for its next one (TS 102 226 5.2.1.4)."""

    aid: bytes
    session: CardSession
    survives_reset: bool


@define
class ChainState:
    """The command sequences and the chained script that a later packet may continue."""

    domains: dict[bytes, DomainState] = Factory(dict)
    chain: _Chain | None = None


@frozen
class HttpsHooks:
    """What https/ adds to a Security Domain: PUSH among its commands, and the SCP81 trigger."""

    commands: Table[SecurityDomain]
    trigger: Callable[["RemoteManager", Application, bytes], bytes]


class RemoteManager:
    """Runs the RFM and RAM scripts of one card."""

    __slots__ = ("_bindings", "_file_commands", "chain_state", "https", "rules", "toolkit")

    def __init__(
        self, toolkit: Toolkit, bindings: Mapping[bytes, str], rules: Rules, https: HttpsHooks, *, uicc: bool
    ) -> None:
        self.toolkit = toolkit
        self._bindings = bindings
        self.rules = rules
        self.https = https
        self._file_commands = rfm.UICC_COMMANDS if uicc else rfm.SIM_COMMANDS
        self.chain_state = ChainState()

    @property
    def idle(self) -> bool:
        return not (self.chain_state.chain or self.chain_state.domains)

    def reset(self) -> None:
        chain = self.chain_state.chain
        self.chain_state = ChainState(chain=chain if chain and chain.survives_reset else None)

    def session_with(
        self,
        domain: Application,
        context: SecurityContext = UNAUTHENTICATED,
        state: DomainState | None = None,
    ) -> SecurityDomain:
        state = state or DomainState()
        return SecurityDomain(self.toolkit, self._bindings, self.rules, domain.domain_id, context, state)

    def run(self, application: Application, data: bytes, keyset: int, capacity: int) -> bytes:
        """The additional response data, of at most `capacity` bytes.

        `keyset` is the version that protected `data`, among those of the associated Security Domain.
        """
        toolkit = self.toolkit
        if application.kind == "rfm":
            return self._run_on_files(application, data, capacity)
        if data and data[0] == scp81.TRIGGER and application.script_format != "compact":
            return self.https.trigger(self, application, data)
        domains = self.chain_state.domains
        cell, for_packets = toolkit.registry.keys_of(application).keysets[keyset], keyset in PACKET_VERSIONS
        context = SecurityContext(capacity, authenticated=True, keyset_cell=cell, own_dek_first=for_packets)
        domain = self.session_with(application, context, domains.pop(application.domain_id, None))
        response = self._run(application, Script(self.https.commands, domain, toolkit.trace, capacity), data)
        for gone in [domain_id for domain_id in domains if not toolkit.registry.domain(domain_id)]:
            del domains[gone]
        if not domain.state.idle:
            domains[domain.domain_id] = domain.state
        return response

    def run_in_dialogue(
        self, application: Application, data: bytes, capacity: int, script: Script[Any] | None
    ) -> bytes:
        """Run a script that came over HTTPS, as expanded. For a Security Domain, the caller has `script`."""
        application = evolve(application, script_format="expanded")
        if script is None:
            return self._run_on_files(application, data, capacity, in_dialogue=True)
        return self._run(application, evolve(script, in_dialogue=True), data)

    def _run_on_files(
        self, application: Application, data: bytes, capacity: int, in_dialogue: bool = False
    ) -> bytes:
        toolkit, chain = self.toolkit, self.chain_state.chain
        if chain and chain.aid == application.aid and _continues(application, data):
            session = chain.session
        else:
            session = rfm.fresh_session(toolkit.files, application, toolkit.trace, self.rules)
        updates = session.selection.updates = [] if triggers.is_watching(toolkit) else None
        script = Script(self._file_commands, session, toolkit.trace, capacity, in_dialogue)
        response = self._run(application, script, data)
        if updates:
            triggers.files_updated(toolkit, updates, remote=True)
        return response

    def _run(self, application: Application, script: Script[Any], data: bytes) -> bytes:
        chain = self.chain_state.chain
        if chain and chain.aid == application.aid:
            self.chain_state.chain = None  # any script for the application ends it, unless it continues it
        else:
            chain = None
        if is_expanded(application, data):
            return self._run_expanded(application, script, data, chain)
        return run_compact(script, data)

    def _run_expanded(
        self, application: Application, script: Script[Any], data: bytes, chain: _Chain | None
    ) -> bytes:
        chaining = expanded.chaining_of(data)
        if chaining in (expanded.FIRST, expanded.FIRST_KEPT):
            kept = chaining == expanded.FIRST_KEPT and application.kind == "rfm"
            chain = _Chain(application.aid, script.session, kept)
        run = expanded.ExpandedRun(script, self.toolkit, resumed=chain is not None)
        response = run.run(data)
        if chain and chaining not in (b"", expanded.LAST) and not run.failed:
            self.chain_state.chain = chain
        return response


def _continues(application: Application, data: bytes) -> bool:
    return is_expanded(application, data) and expanded.chaining_of(data) in (expanded.MIDDLE, expanded.LAST)


def is_expanded(application: Application, data: bytes) -> bool:
    if application.script_format == "auto":
        return scripting.is_expanded(data)
    return application.script_format == "expanded"
