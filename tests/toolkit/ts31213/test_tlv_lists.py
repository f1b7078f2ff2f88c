"""5.2.2.10 to 5.2.4.1, and 5.3.7.1: USATEnvelopeHandler as a list of data objects, and as an object."""

import pytest

from tests.support.java_toolkit import SHOW, UNKNOWN, USIM, buffer_of, check
from tests.support.reference import H, tlv, toolkit_envelope
from tests.toolkit.ts31213.messages import MISSING, UNRECOGNIZED, card_running, counting, results, steps_of

NULL, BOUNDS, OUTSIDE = "NullPointerException", "ArrayIndexOutOfBoundsException", "OUT_OF_TLV_BOUNDARIES"
ADDRESS, LONG = "8111223344F5", counting(0xC4).hex()
OBJECTS = H(f"82028381 8606{ADDRESS} 02022244 3381C4{LONG}")
BAD_SPANS = ((5, 1), (-1, 1), (0, 6), (3, 3), (0, -1))
"""Offsets and lengths that do not fit a buffer of 5 bytes."""
BAD_PARTS = ((6, 1), (-1, 1), (0, 7), (2, 5))
"""Those that do not fit the address."""
SHOWN = tuple(zip(SHOW, (None, 0), strict=True))
NONE_SELECTED = ("getValueLength", MISSING)


def zeros(size):
    return "#" + "00" * size


def find(tag, result=1):
    return f"findTLV {tag} 1", result


def holds(contents):
    """The applet's buffer starts with these bytes."""
    return f"Util.arrayCompare out 0 #{contents} 0 {len(contents) // 2}", 0


def run(*pairs, objects=OBJECTS):
    calls = [(call if "." in call.split()[0] else f"envelope.{call}", result) for call, result in pairs]
    check(USIM, *calls, envelope=toolkit_envelope(0x01, objects))


def filler(length):
    return tlv(0x33, bytes(length - 2 - (length > 129)))


def test_5_2_2_10_size():
    run(("getSize", 0x33), *SHOWN, ("getSize", 0x33), objects=filler(0x31))


def test_5_2_2_11_tag():
    run(("getTag", 1), *SHOWN, ("getTag", 1))


def test_5_2_2_12_compare_value():
    run(
        find(2),
        ("compareValue 0 null 0 1", NULL),
        find(0x33, 2),
        *((f"compareValue 0 {zeros(5)} {at} {length}", BOUNDS) for at, length in BAD_SPANS),
        find(6),
        *((f"compareValue {at} {zeros(15)} 0 {length}", OUTSIDE) for at, length in BAD_PARTS),
        find(1, 0),
        (f"compareValue 0 {zeros(15)} 0 1", MISSING),
        find(6),
        (f"compareValue 0 #{ADDRESS} 0 6", 0),
        ("compareValue 0 #7F11223344F5 0 6", -1),
        ("compareValue 0 #8311223344F5 0 6", -1),
        *((f"compareValue 1 #55555581{x}223344F555 4 5", y) for x, y in ((11, 0), (10, 1), (12, -1))),
        (f"compareValue 0 {zeros(15)} 15 0", 0),
    )


def test_5_2_2_13_copy():
    objects = tlv(0x33, counting(45))
    run(
        ("copy null 0 1", NULL),
        *((f"copy {zeros(5)} {at} {length}", BOUNDS) for at, length in BAD_SPANS),
        (f"copy {zeros(48)} 0 48", OUTSIDE),
        ("copy out 3 6", 9),
        holds(f"000000{objects[:6].hex()}00"),
        ("copy out 3 47", 50),
        holds(f"000000{objects.hex()}"),
        ("copy out 0 47", 47),  # step 8 prints the 47 as hex
        holds(objects.hex()),
        (f"copy {zeros(260)} 257 3", 260),
        (f"copy {zeros(260)} 260 0", 260),
        objects=objects,
    )


