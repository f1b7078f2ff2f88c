"""The files of SAIP's templates (Annex A), in the order in which their elements tag them.

A row is: name, identifier, structure, size, record of EF.ARR, SFI, default contents. A file stands in the
DF above it that is indented less. ``-`` leaves a value to the package, and is no SFI.

- An identifier ``4F40+`` is the first of a range: the package may give several such files.
- A structure is DF, T (transparent), L (linear fixed), C (cyclic) or B (BER-TLV).
- The size of a record file is ``records x length``.
- The default is that of the file, or of each record. What stands in brackets is repeated; FF fills the rest.

The defaults are those that the pySim project records, with the identifiers of TS 31.102, 31.103 and 102 221
where they disagree. Those of the IoT Minimal Profile are as the YggdraSIM project records them. The CSIM's
are the files' shapes in GSMA TS.48, and no transcript of the template: the importer notes when it uses
their identifiers, rules or contents.
"""

MF = """
MF                  3F00  DF -      14 -
 EF.PL              2F05  T  2      1  05
 EF.ICCID           2FE2  T  10     11 -
 EF.DIR             2F00  L  -x-    10 1E
 EF.ARR             2F06  L  -x-    10 -
 EF.UMPC            2F08  T  5      10 08 3C3C(00)
"""

CD = """
DF.CD               7F11  DF -      14 -
 EF.LAUNCHPAD       6F01  T  -      2  -
 EF.ICON            6F40+ T  -      2  -
"""

PHONEBOOK = """
DF.PHONEBOOK        5F3A  DF -      14 -
 EF.PBR             4F30  L  -x-    2  -
 EF.EXT1            4F38+ L  -x13   5  -  00
 EF.AAS             4F40+ L  -x-    5  -
 EF.GAS             4F48+ L  -x-    5  -
 EF.PSC             4F22  T  4      5  -  (00)
 EF.CC              4F23  T  2      5  -  (00)
 EF.PUID            4F24  T  2      5  -  (00)
 EF.IAP             4F50+ L  -x-    5  -
 EF.ADN             4F58+ L  -x-    5  -
 EF.PBC             4F60+ L  -x2    5  -  (00)
 EF.ANR             4F68+ L  -x-    5  -
 EF.PURI            4F70+ L  -x-    5  -
 EF.EMAIL           4F78+ L  -x-    5  -
 EF.SNE             4F80+ L  -x-    5  -
 EF.UID             4F88+ L  -x2    5  -  (00)
 EF.GRP             4F90+ L  -x-    5  -  (00)
 EF.CCP1            4F98+ L  -x-    5  -
"""

TELECOM = (
    """
DF.TELECOM          7F10  DF -      14 -
 EF.ARR             6F06  L  -x-    10 -
 EF.RMA             6F53  L  -x-    3  -
 EF.SUME            6F54  T  22     3  -
 EF.ICE_DN          6FE0  L  50x24  9  -
 EF.ICE_FF          6FE1  L  -x-    9  -
 EF.PSISMSC         6FE5  L  -x-    5  -
 DF.GRAPHICS        5F50  DF -      14 -
  EF.IMG            4F20  L  -x-    2  -  00
  EF.IIDF           4F40+ T  -      2  -
  EF.ICE_graphics   4F21  B  -      9  -
  EF.LAUNCH_SCWS    4F01  T  -      10 -
  EF.ICON           4F80+ T  -      10 -
"""
    + PHONEBOOK.replace("\n", "\n ")
    + """
 DF.MULTIMEDIA      5F3B  DF -      14 -
  EF.MML            4F47  B  -      5  -
  EF.MMDF           4F48  B  -      5  -
 DF.MMSS            5F3C  DF -      14 -
  EF.MLPL           4F20  T  -      2  01
  EF.MSPL           4F21  T  -      2  02
  EF.MMSSMODE       4F22  T  1      2  03
 DF.MCS             5F3D  DF -      14 -
  EF.MST            4F01  T  -      2  01
  EF.MCS_CONFIG     4F02  B  -      2  02
 DF.V2X             5F3E  DF -      14 -
  EF.VST            4F01  T  -      2  01
  EF.V2X_CONFIG     4F02  B  -      2  02
  EF.V2XP_PC5       4F03  T  -      2  -
  EF.V2XP_Uu        4F04  T  -      2  -
"""
)

