"""Remote management over HTTPS: the card calls the server (GlobalPlatform Amendment B, SCP81).

This module is all that a card loads until it gets a trigger or a PUSH.
"""

from simcard.codec.apdu import CommandApdu, Reply
from simcard.commands.link import Command
from simcard.globalplatform.commands import RAM_COMMANDS, DomainHandler
from simcard.globalplatform.security_domain import SecurityDomain
from simcard.registry import Application
from simcard.remote.manager import HttpsHooks, RemoteManager


def _trigger(remote: RemoteManager, domain: Application, data: bytes) -> bytes:
    from simcard.https.requests import trigger

    return trigger(remote, domain, data)


def _push(domain: SecurityDomain, apdu: CommandApdu) -> Reply:
    from simcard.https.requests import push

    return push(domain, apdu)


_PUSH = Command("PUSH", DomainHandler(_push), "TS 102 226 9.2")
HTTPS_HOOKS = HttpsHooks({**RAM_COMMANDS, 0x80EC: _PUSH}, _trigger)
