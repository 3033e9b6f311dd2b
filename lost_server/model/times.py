"""Instants as seconds since 1970, to and from the text of XML Schema's dateTime.

That is for messages. What a person wrote is read by `files.date_text`.
"""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def format_time(seconds: float) -> str:
    """UTC ending in Z, with a fraction only if there is one."""
    return (_EPOCH + timedelta(seconds=seconds)).isoformat().replace("+00:00", "Z")


def format_day(seconds: float) -> str:
    """As `format_time`, but only the date at midnight."""
    return format_time(seconds).removesuffix("T00:00:00Z")


def parse_time(text: str) -> float:
    """An ISO 8601 date or time, in UTC unless it names a zone. Raises ValueError."""
    moment = datetime.fromisoformat(text.strip())
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    seconds = (moment - _EPOCH).total_seconds()
    try:
        format_time(seconds)
    except OverflowError:
        raise ValueError(f"{text} is outside the years 1 to 9999") from None
    return seconds
