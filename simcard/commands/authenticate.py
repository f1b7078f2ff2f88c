"""RUN GSM ALGORITHM (TS 51.011 9.2.16), AUTHENTICATE (TS 31.102 7.1, TS 31.103 7.1), GET CHALLENGE."""

from hmac import compare_digest

from simcard.codec import status
from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.status import OK, CommandError
from simcard.codec.tlv import Cursor, lv
from simcard.commands.aka import IND_BITS, Challenge, Subscriber, challenge
from simcard.commands.link import CardSession
from simcard.commands.subscriptions import (
    AUTHENTICATIONS,
    SQN,
    SQN_RULES,
    SqnRules,
    Subscription,
    own_cell,
    subscription_at,
)
from simcard.crypto.blocks import xor
from simcard.fs.randomness import random_bytes
from simcard.fs.rights import APPLICATION_PINS, PIN1, level_name
from simcard.fs.tree import ISIM_AID, USIM_AID, File, FileSystem

SQN_HEADER = 14
"""In a file that is bound to sqn: two bytes of options, the greatest step, and the greatest age."""
_ANY_FIRST, _CHECK_STEP, _CHECK_AGE, _CHECK = 0x80, 0x40, 0x20, 0x10

_DF_GSM = "3F00/7F20"
_GSM_CONTEXT, _AKA_CONTEXT = 0x80, 0x81
_CONTEXTS = (_GSM_CONTEXT, _AKA_CONTEXT, 0x82, 0x84)  # TS 31.102 table 7.1.2-1
_EF_UST, _GSM_ACCESS, _GSM_SECURITY_CONTEXT = 0x6F38, 27, 38
_RESYNC_AMF = b"\xff\xff"
_USED_UP = status.Status(0x6F00, 0x6F00)


def require_application_pin(session: CardSession, what: str) -> None:
    """PIN1, unless the current application's FCP names another application PIN first."""
    adf = session.selection.current_adf()
    listed = adf.pin_status if adf and session.selection.df.startswith(adf.path) else b""
    level = next((each for each in listed if each in APPLICATION_PINS), PIN1)
    if level in session.pins.all and not session.pins.rights >> level & 1:
        raise CommandError(status.ACCESS_DENIED, f"{what} needs {level_name(level)}")


def _subscriber(session: CardSession) -> tuple[Subscription, Subscriber]:
    require_application_pin(session, "authentication")
    subscription = subscription_at(session.selection.files, session.selection.df)
    subscriber: Subscriber | None = session.selection.files.memory.get(subscription.subscriber)
    if subscriber is None:
        raise CommandError(status.NOT_ALLOWED, "the profile has no authentication key")
    return subscription, subscriber


def _count(files: FileSystem, subscription: Subscription, subscriber: Subscriber) -> None:
    if subscriber.authentications_left is not None:
        cell = own_cell(AUTHENTICATIONS, subscription.keys)
        if (used := files.memory.get(cell) or 0) >= subscriber.authentications_left:
            raise CommandError(_USED_UP, "the keys have no authentications left")
        files.memory.set(cell, used + 1)


def run_gsm_algorithm(session: CardSession, apdu: CommandApdu) -> Reply:
    apdu.require_parameters(0x0000)
    rand = apdu.require_data(16)
    if not session.selection.df.startswith(_DF_GSM):
        raise CommandError(status.WRONG_STRUCTURE, "RUN GSM ALGORITHM needs DF.GSM as the current directory")
    subscription, subscriber = _subscriber(session)
    _count(session.selection.files, subscription, subscriber)
    result = challenge(subscriber, rand)
    return result.sres + result.kc, OK


