"""The roots of the exception tree."""


class SimcardError(Exception):
    """Base of every error that simcard raises on purpose. Its text names the cause."""


class InputError(SimcardError, ValueError):
    """Bytes, text or an argument that cannot be used as given."""


class LengthError(InputError):
    """A length is malformed, or a field has more or fewer bytes than it should."""


def is_length_error(error: BaseException | None) -> bool:
    """Whether it is a `LengthError`, or was raised ``from None`` to put one in other words."""
    while error and not isinstance(error, LengthError):
        error = error.__context__ if error.__suppress_context__ else None
    return error is not None
