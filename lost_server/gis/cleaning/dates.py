"""The DateUpdate, Effective and Expire of a layer's records, as seconds since 1970."""

from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lost_server.files.date_text import DateReader
from lost_server.gis.cleaning.records import Records
from lost_server.gis.text import Array, Text
from lost_server.model.errors import InputError

_ISO = r"^(19[1-9]|2\d\d)\d-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d{1,6})?"
_FIRST = datetime(1901, 1, 1, tzinfo=UTC).timestamp()  # before it, software means "none"
_LAST = datetime(9999, 1, 1, tzinfo=UTC).timestamp()
_UNREADABLE = np.inf


def time_zone(name: str | None, source: str) -> tzinfo:
    try:
        return ZoneInfo(name.strip()) if name else UTC
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{source}: {name!r} is not a time zone. Use a name such as America/Chicago."
        ) from None


def read_times(records: Records, zone: tzinfo) -> None:
    names = ("DateUpdate", "Effective", "Expire")
    columns = [records[name].values for name in names]
    numeric = (each.filter(pc.match_substring_regex(each, r"^\d\d?[/.-]")) for each in columns)
    reader = DateReader((text for each in numeric for text in each.to_pylist()), zone)
    for name, none in zip(names, (np.nan, -np.inf, np.inf), strict=True):
        column = records[name]
        seconds = _seconds(column.values, name, reader, zone)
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
    for note in reader.notes:
        records.note(note)


def _seconds(values: pa.Array, name: str, reader: DateReader, local: tzinfo) -> Array:
    seconds = np.full(len(values), np.nan)
    rest = pc.binary_length(values).to_numpy() > 0
    # Every record may have a time of its own, so the usual forms are read all at once.
    for ending, zone in ((r"(Z|[+-]\d\d:\d\d))$", "UTC"), (")?$", None)):
        fits = pc.match_substring_regex(values, _ISO + ending).to_numpy(zero_copy_only=False)
        with suppress(pa.ArrowInvalid):
            times = pd.DatetimeIndex(values.filter(fits).cast(pa.timestamp("us", zone)).to_pandas())
            if zone is None:
                times = times.tz_localize(local, ambiguous="NaT", nonexistent="NaT")
            seconds[fits] = np.where(times.isna(), np.nan, times.as_unit("us").asi8 / 1e6)
    rest &= np.isnan(seconds)
    others = Text.of(values.filter(rest))
    seconds[rest] = others.apply(lambda text: _parsed(text, name, reader), float)
    return seconds


def _parsed(text: str, name: str, reader: DateReader) -> float:
    if not text.strip("0/-:. T") or text.endswith("infinity"):  # PostgreSQL has it
        return np.nan
    try:
        return reader.seconds(text, name)
    except ValueError:
        return _UNREADABLE
