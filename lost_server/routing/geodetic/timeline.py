"""Boundaries through time: the `BoundarySet` of any layer, now or as planned."""

import math
from bisect import bisect_right
from functools import lru_cache

import numpy as np

from lost_server.index.polygons import PolygonLayer
from lost_server.index.store import Index
from lost_server.model.services import family, is_sos
from lost_server.routing.geodetic.boundary_set import BoundarySet
from lost_server.routing.geodetic.service_boundaries import boundary_key
from lost_server.routing.geodetic.tiles import Tiles


class Timeline:
    """A set is made when it is first asked for, and shared by every URN that it answers for."""

    def __init__(self, index: Index) -> None:
        self._index = index
        self.tiles = Tiles()
        self._spellings: dict[str, list[str]] = {}
        for urn in index.services:
            self._spellings.setdefault(family(urn), []).append(urn.lower())
        self._set = lru_cache(4 * len(index.services) + 16)(BoundarySet)
        self._keys: dict[str, tuple[str, float, int]] | None = None

    def service(self, urn: str, time: float) -> BoundarySet | None:
        spellings = self._spellings.get(family(urn))
        if not spellings:
            return None
        preferred = urn.lower() if len(spellings) > 1 and urn.lower() in spellings else ""
        return self._at(self._index.boundaries(urn), time, is_sos(urn), preferred)

    def provisioning(self, time: float) -> BoundarySet | None:
        return self._at(self._index.provisioning, time, True, "")

    def coverage(self, time: float) -> BoundarySet | None:
        return self._at(self._index.coverage, time, True, "")

    def keyed(self, key: str, now: float) -> tuple[BoundarySet, int] | None:
        """The boundary, present or planned, that has this key."""
        if self._keys is None:
            self._keys = self._find_keys(now)
        if key not in self._keys:
            return None
        urn, time, agency = self._keys[key]
        boundaries = self.service(urn, time)
        return (boundaries, agency) if boundaries else None

    def _at(
        self, layer: PolygonLayer | None, time: float, single: bool, preferred: str
    ) -> BoundarySet | None:
        if layer is None:
            return None
        epoch = bisect_right(layer.changes, time)
        return self._set(layer, layer.changes[epoch - 1] if epoch else -math.inf, single, preferred)

    def _find_keys(self, now: float) -> dict[str, tuple[str, float, int]]:
        keys: dict[str, tuple[str, float, int]] = {}
        for name, spellings in self._spellings.items():
            # The last stands for any synonym that the data does not use.
            urns = [*spellings, _unused_synonym(name, spellings)] if spellings[1:] else spellings
            for urn in urns:
                time = now
                while time < math.inf and (boundaries := self.service(urn, time)):
                    for agency in _changed(boundaries, everything=time == now):
                        keys.setdefault(boundary_key(boundaries, agency), (urn, time, agency))
                    time = boundaries.until
        return keys


def _unused_synonym(name: str, spellings: list[str]) -> str:
    current = name.replace("urn:service:", "urn:emergency:service:")
    older = current.replace("urn:emergency:", "urn:nena:")
    synonyms = (name, current, older, f"{current}.psap", f"{older}.psap")
    return next((s for s in synonyms if s not in spellings and family(s) == name), name)


def _changed(boundaries: BoundarySet, everything: bool) -> list[int]:
    """The agencies whose boundary may differ from what it was before this set began."""
    layer = boundaries.layer
    if everything:
        agencies = set(boundaries.agency_of)
    else:
        changed = (layer.effective == boundaries.since) | (layer.expire == boundaries.since)
        agencies = set(layer.agency[changed].tolist())
        parts = np.flatnonzero(np.isin(layer.agency, list(agencies))).tolist()
        agencies.update(boundaries.agency_of[rival] for p in parts for rival in layer.overlaps[p])
    return [agency for agency in sorted(agencies) if boundaries.parts_of(agency)]
