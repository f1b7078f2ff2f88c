"""The wording of every hint, from the outside of a message inwards.

A code is stable across releases, and docs/explain.md lists them. Several hints may share one.
"""

from attrs import frozen

from simcard.codec.hexes import to_hex

ASK_FOR_KEYS = "The bundled public test keys were used: give your card's with --kic and --kid, or --profile."


@frozen
class Hint:
    code: str
    """Stable across releases."""
    text: str


@frozen
class HintTemplate:
    code: str
    template: str

    def __call__(self, **blanks: object) -> Hint:
        """The hint with its blanks filled in. Bytes are shown as hex."""
        shown = {name: to_hex(value) if isinstance(value, bytes) else value for name, value in blanks.items()}
        text = self.template.format_map(shown)
        return Hint(self.code, text[0].upper() + text[1:])


def first_sentence(hint: Hint) -> str:
    return hint.text.partition(". ")[0].rstrip(".")


# At any layer

LENGTH = HintTemplate("wrong-length", "{cause}.")
LENGTH_IN = HintTemplate("wrong-length", "In {place}, {cause}.")
MISCOUNTED = HintTemplate("wrong-length", "{name} says {announced} bytes, and {found} follow.")
ONE_BYTE_LENGTH = HintTemplate(
    "wrong-length", "{name} is the one byte {length:02X}. A length over 127 takes two: write {right}."
)
HEX_AS_TEXT = HintTemplate(
    "hex-as-text", "{what} is hex digits in ASCII. Send the bytes that they stand for; in a URL, as %02%70."
)

# A modem's commands

AT_DIGITS = HintTemplate(
    "wrong-length",
    "{command} says {announced}, but {found} hex digits follow. It counts digits, not bytes (TS 27.007"
    " 8.17).",
)
AT_TPDU = HintTemplate(
    "wrong-length",
    "{command} says {announced}, but the TPDU has {found} bytes. It does not count the service centre (TS"
    " 27.005 4.3).",
)
AT_NO_CENTRE = HintTemplate(
    "wrong-tpdu",
    "The PDU of {command} lacks the service centre. Put 00 before it, for the modem's own (TS 27.005 4.3).",
)

# An ENVELOPE, and FETCH data

ENVELOPE_CLASS = HintTemplate(
    "wrong-envelope", "The ENVELOPE has class {cla:02X}. That of the toolkit has 80, or A0 on a SIM."
)
ENVELOPE_PARAMETERS = HintTemplate("wrong-envelope", "The ENVELOPE has P1 P2 {parameters}. Use 0000.")
ENVELOPE_CUT = HintTemplate(
    "wrong-length",
    "{name} says {announced} bytes, and {found} follow. The lengths inside are off by as much, so it seems"
    " that bytes were {how} the end.",
)
OBJECT_LENGTH = HintTemplate(
    "wrong-length", "Object {tag:02X} says {length} bytes, but no other object starts behind those."
)
NO_DELIVER = HintTemplate(
    "wrong-tpdu",
    "The ENVELOPE holds {what}. Tag 8B takes an SMS-DELIVER, which starts with 44 and TP-OA; the service"
    " centre has tag 06.",
)
FETCH_LENGTH = HintTemplate("wrong-length", "The FETCH data is malformed: {cause}.")
FETCH_TPDU = HintTemplate("wrong-tpdu", "The FETCH data is malformed: {cause}.")

# A short message

MESSAGE_TYPE = HintTemplate(
    "wrong-tpdu", "The fields are those of an {name}, but TP-MTI says otherwise. Start with {right:02X}."
)
ADDRESS_LENGTH = HintTemplate(
    "wrong-length",
    "{name} says {announced} digits, and has {found}. Its length counts digits, not bytes, and not the type"
    " of number.",
)
VALIDITY_LENGTH = HintTemplate(
    "wrong-length", "TP-VP has the length {found}, but TP-VPF in the first octet announces {announced}."
)
TIME_STAMP_LENGTH = HintTemplate("wrong-length", "TP-SCTS has the length {found}, and must have {right}.")
UDL = HintTemplate("wrong-length", "{cause}. Set TP-UDL to {right}: it counts bytes, the header included.")
PID = HintTemplate(
    "wrong-pid", "TP-PID is {pid:02X}, so a phone does not hand the message to the card. Use 7F."
)
DCS = HintTemplate(
    "wrong-dcs", "TP-DCS is {dcs:02X}, but a Command Packet travels as 8-bit data of class 2. Use F6."
)
MESSAGE_TOO_LONG = HintTemplate(
    "too-long",
    "{cause}, its header included. Split the packet: with a concatenation element, 132 of its bytes fit the"
    " first part, and 134 each other one.",
)
UDHI = HintTemplate(
    "wrong-udhi",
    "The user data starts with a header, but TP-UDHI is not set. Set bit 40 of the first octet, or of SMPP's"
    " esm_class.",
)
BARE_PACKET = HintTemplate(
    "udh-missing", "The user data is a bare Command Packet. Put 02 70 00 before it, and set TP-UDHI."
)
BARE_SCRIPT = HintTemplate(
    "packet-missing",
    "These are bare APDUs. They need a Command Packet around them, even with no security: CPL, CHL, SPI,"
    " KIc, KID, TAR, CNTR and PCNTR, behind the header 02 70 00. `simcard send --dry-run` builds one.",
)

