"""Dates as GIS software and spreadsheets write them, into seconds since 1970."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lost_server.gis.cleaning.records import Records
from lost_server.gis.text import Array, Text
from lost_server.model.errors import InputError

_ISO = r"^(19[1-9]|2\d\d)\d-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d{1,6})?"
_CLOCK = re.compile(
    r"[ T,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([AP])\.?M\.?)? ?"
    r"(?:(Z|UTC|GMT)|(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?)?$",
    re.I,
)
_NUMERIC = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d\d)\b")
_MONTH_NAMES = "january february march april may june july august september october november"
_MONTHS = (*_MONTH_NAMES.split(), "december")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_FIRST = datetime(1901, 1, 1, tzinfo=UTC).timestamp()  # before it, software means "none"
_LAST = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
_UNREADABLE = np.inf


class _Style(NamedTuple):
    zone: tzinfo
    day_first: bool


def time_zone(name: str | None, source: str) -> tzinfo:
    try:
        return ZoneInfo(name.strip()) if name else UTC
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{source}: {name!r} is not a time zone. Use a name such as America/Chicago."
        ) from None


def read_times(records: Records, zone: tzinfo) -> None:
    names = ("DateUpdate", "Effective", "Expire")
    style = _Style(zone, _is_day_first(records, names))
    for name, none in zip(names, (np.nan, -np.inf, np.inf), strict=True):
        column = records[name]
        seconds = _seconds(column.values, style)
        unreadable = column.spread(seconds == _UNREADABLE)
        if (example := np.flatnonzero(unreadable & records.kept)[:1]).size:
            value = column.take(example).tolist()[0]
            records.note(f"{name} {value!r} is not a date. Write dates as 2030-01-31.")
        if name == "DateUpdate":
            records.repaired(unreadable, "date", "DateUpdate is not a date, and is ignored", name)
        else:  # to guess when it applies could route calls by a boundary that is not in force
            records.leave_out(unreadable, "date", f"{name} is not a date", name)
        placeholder = ~(seconds >= _FIRST) | (np.abs(seconds) < 1) | (seconds == _UNREADABLE)
        never = (seconds >= _LAST) & (name != "Effective")
        seconds = np.where(placeholder | never, none, np.minimum(seconds, _LAST))
        records.arrays[name] = column.spread(seconds)
        records.texts.pop(name, None)


def _is_day_first(records: Records, names: tuple[str, ...]) -> bool:
    """The month comes first, as in the United States, unless the layer's dates show otherwise."""
    pairs = set()
    for name in names:
        values = records[name].values
        for text in values.filter(pc.match_substring_regex(values, r"^\d\d?[/-]")).to_pylist():
            if match := _NUMERIC.match(text):
                pairs.add((int(match[1]), int(match[3])))
    days, months = (any(12 < pair[at] <= 31 for pair in pairs) for at in (0, 1))
    if days and not months:
        records.note("Its dates put the day first, and were read so.")
    elif days == months and any(a != b and max(a, b) <= 12 for a, b in pairs):
        records.note("Dates such as 06/01/2012 were read with the month first, as June 1.")
    return days and not months


def _seconds(values: pa.Array, style: _Style) -> Array:
    seconds = np.full(len(values), np.nan)
    rest = pc.binary_length(values).to_numpy() > 0
    # Every record may have a time of its own, so the usual forms are read all at once.
    for ending, zone in ((r"(Z|[+-]\d\d:\d\d))$", "UTC"), (")?$", None)):
        fits = pc.match_substring_regex(values, _ISO + ending).to_numpy(zero_copy_only=False)
        with suppress(pa.ArrowInvalid):
            times = pd.DatetimeIndex(values.filter(fits).cast(pa.timestamp("us", zone)).to_pandas())
            if zone is None:
                times = times.tz_localize(style.zone, ambiguous="NaT", nonexistent="NaT")
            seconds[fits] = np.where(times.isna(), np.nan, times.as_unit("us").asi8 / 1e6)
    rest &= np.isnan(seconds)
    seconds[rest] = Text.of(values.filter(rest)).apply(lambda text: _parsed(text, style), float)
    return seconds


def _parsed(text: str, style: _Style) -> float:
    if not text.strip("0/-:. T") or text.endswith("infinity"):  # PostgreSQL has it
        return np.nan
    try:
        return _moment(text, style).timestamp()
    except (ValueError, OverflowError):
        return _UNREADABLE


def _moment(text: str, style: _Style) -> datetime:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):  # a spreadsheet's count of days
        days = timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
        return (_SPREADSHEET_EPOCH + days).replace(tzinfo=style.zone)
    if re.fullmatch(r"-?\d{12,13}|25340\d{10}", text):  # ArcGIS writes milliseconds into JSON
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=int(text))
    if re.fullmatch(r"\d{14}|\d{8}T\d{6}Z?", text):
        moment = datetime.fromisoformat(f"{text[:8]}T{text[8:].lstrip('T')}")
        return moment if moment.tzinfo else moment.replace(tzinfo=style.zone)
    if re.fullmatch(r"(12:00:00 AM|0?0:00:00)", text, re.I):  # how ArcGIS shows 1899-12-30
        return _SPREADSHEET_EPOCH
    clock = _CLOCK.search(text)
    day = datetime(*_day(text[: clock.start()] if clock else text, style), tzinfo=style.zone)
    if not clock:
        return day
    hour, minute, second, fraction, half, utc, sign, hours, minutes = clock.groups("")
    if utc or sign:
        offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0))
        day = day.replace(tzinfo=timezone(-offset if sign == "-" else offset))
    return day.replace(
        hour=int(hour) % 12 + 12 * (half.upper() == "P") if half else int(hour),
        minute=int(minute),
        second=int(second or 0),
        microsecond=int(fraction[:6].ljust(6, "0")),
    )


def _day(text: str, style: _Style) -> tuple[int, int, int]:
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)|(\d{4})[/.-](\d\d?)[/.-](\d\d?)Z?", text):
        year, month, day = (int(part) for part in match.groups() if part)
        return year, month, day
    if match := _NUMERIC.fullmatch(text):
        first, second = int(match[1]), int(match[3])
        month, day = (second, first) if style.day_first or match[2] == "." else (first, second)
        return _year(match[4]), month, day
    words = re.findall(r"[a-z]{3,}", text.lower())
    months = [at for at, name in enumerate(_MONTHS, 1) for word in words if name.startswith(word)]
    numbers = re.findall(r"\d+", text)
    if len(months) != 1 or len(numbers) != 2 or len(words) > 2:
        raise ValueError(text)
    day_text, year_text = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _year(year_text), months[0], int(day_text)


def _year(text: str) -> int:
    year = int(text)
    return year if len(text) > 2 else year + (2000 if year < 69 else 1900)
