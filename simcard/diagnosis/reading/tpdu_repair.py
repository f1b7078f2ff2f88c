"""A TPDU whose fields have slipped: which one is at fault, and the message as it was meant.

It is read from both ends. Its user data is found by TP-UDL and a header of ours, and the end of its address
by the TP-PID and TP-DCS of a data download. One field between those may be wrong.
"""

from collections.abc import Iterator

from attrs import evolve

from simcard.codec import sms
from simcard.codec.sms import ShortMessage
from simcard.diagnosis import hints as hint
from simcard.diagnosis.hints import Hint

_TIME_STAMP, _LONGEST_ADDRESS = 7, 12


def slipped(tpdu: bytes, data_at: int) -> tuple[ShortMessage, Hint] | None:
    """The message as it was meant, and its one wrong field. `data_at` is where its user data starts."""
    for pid_at in range(3, data_at - 2):
        pid, dcs = tpdu[pid_at : pid_at + 2]
        if pid != sms.DATA_DOWNLOAD or not sms.is_class_2(dcs):
            continue
        message = ShortMessage(b"", tpdu[data_at:], bool(tpdu[0] & sms.UDHI), pid, dcs)
        is_submit, time_size = sms.is_submit(tpdu), data_at - pid_at - 3
        faults = list(_faults(tpdu, is_submit, pid_at, time_size))
        if len(faults) != 1 and not any(_faults(tpdu, not is_submit, pid_at, time_size)):
            is_submit = not is_submit
            faults = [_wrong_type(tpdu[0], is_submit)]
        elif tpdu[0] & 0x02:
            faults.append(_wrong_type(tpdu[0], is_submit))
        address = tpdu[1 + is_submit : pid_at]
        if len(faults) == 1 and 2 <= len(address) <= _LONGEST_ADDRESS:
            return evolve(message, address=bytes((_digits(address),)) + address[1:]), faults[0]
    return None


def _wrong_type(first: int, is_submit: bool) -> Hint:
    name, right = "SMS-SUBMIT" if is_submit else "SMS-DELIVER", first & ~0x03 | is_submit
    return hint.MESSAGE_TYPE(name=name, right=right)


def _digits(address: bytes) -> int:
    return 2 * len(address[2:]) - (len(address) > 2 and address[-1] >> 4 == 0x0F)


def _faults(tpdu: bytes, is_submit: bool, pid_at: int, time_size: int) -> Iterator[Hint]:
    address = tpdu[1 + is_submit : pid_at]
    if (address[0] + 1) // 2 != len(address) - 2:
        yield hint.ADDRESS_LENGTH(
            name="TP-DA" if is_submit else "TP-OA", announced=address[0], found=_digits(address)
        )
    if is_submit and time_size != (announced := sms.validity_size(tpdu[0])):
        yield hint.VALIDITY_LENGTH(found=time_size, announced=announced)
    elif not is_submit and time_size != _TIME_STAMP:
        yield hint.TIME_STAMP_LENGTH(found=time_size, right=_TIME_STAMP)