# Its user data header

HEADER = HintTemplate("wrong-udh", "{cause}.{advice}")
UDHL = HintTemplate("wrong-udh", "UDHL is {udhl:02X}, which is not where the header ends.{advice}")
ELEMENT_SIZE = HintTemplate(
    "wrong-udh", "Concatenation element {identifier:02X} has {found} bytes, not {right}, so it is ignored."
)
PART_NUMBER = HintTemplate(
    "wrong-udh",
    "The concatenation element says part {number} of {total}, so it is ignored. It has the reference, then"
    " the total, then the part's number, counted from 1.",
)
MARK_WITH_DATA = HintTemplate("wrong-udh", "Element 70 has {size} bytes of data, and must have none.{advice}")
MARK_REPEATED = HintTemplate(
    "wrong-udh", "Part {number} has {mark:02X} 00 in its header. That belongs in part 1 alone."
)
MARK_MISSING = HintTemplate(
    "wrong-udh",
    "{subject} lacks {mark:02X} 00, so nothing marks its bytes as a {what}.{instead} Add that element, and"
    " count it in UDHL.",
)
MARK_OUTSIDE = HintTemplate(
    "wrong-udh",
    "70 00 stands behind the header, which UDHL ends after {udhl} bytes. A message has one header: put 70 00"
    " into it, and count it in UDHL.",
)
POR_HEADER = HintTemplate("wrong-udh", "A PoR follows the header {header}. In place of that, write 027100.")

# Its parts

PARTS_MISSING = HintTemplate(
    "parts-missing", "The concatenated message is not complete.{which} Give all of its parts."
)
PARTS_MISCOUNTED = HintTemplate(
    "parts-missing",
    "The card waits for more parts.{which} But CPL shows that the packet is whole: number these from 1, and"
    " set their total to {count}.",
)
POR_PARTS_MISSING = HintTemplate("parts-missing", "The PoR lacks its part {numbers}.")
NUMBER_TWICE = HintTemplate(
    "wrong-concatenation", "Two different parts have number {number}. The later replaces the earlier."
)
PART_TWICE = HintTemplate(
    "wrong-concatenation",
    "Part {number} comes again when its message is whole, so the card takes it for the start of another.",
)
START_MISNUMBERED = HintTemplate(
    "wrong-concatenation", "The part with which the packet starts has number {number}. Give it 1."
)
PARTS_MISNUMBERED = HintTemplate(
    "wrong-concatenation",
    "The checksum comes out if the parts are joined as they were given, but not by their numbers. Number"
    " them in that order.",
)
NOT_CONCATENATED = HintTemplate(
    "wrong-concatenation",
    "{subject} has no concatenation element, so nothing joins it to the other parts. Each needs 00 03 in its"
    " header, with the reference, the total and its number.",
)
PARTS_DIFFER = HintTemplate(
    "wrong-concatenation",
    "The parts differ in their {name} ({values}), so they are not joined. Give every part the same.",
)

# The header of a packet

CPL = HintTemplate(
    "wrong-length",
    "CPL is {cpl}, but {size} bytes follow it. If none were lost on the way, it must be {right}: from CHL to"
    " the end, padding included.",
)
CPL_ONE_BYTE = HintTemplate(
    "wrong-length",
    "CPL is the one byte {cpl:02X}. In a short message it takes two, {cpl:04X}, behind the three of the"
    " header 027000.",
)
CPL_MISSING = HintTemplate("cpl-missing", "The packet starts at CHL. Put CPL before it: {right:04X}.")
BYTES_BEHIND = HintTemplate(
    "wrong-length", "CPL is right, but {extra} follows the end of the packet. Drop that."
)
PACKET_CUT = HintTemplate(
    "wrong-length", "The packet ends after {size} bytes, inside its header of at least 16."
)
CHL = HintTemplate(
    "wrong-length", "CHL is {chl:02X}, but must be {right:02X}: 13 and the length of RC/CC/DS."
)
CHL_AGAINST_SPI = HintTemplate("wrong-length", "{cause}. CHL is 13 and the length of the RC/CC/DS in SPI1.")
CHL_AGAINST_KEY = HintTemplate(
    "wrong-length", "CHL leaves {size} bytes for the checksum, which has {right}. CHL is 13 and its length."
)
PCNTR = HintTemplate(
    "wrong-length",
    "PCNTR is {padding}, but {cause}. It counts the padding at the end of the data, and is 0 with no"
    " ciphering.",
)
POR_RESERVED = HintTemplate(
    "wrong-spi", "SPI2 b2b1 is 11, which is reserved. Use 00 for no PoR, 01 for one, 10 for one on error."
)
PACKET_TOO_LONG = HintTemplate("too-long", "{cause}. Send the script in smaller packets.")