def authenticate(session: CardSession, apdu: CommandApdu) -> Reply:
    if apdu.p1 or apdu.p2 not in _CONTEXTS:
        raise apdu.wrong_parameters()
    selection, files = session.selection, session.selection.files
    adf = selection.current_adf()
    is_inside = adf is not None and selection.df.startswith(adf.path)
    if adf is None or not is_inside or not (adf.keys_of or adf.aid.startswith((USIM_AID, ISIM_AID))):
        raise CommandError(status.NOT_ALLOWED, "AUTHENTICATE needs a USIM or ISIM as the current directory")
    subscription, subscriber = _subscriber(session)
    is_gsm = apdu.p2 == _GSM_CONTEXT and offers(files, adf, _GSM_SECURITY_CONTEXT)
    if not is_gsm and apdu.p2 != _AKA_CONTEXT:
        raise CommandError(status.NO_SUCH_CONTEXT, f"{adf.name} has no security context {apdu.p2 & 7}")
    autn_length = 8 + subscriber.mac_length
    fields = Cursor(apdu.require_data(17 if is_gsm else 18 + autn_length))
    rand = fields.lv("RAND")
    if len(rand) != 16 or (not is_gsm and apdu.data[17] != autn_length):
        raise CommandError(status.WRONG_LENGTH, f"RAND has 16 bytes, and AUTN {autn_length}")
    _count(files, subscription, subscriber)
    result = challenge(subscriber, rand)
    if is_gsm:
        return lv(result.sres, result.kc), OK
    if auts := _check_autn(files, adf, subscription, result, fields.lv("AUTN")):
        return b"\xdc" + lv(auts), OK
    kc = lv(result.kc) if offers(files, adf, _GSM_ACCESS) else b""
    return b"\xdb" + lv(result.res, result.ck, result.ik) + kc, OK


def offers(files: FileSystem, adf: File, service: int) -> bool:
    table = files.child(adf.path, _EF_UST) if adf.aid.startswith(USIM_AID) else None
    return bool(table and not table.is_df and int.from_bytes(files.read(table), "little") >> service - 1 & 1)


def _check_autn(
    files: FileSystem, adf: File, subscription: Subscription, result: Challenge, autn: bytes
) -> bytes:
    """Accept AUTN and keep its SQN, or return the AUTS that asks to resynchronise."""
    memory = files.memory
    rules: SqnRules = memory.get(own_cell(SQN_RULES, subscription.rules)) or SqnRules()
    if not rules.conceal_sqn:
        result.ak = result.resync_ak = bytes(6)
    sqn, amf = xor(autn[:6], result.ak), autn[6:8]
    if not compare_digest(result.macs(sqn, amf)[0], autn[8:]):
        raise CommandError(status.WRONG_MAC, "the MAC in AUTN is wrong")
    if memory.get(subscription.subscriber).algorithm == "xor":
        # TS 34.108 8.1.2.2: no freshness check; AMF FFFF asks for AUTS
        return _auts(result, sqn) if amf == _RESYNC_AMF else b""
    accepted = memory.get(SQN)
    slots = accepted[subscription.sqn]
    seq, ind = divmod(int.from_bytes(sqn), 1 << IND_BITS)
    highest = max((value << IND_BITS | index for index, value in enumerate(slots) if value), default=0)
    if not _is_fresh(_sqn_options(files, adf), int.from_bytes(sqn), highest, rules.is_fresh(slots, seq, ind)):
        return _auts(result, highest.to_bytes(6))
    memory.set(SQN, {**accepted, subscription.sqn: (*slots[:ind], seq, *slots[ind + 1 :])})
    return b""


def _sqn_options(files: FileSystem, adf: File) -> bytes:
    bound = (files.read(file)[:SQN_HEADER] for file in files.children(adf) if file.bind == "sqn")
    return next(bound, bytes((_CHECK,)))


def _is_fresh(options: bytes, sqn: int, highest: int, is_next: bool) -> bool:
    """TS 33.102 C.2.1 and C.2.2, with the options of a bound file."""
    flags, step, age = options[0], int.from_bytes(options[2:8]), int.from_bytes(options[8:])
    if not flags & _CHECK or (flags & _ANY_FIRST and not highest):
        return True
    too_far = flags & _CHECK_STEP and sqn - highest > step
    too_old = flags & _CHECK_AGE and highest - sqn >= age
    return is_next and not too_far and not too_old


def _auts(result: Challenge, sqn: bytes) -> bytes:
    return xor(sqn, result.resync_ak) + result.macs(sqn, bytes(2))[1]


def get_challenge(session: CardSession, apdu: CommandApdu) -> Reply:
    apdu.require_parameters(0x0000)
    return random_bytes(session.selection.files.memory, apdu.le or 256), OK