def test_5_2_2_14_copy_value():
    run(
        find(2),
        ("copyValue 0 null 0 1", NULL),
        find(0x33, 2),
        *((f"copyValue 0 {zeros(5)} {at} {length}", BOUNDS) for at, length in BAD_SPANS),
        find(6),
        *((f"copyValue {at} {zeros(15)} 0 {length}", OUTSIDE) for at, length in BAD_PARTS),
        find(1, 0),
        ("copyValue 0 out 0 1", MISSING),
        find(6),
        ("copyValue 1 out 3 4", 7),
        holds("0000001122334400"),
        ("copyValue 0 out 0 6", 6),
        holds(ADDRESS),
        (f"copyValue 0 {zeros(20)} 20 0", 20),
    )


def test_5_2_2_15_find_and_compare_a_value():
    call = "findAndCompareValue(byte,byte[],short)"
    run(
        (f"{call} 6 null 0", NULL),
        *((f"{call} 6 {zeros(size)} {at}", BOUNDS) for size, at in ((12, 12), (12, -1), (5, 0), (12, 7))),
        find(2),
        (f"{call} 3 out 0", MISSING),
        NONE_SELECTED,
        *((f"{call} 6 #8111223344{x} 0", y) for x, y in (("F5", 0), ("F4", 1), ("F6", -1))),
        ("getValueLength", 6),
        (f"{call} 6 #5555{ADDRESS}55 2", 0),
        *((f"{call} 2 #555583{x}55 2", y) for x, y in ((81, 0), (80, 1), (82, -1))),
        (f"{call} 2 #838155 0", 0),
        (f"{call} -0x4D #{LONG} 0", 0),
    )


def test_5_2_2_16_find_and_compare_a_part():
    call = "findAndCompareValue(byte,byte,short,byte[],short,short)"
    run(
        (f"{call} 6 1 0 null 0 1", NULL),
        *((f"{call} 6 1 0 {zeros(5)} {at} {length}", BOUNDS) for at, length in BAD_SPANS),
        *((f"{call} 6 1 {at} {zeros(15)} 0 {length}", OUTSIDE) for at, length in BAD_PARTS),
        (f"{call} 6 0 0 out 0 1", "BAD_INPUT_PARAMETER"),
        find(2),
        (f"{call} 6 2 0 out 0 1", MISSING),
        NONE_SELECTED,
        *((f"{call} 6 1 0 #8111223344{x} 0 6", y) for x, y in (("F5", 0), ("F4", 1), ("F6", -1))),
        ("getValueLength", 6),
        *((f"{call} 6 1 2 #5555552233{x}F555 3 4", y) for x, y in ((44, 0), (45, -1), (43, 1))),
        (f"{call} 2 1 0 #838155 0 2", 0),
        (f"{call} 2 2 0 #224455 0 2", 0),
        (f"{call} 2 2 0 #224555 0 2", -1),
        (f"{call} -0x4D 1 0 #{LONG} 0 0xC4", 0),
        (f"{call} -0x4D 1 0 #{LONG} 0xC4 0", 0),
    )


