"""Records in time. A frame has `start` and `end`, cut to the future; a probe also has `at`.

Running every check again for each planned date would cost the whole delivery once a date.
Instead a record is probed when it starts, and again only when something next to it changes.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lost_server.index.arrays import Array

YEAR = 365.25 * 86_400
HORIZON = 50 * YEAR  # a later date, such as 2099-12-31, is written to mean never


def alive(frame: pd.DataFrame, at: Any, rows: Any = slice(None)) -> Array:
    living: Array = (frame.start.to_numpy()[rows] <= at) & (at < frame.end.to_numpy()[rows])
    return living


def meeting(first: pd.DataFrame, second: pd.DataFrame) -> Array:
    """Row by row, when both are first in effect together, or NaN."""
    start = np.maximum(first.start.to_numpy(), second.start.to_numpy())
    return np.where(start < np.minimum(first.end.to_numpy(), second.end.to_numpy()), start, np.nan)


def changes(frame: pd.DataFrame, now: float) -> pd.DataFrame:
    """Each record once for each planned start and end, which is `at`."""
    starts, ends = frame[frame.start > now], frame[frame.end < np.inf]
    return pd.concat([starts.assign(at=starts.start), ends.assign(at=ends.end)])


def alive_for(frame: pd.DataFrame, probes: pd.DataFrame, on: Sequence[str]) -> pd.DataFrame:
    """Each record once for each time at which probes with its key find it in effect."""
    joined = frame.merge(probes[[*on, "at"]].drop_duplicates(), on=list(on))
    return joined[alive(joined, joined["at"].to_numpy())].reset_index(drop=True)


def contemporaries(frame: pd.DataFrame, on: Sequence[str]) -> pd.DataFrame:
    """Records with one key and one `at` are in effect together."""
    return alive_for(frame, frame[list(on)].assign(at=frame.start), on)


def groups(frame: pd.DataFrame, on: Sequence[str]) -> Iterator[list[Any]]:
    """The rows of each group as tuples, which is far quicker than a frame for each."""
    if frame.empty:
        return iter(())
    found: dict[int, list[Any]] = {}
    numbers = frame.groupby(list(on), sort=False, dropna=False, observed=True).ngroup()
    for number, row in zip(numbers.tolist(), frame.itertuples(index=False), strict=True):
        found.setdefault(number, []).append(row)
    return iter(found.values())
