"""The files that a phone reads when it starts (TS 31.102 5.1.1; for a SIM, TS 51.011 11.2.1)."""

from collections.abc import Mapping
from functools import lru_cache

from attrs import frozen

from simcard.fs.tree import MF

DF_GSM, _DF_TELECOM = "3F00/7F20", "3F00/7F10"
EF_SERVICES, EF_SPN = "6F38", "6F46"
IDENTITIES = ("6F07", "5FC0/4F09")
"""EF.IMSI and EF.SUPI_NAI: a change to one needs a reset (TS 31.111 6.4.7.1, 6.4.7.7)."""


def _table(text: str) -> dict[str, str]:
    return {path: f"EF.{name}" for path, name in (entry.split("=") for entry in text.split())}


_ON_ACTIVATION = _table("2FE2=ICCID 2F00=DIR")
_BEFORE_THE_PIN = ("2F05", "6F05", "6FB7")
_BOTH = _table("""
    6FB7=ECC 6FAD=AD 6F07=IMSI 6F78=ACC 6F31=HPPLMN 6F62=HPLMNwAcT 6F60=PLMNwAcT 6F61=OPLMNwAcT 6F7E=LOCI
    6F7B=FPLMN 6F48=CBMID 6F46=SPN 6FCD=SPDI 6FC5=PNN 6FC6=OPL 6F3E=GID1 6F3F=GID2 6F45=CBMI 6F50=CBMIR
    6FC7=MBDN 6FC9=MBI 6FCA=MWIS 6FCB=CFIS
""")
_DIALLING = _table("6F40=MSISDN 6F42=SMSP 6F3B=FDN 6F49=SDN")
_USIM = _table("""
    6F05=LI 6F38=UST 6F56=EST 6FD9=EHPLMN 6FDB=EHPLMNPI 6FDC=LRPLMNSI 6F73=PSLOCI 6FE3=EPSLOCI 6F08=Keys
    6F09=KeysPS 6FE4=EPSNSC 6F5B=START-HFN 6F5C=THRESHOLD 6F57=ACL 6FE8=NASCONFIG
    5F3B/4F20=Kc 5F3B/4F52=KcGPRS 5F3B/4F63=CPBCCH 5F3B/4F64=InvScan 5F40/4F43=OPLMNWLAN
    5FC0/4F01=5GS3GPPLOCI 5FC0/4F02=5GSN3GPPLOCI 5FC0/4F03=5GS3GPPNSC 5FC0/4F04=5GSN3GPPNSC
    5FC0/4F06=UAC_AIC 5FC0/4F07=SUCI_Calc_Info 5FC0/4F08=OPL5G 5FC0/4F09=SUPI_NAI 5FC0/4F0A=Routing_Indicator
""")
_SIM = _table("6F05=LP 6FAE=Phase 6F38=SST 6F30=PLMNsel 6F53=LOCIGPRS 6F20=Kc 6F52=KcGPRS 6F74=BCCH")
_DF_NAMES = {"5F3B": "DF.GSM-ACCESS/", "5F40": "DF.WLAN/", "5FC0": "DF.5GS/"}


@frozen
class StartupFiles:
    """By path, as `File.path` has it."""

    application: str
    """The network access application: the USIM's ADF, or DF.GSM."""
    names: Mapping[str, str]
    of_application: tuple[str, ...]
    """All but the two that only a new card session reads."""
    of_initialization: tuple[str, ...]
    """Of those, the ones that come after the PIN."""

    @property
    def is_usim(self) -> bool:
        return self.application != DF_GSM

    def path_of(self, identifiers: bytes) -> str:
        """The path that an entry of a File List names."""
        path = identifiers.hex("/", -2).upper()
        return path.replace(f"{MF}/7FFF", self.application, 1) if self.is_usim else path


@lru_cache(maxsize=16)
def startup_files(application: str) -> StartupFiles:
    if application == DF_GSM:
        places = [(DF_GSM, "DF.GSM/", _BOTH | _SIM), (_DF_TELECOM, "DF.TELECOM/", _DIALLING)]
    else:
        places = [(application, "ADF.USIM/", _BOTH | _DIALLING | _USIM)]
    names = {
        f"{parent}/{path}": prefix + _DF_NAMES.get(path[:-5], "") + name
        for parent, prefix, table in [(MF, "", _ON_ACTIVATION | {"2F05": "EF.PL"}), *places]
        for path, name in table.items()
    }
    later = tuple(path for path in names if path[-4:] not in _ON_ACTIVATION)
    return StartupFiles(
        application, names, later, tuple(path for path in later if path[-4:] not in _BEFORE_THE_PIN)
    )
