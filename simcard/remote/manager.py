"""Hands a script to file or application management, in the format that it has."""

from collections.abc import Callable, Mapping
from typing import Any

from attrs import Factory, define, evolve, frozen

from simcard.codec import scp81, scripting
from simcard.commands.link import CardSession, Table
from simcard.commands.script import Script
from simcard.fs.selection import FileUpdate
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
from simcard.remote.waiting import ScriptRun, at_once
from simcard.toolkit import triggers
from simcard.toolkit.runtime import Toolkit


@frozen
class _Chain:
    """A chain of expanded scripts that is waiting for its next one (TS 102 226 5.2.1.4)."""

    session: CardSession
    survives_reset: bool


@define
class ChainState:
    """The command sequences and the chained scripts that a later packet may continue."""

    domains: dict[bytes, DomainState] = Factory(dict)
    chains: dict[bytes, _Chain] = Factory(dict)
    """By the AID of their application."""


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
        return not (self.chain_state.chains or self.chain_state.domains)

    def reset(self) -> None:
        kept = {aid: chain for aid, chain in self.chain_state.chains.items() if chain.survives_reset}
        self.chain_state = ChainState(chains=kept)

    def session_with(
        self,
        domain: Application,
        context: SecurityContext = UNAUTHENTICATED,
        state: DomainState | None = None,
    ) -> SecurityDomain:
        state = state or DomainState()
        return SecurityDomain(self.toolkit, self._bindings, self.rules, domain.domain_id, context, state)

    def run(self, application: Application, data: bytes, keyset: int, capacity: int) -> bytes:
        """Run a script to its end. Its proactive commands are queued."""
        return at_once(self.start(application, data, keyset, capacity, can_wait=False))

    def start(
        self, application: Application, data: bytes, keyset: int, capacity: int, *, can_wait: bool
    ) -> ScriptRun:
        """A script that gives additional response data of at most `capacity` bytes.

        `keyset` is the version that protected `data`, among those of the associated Security Domain.
        """
        if application.kind == "rfm":
            return self._run_on_files(application, data, capacity, can_wait=can_wait)
        return self._run_on_domain(application, data, keyset, capacity, can_wait)

    def _run_on_domain(
        self, application: Application, data: bytes, keyset: int, capacity: int, can_wait: bool
    ) -> ScriptRun:
        toolkit = self.toolkit
        if data and data[0] == scp81.TRIGGER and application.script_format != "compact":
            return self.https.trigger(self, application, data)
        domains = self.chain_state.domains
        cell, for_packets = toolkit.registry.keys_of(application).keysets[keyset], keyset in PACKET_VERSIONS
        context = SecurityContext(capacity, authenticated=True, keyset_cell=cell, own_dek_first=for_packets)
        domain = self.session_with(application, context, domains.pop(application.domain_id, None))
        script = Script(self.https.commands, domain, toolkit.trace, capacity, can_wait=can_wait)
        response = yield from self._run(application, script, data)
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
            return at_once(self._run_on_files(application, data, capacity, in_dialogue=True))
        return at_once(self._run(application, evolve(script, in_dialogue=True), data))

    def _run_on_files(
        self,
        application: Application,
        data: bytes,
        capacity: int,
        in_dialogue: bool = False,
        can_wait: bool = False,
    ) -> ScriptRun:
        toolkit, chain = self.toolkit, self.chain_state.chains.get(application.aid)
        if chain and _continues(application, data):
            session = chain.session
        else:
            session = rfm.fresh_session(toolkit.files, application, toolkit.trace, self.rules)
        updates = session.selection.updates = [] if triggers.is_watching(toolkit) else None
        script = Script(self._file_commands, session, toolkit.trace, capacity, in_dialogue, can_wait)
        run = self._run(application, script, data)
        return run if updates is None else self._watched(run, updates)

    def _watched(self, run: ScriptRun, updates: list[FileUpdate]) -> ScriptRun:
        """Run a script, and then tell the applets of the files that it wrote."""
        response = yield from run
        if updates:
            triggers.files_updated(self.toolkit, updates, remote=True)
        return response

    def _run(self, application: Application, script: Script[Any], data: bytes) -> ScriptRun:
        chains = self.chain_state.chains
        chain = chains.pop(application.aid, None)  # any script ends it, unless it continues it
        if not is_expanded(application, data):
            return run_compact(script, data, self.toolkit.proactive)
        chaining = expanded.chaining_of(data)
        if chaining in (expanded.FIRST, expanded.FIRST_KEPT):
            chain = _Chain(script.session, chaining == expanded.FIRST_KEPT and application.kind == "rfm")
        if chain and chaining in (expanded.FIRST, expanded.FIRST_KEPT, expanded.MIDDLE):
            chains[application.aid] = chain  # even if a command fails (TS 102 226 7.0)
        return expanded.ExpandedRun(script, self.toolkit, resumed=chain is not None).run(data)


def _continues(application: Application, data: bytes) -> bool:
    return is_expanded(application, data) and expanded.chaining_of(data) in (expanded.MIDDLE, expanded.LAST)


def is_expanded(application: Application, data: bytes) -> bool:
    if application.script_format == "auto":
        return scripting.is_expanded(data)
    return application.script_format == "expanded"