USIM = """
ADF.USIM            -     DF -      14 -
 EF.IMSI            6F07  T  9      2  07
 EF.ARR             6F06  L  -x-    10 17
 EF.Keys            6F08  T  33     5  08 07
 EF.KeysPS          6F09  T  33     5  09 07
 EF.HPPLMN          6F31  T  1      2  12 0A
 EF.UST             6F38  T  14     2  04
 EF.FDN             6F3B  L  20x26  8  -
 EF.SMS             6F3C  L  10x176 5  -  00
 EF.SMSP            6F42  L  1x38   5  -
 EF.SMSS            6F43  T  2      5  -
 EF.SPN             6F46  T  17     10 -
 EF.EST             6F56  T  1      8  05
 EF.START-HFN       6F5B  T  6      5  0F F00000F00000
 EF.THRESHOLD       6F5C  T  3      2  10
 EF.PSLOCI          6F73  T  14     5  0C (FF)0000FF01
 EF.ACC             6F78  T  2      2  06
 EF.FPLMN           6F7B  T  12     5  0D
 EF.LOCI            6F7E  T  11     5  0B (FF)0000FF01
 EF.AD              6FAD  T  4      10 03 00000002
 EF.ECC             6FB7  L  1x4    10 01
 EF.NETPAR          6FC4  T  128    5  -
 EF.EPSLOCI         6FE3  T  18     5  1E (FF)000001
 EF.EPSNSC          6FE4  L  1x80   5  18
"""
USIM_2 = """
EF.UST              6F38  T  17     2  04
"""

OPT_USIM = """
EF.LI               6F05  T  6      1  02
EF.ACMmax           6F37  T  3      5  -  (00)
EF.ACM              6F39  C  1x3    7  -  (00)
EF.GID1             6F3E  T  8      2  -
EF.GID2             6F3F  T  8      2  -
EF.MSISDN           6F40  L  1x24   2  -
EF.PUCT             6F41  T  5      5  -  FFFFFF0000
EF.CBMI             6F45  T  10     5  -
EF.CBMID            6F48  T  10     2  0E
EF.SDN              6F49  L  10x24  2  -
EF.EXT2             6F4B  L  10x13  8  -  00
EF.EXT3             6F4C  L  10x13  2  -  00
EF.CBMIR            6F50  T  20     5  -
EF.PLMNwAcT         6F60  T  40     5  0A (FFFFFF0000)
EF.OPLMNwAcT        6F61  T  40     2  11 (FFFFFF0000)
EF.HPLMNwAcT        6F62  T  5      2  13 (FFFFFF0000)
EF.DCK              6F2C  T  16     5  -
EF.CNL              6F32  T  30     2  -
EF.SMSR             6F47  L  10x30  5  -  00
EF.BDN              6F4D  L  10x25  8  -
EF.EXT5             6F4E  L  10x13  5  -  00
EF.CCP2             6F4F  L  5x15   5  16
EF.EXT4             6F55  L  10x13  8  -  00
EF.ACL              6F57  T  101    8  -  00
EF.CMI              6F58  L  10x11  2  -
EF.ICI              6F80  C  20x38  5  14 (FF)0000000001FFFF
EF.OCI              6F81  C  20x37  5  15 (FF)00000001FFFF
EF.ICT              6F82  C  1x3    7  -  (00)
EF.OCT              6F83  C  1x3    7  -  (00)
EF.VGCS             6FB1  T  20     2  -
EF.VGCSS            6FB2  T  7      5  -
EF.VBS              6FB3  T  20     2  -
EF.VBSS             6FB4  T  7      5  -
EF.eMLPP            6FB5  T  2      2  -
EF.AAeM             6FB6  T  1      5  -  00
EF.Hiddenkey        6FC3  T  4      5  -
EF.PNN              6FC5  L  10x16  10 19
EF.OPL              6FC6  L  5x8    10 1A
EF.MBDN             6FC7  L  3x24   5  -
EF.EXT6             6FC8  L  10x13  5  -  00
EF.MBI              6FC9  L  10x5   5  -
EF.MWIS             6FCA  L  10x6   5  -  (00)
EF.CFIS             6FCB  L  10x16  5  -  0100
EF.EXT7             6FCC  L  10x13  5  -  00
EF.SPDI             6FCD  T  17     2  1B
EF.MMSN             6FCE  L  10x6   5  -  000000
EF.EXT8             6FCF  L  10x13  5  -  00
EF.MMSICP           6FD0  T  100    2  -
EF.MMSUP            6FD1  L  -x-    5  -
EF.MMSUCP           6FD2  T  100    5  -
EF.NIA              6FD3  L  5x11   2  -
EF.VGCSCA           6FD4  T  -      2  -  (00)
EF.VBSCA            6FD5  T  -      2  -  (00)
EF.GBABP            6FD6  T  -      5  -
EF.MSK              6FD7  L  -x-    2  -
EF.MUK              6FD8  L  -x-    2  -
EF.EHPLMN           6FD9  T  15     2  1D
EF.GBANL            6FDA  L  -x-    2  -
EF.EHPLMNPI         6FDB  T  1      2  -  00
EF.LRPLMNSI         6FDC  T  1      2  -  00
EF.NAFKCA           6FDD  L  -x-    2  -
EF.SPNI             6FDE  T  -      10 -  00
EF.PNNI             6FDF  L  -x-    10 -  00
EF.NCP-IP           6FE2  L  -x-    2  -
EF.UFC              6FE6  T  30     10 -  801E60C01E900080040000000000000000F0000000004000000000000080
EF.NASCONFIG        6FE8  T  18     2  -
EF.UICCIARI         6FE7  L  -x-    2  -
EF.PWS              6FEC  T  -      10 -
EF.FDNURI           6FED  L  -x-    8  -
EF.BDNURI           6FEE  L  -x-    8  -
EF.SDNURI           6FEF  L  -x-    2  -
EF.IAL              6FF0  L  -x-    3  -
EF.IPS              6FF1  C  -x4    10 -
EF.IPD              6FF2  L  -x-    3  -
EF.ePDGId           6FF3  T  -      2  -
EF.ePDGSelection    6FF4  T  -      2  -
EF.ePDGIdEm         6FF5  T  -      2  -
EF.ePDGSelectionEm  6FF6  T  -      2  -
EF.FromPreferred    6FF7  T  1      2  -  00
EF.IMSConfigData    6FF8  B  -      2  -
EF.3GPPPSDATAOFF    6FF9  T  4      2  -
EF.3GPPPSDATAOFFservicelist 6FFA L -x- 2 -
EF.XCAPConfigData   6FFC  B  -      2  -
EF.EARFCNList       6FFD  T  -      10 -
EF.MuDMiDConfigData 6FFE  B  -      2  -
EF.eAKA             6F01  T  1      3  -
"""

