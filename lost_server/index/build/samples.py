"""Sums up each street and each locality as a few positions, for addresses that match no record.

Records that lie in the very same polygons of every service route alike at any time, so one of
them, with a count, can stand for the rest.
"""

import hashlib
from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from lost_server.index.arrays import Array, ArrayReader, ArrayWriter
from lost_server.index.build.grouping import expand, group, starts_by
from lost_server.index.centerlines import Centerlines
from lost_server.index.polygons import PolygonLayer

_BATCH = 500_000
_SAMPLED_AT = (0.1, 0.5, 0.9)  # along a side of a road
_BESIDE = 0.002  # degrees; a side's numbers stand a little off its road


def polygons_around(segment: ArrayReader, services: Sequence[PolygonLayer]) -> str:
    """A digest of all that a segment's samples depend on, besides itself."""
    digest = hashlib.sha256()
    if box := segment.json("box"):
        west, south, east, north = box
        for layer in services:
            near = layer.near((west - _BESIDE, south - _BESIDE, east + _BESIDE, north + _BESIDE))
            digest.update(b"".join(sorted(bytes(layer.digests[part]) for part in near)))
    return digest.hexdigest()


def write_samples(
    out: ArrayWriter, segment: ArrayReader, services: Sequence[PolygonLayer], now: float
) -> None:
    record, x, y = _positions(segment)
    effective, expire = segment.array("effective"), segment.array("expire")
    # No query asks about the past, so past dates need not keep records apart.
    effective = np.where(effective <= now, -np.inf, effective)
    lifetime, _ = group(pd.factorize(times)[0] for times in (effective, expire))
    kind, _ = group([pd.factorize(_signatures(services, x, y))[0], lifetime[record]])
    street, locality = segment.array("street_of")[record], segment.array("locality_of")[record]
    for level, key in (("street", street), ("locality", locality)):
        groups, first = group([key, locality, kind])
        lives = (effective[record[first]], expire[record[first]])
        counted = (np.bincount(groups), locality[first])
        samples = np.column_stack([x[first], y[first], *counted, *lives])
        out.runs(level, starts_by(key[first], len(segment.array(f"{level}.place"))), samples)


def _positions(segment: ArrayReader) -> tuple[Array, Array, Array]:
    """Position i belongs to the first array's row i."""
    rows = np.arange(len(segment.array("street_of")))
    if "x" in segment:
        return rows, segment.array("x"), segment.array("y")
    lines = Centerlines(*(segment.array(f"roads.{field}") for field in Centerlines._fields))
    record, fraction = np.repeat(rows, len(_SAMPLED_AT)), np.tile(_SAMPLED_AT, len(rows))
    road, side = segment.array("feature_of")[record], segment.array("side")[record]
    return record, *lines.beside(road, fraction, side)


def _signatures(services: Sequence[PolygonLayer], x: Array, y: Array) -> Array:
    """Equal for positions in the same polygons: a sum of one random number for each."""
    signatures = np.zeros(len(x), np.uint64)
    random = np.random.default_rng(0)
    for layer in services:
        weight = random.integers(1 << 63, size=len(layer.agency), dtype=np.uint64)
        for start in range(0, len(x), _BATCH):
            position, part = holders(layer, x[start : start + _BATCH], y[start : start + _BATCH])
            np.add.at(signatures, position + start, weight[part])
    return signatures


def holders(layer: PolygonLayer, x: Array, y: Array) -> tuple[Array, Array]:
    """Pairs of a position and a part that holds it, at any time."""
    leaf = layer.grid.leaves(x, y)

    def listed(name: str) -> tuple[Array, Array]:
        starts = layer.arrays.array(f"{name}.starts")
        position, entry = expand(starts[leaf], starts[leaf + 1])
        return position, layer.arrays.array(name)[entry]

    (inside, holding), (position, part) = listed("inside"), listed("crossing")
    parts, which = np.unique(part, return_inverse=True)
    shapes = np.array([layer.geometry(each) for each in parts.tolist()], object)
    hit = shapely.intersects_xy(shapes[which], x[position], y[position])
    return np.r_[inside, position[hit]], np.r_[holding, part[hit]]
