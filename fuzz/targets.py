"""One function for each parser, with inputs to start from. Anything but our own errors is a finding."""

import json
import zlib
from contextlib import suppress

from fuzz import card_files, cryptography_api, https, java, secure_channels, toolkit
from simcard import Card, Profile, SimcardError, Terminal, explain
from simcard.codec import cap, cat, sms, tlv
from simcard.codec.status import BUG
from simcard.diagnosis.report import report_lines
from simcard.facade import inner
from simcard.profile import textfile
from simcard.profile.cloning.clone import clone
from simcard.profile.cloning.dump import parse_dump
from simcard.profile.format.documents import parse_json
from simcard.profile.overview import card_overview, file_contents, file_overview
from simcard.serve.fleet.inventory import FleetPlan, Inventory
from simcard.serve.smsc import smpp_messages, smpp_pdu, smpp_requests
from tests.commands import test_file_administration as admin
from tests.commands.test_file_commands import FILES
from tests.download.test_other_bearers import USSD, pages, sms_record, ussd
from tests.globalplatform import test_application_management as ram
from tests.profile.test_cloning import NEW_LAYOUT, OLD_LAYOUT
from tests.remote import test_expanded_format as expanded
from tests.serve.fleet.test_fleet import PLAIN as FLEET
from tests.support import capfile, esme
from tests.support.cards import ADM1, FULL_PROFILE, USIM
from tests.support.reference import H, Reference, envelope, lv, parts, tpdu

OPEN = Profile.load(
    {
        "extends": "demo",
        "files": FILES,
        "applications": {name: {"msl": None} for name in ("isd", "uicc-rfm", "steering")},
    }
)
MINIMAL = Profile.load("minimal")
PACKET = Reference().command("00A4000C022FE2 00B000000A", "B00000")
TARS = ("B00000", "000000", "EC0002", "EC0003")


def _send(card, apdu):
    """Past `Card.transmit`, which would turn a bug into 6F00."""
    return inner(card).execute(apdu, from_terminal=True)


def _still_whole(card):
    exported = card.export()
    assert Card.from_profile(exported).export() == exported


def apdu(data):
    """APDUs, each behind a length byte, from a terminal that has verified ADM1."""
    card = Card.from_profile(OPEN)
    _send(card, H(ADM1))
    given = data
    while data:
        command, data = data[1 : 1 + data[0]], data[1 + data[0] :]
        _send(card, command)
    if (
        any(name.startswith("3F00") for name in inner(card).memory.changes) and not zlib.crc32(given) % 8
    ):  # it is slow
        _still_whole(card)


def tlvs(data):
    for parse in (lambda raw: list(tlv.iter_tlvs(raw)), tlv.comprehension_tlvs, cat.parse_command):
        with suppress(SimcardError):
            parse(data)


def tpdus(data):
    for parse in (sms.parse_deliver, sms.parse_submit):
        with suppress(SimcardError):
            message = parse(data)
            sms.decode_address(message.address)
            sms.part_of(sms.split_header(message.user_data)[0])


def packet(data):
    for rules in ("usim", "sim"):
        with suppress(SimcardError):
            list(report_lines(explain(*data.split(b"\n\n"), card=rules)))


def script(data):
    """The first byte picks the application; two newlines end a packet."""
    card = Card.from_profile(OPEN)
    terminal, sender = Terminal(card), Reference(spi="0001")
    for piece in data[1:].split(b"\n\n"):
        for part in parts(sender.command(piece, TARS[data[0] % len(TARS)] if data else TARS[0])):
            assert terminal.deliver_sms(part).sw != BUG
    if "registry" in inner(card).memory.changes and not zlib.crc32(data) % 8:
        _still_whole(card)


def cap_file(data):
    with suppress(SimcardError):
        cap.parse_load_file(cap.load_file_of(data))


def smpp(data):
    for layout in (smpp_requests.submit_sm, smpp_requests.submit_multi, smpp_requests.data_sm):
        with suppress(smpp_pdu.SmppError):
            submit = smpp_requests.parse(layout, data)
            for message in smpp_messages.short_messages(submit, 1, smpp_messages.References()):
                sms.parse_deliver(message.deliver_tpdu())
                smpp_messages.deliver_body(submit.source, submit.source, message)
    for layout in (
        smpp_requests.bind,
        smpp_requests.query_sm,
        smpp_requests.cancel_sm,
        smpp_requests.replace_sm,
    ):
        with suppress(smpp_pdu.SmppError):
            smpp_requests.parse(layout, data)


def profile(data):
    try:
        card = Card.from_profile({**parse_json(textfile.decode(data)), "extends": "minimal"})
    except SimcardError:
        return
    look_at(card)


def look_at(card):
    files = inner(card).files
    card_overview(inner(card))
    Terminal(card)
    for file in files.walk():
        file_overview(files, file)
        if not file.is_df:
            file_contents(files, file)
        inner(card).channels[0].selection.select(file)
        for status in (
            "80F2000000",
            "A0F2000016",
            f"00A4000402{file.fid or 0:04X}",
            f"A0A4000002{file.fid or 0:04X}",
        ):
            _send(card, H(status))
    _still_whole(card)


def dump(data):
    try:
        document, _ = clone(parse_dump(textfile.decode(data, lenient=True)))
    except SimcardError:
        return
    look_at(Card.from_profile(document))


