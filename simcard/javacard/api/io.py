"""java.io."""

from simcard.javacard.api.lang import EXCEPTION, plain_class
from simcard.javacard.native import ApiPackage

PACKAGE = ApiPackage("java.io", "A0000000620002", (1, 0))
plain_class(PACKAGE, 0, "IOException", EXCEPTION)
