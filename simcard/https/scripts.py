"""Delivers the server's scripts to the targeted application (Amendment B 3.3.3, 3.6)."""

import re
from contextlib import suppress
from typing import Any

from attrs import frozen

from simcard.codec import scripting, status
from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.hexes import to_hex
from simcard.codec.status import CommandError
from simcard.commands.link import CardSession, Command, Table
from simcard.commands.script import Script
from simcard.globalplatform.commands import DOMAIN_COMMANDS
from simcard.globalplatform.reader import INSTRUCTIONS, OPENING, SelectedDomain
from simcard.globalplatform.security_domain import SecurityContext, SecurityDomain
from simcard.https import findings
from simcard.https.findings import SessionFailure, printable
from simcard.https.messages import FOR_ANY, Response
from simcard.registry import Application
from simcard.remote import rfm
from simcard.remote.manager import RemoteManager

MAX_ANSWER = 65_535
OK, UNKNOWN, NOT_A_DOMAIN, INSECURE = "ok", "unknown-application", "not-a-security-domain", "security-error"
_TARGET = re.compile(rb"//aid/([0-9a-f]{10})(?:/((?:[0-9a-f]{2}){0,11}))?", re.IGNORECASE)
_NOT_UNDERSTOOD = (b"\x6d\x00", b"\x6e\x00")


@frozen
class ScriptOutcome:
    application: str
    status: str
    answer: bytes = b""


