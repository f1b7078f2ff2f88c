"""Which keys and sequence numbers an application authenticates with (TS 33.102 6.3, annex C)."""

from typing import NamedTuple

from attrs import frozen

from simcard.commands.aka import IND_BITS
from simcard.fs.tree import ISIM_AID, MF, FileSystem, child_path

SUBSCRIBER = "subscriber"
SQN = "sqn"
"""The highest SEQ accepted for each IND (C.2.2): for "usim", "isim", and each ADF path with its own."""
SQN_RULES = "sqn_rules"
AUTHENTICATIONS = "authentications"
"""How often the keys were used, if that is limited."""
MAX_SEQ = (1 << 48 - IND_BITS) - 1
NO_SEQ = (0,) * (1 << IND_BITS)


@frozen
class SqnRules:
    conceal_sqn: bool = True
    sqn_wrap_around: bool = False
    sqn_delta: int | None = None
    sqn_age_limit: int | None = None

    def is_fresh(self, accepted: tuple[int, ...], seq: int, ind: int) -> bool:
        """C.2.1 and C.2.2."""
        if self.sqn_wrap_around and accepted[ind] == MAX_SEQ:
            return True
        step = seq - max(accepted)
        too_far = self.sqn_delta is not None and step > self.sqn_delta
        too_old = self.sqn_age_limit is not None and -step >= self.sqn_age_limit
        return seq > accepted[ind] and not too_far and not too_old


def own_cell(name: str, adf: str) -> str:
    """The cell of an ADF's own parameters; with no ADF, that of the card's."""
    return f"{name}:{adf}" if adf else name


class Subscription(NamedTuple):
    """Where an application's parameters are. An empty path stands for the card's."""

    keys: str
    """The path of the ADF whose keys it uses."""
    rules: str
    """The path of the ADF whose `SqnRules` hold."""
    sqn: str
    """Its entry in the cell `SQN`."""

    @property
    def subscriber(self) -> str:
        return own_cell(SUBSCRIBER, self.keys)


def subscription_at(files: FileSystem, path: str) -> Subscription:
    """That of the ADF at or above this path."""
    adf = files.get("/".join(path.split("/")[:2]))
    if adf is None or not adf.keys_of:
        return Subscription("", "", "isim" if path.startswith(child_path(MF, None, ISIM_AID)) else "usim")
    if adf.keys_of == adf.path:
        return Subscription(adf.path, adf.path, adf.path)
    source = subscription_at(files, adf.keys_of)
    return Subscription(source.keys, adf.path, adf.path if adf.path in files.memory.get(SQN) else source.sqn)
