"""The profile format. The JSON Schema and its descriptions are made from these classes.

Format 2 only adds to format 1, so one reader serves both.
"""

from typing import Annotated, Any, Literal

import attrs
from attrs import frozen

from simcard.codec.cap import MAX_LOAD_FILE
from simcard.commands.aka import Algorithm
from simcard.commands.subscriptions import MAX_SEQ
from simcard.fs.tree import MAX_RECORDS, MAX_SIZE, Binding, Structure
from simcard.javacard import MAX_HEAP
from simcard.javacard.platform import Release
from simcard.ota.keys import MAX_COUNTER, MAX_VERSION, CipherName, SignatureName
from simcard.ota.rules import ErrorPor, Preset, SearchStatus
from simcard.profile.format.fields import Hex, Number, Text
from simcard.registry import Kind, ScriptFormat

FORMAT = 2

Data = Annotated[bytes, Hex()]
Aid = Annotated[bytes, Hex(5, 16)]
Tar = Annotated[bytes, Hex(3, 3)]
OneByte = Annotated[bytes, Hex(1, 1)]
TwoBytes = Annotated[bytes, Hex(2, 2)]
Block = Annotated[bytes, Hex(16, 16)]
Byte = Annotated[int, Number(0, 255)]
Tries = Annotated[int, Number(0, 15)]
MaxTries = Annotated[int, Number(1, 15)]
Size = Annotated[int, Number(0, 0x7FFFFFFF)]
Counter = Annotated[int, Number(0, MAX_COUNTER)]
Event = Annotated[int, Number(-0x8000, 0x7FFF)]
Service = Annotated[int, Number(1, 2040)]
Iccid = Annotated[str, Text("[0-9]{18,20}", "an ICCID: 18 to 20 digits in a string")]
Imsi = Annotated[str, Text("[0-9]{6,15}", "an IMSI: 6 to 15 digits in a string")]
Msisdn = Annotated[str, Text(r"\+?[0-9]{1,20}", "an MSISDN: up to 20 digits in a string")]
Address = Annotated[str, Text(r"\+?[0-9*#]{1,20}", "up to 20 digits in a string")]
Secret = Annotated[str, Text("[0-9]{4,8}|[0-9A-Fa-f]{16}", "4 to 8 digits, or 16 hex digits, in a string")]
Name = Annotated[str, Text(r"[^/\x00-\x1f]{1,64}", "a name of up to 64 characters, with no slash")]
Network = Annotated[str, Text("[0-9]{3}-[0-9]{2,3}", 'MCC-MNC, as "001-01"')]
Plmn = Annotated[str, Text("[0-9]{3}-[0-9]{2,3}( [0-9A-Fa-f]{4})?", 'MCC-MNC, as "001-01" or "001-01 C080"')]


def about(text: str, default: object = attrs.NOTHING) -> Any:
    """A field with its description."""
    if default in (dict, list):
        return attrs.field(factory=default, metadata={"help": text})
    return attrs.field(default=default, metadata={"help": text})