# What the card holds

UNKNOWN_TAR = HintTemplate("unknown-tar", "Use a TAR that the card has ({listed}).{advice}")
NOT_SELECTABLE = HintTemplate(
    "not-selectable",
    "TAR {tar} is {name}, which is locked or not yet selectable. Unlock it with SET STATUS, or use INSTALL"
    " for make selectable.",
)
MSL = HintTemplate("msl-too-low", "In SPI1, {fields}. SPI1 {right:02X} meets the MSL.")
RULE = HintTemplate("refused-by-rule", "The card's rule {rule} applies: {cause}.")
UNKNOWN_KEYSET = HintTemplate("unknown-keyset", "{cause}. It has the sets {versions}.{advice}")
_ACCEPTS = "The card has counter {stored}. It accepts {next} ({next:010X}){or_more}."
COUNTER_LOW = HintTemplate("counter-low", _ACCEPTS)
COUNTER_HIGH = HintTemplate("counter-high", _ACCEPTS)
COUNTER_BLOCKED = HintTemplate(
    "counter-blocked",
    "No counter is accepted any more in key set {version}. Use another set, or replace this one with PUT"
    " KEY.",
)

# Keys and ciphering

KEYS_SWAPPED = HintTemplate(
    "keys-swapped",
    "The KIc and KID keys are swapped. Cipher with the KIc key, and compute the CC with the KID key.",
)
SAME_KEY_TWICE = HintTemplate(
    "same-key-twice", "The {role} key is used both to cipher and for the CC. Each has its own key."
)
OTHER_KEYSET = HintTemplate(
    "other-keyset",
    "The packet is secured with the keys of set {used}, but names set {named}. Put {used:X} in the high"
    " nibble of KIc and KID, or use the keys of set {named}.",
)
OTHER_DOMAIN = HintTemplate(
    "other-domain",
    "The packet is secured with the keys of {used}, but TAR {tar} is protected by {own}. Use that domain's"
    " keys and counter.",
)
OTHER_KEYS = HintTemplate(
    "other-keys", "{cause}. {finding}, so it may be a good packet for another card. {advice}"
)
ALGORITHM_NAMED = HintTemplate("wrong-algorithm", "{cause}. Its low nibble must be {nibble:X}.")
OTHER_CIPHER = HintTemplate(
    "wrong-algorithm",
    "The packet is enciphered with {used}, but the card's KIc key is for {right}. Use that.",
)
ENCIPHERED = HintTemplate("enciphered", "The packet is enciphered, but SPI1 b3 says it is not. Set that bit.")
NOT_ENCIPHERED = HintTemplate(
    "not-enciphered",
    "SPI1 b3 says ciphered, but the packet is in clear. Encipher it from CNTR to the end, or clear that bit.",
)
NO_WHOLE_BLOCKS = HintTemplate(
    "wrong-length",
    "{size} ciphered bytes are no whole blocks of {block}. Pad from CNTR to the end to whole blocks, and"
    " count the padding in PCNTR.",
)

# The checksum

CC_LENGTH = HintTemplate("wrong-length", "The CC is right but has {size} bytes. This key's has {right}.")
UDH_SUMMED = HintTemplate(
    "udh-summed",
    "The checksum covers the user data header 02 70 00. In a command it starts at CPL; only a PoR's covers"
    " its header.",
)
LENGTHS_NOT_SUMMED = HintTemplate(
    "lengths-not-summed", "The checksum leaves out {what}. Start its input at CPL."
)
PADDING_NOT_SUMMED = HintTemplate(
    "padding-not-summed",
    "The checksum leaves out the {size} bytes of cipher padding. Pad first, then compute it.",
)
FIELD_SUMMED = HintTemplate(
    "checksum-field-summed",
    "The checksum covers its own field, filled with zeros. Leave that field out of the input.",
)
CRC_BYTE_ORDER = HintTemplate(
    "crc-byte-order", "The RC is sent low byte first. Send its most significant byte first."
)
RETAIL_MAC = HintTemplate(
    "retail-mac",
    "The CC is a retail MAC (ISO 9797-1 algorithm 3). Use CBC-MAC with the full 3DES on every block.",
)
AES_CBC_MAC = HintTemplate("wrong-algorithm", "The CC is a plain AES CBC-MAC. Use AES-CMAC.")
OTHER_MAC = HintTemplate(
    "wrong-algorithm", "The CC is computed with {used}, but the card's KID key is for {right}. Use that."
)
CMAC_PADDED = HintTemplate(
    "cmac-padded", "The CC input is filled with 00 to whole blocks. AES-CMAC takes it as it is."
)
ISO_PADDING = HintTemplate(
    "iso-padding", "The CC input is padded with 80 00... (ISO 9797-1 method 2). {advice}"
)
EXTRA_BLOCK = HintTemplate(
    "extra-block",
    "The CC input got a whole block of 00 although it was aligned. Add nothing to an aligned input.",
)