def test_5_2_2_17_find_and_copy_a_value():
    call = "findAndCopyValue(byte,byte[],short)"
    run(
        (f"{call} 6 null 0", NULL),
        *((f"{call} 6 {zeros(size)} {at}", BOUNDS) for size, at in ((6, 6), (6, -1), (5, 0), (6, 1))),
        find(2),
        (f"{call} 3 out 0", MISSING),
        NONE_SELECTED,
        (f"{call} 6 out 2", 8),
        holds(f"0000{ADDRESS}00"),
        *(
            pair
            for tag, value in ((2, "8381"), (6, ADDRESS), (-0x7E, "8381"), (-0x4D, LONG))
            for pair in ((f"{call} {tag} out 0", len(value) // 2), holds(value))
        ),
    )


def test_5_2_2_18_find_and_copy_a_part():
    call = "findAndCopyValue(byte,byte,short,byte[],short,short)"
    run(
        (f"{call} 6 1 0 null 0 1", NULL),
        *((f"{call} 6 1 0 {zeros(5)} {at} {length}", BOUNDS) for at, length in BAD_SPANS),
        *((f"{call} 6 1 {at} {zeros(15)} 0 {length}", OUTSIDE) for at, length in BAD_PARTS),
        find(2),
        (f"{call} 6 2 0 out 0 1", MISSING),
        NONE_SELECTED,
        (f"{call} 6 1 2 out 3 4", 7),
        holds("000000223344F500"),
        (f"{call} 6 1 0 out 0 6", 6),
        holds(ADDRESS),
        *(
            pair
            for tag in (2, -0x7E)
            for occurrence, value in ((1, "8381"), (2, "2244"))
            for pair in ((f"{call} {tag} {occurrence} 0 out 0 2", 2), holds(value))
        ),
        (f"{call} 2 1 0 {zeros(12)} 12 0", 12),
    )


def test_5_2_2_19_find_tlv():
    run(
        ("findTLV 2 0", "BAD_INPUT_PARAMETER"),
        find(2),
        ("getValueLength", 2),
        find(6),
        ("getValueLength", 5),
        find(3, 0),
        NONE_SELECTED,
        find(2),
        ("findTLV 2 3", 0),
        NONE_SELECTED,
        ("findTLV 2 2", 2),
        find(4, 2),
        find(-0x7A),
        find(-0x7C, 2),
        objects="82028381 86059111223344 8B0100 02022244 04020101",
    )


def test_5_2_2_20_capacity():
    card = card_running({UNRECOGNIZED: ["envelope.getLength", "envelope.getCapacity"]})
    length, capacity = results(card, [UNKNOWN])
    assert capacity > length == 4


@pytest.mark.parametrize("length", [0x31, 0x7F, 0x80, 0xFC])
def test_5_2_2_21_length(length):
    run(("getLength", length), objects=filler(length))


def test_5_2_2_22_value_byte():
    run(
        ("getValueByte 0", MISSING),
        find(2),
        *((f"getValueByte {at}", value) for at, value in ((2, OUTSIDE), (1, 0x81 - 256), (0, 0x83 - 256))),
        find(0x33, 2),
        *((f"getValueByte {at}", value) for at, value in ((0x7E, 0x7F), (0x80, -0x7F), (0x7F, -0x80))),
        find(-0x4D, 2),
        ("getValueByte 0xC7", 0xC8 - 256),
        objects=H("82028381") + tlv(0x33, counting(0xC8)),
    )


def test_5_2_2_23_value_length():
    lengths = ((0x02, 2), (0x0B, 0x24), (0x33, 0xC8))
    run(
        NONE_SELECTED,
        *(pair for tag, length in lengths for pair in (find(tag, 2), ("getValueLength", length))),
        objects=b"".join(tlv(tag, bytes(length)) for tag, length in lengths),
    )


def test_5_2_2_24_value_short():
    def at(offset, value):
        return f"getValueShort {offset}", int.from_bytes(H(value), signed=True)

    run(
        ("getValueShort 0", MISSING),
        *(find(2), ("getValueShort 2", OUTSIDE), at(0, "8381")),
        *(find(6), at(1, "1122")),
        *(find(0x33, 2), at(0x7E, "7F80"), at(0x80, "8182"), at(0x7F, "8081")),
        *(find(-0x4D, 2), at(0xC7, "C8C9")),
        objects=H(f"82028381 8606{ADDRESS}") + tlv(0x33, counting(0xC9)),
    )


HANDLER = "invokestatic USATEnvelopeHandlerSystem.getTheHandler"


def test_5_2_4_1_the_handler():
    is_one = f"{HANDLER}; {HANDLER}; if_acmpne end; {HANDLER}; instanceof USATEnvelopeHandler; ifeq end"
    card = card_running({UNRECOGNIZED: [is_one, "Util.setShort out 0 0x0101", "end: nop"]})
    steps_of(card, [UNKNOWN])
    assert buffer_of(card) == "0101"


@pytest.mark.parametrize(
    "store",
    [f"{HANDLER}; putstatic_a Main.built", f"field ref kept; aload_0; {HANDLER}; putfield_a Main.kept"],
)
def test_5_3_7_1_the_handler_cannot_be_stored(store):
    attempt = f"a: {store}; b: return; c: pop; catch a b c SecurityException"
    card = card_running({UNRECOGNIZED: [attempt, "Util.setShort out 0 0x0101"]})
    steps_of(card, [UNKNOWN])
    assert buffer_of(card) == "0101"
