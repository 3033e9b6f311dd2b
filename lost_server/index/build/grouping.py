"""Grouping rows by integer codes, without a Python object for each row."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lost_server.index.arrays import Array


def group(columns: Iterable[Array]) -> tuple[Array, Array]:
    """Each row's group, numbered in the order of the columns' codes, and one row of each group."""
    key: Array | None = None
    size = 1
    for column in columns:
        width = int(column.max(initial=0)) + 1
        if key is None:
            key = column.astype(np.int64)
        elif width > 1:
            if size * width >= 1 << 62:
                key, distinct = pd.factorize(key, sort=True)
                size = len(distinct)
            key *= width
            key += column
        size *= width
    groups, distinct = pd.factorize(key, sort=True)
    first = np.empty(len(distinct), np.int64)
    first[groups[::-1]] = np.arange(len(groups) - 1, -1, -1)
    return groups.astype(np.int32), first


def starts_by(keys: Array, count: int) -> Array:
    """Where each of `count` keys starts once the rows are sorted by key, and the end."""
    return np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))]).astype(np.int64)


def expand(starts: Array, ends: Array) -> tuple[Array, Array]:
    """For every position in every range: the range's number, and the position."""
    lengths = ends - starts
    owner = np.repeat(np.arange(len(starts)), lengths)
    return owner, np.arange(len(owner)) - (np.cumsum(lengths) - lengths - starts)[owner]


def instants(effective: Array, expire: Array) -> Array:
    return np.union1d(effective[np.isfinite(effective)], expire[np.isfinite(expire)])
