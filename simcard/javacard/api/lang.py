"""java.lang."""

from simcard.javacard.native import ApiClass, ApiPackage
from simcard.javacard.objects import JavaObject

PACKAGE = ApiPackage("java.lang", "A0000000620001", (1, 0))


def plain_class(package: ApiPackage, token: int, name: str, parent: ApiClass | None) -> ApiClass:
    """A class with nothing but a constructor that does nothing."""
    cls = package.add_class(token, name, parent)
    cls.constructor(0, f"{name}()")(lambda vm, this: None)
    return cls


OBJECT = plain_class(PACKAGE, 0, "Object", None)
THROWABLE = plain_class(PACKAGE, 1, "Throwable", OBJECT)
EXCEPTION = plain_class(PACKAGE, 2, "Exception", THROWABLE)
RUNTIME_EXCEPTION = plain_class(PACKAGE, 3, "RuntimeException", EXCEPTION)
INDEX_OUT_OF_BOUNDS = plain_class(PACKAGE, 4, "IndexOutOfBoundsException", RUNTIME_EXCEPTION)
OUT_OF_BOUNDS = plain_class(PACKAGE, 5, "ArrayIndexOutOfBoundsException", INDEX_OUT_OF_BOUNDS)
NEGATIVE_SIZE = plain_class(PACKAGE, 6, "NegativeArraySizeException", RUNTIME_EXCEPTION)
NULL_POINTER = plain_class(PACKAGE, 7, "NullPointerException", RUNTIME_EXCEPTION)
CLASS_CAST = plain_class(PACKAGE, 8, "ClassCastException", RUNTIME_EXCEPTION)
ARITHMETIC = plain_class(PACKAGE, 9, "ArithmeticException", RUNTIME_EXCEPTION)
SECURITY = plain_class(PACKAGE, 10, "SecurityException", RUNTIME_EXCEPTION)
ARRAY_STORE = plain_class(PACKAGE, 11, "ArrayStoreException", RUNTIME_EXCEPTION)


@OBJECT.method(0, "boolean equals(Object)")
def equals(vm: object, this: JavaObject, other: JavaObject | None) -> bool:
    return this is other
