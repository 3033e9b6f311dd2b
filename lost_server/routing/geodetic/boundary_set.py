"""The boundaries of one layer that are in effect between two changes, and whose are where."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from lost_server.index.earth import Box
from lost_server.index.polygons import PolygonLayer

Agencies = tuple[int, ...]  # numbers in the layer, best first

# The public wrapper costs several times the test itself.
_touches_point = getattr(shapely.lib, "intersects_xy_scalar", shapely.lib.intersects_xy)


class BoundarySet:
    """Agencies rank by tier, then the smallest first, then by content.

    The first tier is those whose URN is `preferred`; the second holds its synonyms. With `single`,
    stacked boundaries give only their best agency.
    """

    def __init__(self, layer: PolygonLayer, time: float, single: bool, preferred: str = "") -> None:
        self.layer = layer
        self.single = single
        changes = layer.changes
        epoch = bisect_right(changes, time)
        self.since = changes[epoch - 1] if epoch else -math.inf
        self.until = changes[epoch] if epoch < len(changes) else math.inf
        self.key = (layer, self.since, single, preferred)  # equal for sets that are alike
        self._live = (layer.effective <= time) & (time < layer.expire)
        self.live: list[bool] = self._live.tolist()
        self.agency_of: list[int] = layer.agency.tolist()
        self.tier = [int(agency.service.lower() != preferred) for agency in layer.agencies]
        # To the square metre, so that rounding cannot tell two equal boundaries apart.
        areas = np.bincount(layer.agency, layer.area * self._live, len(self.tier)).round()
        self.rank: list[int] = np.argsort(np.lexsort((areas, np.array(self.tier)))).tolist()
        self._leaf = layer.grid.leaf
        self._settled: dict[int, Agencies] = {}
        self._contested: dict[int, list[tuple[Agencies, Any]]] = {}

    def at(self, longitude: float, latitude: float) -> Agencies:
        """Who answers at a point. A boundary holds its edge, and a shared edge gives one side."""
        leaf = self._leaf(longitude, latitude)
        settled = self._settled.get(leaf)
        if settled is not None:
            return settled
        candidates = self._contested.get(leaf)
        if candidates is None:
            self._learn(leaf)
            return self.at(longitude, latitude)
        if self.single:
            for agencies, geometry in candidates:
                if geometry is None or _touches_point(geometry, longitude, latitude):
                    return agencies
            return ()
        hits = [
            (agencies[0], geometry)
            for agencies, geometry in candidates
            if geometry is None or _touches_point(geometry, longitude, latitude)
        ]
        if len(hits) < 2:
            return tuple(agency for agency, _ in hits)
        inside = {a for a, g in hits if g is None or shapely.contains_xy(g, longitude, latitude)}
        on_edge = [agency for agency, _ in hits if agency not in inside]
        return self.best([*inside, *on_edge[:1]])

    def throughout(self, box: Box) -> Agencies | None:
        """Who answers in all of a box, or None if that takes geometry to tell."""
        leaf = self.layer.grid.sole_leaf(box)
        if leaf is None:
            return None
        if leaf not in self._settled and leaf not in self._contested:
            self._learn(leaf)
        return self._settled.get(leaf)

    def best(self, agencies: Iterable[int]) -> Agencies:
        """Of agencies stacked over one spot, those that answer."""
        ranked = sorted(set(agencies), key=self.rank.__getitem__)
        if self.single:
            return tuple(ranked[:1])
        return tuple(agency for agency in ranked if self.tier[agency] == self.tier[ranked[0]])

    def near(self, box: Box) -> list[int]:
        return [part for part in self.layer.near(box) if self.live[part]]

    def parts_of(self, agency: int) -> list[int]:
        order, starts = self._by_agency
        parts: list[int] = order[starts[agency] : starts[agency + 1]].tolist()
        return parts

    @cached_property
    def is_empty(self) -> bool:
        return not self._live.any()

    @cached_property
    def _by_agency(self) -> tuple[Any, Any]:
        live = np.flatnonzero(self._live)
        order = live[np.argsort(self.layer.agency[live], kind="stable")]
        return order, self.layer.agency[order].searchsorted(np.arange(len(self.tier) + 1))

    def _learn(self, leaf: int) -> None:
        layer, agency_of = self.layer, self.agency_of
        holders = {agency_of[part] for part in layer.inside[leaf] if self.live[part]}
        crossing = [p for p in layer.crossing[leaf] if self.live[p] and agency_of[p] not in holders]
        if not crossing:
            self._settled[leaf] = self.best(holders)
            return
        candidates: list[tuple[Agencies, Any]] = [((agency,), None) for agency in holders]
        candidates += [((agency_of[part],), layer.geometry(part)) for part in crossing]
        self._contested[leaf] = sorted(candidates, key=lambda entry: self.rank[entry[0][0]])