@frozen(kw_only=True)
class RulesSpec:
    preset: Preset = about("The generation of card that the switches start from.", "field")
    allow_single_des: bool | None = about("Accept single DES.", None)
    aes_needs_counter: bool | None = about("Refuse AES without a checked counter.", None)
    one_keyset: bool | None = about("Refuse a KIc and a KID of different key sets.", None)
    crc_follows_kid: bool | None = about("Refuse an RC that is not the CRC which KID names.", None)
    tolerate_wrong_udl: bool | None = about("Trust the TLV length over TP-UDL.", None)
    secured_por_needs_authentication: bool | None = about(
        "Refuse a packet with no CC or DS that asks for a PoR with CC, DS or ciphering.", None
    )
    por_security_must_match: bool | None = about("Refuse a PoR secured otherwise than its command.", None)
    unauthenticated_error_por: ErrorPor | None = about(
        "The error PoR to a sender that is not authenticated.", None
    )
    warn_of_low_security: bool | None = about("Announce a PoR with status 0A by 6200, not by 61xx.", None)
    echo_unused_counter: bool | None = about(
        "Copy CNTR to the PoR even when SPI1 says there is no counter.", None
    )
    long_responses: bool | None = about("Send long script output after status 0B, and do not cut it.", None)
    conceal_counter_errors: bool | None = about("Answer a bad counter with an unsecured status 06.", None)
    lenient_select: bool | None = about("Take SELECT with P2 00 in class 00.", None)
    unsuccessful_search: SearchStatus | None = about(
        "The status word when SEARCH RECORD finds nothing.", None
    )
    lenient_increase: bool | None = about("Let INCREASE use the rule of UPDATE if it has none.", None)
    lenient_https: bool | None = about("Over HTTPS, keep an answer and a load when the link drops.", None)
    allow_priority_zero: bool | None = about("Take an INSTALL with the reserved priority 00.", None)
    allow_key_type_change: bool | None = about("Let PUT KEY change a key's algorithm or size.", None)
    allow_new_keysets: bool | None = about("Let PUT KEY in a packet create or renumber a key set.", None)
    run_bytecode: bool | None = about("Run the applets of CAP files, rather than record for them.", None)
    refuse_unlinked_code: bool | None = about("Refuse a CAP file whose imports the card lacks.", None)


@frozen(kw_only=True)
class LimitsSpec:
    packet_size: Annotated[int, Number(0, 0xFFFF)] | None = about("The longest Command Packet.", None)
    pending_messages: Annotated[int, Number(1, 64)] | None = about("Incomplete messages kept at once.", None)
    response_size: Annotated[int, Number(32, 32000)] | None = about("The most response data in a PoR.", None)


@frozen(kw_only=True)
class MemorySpec:
    free: Size = about("Free non-volatile memory, in bytes.", 0x40000)
    free_volatile: Size = about("Free volatile memory, in bytes.", 0x2000)


@frozen(kw_only=True)
class JavaCardSpec:
    version: Release | None = about("LOAD refuses a package that needs a later Java Card.", None)
    packages: dict[
        str, Annotated[str, Text(r"[0-9]{1,3}\.[0-9]{1,3}|none", 'a version, as "1.2", or "none"')]
    ] = about("The versions of single API packages, by name; none leaves one out.", dict)
    commit_capacity: Annotated[int, Number(2, 0x7FFF)] | None = about(
        "The bytes that a transaction or an atomic copy may change.", None
    )
    call_depth: Annotated[int, Number(1, 255)] | None = about("How deep calls may be nested.", None)
    transient_memory: Annotated[int, Number(0, MAX_HEAP)] | None = about(
        "The bytes of all transient objects together, those of preinstalled applets too.", None
    )


@frozen(kw_only=True)
class IdentitySpec:
    iccid: Iccid | None = about("Written to EF.ICCID.", None)
    imsi: Imsi | None = about("Written to each EF.IMSI, and into the ISIM's identities.", None)
    msisdn: Msisdn | None = about("Written to record 1 of each EF.MSISDN.", None)
    spn: str | None = about("The service provider name, written to each EF.SPN.", None)
    home_network: Network | None = about("Written to EF.AD, the lists of networks and the ISIM.", None)


@frozen(kw_only=True)
class PinSpec:
    value: Secret = about("The PIN.")
    enabled: bool = about("A disabled PIN counts as verified.", True)
    max_tries: MaxTries = about("Wrong presentations that block it.", 3)
    tries: Tries | None = about("Presentations left; all by default.", None)
    puk: Secret | None = about("The unblock code.", None)
    max_puk_tries: MaxTries = about("Wrong presentations that block the PUK.", 10)
    puk_tries: Tries | None = about("PUK presentations left; all by default.", None)
    puk_reference: OneByte | None = about("PINs with the same reference share the PUK's counter.", None)
    can_change: bool = about("Whether CHANGE PIN works.", True)
    can_disable: bool | None = about("Whether DISABLE PIN works; by default for all but an ADM.", None)
    can_enable: bool = about("Whether ENABLE PIN works, and UNBLOCK PIN enables it.", True)
    replaced: bool = about("While it is disabled, the universal PIN stands for it.", False)