class _Refused(Exception):
    def __init__(self, status: str, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class _ScpInScript:
    """Runs commands through SCP02 or SCP03, for a Security Domain that the TLS key does not protect."""

    def __init__(self, domain: SecurityDomain) -> None:
        self._selected = SelectedDomain(domain)
        self.failure = ""

    def table(self) -> Table[CardSession]:
        return {
            cla << 8 | ins: Command(name, self._process, "GlobalPlatform Amendment B 3.3.3.2")
            for cla in (0x00, 0x80, 0x84)
            for ins, (name, _) in INSTRUCTIONS.items()
        }

    def _process(self, _: CardSession, apdu: CommandApdu) -> Reply:
        try:
            reply = self._selected.process(apdu)
            if not (self._selected.channel.is_open or apdu.ins in OPENING):
                raise CommandError(status.ACCESS_DENIED, "the script has opened no secure channel")
        except CommandError as error:
            self.failure = str(error)
            raise
        return reply


class CommandSession:
    """Runs the scripts. A Security Domain's sequences last while consecutive scripts target it."""

    def __init__(self, remote: RemoteManager, triggered_sd: bytes) -> None:
        """`triggered_sd` is the `domain_id` of the Security Domain that was triggered."""
        self._remote, self._toolkit, self._triggered_sd = remote, remote.toolkit, triggered_sd
        self._addressed: tuple[object, ...] = ()
        self._domain: SecurityDomain | None = None
        self._channel: _ScpInScript | None = None

    @property
    def is_loading(self) -> bool:
        return bool(self._domain and self._domain.state.load)

    def end(self) -> None:
        if self._domain and self._domain.state.load:
            self._toolkit.trace.emit(findings.LoadDropped, aid=self._domain.state.load.aid)
        self._addressed, self._domain, self._channel = (), None, None

    def run(self, response: Response, context: SecurityContext) -> ScriptOutcome:
        if (triggered_sd := self._toolkit.registry.domain(self._triggered_sd)) is None:
            raise SessionFailure(findings.KeyGone("the Security Domain of this session has been deleted"))
        name = printable(response.target or b"")
        try:
            target = triggered_sd if response.target is None else self._target(response.target)
            name = target.name
            return ScriptOutcome(name, OK, self._deliver(target, response, context))
        except _Refused as refusal:
            self._toolkit.trace.emit(findings.ScriptRefused, status=refusal.status, cause=str(refusal))
            self.end()
            return ScriptOutcome(name, refusal.status)

    def _target(self, header: bytes) -> Application:
        if not (match := _TARGET.fullmatch(header)):
            raise _Refused(
                UNKNOWN,
                f'the header X-Admin-Targeted-Application is "{printable(header)}"; it must be //aid/, five'
                " bytes in hex, a slash and the rest of the AID",
            )
        aid = bytes.fromhex(b"".join(match.groups(b"")).decode())
        if (target := self._toolkit.registry.find(aid)) is None:
            is_adf = bool(self._toolkit.files.adfs(aid))
            hint = f", which is an ADF's; files are managed by {self._file_managers()}" if is_adf else ""
            raise _Refused(UNKNOWN, f"no application has the AID {to_hex(aid)}{hint}")
        return target

    def _deliver(self, target: Application, response: Response, context: SecurityContext) -> bytes:
        registry, trace = self._toolkit.registry, self._toolkit.trace
        if target.kind == "applet":
            raise _Refused(NOT_A_DOMAIN, f"{target.name} is an applet, and takes no script")
        if not (registry.is_reachable(target) and registry.is_served(target)):
            raise _Refused(UNKNOWN, f"{target.name} is locked or not selectable, or its Security Domain is")
        if (addressed := (target.aid, response.target is None, response.content_type)) != self._addressed:
            self.end()
            self._addressed = addressed
        associated_sd = registry.associated_sd(target)
        is_trusted = associated_sd is not None and associated_sd.domain_id == self._triggered_sd
        if target.is_domain:
            script = self._domain_script(target, context if is_trusted else None)
        else:
            script = None
            self._admit_to_files(target, response, is_trusted)
        if not scripting.is_expanded(response.body):
            trace.emit(findings.NotExpanded, start=response.body[:5])
        elif trace.listener and (cause := scripting.one_byte_length(response.body)):
            trace.emit(findings.ScriptLengthWrong, cause=cause)
        answer = self._remote.run_in_dialogue(target, response.body, MAX_ANSWER, script)
        if self._channel and self._channel.failure:
            cause = f"{target.name} is not protected by this session's key, and {self._channel.failure}"
            raise _Refused(INSECURE, cause)
        items = (
            answer.removesuffix(scripting.END_OF_CONTENTS)
            if answer[0] == scripting.INDEFINITE_RESPONSE
            else answer
        )
        if trace.listener and items.endswith(_NOT_UNDERSTOOD):
            with suppress(scripting.ScriptError):
                self._report_misdirected(target, response.body)
        return answer

    def _admit_to_files(self, target: Application, response: Response, is_trusted: bool) -> None:
        if not is_trusted:
            raise _Refused(INSECURE, f"{target.name} is protected by the keys of another Security Domain")
        if response.content_type != FOR_ANY:
            what = f"{target.name} manages files, so its scripts need the Content-Type {FOR_ANY.decode()}"
            if not self._remote.rules.lenient_https:
                raise _Refused(NOT_A_DOMAIN, what)
            self._toolkit.trace.emit(findings.Tolerated, what=what, instead=f"answers {NOT_A_DOMAIN}")

    def _domain_script(self, target: Application, context: SecurityContext | None) -> Script[Any]:
        if self._domain is None or (context is None) != (self._channel is not None):
            self._domain = self._remote.session_with(target)
            self._channel = None if context else _ScpInScript(self._domain)
        domain, trace = self._domain, self._toolkit.trace
        if self._channel:
            return Script(self._channel.table(), domain, trace, MAX_ANSWER)
        assert context
        return Script(self._remote.https.commands, domain.under(context), trace, MAX_ANSWER)

    def _report_misdirected(self, target: Application, script: bytes) -> None:
        """Name the first command that is for RFM in a RAM script, or the reverse, and how to redirect it."""
        own, other = (DOMAIN_COMMANDS, rfm.UICC_COMMANDS)[:: 1 if target.is_domain else -1]
        for raw in scripting.c_apdus(script):
            if (key := int.from_bytes(raw[:2])) in other and key not in own:
                header = "X-Admin-Targeted-Application"
                advice = (
                    f"name {self._file_managers()} in {header}"
                    if target.is_domain
                    else f"leave out {header}, or name a Security Domain in it"
                )
                self._toolkit.trace.emit(findings.WrongApplication, other[key].name, target.name, advice)
                return

    def _file_managers(self) -> str:
        managers = (each for each in self._toolkit.registry.applications if each.kind == "rfm")
        listed = [f"{each.name} (//aid/{to_hex(each.aid[:5])}/{to_hex(each.aid[5:])})" for each in managers]
        return " or ".join(listed) or "an application for file management, of which the card has none,"
