"""What follows when a fit raises, for every kind of model."""

from collections.abc import Callable

from rollfc.common.errors import InputError
from rollfc.rolling.settings import Settings

MAX_MESSAGE = 500  # The characters that are kept of an error or a warning.


def reason_of(error: Exception) -> str:
    """Return an error as the table of fits records it."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return f"{kind}{error}"[:MAX_MESSAGE]


def record_or_raise(error: Exception, settings: Settings, where: Callable[[], str]) -> str:
    """Return the text to record for a failed fit, or under on_error="raise" raise its error.

    `where` returns the words that name the fit in that error. No fallback model is tried here:
    `Fitter.recover` does that.
    """
    if settings.on_error != "raise":
        return reason_of(error)
    if isinstance(error, InputError):
        raise InputError(f"{where()}: {error}") from error.__cause__ or error
    error.add_note(where())
    raise error