Seq = Annotated[int, Number(0, MAX_SEQ)]
SubscriberKey = Annotated[bytes, Hex(16, 32)]
Length = Annotated[int, Number(4, 32)]


@frozen(kw_only=True)
class AkaSpec:
    algorithm: Algorithm = about("Milenage, TUAK, or the test algorithm of TS 34.108.", "milenage")
    opc: Block | None = about("OPc.", None)
    op: Block | None = about("OP, from which OPc is derived. It takes precedence.", None)
    topc: Annotated[bytes, Hex(32, 32)] | None = about("TUAK's TOPc.", None)
    top: Annotated[bytes, Hex(32, 32)] | None = about("TOP, from which TOPc is derived. It wins.", None)
    res_length: Length | None = about("In bytes: 8 by default, and 16 for xor.", None)
    mac_length: Length | None = about("For TUAK: 8, 16 or 32 bytes; 8 by default.", None)
    ck_length: Length | None = about("For TUAK: 16 or 32 bytes; 16 by default.", None)
    ik_length: Length | None = about("For TUAK: 16 or 32 bytes; 16 by default.", None)
    iterations: Annotated[int, Number(1, 255)] | None = about("For TUAK: of Keccak; 1 by default.", None)
    r: list[Annotated[int, Number(0, 127)]] | None = about("For Milenage: r1 to r5, in bits.", None)
    c: list[Block] | None = about("For Milenage: c1 to c5.", None)
    authentications_left: Annotated[int, Number(0, 0xFFFFFF)] | None = about("Unlimited by default.", None)
    sqn: Annotated[int, Number(0, (1 << 48) - 1)] = about("The highest SQN accepted so far.", 0)
    conceal_sqn: bool = about("Whether AUTN and AUTS use the anonymity key.", True)
    sqn_wrap_around: bool = about("Whether any SEQ may follow the highest that there is.", False)
    sqn_delta: Annotated[int, Number(0, (1 << 48) - 1)] | None = about(
        "How far SEQ may be above the highest accepted one.", None
    )
    sqn_age_limit: Annotated[int, Number(0, (1 << 48) - 1)] | None = about(
        "SEQ must be less than this far below the highest accepted one.", None
    )


@frozen(kw_only=True)
class AuthenticationSpec(AkaSpec):
    k: SubscriberKey = about("The subscriber key: 16 bytes, or for TUAK 32 too.")
    accepted_seq: dict[Literal["usim", "isim"], list[Seq]] = about(
        "In place of sqn: the highest SEQ for each of the 32 values of IND.", dict
    )


@frozen(kw_only=True)
class AdfAuthenticationSpec(AkaSpec):
    k: SubscriberKey | None = about("The subscriber key: 16 bytes, or for TUAK 32 too.", None)
    keys_of: str | None = about("In place of k: the path of the ADF whose algorithm and keys it uses.", None)
    share_sqn: bool = about("With keys_of: whether it uses that ADF's sequence numbers too.", False)
    accepted_seq: list[Seq] | None = about("In place of sqn: the highest SEQ for each of 32 IND.", None)


@frozen(kw_only=True)
class KeySpec:
    algorithm: CipherName = about("The key's length picks two- or three-key 3DES, or the AES size.")
    value: Data = about("The key.")
    cc_length: Byte = about("For a KID: 4 or 8.", 8)


@frozen(kw_only=True)
class SigningKeySpec:
    algorithm: SignatureName = about("RSA of 1024 to 1920 bits, or ECDSA on P-256.")
    value: str = about("A public or private key: PEM, or DER in hex.")


