"""A date that is given as an option."""

import sys

from lost_server.model.errors import InputError
from lost_server.settings.date_text import DateReader


def time_option(text: str | None, flag: str = "--as-of") -> float | None:
    """Says on standard error how a date that has two readings was read."""
    if text is None:
        return None
    reader = DateReader([text.strip()])
    try:
        seconds = reader.as_of(text, flag)
    except ValueError as error:
        raise InputError(f"{flag} {error}.") from None
    for note in reader.notes:
        print(note, file=sys.stderr)
    return seconds