def fleet(data):
    try:
        inventory = Inventory(
            inner(MINIMAL).blueprint, FleetPlan(csv_text=textfile.decode(data, lenient=True))
        )
    except SimcardError:
        return
    for index in range(inventory.count):
        inventory.cells(index, inventory.identity(index))


RICH_PROFILE = {
    "rules": {"preset": "rel5", "one_keyset": True},
    "identity": {"imsi": "262011234567890", "spn": "x"},
    "pins": {"PIN2": {"value": "1234", "puk": "12345678", "tries": 1}},
    "applications": {
        "menu": {"aid": "A0000000090005FFFFFFFF89AB000700", "menu": [{"id": 1, "text": "a"}], "state": "{}"}
    },
    "access_rules": {"r": {"read": "PIN1 or ADM1 and PIN2"}},
    "files": {
        **FILES,
        "EF.ARR": {"fid": "2F06", "holds_access_rules": True},
        "ADF.USIM": {
            "aid": "A0000000871002",
            "files": {"EF.S": {"fid": "6F46", "link": "DF.GSM/EF.SPN", "access": "r"}},
        },
        "EF.N": {
            "fid": "2F00",
            "security": "8C03030000",
            "record_length": 20,
            "records": {"1": {"number": "+1", "name": "a"}},
        },
    },
}
_INSTALLS = [ram.install(form(menu=[(0, 0)], msl="0106")) for form in (ram.sim_form, ram.uicc_form)]

TARGETS = {
    "apdu": (
        apdu,
        [
            lv(admin.DF, admin.ef(), admin.resize("6F99", 9), "0004000000", "00E40000026F99"),
            lv(
                FULL_PROFILE,
                "801200001B",
                "801400000C810301250082028281830100",
                "80C2000009D30782020181900101",
            ),
            lv(
                USIM,
                "008800812210" + "00" * 16 + "10" + "00" * 16,
                "0070000001",
                "01A40004026F07",
                "01C0000019",
            ),
            lv(
                "00A2018E030CB0A1",
                "80DB0093038001AA",
                "80CB00800180",
                "803292000101",
                "00C200000500B090000200",
            ),
            lv(*(envelope(part) for part in parts(Reference().command(bytes(150))))),
            lv(
                *pages(PACKET),
                ussd("01", USSD.command("AA")),
                "00A4080C047F106F3C",
                H("00DC0104B0") + sms_record(Reference()),
            ),
        ],
    ),
    "tlv": (tlvs, [H("D00E" + expanded.DISPLAY), H("9F7001077F010281020000")]),
    "tpdu": (tpdus, [tpdu(parts(bytes(200))[0]), H("4100 04812143 7FF6 03 027100")]),
    "packet": (
        packet,
        [
            PACKET,
            envelope(H("027000") + PACKET),
            tpdu(H("027000") + PACKET),
            Reference(spi="0101").command("AA"),
            PACKET + b"\n\n" + Reference().response(),
            *pages(PACKET),
        ],
    ),
    "script": (
        script,
        [
            b"\0" + H("00A4000C022F1000B0000000"),
            b"\0"
            + expanded.tlv(
                0xAA, "830101", expanded.SELECT, expanded.tlv(0x81, expanded.DISPLAY), expanded.READ
            ),
            *(
                b"\1" + command + b"\n\n" + H("80F24002024F0000C0000000 80F0408006A00000000901")
                for command in _INSTALLS
            ),
            b"\1"
            + b"\n\n".join(
                [
                    ram.for_load(),
                    *ram.blocks(capfile.load_file(code=4)),
                    ram.apdu("80E40080", "4F05", capfile.PACKAGE),
                ]
            ),
            b"\1"
            + ram.apdu("80D80181", "01", ram.key_block(0x80, ram.NEW[0]))
            + ram.apdu("80E29000", "4202AABB")
            + H("80CA00E000"),
        ],
    ),
    "scp": (secure_channels.secure_channel, secure_channels.SEEDS),
    "toolkit": (toolkit.toolkit_applet, toolkit.SEEDS),
    "cryptography": (cryptography_api.cryptography_api, cryptography_api.SEEDS),
    **https.TARGETS,
    **java.TARGETS,
    "cap": (cap_file, [capfile.load_file(code=4), capfile.archive(code=4)]),
    "smpp": (
        smpp,
        [
            esme.submit_pdu(H("027000") + PACKET)[16:] + H("020C00020001 020E000102 020F000101"),
            esme.submit_pdu(b"")[16:] + H("04240100") + bytes(256),
        ],
    ),
    "files": (card_files.commands, card_files.SEEDS),
    "profile": (
        profile,
        [json.dumps(RICH_PROFILE).encode(), json.dumps(Card.from_profile(MINIMAL).export()).encode()],
    ),
    "dump": (
        dump,
        [
            NEW_LAYOUT.encode(),
            OLD_LAYOUT.encode(),
            (
                b"# directory: MF/EF.X (3f00/2f00)\n# file: EF.X (2f00)\n# RAW FCP Template:"
                b" 000000012f00040012ffff01020301\nupdate_record 1 00\n"
            ),
        ],
    ),
    "csv": (
        fleet,
        [
            FLEET.encode(),
            b"MSISDN;Algorithm2;KIC2;counter2;keyset;Ki\n1;des;0011223344556677;5;2;" + b"00" * 16,
        ],
    ),
}