@frozen(kw_only=True)
class KeySetSpec:
    kic: KeySpec | None = about("The cipher key; ENC of a secure channel.", None)
    kid: KeySpec | None = about("The checksum key; MAC of a secure channel.", None)
    dek: KeySpec | None = about("Protects keys in PUT KEY.", None)
    ds: SigningKeySpec | None = about("Checks a command's digital signature.", None)
    por_ds: SigningKeySpec | None = about("Signs the PoR, in place of ds.", None)
    psk: Annotated[bytes, Hex(1, 64)] | None = about("For TLS, in place of kic and kid.", None)
    counter: Counter | Annotated[bytes, Hex(5, 5)] = about("The stored counter, or sequence counter.", 0)


KeySets = dict[Annotated[int, Number(0, MAX_VERSION, as_text=True)], KeySetSpec]
DataObjects = dict[Annotated[bytes, Hex(1, 2)], Data]


@frozen(kw_only=True)
class MenuEntrySpec:
    text: str = about("By default the applet's own.", "")
    position: Byte = about("From 1; 0 is the last.", 0)
    id: Byte = about("1 to 127; 0 lets the card choose.", 0)
    assigned_id: Annotated[int, Number(128, 255)] | None = about("In an export, what the card chose.", None)


@frozen(kw_only=True)
class ItemSpec:
    identifier: Byte = about("That of one of its menu entries.")
    text: Data = about("An alpha identifier.")
    enabled: bool = about("False hides it from the menu.", True)
    help: bool = about("Whether it offers help.", False)
    next_action: Byte = about("The type of the command that follows its selection; 0 for none.", 0)
    icon: Byte = about("A record of EF.IMG; 0 for none.", 0)
    icon_qualifier: Byte = about("As in TS 102 223 8.31.", 0)
    attribute: Data = about("A text attribute.", b"")


@frozen(kw_only=True)
class WatchSpec:
    event: Event = about("The event that an update gives it.")
    path: str = about("Of the file, by identifiers.")


@frozen(kw_only=True)
class RegisteredSpec:
    events: list[Event] = about("By their numbers in TS 102 241.", list)
    cleared: list[Event] = about("Those that its Python class declares, and that it has given up.", list)
    items: list[ItemSpec] = about("Its menu entries, as it has set them up.", list)
    timers: list[Annotated[int, Number(1, 8)]] = about("Those that it holds.", list)
    services: list[Annotated[int, Number(0, 7)]] = about("The service identifiers that it holds.", list)
    poll: Annotated[int, Number(-1, 255 * 60)] = about("Seconds between STATUS commands; -1 for any.", 0)
    watches: list[WatchSpec] = about("The files whose updates trigger it.", list)


@frozen(kw_only=True)
class ApplicationSpec:
    type: Kind = about(
        "An applet, remote file management, the Issuer or a Supplementary Security Domain.", "applet"
    )
    applet: str | None = about("The name of the Python applet; by default the application's name.", None)
    cap: str | None = about("A CAP file whose applet it is; the path starts at this profile's folder.", None)
    aid: Aid | None = about("By default one is made from the name; with cap, the module's.", None)
    module: Aid | None = about("The module that it is an instance of.", None)
    tars: list[Tar] = about("By default, bytes 13 to 15 of an AID that has them.", list)
    msl: Annotated[bytes, Hex(0, 1)] = about("The minimum SPI1.", b"")
    access_domain: Data = about("ADP and ADD.", b"\xff")
    adf_access_domains: dict[Aid, Data] | None = about("If given, only these ADFs are open to it.", None)
    adf: Aid | None = about("For rfm: the ADF in which a script starts.", None)
    format: ScriptFormat = about("For all but an applet: the script format.", "auto")
    priority: Byte = about("1 is the highest.", 255)
    timers: Byte = about("At most 8.", 0)
    channels: Byte = about("At most 7.", 0)
    menu: list[MenuEntrySpec] = about("Its entries in the toolkit menu.", list)
    menu_text_length: Byte = about("Menu texts are cut to this.", 255)
    life_cycle: OneByte = about("03 installed, 07 selectable; b8 locks it.", b"\x07")
    privileges: Annotated[bytes, Hex(1, 3)] = about("As GET STATUS reports them.", b"\x00")
    parameters: dict[str, Any] = about("For the applet to read.", dict)
    install_data: Data = about("As tag C9 of INSTALL.", b"")
    state: str | None = about("The applet's persistent state, as JSON text.", None)
    registered: RegisteredSpec | None = about("In an export, what it has registered at run time.", None)
    size: Size = about("The non-volatile memory that deleting it frees.", 0)
    volatile_size: Size = about("The volatile memory that deleting it frees.", 0)
    toolkit: bool = about("False as if installed with no toolkit parameters: its AID gives no TAR.", True)
    services: Byte = about("At most 8.", 0)
    admin_access_domain: Data | None = about("For creating, deleting and resizing shared files.", None)
    adf_admin_access_domains: dict[Aid, Data] = about("The same for each ADF.", dict)
    security_domain: Aid | None = about("The ssd that it is associated with; by default the isd.", None)
    implicit_selection: Data = about("As tags CF of INSTALL: 40 to 43 select it when a channel opens.", b"")
    scp: list[Annotated[bytes, Hex(2, 2)]] = about(
        "For isd and ssd: each protocol with its i, such as 0215 or 0371. By default, all.", list
    )
    keysets: KeySets = about("For ssd: its own, by version in decimal.", dict)
    data_objects: DataObjects = about("For ssd: for GET DATA, by tag.", dict)


