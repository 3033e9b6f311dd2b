"""Finds for each address point the side of a road whose range holds its number."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely

from lost_server.index.arrays import Array
from lost_server.index.build.grouping import expand
from lost_server.steward.check.keys import combined
from lost_server.steward.check.lifetimes import alive, alive_for
from lost_server.steward.check.plane import TOLERANCE, foot
from lost_server.steward.check.survey import Scope

_SEQUENCE = ["place", "street", "prefix", "odd"]
_NUMBERS = 1 << 32
_APART = 1e8  # metres, more than the width of the earth


def geocoded(data: Scope) -> pd.DataFrame:
    """The numbered probes, with `match`: a row of the ranges or -1, and where they stand to it."""
    ranges, probes = data.all.ranges, data.all.probes
    probes = probes[(probes.number > 0) & (probes.street >= 0) & probes.on_a_road]
    probes = probes[: None if len(data.all.roads) else 0]
    probes = probes.assign(odd=probes.number % 2)
    key = combined(pd.concat([probes[_SEQUENCE], ranges[_SEQUENCE]]), _SEQUENCE) * _NUMBERS
    own, theirs = key[: len(probes)] + probes.number.to_numpy(), key[len(probes) :]
    order = np.argsort(own, kind="stable")
    starts = own[order].searchsorted(theirs + ranges.low.to_numpy())
    held, probe = expand(starts, own[order].searchsorted(theirs + ranges.high.to_numpy(), "right"))
    probe = order[probe]
    living = alive(ranges, probes["at"].to_numpy()[probe], held)
    held, probe = held[living], probe[living]

    stand = foot(ranges["shape"].to_numpy()[held], probes["shape"].to_numpy()[probe])
    across = stand.leftward * ranges.leftward.to_numpy()[held] < -TOLERANCE
    ranked = np.lexsort((stand.distance + across, probe))
    best = ranked[np.diff(probe[ranked], prepend=-1) > 0]
    found = {"match": held, "across": across, **stand._asdict()}
    columns = {}
    for name, values in found.items():
        columns[name] = np.full(len(probes), -1 if name == "match" else 0, values.dtype)
        columns[name][probe[best]] = values[best]
    return probes.assign(**columns)


def nearest_road(probes: pd.DataFrame, roads: pd.DataFrame, on: Sequence[str]) -> Array:
    """The `record` of the nearest road in effect that agrees with each probe in `on`, or -1."""
    roads = alive_for(roads[[*on, "start", "end", "record", "shape"]], probes, on)
    keys = [*on, "at"]
    key = combined(pd.concat([probes[keys], roads[keys]]), keys)
    own, theirs = key[: len(probes)], key[len(probes) :]
    asked = np.flatnonzero(np.isin(own, theirs))
    # Each key has a world of its own, so that one tree serves them all.
    tree = shapely.STRtree(_moved(roads["shape"].to_numpy(), theirs))
    spots = _moved(probes["shape"].to_numpy()[asked], own[asked])
    probe, road = tree.query_nearest(spots, all_matches=False)
    nearest = np.full(len(probes), -1)
    nearest[asked[probe]] = roads.record.to_numpy()[road]
    return nearest


def _moved(shapes: Array, key: Array) -> Array:
    key = np.repeat(key, shapely.get_num_coordinates(shapes))
    offset = np.column_stack([key % 1024, key // 1024]) * _APART
    moved: Array = shapely.transform(shapes, lambda xy: xy + offset)
    return moved
