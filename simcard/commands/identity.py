"""GET IDENTITY: the SUCI, computed on the USIM (TS 31.102 7.5; TS 24.501 9.11.3.4; TS 23.003 28.7.3)."""

from typing import NamedTuple

from simcard.codec import status
from simcard.codec.apdu import CommandApdu, Reply
from simcard.codec.errors import InputError
from simcard.codec.hexes import chunks, decode_bcd, encode_bcd, to_hex
from simcard.codec.identities import decode_imsi, encode_plmn
from simcard.codec.status import OK, CommandError
from simcard.codec.tlv import iter_tlvs, tlv
from simcard.commands.authenticate import offers, require_application_pin
from simcard.commands.link import CardSession
from simcard.fs.randomness import random_bytes
from simcard.fs.tree import USIM_AID, File, FileSystem

_SUCI_CONTEXT = 0x0001
_PRIVACY, _SUCI_BY_USIM, _SUPI_IS_NAI = 124, 125, 130
_IMSI, _AD, _ROUTING, _SUPI_NAI = "6F07", "6FAD", "5FC0/4F0A", "5FC0/4F09"
_CALCULATION_INFO = ("5FD0/4F01", "5FC0/4F07")
"""The USIM's own file in DF.SAIP, or failing that the one that is meant for the terminal."""
_FROM_IMSI, _FROM_NAI = b"\x01", b"\x11"
_NULL_SCHEME, _ECIES_SCHEMES = 0, (1, 2)


class _ProtectionScheme(NamedTuple):
    identifier: int = _NULL_SCHEME
    key_identifier: int = 0
    key: bytes = b""


def get_identity(session: CardSession, apdu: CommandApdu) -> Reply:
    apdu.require_parameters(_SUCI_CONTEXT)
    selection, files = session.selection, session.selection.files
    adf = selection.current_adf()
    if adf is None or not selection.df.startswith(adf.path) or not adf.aid.startswith(USIM_AID):
        raise CommandError(status.NOT_ALLOWED, "GET IDENTITY needs a USIM as the current directory")
    require_application_pin(session, "GET IDENTITY")
    if not (offers(files, adf, _PRIVACY) and offers(files, adf, _SUCI_BY_USIM)):
        raise CommandError(status.NOT_ALLOWED, "the USIM computes a SUCI only with services 124 and 125")
    before = files.memory.changes
    try:
        usim = _Usim(files, adf)
        suci = tlv(0xA1, usim.nai_suci() if offers(files, adf, _SUPI_IS_NAI) else usim.imsi_suci())
        if len(suci) > 256:
            raise InputError("the SUCI is longer than a response")
        return apdu.all_of(suci), OK
    except (InputError, CommandError) as error:
        files.memory.changes = before  # a seeded card gives the same SUCI when it is asked with the right Le
        if isinstance(error, CommandError):
            raise
        raise CommandError(status.NOT_ALLOWED, f"no SUCI can be computed: {error}") from None


class _Usim:
    def __init__(self, files: FileSystem, adf: File) -> None:
        self._files = files
        self._adf = adf
        self._scheme = self._choose_scheme()
        routing = self._read(_ROUTING)[:2]
        self._routing = routing if len(routing) == 2 and decode_bcd(routing) else b"\xf0\xff"

    def _read(self, path: str) -> bytes:
        file = self._files.get(f"{self._adf.path}/{path}")
        return self._files.read(file) if file and not file.is_df else b""

    def _choose_scheme(self) -> _ProtectionScheme:
        """The first listed scheme that the card knows and has a key for; else null (TS 33.501 6.12.2)."""
        info = next(filter(None, map(self._read, _CALCULATION_INFO)), b"")
        lists = dict(iter_tlvs(info, padded=True))
        items = list(iter_tlvs(lists.get(0xA1, b"")))
        identifiers, keys = ([value for tag, value in items if tag == wanted] for wanted in (0x80, 0x81))
        if len(identifiers) != len(keys) or any(len(each) != 1 for each in identifiers):
            raise InputError("in EF.SUCI_Calc_Info, each key needs an identifier of one byte")
        for entry in chunks(lists.get(0xA0, b""), 2):
            scheme, index = entry[0] & 0x0F, int.from_bytes(entry[1:])
            if scheme == _NULL_SCHEME:
                break
            if scheme in _ECIES_SCHEMES and 1 <= index <= len(keys):
                return _ProtectionScheme(scheme, identifiers[index - 1][0], keys[index - 1])
        return _ProtectionScheme()

    def _conceal(self, plaintext: bytes) -> tuple[bytes, bytes, bytes]:
        from simcard.commands.suci import conceal  # slow to import, and rarely needed

        scheme = self._scheme
        return conceal(scheme.identifier, scheme.key, random_bytes(self._files.memory, 32), plaintext)

    def imsi_suci(self) -> bytes:
        imsi, scheme = decode_imsi(self._read(_IMSI)), self._scheme
        digits = int.from_bytes(self._read(_AD)[3:4]) & 0x0F
        if digits not in (2, 3):
            raise InputError("EF.AD does not give the MNC 2 or 3 digits")
        if not imsi.isdigit() or len(imsi) <= 3 + digits:
            raise InputError("EF.IMSI holds no IMSI")
        plmn = encode_plmn(f"{imsi[:3]}-{imsi[3 : 3 + digits]}")
        msin = encode_bcd(imsi[3 + digits :])
        output = b"".join(self._conceal(msin)) if scheme.identifier else msin
        return _FROM_IMSI + plmn + self._routing + bytes((scheme.identifier, scheme.key_identifier)) + output

    def nai_suci(self) -> bytes:
        user, at, realm = dict(iter_tlvs(self._read(_SUPI_NAI), padded=True)).get(0x80, b"").rpartition(b"@")
        if not user:
            raise InputError("EF.SUPI_NAI holds no network specific identifier, as user@realm in tag 80")
        scheme = self._scheme
        head = f"type1.rid{decode_bcd(self._routing)}.schid{scheme.identifier}."
        if not scheme.identifier:
            return _FROM_NAI + f"{head}userid".encode() + user + at + realm
        key, ciphertext, mac = map(to_hex, self._conceal(user))
        output = f"hnkey{scheme.key_identifier}.ecckey{key}.cip{ciphertext}.mac{mac}"
        return _FROM_NAI + (head + output).encode() + at + realm
