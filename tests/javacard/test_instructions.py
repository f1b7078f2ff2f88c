"""Every instruction (JCVM 7.5). Arithmetic results are those of Java's casts and operators."""

import pytest

from simcard.javacard.code.opcodes import OPCODES
from tests.support.javacard import ask, by_instruction, result, running, thrown

MEMBERS = """
    field ref r; field byte b; field short s; field int i
    static ref sr; static byte sb -2; static short ss 0x1234; static int si 0x01020304
    static byte[] bytes 01FF80; static short[] shorts 7FFF8000; static int[] ints 00010002
    static boolean[] flags 01
    function difference 2; sload_0; sload_1; ssub; sreturn
    function wide 3; iload_0; sload_2; s2i; iadd; ireturn
    function same 1; aload_0; areturn
    function last 17; sload 16; sreturn
"""
HIGH = "sipush 16; ishr; i2s"
"""The upper half of an int."""

CASES = {
    "nop; sconst_m1": -1,
    **{f"sconst_{n}": n for n in range(6)},
    **{f"iconst_{n}; i2s": n for n in range(6)},
    f"iconst_m1; {HIGH}": -1,
    "bspush -128": -128,
    "sspush -32768": -32768,
    f"bipush -1; {HIGH}": -1,
    f"sipush -2; {HIGH}": -1,
    f"iipush 0x12345678; {HIGH}": 0x1234,
    "iipush 0x12348765; i2s": -0x789B,
    "iipush 0x12345680; i2b": -128,
    "sspush 0x1280; s2b": -128,
    f"sconst_m1; s2i; {HIGH}": -1,
    # Local variables
    **{f"bspush 7; sstore_{n}; sload_{n}": 7 for n in range(4)},
    **{f"iipush 0x70000; istore_{n}; iload_{n}; {HIGH}": 7 for n in range(4)},
    **{f"sconst_3; newarray byte; astore_{n}; aload_{n}; arraylength": 3 for n in range(4)},
    "bspush 7; sstore 9; sload 9": 7,
    f"iipush 0x70000; istore 8; iload 8; {HIGH}": 7,
    "sconst_3; newarray byte; astore 9; aload 9; arraylength": 3,
    "sspush 32767; sstore_2; sinc 2 1; sload_2": -32768,
    "sconst_0; sstore_2; sinc_w 2 -300; sload_2": -300,
    f"iipush 0x7FFFFFFF; istore_2; iinc 2 1; iload_2; {HIGH}": -32768,
    "iconst_0; istore_2; iinc_w 2 -300; iload_2; i2s": -300,
    "sconst_1; sstore_2; sload_2; sinc 2 5; sload_2; ssub": -5,
    "sconst_1; sstore_2; sload_2; sconst_1; sadd; sconst_5; sstore_2; sload_2; smul": 10,
    # The stack, whose words are told apart as digits
    "sconst_1; sconst_2; pop": 1,
    "sconst_1; sconst_2; sconst_3; pop2": 1,
    "sconst_3; dup; smul": 9,
    "sconst_1; sconst_2; dup2; DIGITS 4": 1212,
    "sconst_1; sconst_2; dup_x 0x12; DIGITS 3": 212,
    "sconst_1; sconst_2; dup_x 0x20; DIGITS 4": 1212,
    "sconst_1; sconst_2; sconst_3; dup_x 0x13; DIGITS 4": 3123,
    "sconst_1; sconst_2; sconst_3; dup_x 0x23; DIGITS 5": 23123,
    "sconst_1; sconst_2; swap_x 0x11; DIGITS 2": 21,
    "sconst_1; sconst_2; sconst_3; swap_x 0x12; DIGITS 3": 312,
    "sconst_1; sconst_2; sconst_3; swap_x 0x21; DIGITS 3": 231,
    "iconst_1; iconst_5; swap_x 0x22; isub; i2s": 4,
    "sconst_5; sconst_3; sconst_0; ifne out; nop; out: ssub": 2,
    "sconst_1; " + "sconst_1; sadd; " * 2000 + "nop": 2001,
    # Arithmetic
    "sspush 32767; sconst_1; sadd": -32768,
    "sspush -32768; sconst_1; ssub": 32767,
    "sspush 300; sspush 300; smul": 24464,
    "bspush -7; sconst_2; sdiv": -3,
    "sspush -32768; sconst_m1; sdiv": -32768,
    "bspush -7; sconst_2; srem": -1,
    "bspush 7; bspush -2; srem": 1,
    "sspush -32768; sneg": -32768,
    "sconst_5; sneg": -5,
    "sconst_1; bspush 15; sshl": -32768,
    "sconst_1; bspush 16; sshl": 0,
    "sconst_1; bspush 33; sshl": 2,
    "bspush -8; sconst_1; sshr": -4,
    "sconst_m1; sconst_1; sushr": -1,
    "sconst_m1; bspush 17; sushr": 0x7FFF,
    "sspush 0x0FF0; bspush -128; sand": 0x0F80,
    "sconst_5; bspush -128; sor": -123,
    "sconst_5; sconst_m1; sxor": -6,
    f"iipush 0x7FFFFFFF; iconst_1; iadd; {HIGH}": -32768,
    f"iipush -0x80000000; iconst_1; isub; {HIGH}": 32767,
    f"iipush 100000; iipush 100000; imul; {HIGH}": 0x540B,
    "iipush -700000; iipush 200000; idiv; i2s": -3,
    f"iipush -0x80000000; iconst_m1; idiv; {HIGH}": -32768,
    "iipush -100001; sipush 1000; irem; i2s": -1,
    f"iipush 0x10000; ineg; {HIGH}": -1,
    f"iconst_1; bipush 63; ishl; {HIGH}": -32768,
    "iconst_m1; bipush 20; iushr; i2s": 0x0FFF,
    f"iipush 0x30000; iipush 0x60000; iand; {HIGH}": 2,
    f"iipush 0x30000; iipush 0x60000; ior; {HIGH}": 7,
    f"iipush 0x30000; iipush 0x60000; ixor; {HIGH}": 5,
    "iipush 0x10000; iconst_5; icmp": 1,
    "iconst_5; iconst_5; icmp": 0,
    "iipush -0x10000; iconst_5; icmp": -1,
    **{
        f"{kind}const_1; {kind}const_0; {kind}{name}": "ArithmeticException"
        for kind in "si"
        for name in ("div", "rem")
    },
    # Jumps
    "goto over; sconst_1; sreturn; over: sconst_2": 2,
    "goto_w over; sconst_1; sreturn; over: sconst_2": 2,
    "sconst_0; sstore_2; jsr twice; jsr twice; sload_2; sreturn; twice: astore_3; sinc 2 2; ret 3": 4,
    "sconst_0; sstore_2; sconst_0; loop: sload_2; sadd; sinc 2 1; sload_2; bspush 10; if_scmplt loop": 45,
    # Arrays
    "getstatic_a Main.bytes; sconst_1; baload": -1,
    "getstatic_a Main.flags; sconst_0; baload": 1,
    "getstatic_a Main.shorts; sconst_1; saload": -32768,
    f"getstatic_a Main.ints; sconst_0; iaload; {HIGH}": 1,
    "sconst_2; newarray byte; dup; sconst_1; sspush 0x180; bastore; sconst_1; baload": -128,
    "sconst_2; newarray boolean; sconst_1; baload": 0,
    "sconst_2; newarray short; dup; sconst_1; sspush -300; sastore; sconst_1; saload": -300,
    f"sconst_2; newarray int; dup; sconst_1; iipush -0x20000; iastore; sconst_1; iaload; {HIGH}": -2,
    "sconst_2; anewarray Applet; dup; sconst_1; aload_0; aastore; sconst_1; aaload; instanceof Main": 1,
    "sconst_2; anewarray AID; sconst_0; aload_0; aastore; sconst_0": "ArrayStoreException",
    "sconst_m1; newarray byte": "NegativeArraySizeException",
    "sconst_m1; anewarray Object": "NegativeArraySizeException",
    "getstatic_a Main.bytes; sconst_m1; baload": "ArrayIndexOutOfBoundsException",
    "getstatic_a Main.bytes; sconst_3; baload": "ArrayIndexOutOfBoundsException",
    "getstatic_a Main.shorts; sconst_m1; sconst_0; sastore; sconst_0": "ArrayIndexOutOfBoundsException",
    "getstatic_a Main.shorts; sconst_2; sconst_0; sastore; sconst_0": "ArrayIndexOutOfBoundsException",
    "aconst_null; sconst_0; saload": "NullPointerException",
    "aconst_null; sconst_0; saload; pop; sconst_0": "NullPointerException",
    "aconst_null; sconst_0; sconst_0; bastore; sconst_0": "NullPointerException",
    "aconst_null; arraylength": "NullPointerException",
    # Fields
    "getstatic_b Main.sb": -2,
    "getstatic_s Main.ss": 0x1234,
    f"getstatic_i Main.si; {HIGH}": 0x0102,
    "sspush 0x181; putstatic_b Main.sb; getstatic_b Main.sb": -127,
    "getstatic_s Main.ss; sconst_1; putstatic_s Main.ss; getstatic_s Main.ss; sadd": 0x1235,
    f"iipush -0x30000; putstatic_i Main.si; getstatic_i Main.si; {HIGH}": -3,
    "aload_0; putstatic_a Main.sr; getstatic_a Main.sr; instanceof Main": 1,
    "aconst_null; getfield_s Main.s": "NullPointerException",
    "aconst_null; sconst_1; putfield_s Main.s; sconst_0": "NullPointerException",
    **{
        f"{this}{value}; putfield_{kind}{form} Main.{name}; {this}getfield_{kind}{form} Main.{name};"
        f" {after}": expected
        for this, form in (("aload_0; ", ""), ("aload_0; ", "_w"), ("", "_this"))
        for kind, name, value, after, expected in (
            ("a", "r", "aload_0", "instanceof Main", 1),
            ("b", "b", "sspush 0x1FF", "nop", -1),
            ("s", "s", "sspush -32768", "nop", -32768),
            ("i", "i", "iipush 0x50000", HIGH, 5),
        )
    },
    # Calls and types
    "sconst_5; sconst_3; invokestatic Main.difference": 2,
    f"sconst_1; iipush 0x1FFFF; sconst_1; invokestatic Main.wide; {HIGH}; sadd": 3,
    "aload_0; invokespecial Main.same; instanceof Applet": 1,
    "aconst_null; invokespecial Main.same": "NullPointerException",
    "aconst_null; invokevirtual Applet.select": "NullPointerException",
    "aconst_null; invokeinterface 1 PIN.isValidated": "NullPointerException",
    "getstatic_a Main.bytes; dup; invokevirtual Object.equals": 1,
    "aconst_null; instanceof Object": 0,
    "aload_0; instanceof AID": 0,
    "aload_0; instanceof Shareable": 0,
    "getstatic_a Main.bytes; instanceof Object": 1,
    "getstatic_a Main.bytes; instanceof byte[]": 1,
    "getstatic_a Main.bytes; instanceof boolean[]": 0,
    "getstatic_a Main.bytes; instanceof Object[]": 0,
    "sconst_0; anewarray Main; instanceof Applet[]": 1,
    "sconst_0; anewarray Applet; instanceof Main[]": 0,
    "sconst_0; anewarray OwnerPIN; instanceof PIN[]": 1,
    "sconst_0; anewarray PIN; instanceof Object[]": 1,
    "aconst_null; checkcast AID; pop; sconst_1": 1,
    "getstatic_a Main.shorts; checkcast short[]; arraylength": 2,
    "aload_0; checkcast AID": "ClassCastException",
    "aconst_null; athrow": "NullPointerException",
    "new UserException; dup; bspush 9; invokespecial UserException.new(short); athrow": "UserException 0009",
}