GSM_ACCESS = """
DF.GSM-ACCESS       5F3B  DF -      14 -
 EF.Kc              4F20  T  9      5  01 (FF)07
 EF.KcGPRS          4F52  T  9      5  02 (FF)07
 EF.CPBCCH          4F63  T  10     5  -
 EF.InvScan         4F64  T  1      2  -  00
"""

DF_5GS = """
DF.5GS              5FC0  DF -      14 -
 EF.5GS3GPPLOCI     4F01  T  20     5  01 (FF)00000001
 EF.5GSN3GPPLOCI    4F02  T  20     5  02 (FF)00000001
 EF.5GS3GPPNSC      4F03  L  1x57   5  03
 EF.5GSN3GPPNSC     4F04  L  1x57   5  04
 EF.5GAUTHKEYS      4F05  T  110    5  05
 EF.UAC_AIC         4F06  T  4      2  06
 EF.SUCI_Calc_Info  4F07  T  -      2  07
 EF.OPL5G           4F08  L  -x10   10 08
 EF.SUPI_NAI        4F09  T  -      2  09
 EF.Routing_Indicator 4F0A T 4      2  0A F0
 EF.URSP            4F0B  B  -      2  -
 EF.TN3GPPSNN       4F0C  T  1      2  0C 00
 EF.CAG             4F0D  T  2      2  0D
 EF.SOR-CMCI        4F0E  T  -      2  0E
 EF.DRI             4F0F  T  7      2  0F
 EF.5GSEDRX         4F10  T  2      2  10
 EF.5GNSWO_CONF     4F11  T  1      2  11
 EF.MCHPPLMN        4F15  T  1      2  15
 EF.KAUSF_DERIVATION 4F16 T  1      2  16
"""
DF_5GS_3 = """
EF.5GS3GPPNSC       4F03  L  2x62   5  03
EF.5GSN3GPPNSC      4F04  L  2x62   5  04
"""
DF_5GS_4 = """
EF.Routing_Indicator 4F0A T  4      2  0A F0FF0000
"""