@frozen(kw_only=True)
class LoadFileSpec:
    cap: str | None = about("A CAP file; the path starts at this profile's folder.", None)
    code: Annotated[bytes, Hex(1, MAX_LOAD_FILE)] | None = about("In place of cap: the load file.", None)
    imports: list[Aid] = about("Without code: the load files that it keeps from being deleted.", list)
    modules: list[Aid] = about("The AIDs of its modules.", list)
    version: Annotated[bytes, Hex(2, 2)] = about("Major and minor.", b"\x01\x00")
    size: Size = about("The memory that deleting it frees.", 0)
    security_domain: Aid | None = about("The ssd that it is associated with; by default the isd.", None)


@frozen(kw_only=True)
class AccessSpec:
    read: str | None = about("ALW by default.", None)
    update: str | None = about("ADM1 by default, as all that follow.", None)
    increase: str | None = about("As update by default.", None)
    deactivate: str | None = about("Also INVALIDATE.", None)
    activate: str | None = about("Also REHABILITATE.", None)
    delete: str | None = about("Deleting this file.", None)
    resize: str | None = about("RESIZE FILE.", None)
    create_ef: str | None = about("For a DF.", None)
    create_df: str | None = about("For a DF.", None)
    delete_child: str | None = about("For a DF.", None)


@frozen(kw_only=True)
class SchemeSpec:
    scheme: Literal["null", "A", "B"] | Annotated[int, Number(3, 15)] = about("As in TS 33.501 annex C.")
    key_index: Byte = about("The place of its key among the keys, from 1; 0 for none.", 0)


@frozen(kw_only=True)
class HomeNetworkKeySpec:
    id: Byte = about("The Home Network Public Key Identifier.")
    value: Annotated[bytes, Hex(1, 8192)] = about("The public key.")


@frozen(kw_only=True)
class SuciCalcInfoSpec:
    schemes: list[SchemeSpec] = about("The protection schemes, the preferred one first.")
    keys: list[HomeNetworkKeySpec] = about("The home network's public keys.", list)


@frozen(kw_only=True)
class AdministrativeDataSpec:
    mode: Literal[
        "normal", "normal_specific", "type_approval", "type_approval_specific", "maintenance", "cell_test"
    ] = about("The UE operation mode; specific means with specific facilities.", "normal")
    additional_information: TwoBytes = about("With specific facilities, 0001 shows ciphering.", bytes(2))
    mnc_length: Byte | None = about("The digits of the IMSI's MNC. A file of 3 bytes has none.", None)


@frozen(kw_only=True)
class NetworkNameSpec:
    full: str = about("The full name.")
    short: str | None = about("The short name.", None)
    add_country: bool = about("Whether the phone adds the country's initials.", False)
    information: str | None = about("Shown when the user selects a network.", None)