for wide in ("", "_w"):
    for condition, holds in {
        "eq": "010",
        "ne": "101",
        "lt": "100",
        "ge": "011",
        "gt": "001",
        "le": "110",
    }.items():
        for value, expected in zip((-1, 0, 1), holds, strict=True):
            TAIL = f"{condition}{wide} yes; sconst_0; sreturn; yes: sconst_1"
            CASES[f"bspush {value}; if{TAIL}"] = CASES[f"bspush {value + 4}; sconst_4; if_scmp{TAIL}"] = int(
                expected
            )
    for operands, is_so in (("aconst_null", 1), ("aload_0", 0)):
        TAIL = f"{wide} yes; sconst_0; sreturn; yes: sconst_1"
        CASES[f"{operands}; ifnull{TAIL}"], CASES[f"{operands}; ifnonnull{TAIL}"] = is_so, 1 - is_so
        CASES[f"{operands}; aload_0; if_acmpeq{TAIL}"] = 1 - is_so
        CASES[f"{operands}; aload_0; if_acmpne{TAIL}"] = is_so

ARMS = "one: sconst_1; sreturn; two: sconst_2; sreturn; other: sconst_0"
for key, expected in ((-2, 0), (-1, 1), (0, 2), (1, 0)):
    CASES[f"sspush {key}; stableswitch other -1=one 0=two; {ARMS}"] = expected
    CASES[f"sspush {key * 9}; slookupswitch other -9=one 0=two; {ARMS}"] = expected
    CASES[f"iipush {key + 70001}; itableswitch other 70000=one 70001=two; {ARMS}"] = expected
    CASES[f"iipush {key * 65536}; ilookupswitch other -65536=one 0=two; {ARMS}"] = expected


