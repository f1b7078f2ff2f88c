"""Hands a script to file or application management, in the format that it has."""

from collections.abc import Mapping
from typing import Any

from attrs import frozen

from simcard.commands.link import Command, Session, Table
from simcard.commands.table import GET_RESPONSE
from simcard.remote import content, expanded, keys, queries, rfm
from simcard.remote.compact import run_compact
from simcard.remote.domain import Domain
from simcard.remote.script import Script
from simcard.toolkit.registry import Application
from simcard.toolkit.runtime import Toolkit

_EXPANDED_STARTS = {bytes((tag,)) for tag in (expanded.DEFINITE, expanded.INDEFINITE)}
_GET_DATA = Command("GET DATA", queries.get_data, "GlobalPlatform 11.3", queries.is_plain_get_data)
RAM_COMMANDS: Table[Domain] = {
    0x80E4: Command("DELETE", content.delete, "GlobalPlatform 11.2"),
    0x80CA: _GET_DATA,
    0x00CA: _GET_DATA,
    0x80F2: Command("GET STATUS", queries.get_status, "GlobalPlatform 11.4"),
    0x80E6: Command("INSTALL", content.install, "GlobalPlatform 11.5"),
    0x80E8: Command("LOAD", content.load, "GlobalPlatform 11.6"),
    0x80D8: Command("PUT KEY", keys.put_key, "GlobalPlatform 11.8"),
    0x80F0: Command("SET STATUS", content.set_status, "GlobalPlatform 11.10"),
    0x80E2: Command("STORE DATA", queries.store_data, "GlobalPlatform 11.11"),
    0x00C0: GET_RESPONSE,
    0x80C0: GET_RESPONSE,
    0xA0C0: GET_RESPONSE,
}


@frozen
class _Chain:
    """A chain of expanded scripts that is waiting for its next one (TS 102 226 5.2.1.4)."""

    aid: bytes
    session: Session
    survives_reset: bool


class RemoteManager:
    __slots__ = ("_bindings", "_chain", "_domain", "_file_commands", "_toolkit")

    def __init__(self, toolkit: Toolkit, bindings: Mapping[bytes, str], *, uicc: bool) -> None:
        self._toolkit = toolkit
        self._bindings = bindings
        self._file_commands = rfm.UICC_COMMANDS if uicc else rfm.SIM_COMMANDS
        self._domain: Domain | None = None
        self._chain: _Chain | None = None

    @property
    def idle(self) -> bool:
        return self._chain is None and (self._domain is None or self._domain.idle)

    def reset(self) -> None:
        self._domain = None
        if self._chain and not self._chain.survives_reset:
            self._chain = None

    def run(self, application: Application, data: bytes, keyset: int, capacity: int) -> bytes:
        """The additional response data, of at most `capacity` bytes."""
        toolkit = self._toolkit
        script: Script[Any]
        if application.kind == "isd":
            domain = self._domain = self._domain or Domain(toolkit, self._bindings)
            domain.keyset, domain.capacity, domain.pending = keyset, capacity, b""
            script = Script(RAM_COMMANDS, domain, toolkit.trace, capacity)
        else:
            session = rfm.fresh_session(toolkit.files, application, toolkit.trace)
            script = Script(self._file_commands, session, toolkit.trace, capacity)
        chain = self._chain
        if chain and chain.aid == application.aid:
            self._chain = None  # any script for the application ends its chain, unless it continues it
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
            chain = _Chain(
                application.aid, script.session, chaining == expanded.FIRST_KEPT and application.kind == "rfm"
            )
        elif chain and chaining:
            script.session = chain.session
        run = expanded.ExpandedRun(script, self._toolkit, resumed=chain is not None)
        response = run.run(data)
        if chain and chaining not in (b"", expanded.LAST) and not run.failed:
            self._chain = chain
        return response


def is_expanded(application: Application, data: bytes) -> bool:
    if application.script_format == "auto":
        return data[:1] in _EXPANDED_STARTS
    return application.script_format == "expanded"