@frozen(kw_only=True)
class OperatorPlmnSpec:
    plmn: Annotated[str, Text("[0-9Dd]{3}-[0-9Dd]{2,3}", 'MCC-MNC, as "001-01"')] = about("D is any digit.")
    first_area: TwoBytes = about("The first LAC or TAC of the range.", bytes(2))
    last_area: TwoBytes = about("The last one.", b"\xff\xfe")
    pnn_record: Annotated[int, Number(0, 254)] = about("The name's record in EF.PNN; 0 for none.")


@frozen(kw_only=True)
class SmsParametersSpec:
    name: str = about("Of this set of parameters.", "")
    destination: Address | None = about("TP-Destination-Address.", None)
    service_centre: Address | None = about("The SMSC's address.", None)
    pid: OneByte | None = about("TP-Protocol-Identifier.", None)
    dcs: OneByte | None = about("TP-Data-Coding-Scheme.", None)
    validity_minutes: Annotated[int, Number(5, 635040)] | None = about("TP-Validity-Period.", None)


@frozen(kw_only=True)
class ContentSpec:
    iccid: Iccid | None = about("As in EF.ICCID.", None)
    imsi: Imsi | None = about("As in EF.IMSI.", None)
    spn: str | None = about("As in EF.SPN, with display condition 00.", None)
    languages: list[Annotated[str, Text("[a-z]{2}", "an ISO 639 code")]] | None = about("As in EF.PL.", None)
    plmns: list[Plmn] | None = about(
        "Networks, each with its access technologies if the file has them.", None
    )
    services: list[Service] | None = about("A service table with one bit a service, as EF.UST.", None)
    sim_services: list[Service] | None = about("Allocated and activated services, as in EF.SST.", None)
    number: Annotated[str, Text(r"\+?[0-9*#]{0,20}", "up to 20 digits")] | None = about("As in EF.ADN.", None)
    aid: Aid | None = about("An application template, as in EF.DIR.", None)
    name: str | None = about("Goes with number or aid.", None)
    uri: str | None = about("UTF-8 in tag 80, as in EF.IMPI.", None)
    text: str | None = about("Plain UTF-8.", None)
    routing_indicator: Annotated[str, Text("[0-9]{1,4}", "1 to 4 digits in a string")] | None = about(
        "As in EF.Routing_Indicator.", None
    )
    suci_calc_info: SuciCalcInfoSpec | None = about("As in EF.SUCI_Calc_Info.", None)
    administrative_data: AdministrativeDataSpec | None = about("As in EF.AD.", None)
    access_classes: list[Annotated[int, Number(0, 15)]] | None = about("As in EF.ACC.", None)
    network_name: NetworkNameSpec | None = about("As in EF.PNN.", None)
    operator_plmn: OperatorPlmnSpec | None = about("As in EF.OPL.", None)
    sms_parameters: SmsParametersSpec | None = about("As in EF.SMSP.", None)


Content = Data | ContentSpec