def spelled_out(code):
    code, _, count = code.partition("DIGITS ")
    for place in range(1, int(count or 0)):
        code += f"swap_x 0x11; sspush {10**place}; smul; sadd;"
    return f"{code}; sreturn"


@pytest.mark.parametrize("code", CASES, ids=lambda code: code[:70])
def test_an_instruction(code):
    answer = result(spelled_out(code), members=MEMBERS)
    assert (answer if isinstance(answer, int) else thrown(answer)) == CASES[code]


def test_the_cases_use_every_instruction():
    used = set(f"{' '.join(CASES)} {MEMBERS} return".replace(";", " ").split())
    assert {name for name, _ in OPCODES} <= used


def test_a_method_with_an_extended_header():
    members = f"{MEMBERS}; function start 0; extended; {'sconst_1; ' * 16} sconst_5"
    test = "invokestatic Main.start; sreturn"
    assert result(test, members=f"{members}; invokestatic Main.last; sreturn") == 5


SHAPES = """
    interface Sided; method sides 1
    class Shape extends Object implements Sided
    field short size
    function new 1; aload_0; sconst_1; putfield_s Shape.size; return
    abstract sides 1
    method name 1; bspush 10; sreturn
    package secret 1; bspush 20; sreturn
    class Square extends Shape
    field short side
    function new 1; aload_0; invokespecial Shape.new; sconst_2; putfield_s_this Square.side; return
    method sides 1; sconst_4; sreturn
    method name 1; aload_0; invokespecial super.name; sconst_1; sadd; sreturn
    package secret 1; bspush 21; sreturn
"""


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("invokevirtual Shape.sides", 4),
        ("invokevirtual Shape.name", 11),
        ("invokevirtual Shape.secret", 21),
        ("invokeinterface 1 Sided.sides", 4),
        ("instanceof Sided", 1),
        ("getfield_s Shape.size", 1),
        ("getfield_s Square.side", 2),
    ],
)
def test_inheritance(code, expected):
    assert result(f"new Square; dup; invokespecial Square.new; {code}; sreturn", before=SHAPES) == expected


def test_the_first_handler_that_fits_catches_through_calls():
    members = "function fail 1; sload_0; ifeq null; sconst_1; sconst_0; sdiv; pop; null: aconst_null; athrow"
    test = f"""
        catch start end wrong SecurityException; catch start end sum ArithmeticException
        catch start end all any
        start: {by_instruction("sconst_5; sconst_1; goto call", "sconst_5; sconst_0; goto call")}
        call: invokestatic Main.fail; end: sreturn
        wrong: sconst_0; sreturn; sum: instanceof ArithmeticException; sreturn; all: pop; sconst_2; sreturn
    """
    card = running(test, members=members)
    assert (ask(card, 0), ask(card, 1)) == (1, 2)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("start: aconst_null; arraylength; end: sreturn", 7),
        ("aconst_null; arraylength; start: sconst_1; sadd; sreturn; end: nop", "NullPointerException"),
        ("start: aconst_null; end: arraylength; sreturn", "NullPointerException"),
    ],
)
def test_a_handler_covers_its_range_to_the_byte(code, expected):
    answer = result(f"catch start end caught any; {code}; caught: bspush 7; sreturn")
    assert answer == expected or thrown(answer) == expected
