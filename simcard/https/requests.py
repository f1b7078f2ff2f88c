"""The two ways in which a packet makes a Security Domain open a channel: an SCP81 trigger, and PUSH."""

from simcard.codec import cat, scp81, status
from simcard.codec.apdu import DONE, CommandApdu, Reply
from simcard.codec.cat import Kind, ProactiveCommand
from simcard.codec.errors import InputError, is_length_error
from simcard.codec.scripting import R_APDU, definite_response
from simcard.codec.status import CommandError
from simcard.codec.tlv import tlv
from simcard.commands.link import status_word
from simcard.commands.script import Suspended
from simcard.globalplatform.security_domain import SecurityDomain
from simcard.https import findings, parameters
from simcard.https.agent import MAX_SESSIONS, AdminAgent
from simcard.https.channel import Talk
from simcard.https.session import AdminSession
from simcard.registry import TERMINATED, Application
from simcard.remote.manager import RemoteManager
from simcard.toolkit.agents import supervised
from simcard.toolkit.proactive import Task
from simcard.toolkit.runtime import Toolkit

_SCP81, _TLS_1_2 = 0x81, 0x04
_FOR_BIP, _FOR_CAT_TP, _FOR_TCP, _FOR_IDENTIFICATION = range(0x0101, 0x0105)
_PUSH_FAILED = 0x6F00
_TCP_OBJECTS = {
    cat.BEARER: "a bearer description",
    cat.TRANSPORT: "a transport level",
    cat.OTHER_ADDRESS: "a destination",
}
_NEEDED = (Kind.OPEN_CHANNEL, Kind.CLOSE_CHANNEL, Kind.SEND_DATA, Kind.RECEIVE_DATA)


def trigger(remote: RemoteManager, domain: Application, data: bytes) -> bytes:
    """The additional response data: none, or for a refusal a status word as an expanded script has it."""
    toolkit = remote.toolkit
    try:
        session = AdminSession(remote, domain, parameters.complete(toolkit, domain, data))
        _require_scp81(toolkit, domain)
    except (CommandError, InputError) as error:
        sw = status_word(error, 0x80).to_bytes(2)
        toolkit.trace.emit(findings.TriggerRefused, sw, str(error), is_length_error(error))
        toolkit.trace.emit(findings.SessionAbandoned, session="", cause=str(error), scripts=0)
        return definite_response(1, tlv(R_APDU, sw))
    _after_the_response(toolkit, domain, session)
    return b""


def push(domain: SecurityDomain, apdu: CommandApdu) -> Reply:
    """TS 102 226 9.2.1, 9.2.3. What the command leaves out comes from the stored connection parameters."""
    apdu.require_parameters(_FOR_BIP, _FOR_CAT_TP, _FOR_TCP, _FOR_IDENTIFICATION)
    if (request := apdu.p1 << 8 | apdu.p2) not in (_FOR_BIP, _FOR_TCP):
        raise CommandError(status.NOT_SUPPORTED, "the card has no CAT_TP, and no identification packet")
    toolkit, given = domain.toolkit, scp81.connection(apdu.data)
    if scp81.LOCAL_ADDRESS in given:
        raise InputError("PUSH must not give a local address")
    if (cat.TEXT in given) != (scp81.PASSWORD in given):
        raise InputError("PUSH gives a login and a password, or neither")
    if request == _FOR_TCP:
        _require_tcp(given)
    sources = [{scp81.CONNECTION: apdu.data}, *parameters.stored(toolkit, domain.application)]
    opening = parameters.opening_from(sources)
    _require_channels(toolkit)
    raise Suspended(_pushed(toolkit, domain.application, opening, tells_result=request == _FOR_BIP))


def _require_tcp(given: scp81.Objects) -> None:
    if missing := [name for tag, name in _TCP_OBJECTS.items() if tag not in given]:
        raise InputError(f"PUSH for a TCP connection needs {' and '.join(missing)} (TS 102 226 9.2.3)")
    if given[cat.TRANSPORT][2] != cat.TCP_CLIENT:
        raise InputError("PUSH for a TCP connection needs the transport level 02 (TS 102 226 9.2.3)")


def _pushed(
    toolkit: Toolkit, domain: Application, opening: ProactiveCommand, *, tells_result: bool
) -> Talk[Reply]:
    """PUSH is complete once the terminal has answered OPEN CHANNEL (9.1.1)."""
    agent, refusals = AdminAgent.of(toolkit, domain), list[bytes]()
    toolkit.run_agent(agent, _no_commands())  # so that it hears of the channel's events
    yield from supervised(toolkit.resources, agent, agent.push(opening, refusals.append))
    return (refusals[0] if tells_result else b"", _PUSH_FAILED) if refusals else DONE


def _no_commands() -> Talk[None]:
    yield from ()


def _require_scp81(toolkit: Toolkit, domain: Application) -> None:
    if domain.scp and not any(number == _SCP81 and options & _TLS_1_2 for number, options in domain.scp):
        raise CommandError(
            status.NOT_ALLOWED, f"the protocols of {domain.name} lack 81 04, SCP81 with TLS 1.2"
        )
    if toolkit.registry.life_cycle == TERMINATED:
        raise CommandError(status.NOT_ALLOWED, "the card is terminated")
    _require_channels(toolkit)
    if AdminAgent.of(toolkit, domain).is_full:
        raise CommandError(status.NO_MEMORY, f"{domain.name} has {MAX_SESSIONS} sessions, which is the limit")


def _require_channels(toolkit: Toolkit) -> None:
    if lacking := [cat.kind_name(kind) for kind in _NEEDED if not toolkit.proactive.supports(kind)]:
        raise CommandError(status.NOT_ALLOWED, f"the TERMINAL PROFILE does not offer {', '.join(lacking)}")


def _after_the_response(toolkit: Toolkit, domain: Application, session: AdminSession) -> None:
    """Queue the session for the agent, behind a PoR that goes by SMS-SUBMIT."""

    def hand_over() -> Task:
        agent = AdminAgent.of(toolkit, domain)
        toolkit.run_agent(agent, agent.admit(session))
        yield from ()
        return None

    toolkit.proactive.add_after_response(hand_over())