DF_SAIP = """
DF.SAIP             5FD0  DF -      14 -
 EF.SUCI_Calc_Info  4F01  T  -      3  -
"""

DF_SNPN = """
DF.SNPN             5FE0  DF -      14 -
 EF.PWS_SNPN        4F01  T  1      10 -
"""

DF_5G_PROSE = """
DF.5G_ProSe         5FF0  DF -      14 -
 EF.5G_PROSE_ST     4F01  T  1      2  01
 EF.5G_PROSE_DD     4F02  T  26     2  02
 EF.5G_PROSE_DC     4F03  T  12     2  03
 EF.5G_PROSE_U2NRU  4F04  T  32     2  04
 EF.5G_PROSE_RU     4F05  T  29     2  05
 EF.5G_PROSE_UIR    4F06  T  32     2  06
"""

ISIM = """
ADF.ISIM            -     DF -      14 -
 EF.IMPI            6F02  T  -      2  02
 EF.IMPU            6F04  L  1x-    2  04
 EF.DOMAIN          6F03  T  -      2  05
 EF.IST             6F07  T  14     2  07
 EF.AD              6FAD  T  3      10 03 000000
 EF.ARR             6F06  L  -x-    10 06
"""

OPT_ISIM = """
EF.P-CSCF           6F09  L  1x-    2  -
EF.SMS              6F3C  L  10x176 5  -  00
EF.SMSP             6F42  L  1x38   5  -
EF.SMSS             6F43  T  2      5  -
EF.SMSR             6F47  L  10x30  5  -  00
EF.GBABP            6FD5  T  -      5  -
EF.GBANL            6FD7  L  -x-    2  -
EF.NAFKCA           6FDD  L  -x-    2  -
EF.UICCIARI         6FE7  L  -x-    2  -
EF.FromPreferred    6FF7  T  1      2  -  00
EF.IMSConfigData    6FF8  B  -      2  -
EF.XCAPConfigData   6FFC  B  -      2  -
EF.WebRTCURI        6FFA  L  -x-    2  -
EF.MuDMiDConfigData 6FFE  B  -      2  -
"""

CSIM = """
ADF.CSIM            -     DF -      14 -
 EF.ARR             6F06  L  -x-    10 17
 EF.COUNT           6F21  C  10x2   7  -  (00)
 EF.IMSI_M          6F22  T  10     6  04
 EF.IMSI_T          6F23  T  10     6  05
 EF.TMSI            6F24  T  16     13 06
 EF.AH              6F25  T  2      5  -  (00)
 EF.AOP             6F26  T  1      5  -
 EF.ALOC            6F27  T  7      5  -  (00)
 EF.CDMAHOME        6F28  L  -x5    5  0C
 EF.ZNREGI          6F29  L  -x8    5  -  (00)
 EF.SNREGI          6F2A  T  7      5  0D
 EF.DISTREGI        6F2B  T  8      5  -  (00)
 EF.ACCOLC          6F2C  T  1      2  03
 EF.TERM            6F2D  T  1      5  -
 EF.ACP             6F2F  T  7      5  -
 EF.PRL             6F30  T  -      2  07
 EF.RUIMID          6F31  T  8      4  -
 EF.CSIM_ST         6F32  T  -      2  02
 EF.SPC             6F33  T  3      3  -  (00)
 EF.OTAPASPC        6F34  T  1      5  -
 EF.NAMLOCK         6F35  T  1      5  -
 EF.OTA             6F36  T  17     2  -
 EF.SP              6F37  T  1      5  -
 EF.ESN_MEID_ME     6F38  T  8      10 -  (00)
 EF.LI              6F3A  T  -      1  0A
 EF.USGIND          6F42  T  1      2  -
 EF.AD              6F43  T  3      10 01 (00)
 EF.MAXPRL          6F45  T  4      2  -
 EF.SPCS            6F46  T  1      12 -
 EF.MECRP           6F55  T  3      5  -  (00)
 EF.HOME_TAG        6F70  T  -      2  -
 EF.GROUP_TAG       6F71  T  -      2  -
 EF.SPECIFIC_TAG    6F72  T  -      2  -
 EF.CALL_PROMPT     6F73  T  -      2  -
"""

