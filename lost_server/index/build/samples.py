"""Sums up each street and each locality as a few positions, for addresses that match no record.

Records that lie in the very same polygons of every service route alike at any time, so one of
them, with a count, can stand for the rest.
"""

import numpy as np
import pandas as pd
import shapely

from lost_server.index.arrays import Array, ArrayWriter, starts_of
from lost_server.index.build.grid import BuiltGrid
from lost_server.index.build.grouping import expand, group, starts_by
from lost_server.index.build.records import Streets, Table

_BATCH = 500_000


class Sampler:
    def __init__(self, services: list[tuple[Array, BuiltGrid]], now: float) -> None:
        self._services = services
        self._now = now

    def write(
        self, out: ArrayWriter, table: Table, streets: Streets, record: Array, x: Array, y: Array
    ) -> None:
        """Position i belongs to record[i]."""
        # No query asks about the past, so past dates need not keep records apart.
        effective = np.where(table.effective <= self._now, -np.inf, table.effective)
        lifetime, _ = group(pd.factorize(times)[0] for times in (effective, table.expire))
        kind, _ = group([pd.factorize(self._signatures(x, y))[0], lifetime[record]])
        street, locality = streets.of_record[record], streets.locality[record]
        for level, key, count in (
            ("street", street, len(streets.place)),
            ("locality", locality, int(locality.max(initial=-1)) + 1),
        ):
            groups, first = group([key, locality, kind])
            lives = (effective[record[first]], table.expire[record[first]])
            counted = (np.bincount(groups), locality[first])
            samples = np.column_stack([x[first], y[first], *counted, *lives])
            out.runs(f"{table.name}.{level}.samples", starts_by(key[first], count), samples)

    def _signatures(self, x: Array, y: Array) -> Array:
        """Equal for positions in the same polygons: a sum of one random number for each."""
        signatures = np.zeros(len(x), np.uint64)
        random = np.random.default_rng(0)
        for parts, built in self._services:
            weight = random.integers(1 << 63, size=len(parts), dtype=np.uint64)
            inside = np.array([weight[list(held)].sum() for held, _ in built.leaves], np.uint64)
            starts = starts_of(len(crossing) for _, crossing in built.leaves)
            crossing = np.array([part for _, each in built.leaves for part in each], np.int64)
            for start in range(0, len(x), _BATCH):
                batch = slice(start, start + _BATCH)
                leaf = built.grid().leaves(x[batch], y[batch])
                signatures[batch] += inside[leaf]
                position, entry = expand(starts[leaf], starts[leaf + 1])
                part = crossing[entry]
                position += start
                hit = shapely.intersects_xy(parts[part], x[position], y[position])
                np.add.at(signatures, position[hit], weight[part[hit]])
        return signatures