# A script

PROACTIVE = HintTemplate(
    "proactive-as-script",
    "The data is a proactive command ({kind}), not a script. Only the card issues those: send data to an"
    " applet that does, or use an immediate action in the expanded format.",
)
LE_BEHIND_DATA = HintTemplate(
    "wrong-length",
    "Command {number} is followed by 00, which seems to be its Le. The compact format has none behind data:"
    " drop it, and fetch the output with GET RESPONSE.",
)
PACKET_AS_SCRIPT = HintTemplate(
    "wrong-format", "The data is itself a Command Packet. Secure the script once, not twice."
)
TEMPLATE_MISSING = HintTemplate(
    "wrong-format", "The command TLVs need a template around them: put {start} before them."
)
TAGS_MISSING = HintTemplate(
    "wrong-format", "The template holds bare APDUs. In the expanded format, each has tag 22 and a length."
)
END_MISSING = HintTemplate("wrong-format", "A script that starts with AE 80 ends with 00 00. Add that.")
OUTPUT_NOT_LAST = HintTemplate(
    "output-not-last",
    "A compact script ends at its first output command. Send the rest in another packet, or use the expanded"
    " format.",
)
NOT_FETCHED = HintTemplate(
    "missing-get-response",
    "{command} has response data, but the script ends before it is fetched. If you want it, add GET"
    " RESPONSE: {fetch}.",
)
WRONG_APPLICATION = HintTemplate("wrong-application", "{what} went to {name}, which {lack}. Use {tars}.")
SCRIPT_FOR_APPLET = HintTemplate(
    "wrong-application",
    "The data reads as a script, but {name} is an applet, and the card runs none for it. It would run at"
    " {tars}.",
)
NOT_TRIGGERED = HintTemplate(
    "not-triggered", "The packet is accepted, but {applet} never sees it: it has not set {event}."
)
MIXED_SCRIPT = HintTemplate(
    "wrong-application",
    "The script mixes file commands and GlobalPlatform commands. No application takes both: send each kind"
    " in a packet of its own, to its own TAR.",
)
ACCESS_NEVER = HintTemplate(
    "access-never", "To {operation} {file} needs {needs}: no Access Domain allows it."
)
ACCESS_DOMAIN = HintTemplate(
    "access-domain",
    "To {operation} {file} needs {needs}, but the Access Domain {domain} of {name} lacks the bit for"
    " {levels}. {right} has it.",
)

# A trigger of HTTPS

TRIGGER = HintTemplate("wrong-trigger", "The trigger is refused: {cause}.")
TRIGGER_UNWRAPPED = HintTemplate(
    "wrong-trigger", "The session's parameters, tag 83, need tag 81 around them: put {start} before them."
)
TRIGGER_IN_SCRIPT = HintTemplate(
    "wrong-trigger", "The trigger stands in an expanded script. Send it alone, from its tag 81 on."
)

# A PoR

POR_OF_OTHER_TAR = HintTemplate("other-por", "The PoR is from TAR {tar}, so it answers another packet.")
POR_OF_OTHER_COUNTER = HintTemplate(
    "other-por", "The PoR has counter {found}, not {sent}, so it answers another packet."
)
POR_SECURED_OTHERWISE = HintTemplate("other-por", "The PoR is not secured as SPI2 asks ({asked}).")
POR_KEYS_SWAPPED = HintTemplate(
    "keys-swapped",
    "The PoR opens only with the KIc and KID keys swapped. Its card has them the other way round.",
)
POR_OF_OTHER_DOMAIN = HintTemplate(
    "other-domain", "The PoR opens with the keys of {used}, but on this card another domain protects its TAR."
)
LONG_POR = HintTemplate(
    "too-long", "The PoR has {size} bytes, and a message holds 140. It can only have come in parts."
)
POR_NOT_SHOWN = HintTemplate(
    "por-not-shown",
    "With {sw:04X} the real card announces an answer that the log does not show. The result is this card's.",
)
