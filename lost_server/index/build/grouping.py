"""Grouping rows by integer codes, without a Python object for each row."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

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


class Groups:
    """As `group`, but by sorting, which is far faster when most groups have one row.

    Sorting numbers is several times faster than sorting by them, so as many columns as fit are
    packed into one number with the row's position. Only rows that then tie need the other columns.
    """

    def __init__(self, columns: Sequence[Array]) -> None:
        count = len(columns[0])
        rest = [column for column in columns if not is_constant(column)]
        packed, shift = np.zeros(count, np.int64), count.bit_length()
        used = shift
        while rest and used + (width := int(rest[0].max(initial=0)).bit_length()) < 64:
            packed <<= width
            packed |= rest.pop(0)
            used += width
        packed <<= shift
        packed |= np.arange(count, dtype=np.int32)
        packed.sort()
        self.order = packed & (1 << shift) - 1  # the rows by group, and then by position
        packed >>= shift
        self.is_first = is_unlike_last(packed)  # of its group, for each in that order
        if rest and not self.is_first.all():
            tied = np.flatnonzero(~(self.is_first & np.append(self.is_first[1:], True)))
            rows = self.order[tied]
            finer, _ = group([np.cumsum(self.is_first[tied]), *(each[rows] for each in rest)])
            ties = Groups([finer])
            self.order[tied], self.is_first[tied] = rows[ties.order], ties.is_first
        self.first = self.order[self.is_first]

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def of_row(self) -> Array:
        groups, ranked = np.empty(len(self.order), np.int32), self.is_first.astype(np.int32)
        ranked[:1] = 0
        groups[self.order] = np.cumsum(ranked, out=ranked)
        return groups

    @cached_property
    def later(self) -> tuple[Array, Array]:
        """The rows that are not the first of their group, and the group of each."""
        at = np.flatnonzero(~self.is_first)
        return self.order[at], at - np.arange(len(at)) - 1

    def starts(self) -> Array:
        """Where each group starts in `order`, and the end."""
        every = np.arange(len(self.order) + 1, dtype=np.int32)
        starts: Array = every[np.append(self.is_first, True)]
        return starts

    def firsts(self, values: Array) -> Array:
        """By group, the value of its first row."""
        return values[: len(self)] if is_constant(values) else values.take(self.first)

    def extreme(self, function: np.ufunc, values: Array) -> Array:
        """By group, the least or the greatest of its rows' values."""
        found, (rows, groups) = self.firsts(values), self.later
        if not is_constant(values):
            function.at(found, groups, values[rows])
        return found


def is_constant(values: Array) -> bool:
    """Whether it is one value that stands for every row, as `ArrayWriter.column` stores it."""
    return values.strides == (0,) and len(values) > 1


def narrow_type(size: int) -> np.dtype[Any]:
    """The smallest signed type that holds this number."""
    return np.min_scalar_type(-size - 1)


def starts_by(keys: Array, count: int) -> Array:
    """Where each of `count` keys starts once the rows are sorted by key, and the end."""
    return np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))]).astype(np.int64)


def is_unlike_last(values: Array) -> Array:
    """Where each run of equal values starts."""
    found = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=found[1:])
    return found


def split(items: Array, starts: Array) -> list[Array]:
    return [items[start:end] for start, end in pairwise(starts.tolist())]


def expand(starts: Array, ends: Array) -> tuple[Array, Array]:
    """For every position in every range: the range's number, and the position."""
    lengths = ends - starts
    owner = np.repeat(np.arange(len(starts)), lengths)
    return owner, np.arange(len(owner)) - (np.cumsum(lengths) - lengths - starts)[owner]


def instants(effective: Array, expire: Array) -> Array:
    return np.union1d(effective[np.isfinite(effective)], expire[np.isfinite(expire)])
