"""TLS alerts (RFC 5246 7.2), and what a server most likely means by one at each stage of the handshake."""

from enum import Enum, IntEnum

from simcard.https import findings
from simcard.https.findings import SessionFailure, printable
from simcard.https.records import SUITES

WARNING, FATAL = 1, 2


class Stage(Enum):
    """Each value says what it means if the server hangs up at that stage."""

    HELLO = " after the ClientHello, as a server may that has no PSK cipher suite for TLS 1.2"
    AGREED = " in the middle of its hello"
    FINISHING = " after the card's Finished, as a server may that has another PSK or identity"
    OPEN = " before the last response"
    CLOSED = ""


class Alert(IntEnum):
    CLOSE_NOTIFY = 0
    UNEXPECTED_MESSAGE = 10
    BAD_RECORD_MAC = 20
    DECRYPTION_FAILED = 21
    RECORD_OVERFLOW = 22
    HANDSHAKE_FAILURE = 40
    ILLEGAL_PARAMETER = 47
    ACCESS_DENIED = 49
    DECODE_ERROR = 50
    DECRYPT_ERROR = 51
    PROTOCOL_VERSION = 70
    INSUFFICIENT_SECURITY = 71
    INTERNAL_ERROR = 80
    USER_CANCELED = 90
    NO_RENEGOTIATION = 100
    UNSUPPORTED_EXTENSION = 110
    UNKNOWN_PSK_IDENTITY = 115


_NAMES = {alert.value: f"{alert.value}, {alert.name.lower()}" for alert in Alert}
_OF_A_WRONG_KEY = (Alert.BAD_RECORD_MAC, Alert.DECRYPTION_FAILED, Alert.DECRYPT_ERROR)
_OF_A_STRANGER = (Alert.UNKNOWN_PSK_IDENTITY, Alert.HANDSHAKE_FAILURE, Alert.ACCESS_DENIED)


def no_common_suite(reaction: str) -> findings.NoCommonSuite:
    offered = ", ".join(suite.name for suite in SUITES.values())
    return findings.NoCommonSuite(reaction=reaction, offered=offered)


def explain_alert(code: int, stage: Stage, identity: bytes) -> SessionFailure:
    alert = _NAMES.get(code, str(code))
    if stage is Stage.HELLO and code in (Alert.HANDSHAKE_FAILURE, Alert.INSUFFICIENT_SECURITY):
        return SessionFailure(no_common_suite(f"sends the alert {alert}"))
    if stage is Stage.HELLO and code == Alert.PROTOCOL_VERSION:
        return SessionFailure(findings.WrongVersion(reaction=f"sends the alert {alert}"))
    if stage is Stage.FINISHING and code in _OF_A_WRONG_KEY:
        return SessionFailure(findings.WrongPsk(alert=alert, identity=printable(identity)))
    if stage is Stage.FINISHING and code in _OF_A_STRANGER:
        return SessionFailure(findings.UnknownIdentity(alert=alert, identity=printable(identity)))
    return SessionFailure(findings.AlertReceived(alert=alert))
