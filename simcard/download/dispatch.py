"""A whole Command Packet: through the Receiving Entity, to its application, and its PoR out."""

from simcard.codec.apdu import DONE, Reply
from simcard.codec.cat import ProactiveCommand
from simcard.codec.status import OK, WARNING
from simcard.download.routes import Route
from simcard.ota.packets import CommandPacket, parse_command
from simcard.ota.receipt import Receipt
from simcard.ota.receiver import Accepted, ReceivingEntity
from simcard.ota.rules import Limits, Rules
from simcard.ota.verdicts import ACCEPTED, ANNOUNCEMENTS, PorStatus, Refusal
from simcard.remote.manager import RemoteManager
from simcard.toolkit.base import Dialogue, Message
from simcard.toolkit.proactive import Task
from simcard.toolkit.registry import Application
from simcard.toolkit.runtime import Toolkit

_TAR = "TS 23.048 5.1"


class Dispatcher:
    __slots__ = ("_receiver", "_reference", "_remote", "_rules", "_toolkit", "_trace", "limits")

    def __init__(self, toolkit: Toolkit, remote: RemoteManager, rules: Rules, limits: Limits) -> None:
        self._toolkit = toolkit
        self._trace = toolkit.trace
        self._remote = remote
        self._rules = rules
        self.limits = limits
        self._receiver = ReceivingEntity(toolkit.files.memory, rules, toolkit.trace)
        self._reference = 0

    def process(self, raw: bytes, route: Route, *, overflowed: bool = False) -> Reply:
        """The reply to the command that brought the packet. With `overflowed`, `raw` is only its start."""
        try:
            packet = parse_command(raw, route.framing, complete=not overflowed)
        except Refusal as refusal:
            self._record_packet(raw, route, None)
            if self._trace.listener:
                self._trace.listener(refusal.step)
            return DONE
        if self._trace.listener:
            self._record_packet(raw, route, packet)
        if overflowed or len(raw) > self.limits.packet_size:
            too_long = Refusal(
                PorStatus.NO_MEMORY, "memory", "the packet does not fit the card's buffer of {limit} bytes",
                "TS 23.048 5.2", limit=self.limits.packet_size,
            )  # fmt: skip
            accepted, receipt = None, self._receiver.reject(packet, too_long)
        else:
            accepted, receipt = self._receiver.receive(packet, self._by_tar)
        if accepted is None:
            return self._answer(receipt, route, receipt.status, b"")
        if self._trace.listener:
            text = "the packet is accepted, and goes to {application}"
            self._trace.record("accepted", "info", text, "TS 23.048 4", application=accepted.application.name)
        if accepted.application.kind == "applet":
            return self._run_applet(accepted, receipt, route)
        capacity = self._capacity(receipt, route)
        response = self._remote.run(accepted.application, accepted.data, accepted.keyset, capacity)
        return self._answer(receipt, route, ACCEPTED, response)

    def _record_packet(self, raw: bytes, route: Route, packet: CommandPacket | None) -> None:
        trace = self._trace
        trace.record(
            "packet", "info", "a Command Packet of {length} bytes, by {bearer}", _TAR,
            length=len(raw), bearer=route.bearer, packet=raw, tar=packet.tar if packet else b"",
        )  # fmt: skip
        if packet and trace.detailed:
            trace.record(
                "header", "passed", "the lengths agree; SPI {spi}, KIc {kic}, KID {kid}, TAR {tar}", _TAR,
                spi=packet.spi.raw, kic=packet.clear[-5:-4], kid=packet.clear[-4:-3], tar=packet.tar,
            )  # fmt: skip

    def _by_tar(self, tar: bytes) -> Application:
        registry = self._toolkit.registry
        application = registry.reachable.get(tar)
        if application is None:
            if known := registry.by_tar.get(tar):
                text = "TAR {tar} is {application}, which is locked or not yet selectable"
                raise Refusal(PorStatus.TAR_UNKNOWN, "tar", text, _TAR, tar=tar, application=known.name)
            raise Refusal(PorStatus.TAR_UNKNOWN, "tar", "no application has TAR {tar}", _TAR, tar=tar)
        if self._trace.detailed:
            self._trace.record(
                "tar", "passed", "TAR {tar} is {application}", _TAR, tar=tar, application=application.name
            )
        return application

    def _capacity(self, receipt: Receipt, route: Route) -> int:
        """One short message (TS 23.048 8.2.2), unless the card may send more and knows that it can."""
        proactive, limit = self._toolkit.proactive, self.limits.response_size
        can_send = route.wants_separate(receipt.packet.spi) or (
            proactive.profile is not None and proactive.supports(route.command)
        )
        if (can_send and self._rules.long_responses) or not route.room or not receipt.wanted:
            return limit
        fitting = receipt.capacity(route.room)
        return fitting if 3 <= fitting < limit else limit  # an RSA signature alone may fill a message

    def _run_applet(self, accepted: Accepted[Application], receipt: Receipt, route: Route) -> Reply:
        message = Message(accepted.data, route.bearer, route.sender, receipt.packet.tar, accepted.counter)
        self._trace.record(
            "applet", "info", "{applet} gets {length} bytes", "TS 102 241 6",
            applet=accepted.application.name, length=len(message.data), data=message.data,
        )  # fmt: skip
        activation = self._toolkit.activation(accepted.application)
        dialogue = activation.run(lambda applet: applet.on_packet(message))
        try:
            first = next(dialogue)
        except StopIteration as end:
            return self._answer(receipt, route, ACCEPTED, activation.reply or end.value or b"")
        if activation.reply is None:
            reply = self._answer(receipt, route, PorStatus.MORE_TIME, b"")
            self._toolkit.proactive.add(self._answer_later(_resumed(first, dialogue), receipt, route))
        else:
            reply = self._answer(receipt, route, ACCEPTED, activation.reply)
            self._toolkit.proactive.add(_resumed(first, dialogue))
        return reply

    def _answer_later(self, dialogue: Dialogue, receipt: Receipt, route: Route) -> Task:
        data = ((yield from dialogue) or b"")[: self.limits.response_size]
        if self._can_answer(receipt, route):
            yield from self._separately(receipt, route, receipt.seal(ACCEPTED, data), ACCEPTED, data)
        return None

    def _can_answer(self, receipt: Receipt, route: Route) -> bool:
        if not receipt.wanted:
            receipt.record_silence()
        elif not (route.room or route.wants_separate(receipt.packet.spi)):
            receipt.record_silence("this bearer has no report to carry one")
        else:
            return True
        return False

    def _answer(self, receipt: Receipt, route: Route, status: PorStatus, data: bytes) -> Reply:
        if not self._can_answer(receipt, route):
            return DONE
        if len(data) > (limit := self.limits.response_size):
            data = data[:limit]
            self._trace.record(
                "por", "info", "the answer is cut to the card's limit of {limit} bytes", "", limit=limit
            )
        por = receipt.seal(status, data)
        if len(por) > route.room or route.wants_separate(receipt.packet.spi):
            self._toolkit.proactive.add(self._separately(receipt, route, por, status, data))
            if route.wants_separate(receipt.packet.spi) or receipt.capacity(route.room) < 0:
                return DONE
            # Announce it. Before status 0B there was only 08 for this.
            status, data = route.announcement if self._rules.long_responses else PorStatus.MORE_TIME, b""
            por = receipt.seal(status, data)
        if self._trace.detailed:
            receipt.record(por, status, data, route.inline_words)
        return route.inline_prefix + por, OK if status is ACCEPTED or status in ANNOUNCEMENTS else WARNING

    def _separately(self, receipt: Receipt, route: Route, por: bytes, status: PorStatus, data: bytes) -> Task:
        receipt.record(por, status, data, route.separate_words)
        self._reference += 1
        return route.send(por, self._reference)


def _resumed(command: ProactiveCommand, dialogue: Dialogue) -> Dialogue:
    """A dialogue whose first command was taken out to see whether it has one."""
    while True:
        response = yield command
        try:
            command = dialogue.send(response)
        except StopIteration as end:
            result: bytes | None = end.value
            return result
