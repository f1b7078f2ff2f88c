"""javacardx.apdu. Extended commands need T=1; on T=0 a long response leaves through GET RESPONSE."""

from simcard.javacard.native import ApiPackage

PACKAGE = ApiPackage("javacardx.apdu", "A0000000620209", (1, 0))
EXTENDED_LENGTH = PACKAGE.add_interface(0, "ExtendedLength")
