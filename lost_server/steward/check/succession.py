"""Holes in time: a record expires, and its successor only takes effect later."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from lost_server.gis.layers import STREET_FIELDS
from lost_server.index.arrays import Array
from lost_server.steward.check.keys import SUBADDRESS, combined
from lost_server.steward.check.lifetimes import HORIZON, YEAR


class Hole(NamedTuple):
    retiring: tuple[int, int]  # table and row
    successor: tuple[int, int]
    start: float
    end: float


def bridged(layer: pd.DataFrame, kind: str, now: float) -> tuple[Array, list[Hole]]:
    """Each Effective, brought forward to the predecessor's Expire, and the holes so closed."""
    start, end = layer.Effective.to_numpy().copy(), layer.Expire.to_numpy()
    sound = start < end
    # What starts years after a record has gone is no successor, and a past hole harms no call.
    retires = sound & (end > now - YEAR) & (end < now + HORIZON)
    planned = sound & (start > now) & (start < now + HORIZON)
    holes: list[Hole] = []
    if not (retires.any() and planned.any()):
        return start, holes
    origins = layer[["Origin", "OriginRow"]].to_numpy()
    if kind in ("addresses", "roads"):
        pairs: Iterator[tuple[int, int]] = (
            pair for key in _keys(layer, kind) for pair in _by_key(key, start, end, sound)
        )
    else:
        pairs = _by_ground(layer.geometry.to_numpy(), start, end, retires, planned)
    for old, new in pairs:
        if retires[old] and planned[new] and end[old] < start[new]:
            holes.append(Hole(tuple(origins[old]), tuple(origins[new]), end[old], start[new]))
            start[new] = end[old]
    return start, holes


def _keys(layer: pd.DataFrame, kind: str) -> Iterator[Array]:
    """A successor keeps the id, the address or the place: an annexation changes the town."""
    layer = pd.DataFrame(layer)
    yield combined(layer, ["NGUID", "Origin"])
    if kind == "addresses":
        address = ["AddNum_Pre", "Add_Number", "AddNum_Suf", "DistMarker", *STREET_FIELDS]
        yield combined(layer, [*address, *SUBADDRESS, "A2", "A3"])
        yield combined(layer, [*SUBADDRESS, "Longitude", "Latitude"])
        return
    ends = shapely.line_interpolate_point(layer.geometry.to_numpy(), [[0], [1]], normalized=True)
    head, tail = np.split(pd.factorize(shapely.get_coordinates(ends).round(6) @ (1, 1j))[0], 2)
    layer = layer.assign(first=np.minimum(head, tail), last=np.maximum(head, tail), head=head)
    yield combined(layer, ["first", "last"])
    yield combined(layer, ["head", *STREET_FIELDS])


def _by_key(key: Array, start: Array, end: Array, sound: Array) -> Iterator[tuple[int, int]]:
    order = np.lexsort((start, key))
    order = order[sound[order]]
    key, start, end = key[order], start[order], end[order]
    reach = pd.Series(end).groupby(key).cummax().to_numpy()
    longest_lived = np.maximum.accumulate(np.where(end == reach, np.arange(len(end)), 0))
    hole = (key[1:] == key[:-1]) & (reach[:-1] < start[1:])
    return zip(order[longest_lived[:-1][hole]], order[1:][hole], strict=True)


def _by_ground(
    shapes: Array, start: Array, end: Array, retires: Array, planned: Array
) -> Iterator[tuple[int, int]]:
    tree = shapely.STRtree(shapes)
    old, new = tree.query(shapes[retires], "intersects")
    old = np.flatnonzero(retires)[old]
    later = planned[new] & (end[old] < start[new])
    for one, other in sorted(zip(old[later], new[later], strict=True), key=lambda p: start[p[1]]):
        shared = shapely.intersection(shapes[one], shapes[other])
        if shared.area > min(shapes[one].area, shapes[other].area) / 2:
            there = tree.query(shared.point_on_surface(), "intersects")
            if not ((start[there] <= end[one]) & (end[one] < end[there])).any():
                yield one, other
