"""How many addresses a fault may misroute or invalidate.

An address is a point. Only in data with no points is it a number in a road's range.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from lost_server.index.arrays import Array
from lost_server.index.centerlines import STEP_METRES
from lost_server.steward.check.plane import beside
from lost_server.steward.check.registry import Fault
from lost_server.steward.check.survey import Scope


class _Addresses(NamedTuple):
    tree: Any
    counts: Array  # by member of the tree
    by_id: dict[str, int]  # of a road whose ranges are the addresses
    routing: set[int]  # the tables that hold boundaries of a service


def addresses_harmed(data: Scope, fault: Fault) -> int:
    """Those that it names, those in the ranges of its roads, or those on its ground."""
    if fault.addresses is not None:
        return fault.addresses
    table = data.all.tables[int(fault.table)]
    if table.kind == "addresses":
        return len(fault.features) or int(table.submitted().sum())
    addresses = data.once(_addresses)
    if table.kind == "roads":
        return sum(addresses.by_id.get(id_, 0) for id_ in set(fault.features))
    is_area = fault.geometry is not None and shapely.get_dimensions(fault.geometry) == 2
    if is_area and table.number in addresses.routing:
        return addresses_within(data, shapely.get_parts(fault.geometry))
    return 0


def addresses_within(data: Scope, areas: Sequence[Any]) -> int:
    addresses = data.once(_addresses)
    _, inside = addresses.tree.query(np.array(areas, object), "intersects")
    return int(addresses.counts[np.unique(inside)].sum())


def address_count(data: Scope) -> int:
    return int(data.once(_addresses).counts.sum())


def _addresses(data: Scope) -> _Addresses:
    survey = data.all
    routing = set(survey.layers.boundaries.Origin.tolist())
    if len(survey.points):
        once = ~survey.probes.record.duplicated().to_numpy()
        return _Addresses(survey.probe_tree, once, {}, routing)
    ranges = survey.ranges
    counts = (ranges.high - ranges.low) // 2 + 1
    spots = beside(ranges["shape"].to_numpy(), 0.5, ranges.leftward.to_numpy() * STEP_METRES)
    by_id = counts.groupby(ranges.id).sum().to_dict()
    return _Addresses(shapely.STRtree(spots), counts.to_numpy(), by_id, routing)