OPT_CSIM = """
EF.SSCI             6F2E  T  1      5  -
EF.FDN              6F3B  L  -x-    8  -
EF.SMS              6F3C  L  -x-    5  -  00
EF.SMSP             6F3D  L  -x-    5  -
EF.SMSS             6F3E  T  -      5  -
EF.SSFC             6F3F  T  -      5  -
EF.SPN              6F41  T  35     10 08
EF.MDN              6F44  L  -x11   5  -
EF.ECC              6F47  T  -      10 09
EF.ME3GPDOPC        6F48  T  1      5  -
EF.3GPDOPM          6F49  T  1      5  -
EF.SIPCAP           6F4A  T  4      2  -
EF.MIPCAP           6F4B  T  5      2  -
EF.SIPUPP           6F4C  T  -      2  -
EF.MIPUPP           6F4D  T  -      2  -
EF.SIPSP            6F4E  T  1      5  -
EF.MIPSP            6F4F  T  -      5  -
EF.SIPPAPSS         6F50  T  -      5  -
EF.PUZL             6F53  T  -      2  -
EF.MAXPUZL          6F54  T  -      2  -
EF.HRPDCAP          6F56  T  3      2  -
EF.HRPDUPP          6F57  T  -      2  -
EF.CSSPR            6F58  T  1      2  -
EF.ATC              6F59  T  1      2  -
EF.EPRL             6F5A  T  -      2  0E
EF.BCSMScfg         6F5B  T  -      2  -
EF.BCSMSpref        6F5C  T  -      5  -
EF.BCSMStable       6F5D  L  -x-    2  -
EF.BCSMSP           6F5E  L  -x2    5  -
EF.BAKPARA          6F63  L  -x-    2  -
EF.UpBAKPARA        6F64  C  -x-    2  -
EF.MMSN             6F65  L  -x-    5  -  000000
EF.EXT8             6F66  L  -x-    5  -  00
EF.MMSICP           6F67  T  -      2  -
EF.MMSUP            6F68  L  -x-    5  -
EF.MMSUCP           6F69  T  -      5  -
EF.AuthCapability   6F6A  L  -x-    2  -
EF.3GCIK            6F6B  T  32     2  0B
EF.DCK              6F6C  T  -      5  -
EF.GID1             6F6D  T  -      2  -
EF.GID2             6F6E  T  -      2  -
EF.CDMACNL          6F6F  T  -      2  -
EF.SF_EUIMID        6F74  T  7      4  -
EF.EST              6F75  T  -      8  0F
EF.HiddenKey        6F76  T  4      5  -
EF.LCSVer           6F77  T  -      2  -
EF.LCSCP            6F78  T  -      2  -
EF.SDN              6F79  L  -x-    2  -
EF.EXT2             6F7A  L  -x13   8  -  00
EF.EXT3             6F7B  L  -x13   2  -  00
EF.ICI              6F7C  C  -x-    5  10
EF.OCI              6F7D  C  -x-    5  11
EF.EXT5             6F7E  L  -x13   5  -  00
EF.CCP2             6F7F  L  -x-    5  12
EF.AppLabels        6F80  T  -      2  -
EF.Model            6F81  T  126    5  -
EF.RC               6F82  T  -      10 -
EF.SMSCAP           6F83  T  -      2  -
EF.MIPFlags         6F84  T  -      2  -
EF.3GPDUPPExt       6F85  T  -      2  -
EF.IPV6CAP          6F87  T  -      2  -
EF.TCPConfig        6F88  T  -      2  -
EF.DGC              6F89  T  -      2  -
EF.WAPBrowserCP     6F8A  T  -      2  -
EF.WAPBrowserBM     6F8B  T  -      5  -
EF.MMSConfig        6F8C  T  -      2  -
EF.JDL              6F8D  T  -      2  -
"""

