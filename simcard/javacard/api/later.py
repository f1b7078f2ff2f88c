"""What Java Card 3.1 and 3.2 have added to the card's packages, by token, so that a link error can name it.

The card has none of it. A package that imports the later versions runs if it uses nothing from here.
"""

from collections.abc import Mapping

from attrs import frozen

from simcard.javacard.native import ApiPackage


@frozen
class Additions:
    version: tuple[int, int]
    """The package's version in Java Card 3.2."""
    classes: Mapping[int, str] = {}
    statics: Mapping[str, Mapping[int, str]] = {}
    """By the name of a class, old or new; as are `methods`."""
    methods: Mapping[str, Mapping[int, str]] = {}


_INTERMEDIATE = "doIntermediateMessageDigest"
ADDITIONS = {
    "javacard.framework": Additions(
        (1, 9),
        classes={23: "Resources"},
        statics={
            "JCSystem": {
                23: "makeArrayView",
                24: "isArrayView",
                25: "getAttributes",
                26: "makeBooleanArrayView",
                27: "makeByteArrayView",
                28: "makeShortArrayView",
                29: "getAvailableMemory(byte[], short, byte)",
            },
            "Resources": {0: "getResources"},
        },
        methods={"APDU": {18: "getLogicalChannelEncoding"}},
    ),
    "javacard.security": Additions(
        (1, 8),
        classes={
            34: "AlgorithmParameterSpec",
            35: "GenericSecretKey",
            36: "PrimalityTestParamSpec",
            37: "SM4Key",
            38: "XECKey",
            39: "XECPrivateKey",
            40: "XECPublicKey",
            41: "NamedParameterSpec",
            42: "SM2KeyAgreementParameterSpec",
        },
        statics={
            "MessageDigest": {3: "isIntermediateMessageDigestSupported"},
            "KeyBuilder": {3: "buildXECKey", 4: "getMemoryType"},
            "RandomData": {2: "getInstance(byte, boolean)"},
            "NamedParameterSpec": {0: "getInstance"},
        },
        methods={
            "KeyPair": {4: "genKeyPair(AlgorithmParameterSpec)"},
            "KeyAgreement": {4: "init(PrivateKey, AlgorithmParameterSpec)"},
            "MessageDigest": {6: _INTERMEDIATE},
            "InitializedMessageDigest": {7: _INTERMEDIATE},
            "MessageDigest$OneShot": {7: _INTERMEDIATE},
            "InitializedMessageDigest$OneShot": {8: _INTERMEDIATE},
        },
    ),
    "javacardx.crypto": Additions((1, 8)),
    "javacardx.framework.util.intx": Additions((1, 1), statics={"JCint": {5: "makeIntArrayView"}}),
}


def latest_version(package: ApiPackage) -> tuple[int, int]:
    """The highest version of it that a package may import."""
    return _additions(package).version


def _additions(package: ApiPackage) -> Additions:
    return ADDITIONS.get(package.name) or Additions(package.version)


def name_of(package: ApiPackage, cls: int, member: int | None = None, *, static: bool = False) -> str | None:
    """The later class or method that these tokens stand for, in words for an error; or None."""
    later, known = _additions(package), package.classes.get(cls)
    name = known.name.rpartition(".")[2] if known else later.classes.get(cls, "")
    method = (later.statics if static else later.methods).get(name, {}).get(-1 if member is None else member)
    if not (method or cls in later.classes):
        return None
    return f"{'.'.join(filter(None, (package.name, name, method)))}, which came after Java Card 3.0.5"
