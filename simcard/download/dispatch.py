"""A whole Command Packet: through the Receiving Entity, to its application, and its PoR out."""

from simcard.codec.apdu import DONE, Reply
from simcard.codec.sms import MAX_USER_DATA
from simcard.codec.status import OK, WARNING
from simcard.download import findings
from simcard.download.envelopes import envelope_for
from simcard.download.routes import PorRoute
from simcard.ota.packets import parse_command
from simcard.ota.por import PorBuilder
from simcard.ota.receiver import Accepted, ReceivingEntity
from simcard.ota.rules import Limits, Rules
from simcard.ota.verdicts import ACCEPTED, ANNOUNCEMENTS, PorStatus, Refusal
from simcard.registry import Application
from simcard.remote.manager import RemoteManager
from simcard.remote.waiting import at_once, until_response
from simcard.toolkit.base import Dialogue, Message
from simcard.toolkit.events import FORMATTED
from simcard.toolkit.proactive import Task, resumed
from simcard.toolkit.program import Answer, Trigger
from simcard.toolkit.runtime import Toolkit
from simcard.toolkit.triggers import require_reentrant, require_taken


class Dispatcher:
    """Takes each Command Packet to the application that its TAR names."""

    __slots__ = ("_receiver", "_reference", "_remote", "_rules", "_toolkit", "_trace", "limits")

    def __init__(self, toolkit: Toolkit, remote: RemoteManager, rules: Rules, limits: Limits) -> None:
        self._toolkit = toolkit
        self._trace = toolkit.trace
        self._remote = remote
        self._rules = rules
        self.limits = limits
        self._receiver = ReceivingEntity(toolkit.files.memory, rules, toolkit.trace)
        self._reference = 0

    def process(self, raw: bytes, route: PorRoute, *, overflowed: bool = False) -> Reply:
        """Run a packet, and reply to the command that brought it. With `overflowed`, `raw` is its start."""
        try:
            packet = parse_command(raw, route.framing, complete=not overflowed)
        except Refusal as refusal:
            self._trace.emit(findings.PacketReceived, len(raw), route.bearer, raw, b"")
            self._trace.add(refusal.step)
            return DONE
        if route.can_retry and self._toolkit.proactive.busy:
            require_reentrant(self._toolkit, [self._toolkit.registry.reachable.get(packet.tar)])
        if self._trace.listener:
            tar, clear = packet.tar, packet.clear
            self._trace.emit(
                findings.PacketReceived, length=len(raw), bearer=route.bearer, packet=raw, tar=tar
            )
            if self._trace.detailed:
                self._trace.emit(
                    findings.HeaderRead, spi=packet.spi.raw, kic=clear[-5:-4], kid=clear[-4:-3], tar=tar
                )
        if overflowed or len(raw) > self.limits.packet_size:
            too_long = findings.PacketTooLong(self.limits.packet_size)
            accepted, builder = None, self._receiver.reject(packet, too_long)
        else:
            accepted, builder = self._receiver.receive(packet, self._by_tar)
        if accepted is None:
            return self._answer(builder, route, builder.status, b"")
        self._trace.emit(findings.PacketAccepted, application=accepted.application.name)
        if accepted.application.kind == "applet":
            return self._run_applet(accepted, builder, route)
        return self._run_script(accepted, builder, route)

    def _run_script(self, accepted: Accepted[Application], builder: PorBuilder, route: PorRoute) -> Reply:
        proactive = self._toolkit.proactive
        can_send = route.can_send(proactive)
        capacity, can_wait = self._capacity(builder, route, can_send), can_send or not builder.wanted
        run = self._remote.start(
            accepted.application, accepted.data, accepted.keyset, capacity, can_wait=can_wait
        )
        try:
            stop = next(run)
        except StopIteration as end:
            return self._answer(builder, route, ACCEPTED, end.value)
        rest = until_response(stop, run, proactive)
        if isinstance(stop, bytes):
            return self._answer(builder, route, ACCEPTED, at_once(rest))
        is_awaited = builder.wanted and not route.wants_separate(builder.packet.spi)
        reply = self._answer(builder, route, PorStatus.MORE_TIME, b"") if is_awaited else DONE
        proactive.add(self._answer_later(rest, builder, route))
        return reply

    def _by_tar(self, tar: bytes) -> Application:
        registry = self._toolkit.registry
        application = registry.reachable.get(tar)
        if application is None:
            if known := registry.by_tar.get(tar):
                raise Refusal(findings.TarUnreachable(tar=tar, application=known.name))
            raise Refusal(findings.TarUnknown(tar=tar))
        self._trace.emit(findings.TarKnown, tar=tar, application=application.name)
        return application

    def _capacity(self, builder: PorBuilder, route: PorRoute, can_send: bool) -> int:
        """The room for a script's output: one short message (TS 23.048 8.2.2), unless more can be sent."""
        limit, is_separate = self.limits.response_size, route.wants_separate(builder.packet.spi)
        has_more = is_separate or (can_send and self._toolkit.proactive.profile is not None)
        if (has_more and self._rules.long_responses) or not route.room or not builder.wanted:
            return limit
        fitting = builder.capacity(MAX_USER_DATA if is_separate else route.room)
        return fitting if 3 <= fitting < limit else limit  # an RSA signature alone may fill a message

    def _run_applet(self, accepted: Accepted[Application], builder: PorBuilder, route: PorRoute) -> Reply:
        application, packet, proactive = accepted.application, builder.packet, self._toolkit.proactive
        self._trace.emit(findings.AppletGetsData, application.name, len(accepted.data), accepted.data)
        answer = Answer(self.limits.response_size)
        trigger = Trigger(
            FORMATTED[route.bearer],
            lambda: envelope_for(route, packet.clear + accepted.body, secured=True),
            Message(accepted.data, route.bearer, route.sender, packet.tar, accepted.counter),
            answer,
            proactive.refusal,
        )
        dialogue = self._toolkit.program(application).trigger(application, trigger)
        first = next(dialogue, None)
        if route.can_retry:
            require_taken(self._toolkit, trigger, [application])
        if first and answer.data is None:
            reply = self._answer(builder, route, PorStatus.MORE_TIME, b"")
            proactive.add(self._answer_later(resumed(first, dialogue), builder, route))
            return reply
        por, sw = self._answer(builder, route, ACCEPTED, answer.data or b"")
        if first:
            proactive.add(resumed(first, dialogue))
        return por, sw if answer.accepted or not por else WARNING

    def _answer_later(self, dialogue: Dialogue, builder: PorBuilder, route: PorRoute) -> Task:
        data = ((yield from dialogue) or b"")[: self.limits.response_size]
        if builder.is_due(route.room > 0 or route.wants_separate(builder.packet.spi)):
            yield from self._separately(builder, route, builder.seal(ACCEPTED, data), ACCEPTED, data)
        return None

    def _answer(self, builder: PorBuilder, route: PorRoute, status: PorStatus, data: bytes) -> Reply:
        if not builder.is_due(route.room > 0 or route.wants_separate(builder.packet.spi)):
            return DONE
        if len(data) > (limit := self.limits.response_size):
            data = data[:limit]
            self._trace.emit(findings.AnswerCut, limit=limit)
        por = builder.seal(status, data)
        if len(por) > route.room or route.wants_separate(builder.packet.spi):
            self._toolkit.proactive.add(self._separately(builder, route, por, status, data))
            if route.wants_separate(builder.packet.spi) or builder.capacity(route.room) < 0:
                return DONE
            # Announce it. Before status 0B there was only 08 for this.
            status, data = route.announcement if self._rules.long_responses else PorStatus.MORE_TIME, b""
            por = builder.seal(status, data)
        if self._trace.detailed:
            builder.report(por, status, data, route.inline_words)
        return route.inline_prefix + por, WARNING if status and self._warns(status, route) else OK

    def _warns(self, status: PorStatus, route: PorRoute) -> bool:
        """TS 31.213 5.3.6.1 had status 0A follow 6200 in release 7, and has it follow 61xx now."""
        if status is PorStatus.SECURITY_TOO_LOW:
            return route.gsm or self._rules.warn_of_low_security
        return status not in ANNOUNCEMENTS

    def _separately(
        self, builder: PorBuilder, route: PorRoute, por: bytes, status: PorStatus, data: bytes
    ) -> Task:
        builder.report(por, status, data, route.separate_words)
        self._reference += 1
        return route.send(por, self._reference)