EAP = """
DF.EAP              -     DF -      14 -
 EF.EAPKEYS         4F01  T  -      2  -
 EF.EAPSTATUS       4F02  T  1      2  -  00
 EF.PUId            4F03  T  -      2  -
 EF.Ps              4F04  T  -      5  -
 EF.CurID           4F20  T  -      5  -
 EF.ReID            4F21  T  -      5  -
 EF.Realm           4F22  T  -      5  -
"""

IOT = """
MF                  3F00  DF -      7  -
 EF.PL              2F05  T  2      1  05
 EF.ICCID           2FE2  T  10     6  -
 EF.DIR             2F00  L  1x-    5  1E
 EF.ARR             2F06  L  8x33   5  -
 EF.UMPC            2F08  T  5      5  08 3C3C(00)
 ADF.USIM           7FF1  DF -      7  -
  EF.IMSI           6F07  T  9      2  07
  EF.ARR            6F06  L  -x-    5  17
  EF.Keys           6F08  T  33     4  08 07
  EF.KeysPS         6F09  T  33     4  09 07
  EF.HPPLMN         6F31  T  1      2  12 0A
  EF.UST            6F38  T  17     2  04 0000000001(00)
  EF.START-HFN      6F5B  T  6      4  0F F00000F00000
  EF.THRESHOLD      6F5C  T  3      2  10
  EF.PSLOCI         6F73  T  14     4  0C (FF)0000FF01
  EF.ACC            6F78  T  2      2  06
  EF.FPLMN          6F7B  T  12     4  0D
  EF.LOCI           6F7E  T  11     4  0B (FF)0000FF01
  EF.AD             6FAD  T  4      5  03 00000002
  EF.ECC            6FB7  L  1x4    5  01
  EF.NETPAR         6FC4  T  128    4  -
"""

OPT_IOT = """
EF.FDN              6F3B  L  20x26  8  -
EF.SMS              6F3C  L  10x176 4  -  00
EF.SMSP             6F42  L  1x38   4  -
EF.SMSS             6F43  T  2      4  -
EF.SPN              6F46  T  17     5  -
EF.EST              6F56  T  1      8  05
EF.OPLMNwAcT        6F61  T  40     2  11 (FFFFFF0000)
EF.HPLMNwAcT        6F62  T  5      2  13 (FFFFFF0000)
EF.EHPLMN           6FD9  T  15     2  1D
EF.EPSLOCI          6FE3  T  18     4  1E (FF)000001
EF.EPSNSC           6FE4  L  1x80   4  18
DF.5GS              5FC0  DF -      7  -
 EF.5GS3GPPLOCI     4F01  T  20     4  01 (FF)00000001
 EF.5GSN3GPPLOCI    4F02  T  20     4  02 (FF)00000001
 EF.5GS3GPPNSC      4F03  L  2x62   4  03
 EF.5GSN3GPPNSC     4F04  L  2x62   4  04
 EF.5GAUTHKEYS      4F05  T  110    4  05
 EF.UAC_AIC         4F06  T  4      2  06
 EF.SUCI_Calc_Info  4F07  T  44     2  07
 EF.OPL5G           4F08  L  1x10   5  08
 EF.SUPI_NAI        4F09  T  20     2  09
 EF.Routing_Indicator 4F0A T 4      2  0A F0FF0000
 EF.URSP            4F0B  B  200    2  -
 EF.TN3GPPSNN       4F0C  T  1      2  0C 00
DF.SAIP             5FD0  DF -      7  -
 EF.SUCI_Calc_Info  4F01  T  44     3  -
"""

_ALWAYS, _NEVER = "9000", "9700"
_PIN1, _PIN2, _ADM1 = "A406830101950108", "A406830181950108", "A40683010A950108"
IOT_RULES = (
    f"800101{_ALWAYS} 800102{_PIN1} 800158{_ADM1}",
    f"800101{_PIN1} 80015A{_ADM1}",
    f"80015B{_ADM1}",
    f"800103{_PIN1} 800158{_ADM1}",
    f"800101{_ALWAYS} 80015A{_ADM1}",
    f"800101{_ALWAYS} 800118{_ADM1} 800142{_NEVER}",
    f"80015E{_ADM1}",
    f"800101{_PIN1} 800102{_PIN2} 800158{_ADM1}",
)
"""The records of the IoT template's EF.ARR: for each, the rule that its files have in the full templates."""