@frozen(kw_only=True)
class FileSpec:
    description: str = about("For people.", "")
    fid: Annotated[bytes, Hex(2, 2)] | None = about("The file identifier; an ADF needs none.", None)
    aid: Aid | None = about("Makes it an ADF.", None)
    structure: Structure | None = about(
        "By default df with files, linear_fixed with records, else transparent.", None
    )
    sfi: Annotated[int, Number(1, 30)] | None = about("The short file identifier.", None)
    access: str | AccessSpec | None = about(
        "The name of one of access_rules, or a condition for each operation.", None
    )
    security: Data | None = about("If there is no access: the FCP's tag 8B, 8C or AB, whole.", None)
    size: Annotated[int, Number(0, MAX_SIZE)] | None = about("By default that of the content.", None)
    content: Content | None = about("Of a transparent or BER-TLV file: hex, or a plain value.", None)
    record_length: Annotated[int, Number(1, 255)] | None = about("By default that of the longest.", None)
    record_count: Annotated[int, Number(1, MAX_RECORDS)] | None = about(
        "By default the highest number.", None
    )
    records: dict[Annotated[int, Number(1, MAX_RECORDS, as_text=True)], Content] = about("By number.", dict)
    fill: Annotated[bytes, Hex(1, 255)] = about(
        "Repeated behind the content; or each record not given.", b"\xff"
    )
    holds_access_rules: bool = about("An EF.ARR: its records are made from access_rules.", False)
    link: str | None = about("The path of the EF whose contents, or the DF whose files, it shares.", None)
    bind: Binding | None = about("The secrets that it shows and sets, laid out as on a sysmoISIM.", None)
    active: bool = about("False if deactivated.", True)
    usable_when_inactive: bool = about("Readable and updatable while deactivated.", False)
    shareable: bool = about("As the file descriptor says.", True)
    select_response: Data = about("A real card's answer to SELECT, returned in place of a made one.", b"")
    pins: dict[str, PinSpec] | str | None = about("A DF's local PINs, or the path of the DF with them.", None)
    pin_status: list[str] | None = about(
        "The PINs that a DF's FCP lists; by default all that hold there.", None
    )
    authentication: AdfAuthenticationSpec | None = about("An ADF's own, in place of the card's.", None)
    files: "dict[Name, FileSpec] | None" = about("The files in this DF, by name.", None)


attrs.resolve_types(FileSpec, include_extras=True)


@frozen(kw_only=True)
class ProfileSpec:
    format: Annotated[int, Number(1, FORMAT)] = about("The version of this format.", FORMAT)
    description: str = about("For people.", "")
    extends: str | None = about("A bundled profile or a file, over which this is merged (RFC 7396).", None)
    type: Literal["uicc", "sim"] = about("A UICC that answers class A0 too, or a GSM-only card.", "uicc")
    atr: Annotated[bytes, Hex(2, 33)] | None = about("By default one that fits type and protocol.", None)
    protocol: Literal["T=0", "T=1"] = about("How the terminal's commands come.", "T=0")
    extended_length: bool | None = about("Whether it takes extended APDUs; by default with T=1.", None)
    toolkit: bool = about("False for a card with no toolkit: applets get its instructions.", True)
    rules: Preset | RulesSpec = about("A preset, or a preset with single switches.", "field")
    limits: LimitsSpec = about("The card's buffers.", LimitsSpec())
    memory: MemorySpec = about("What is left for CREATE FILE, LOAD and INSTALL.", MemorySpec())
    java_card: JavaCardSpec | None = about("A tighter Java Card platform than the card's own.", None)
    identity: IdentitySpec = about("Written over the files' own contents.", IdentitySpec())
    pins: dict[str, PinSpec] = about(
        "By level: PIN1, PIN2, UPIN, ADM0 to ADM10, or KEY and a reference.", dict
    )
    authentication: AuthenticationSpec | None = about("For network authentication.", None)
    random_seed: Annotated[bytes, Hex(1, 64)] | None = about(
        "Makes the card's random numbers and generated keys the same on every run.", None
    )
    keysets: KeySets = about("Of the Issuer Security Domain, by version in decimal.", dict)
    applications: dict[Name, ApplicationSpec] = about("By name, in the order of installation.", dict)
    load_files: dict[Aid, LoadFileSpec] = about("By AID.", dict)
    modules: dict[Aid, str] = about("The Python applet that backs each module AID.", dict)
    java_heap: list[str] = about("In an export, the objects of the Java applets.", list)
    life_cycle: OneByte = about("Of the card: 0F secured, 7F locked.", b"\x0f")
    data_objects: DataObjects = about("For GET DATA, by tag.", dict)
    access_rules: dict[str, AccessSpec] = about("Rules that files name.", dict)
    mf: FileSpec = about("The access rule, PIN status and SELECT response of the MF.", FileSpec())
    files: dict[Name, FileSpec] = about("The files in the MF, by name.", dict)
