"""Who answers where, worked out from the boundary layer alone."""

import math
from bisect import bisect_right
from functools import lru_cache
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from lost_server.gis.text import Array
from lost_server.index.earth import metres_per_degree
from lost_server.model.services import NOT_IMPLEMENTED_URI, SOS, family, is_sos, service_order

Row = dict[str, str]  # a fixture, by its columns
Holders = tuple[int, ...]  # agencies of one Districts

_CLEARANCE = 1.5  # metres; nearer than this to a border, right servers may differ


class Agency(NamedTuple):
    uri: str
    name: str


class Districts:
    """One service's agencies at one time."""

    def __init__(self, urn: str, boundaries: gpd.GeoDataFrame, referred: Any) -> None:
        self.urn = urn
        self._referred = referred
        polygons: dict[str, list[Any]] = {}
        names: dict[str, str] = {}
        columns = boundaries.ServiceURI, boundaries.DsplayName, boundaries.geometry
        for uri, name, polygon in zip(*columns, strict=True):
            key = f"{uri} {name.casefold()}"
            polygons.setdefault(key, []).append(polygon)
            names[key] = name
        keys = sorted(polygons)
        self.agencies = [Agency(key.partition(" ")[0], names[key]) for key in keys]
        self.grounds = np.array([shapely.union_all(polygons[key]) for key in keys], object)
        shapely.prepare(self.grounds)
        self._tree = shapely.STRtree(self.grounds)

    def meeting(self, area: Any) -> list[int]:
        """None at all if another server answers for some of the area."""
        if self._referred.intersects(area):
            return []
        near = np.sort(self._tree.query(area))
        met: list[int] = near[shapely.intersects(self.grounds[near], area)].tolist()
        return met

    def holding(self, area: Any) -> Holders | None:
        """None if a border runs through the area."""
        met = self.meeting(area)
        return tuple(met) if shapely.contains(self.grounds[met], area).all() else None

    def at(self, longitude: float, latitude: float) -> Holders | None:
        return self.holding(around(longitude, latitude))

    def expectation(self, holders: Holders | None) -> Row | None:
        """None unless the data settles the answer."""
        uris = sorted({self.agencies[each].uri for each in holders or ()})
        if uris == [NOT_IMPLEMENTED_URI]:
            return {"service": self.urn, "expect_error": "serviceNotImplemented"}
        if not uris or "" in uris or NOT_IMPLEMENTED_URI in uris:
            return None
        # Which of stacked boundaries comes first is a server's own choice.
        row = {"service": self.urn, "expect_uri": " ".join(uris)}
        return row | {"expect_uris": " ".join(uris)} if uris[1:] and not is_sos(self.urn) else row

    def names(self, holders: Holders) -> str:
        return " and ".join(self.agencies[each].name for each in holders) or "no boundary"


class Service:
    """One URN's boundaries, now and as planned."""

    def __init__(self, urn: str, boundaries: gpd.GeoDataFrame, referred: Any, now: float) -> None:
        self.urn = urn
        self.now = now
        self._boundaries = boundaries
        self._referred = referred
        instants = {*boundaries.Effective, *boundaries.Expire}
        self.changes: list[float] = sorted(each for each in instants if now < each < math.inf)
        self._from = lru_cache(8)(self._districts)
        self.today = self._districts(now)

    def at(self, time: float) -> Districts:
        epoch = bisect_right(self.changes, time)
        return self._from(self.changes[epoch - 1]) if epoch else self.today

    def _districts(self, time: float) -> Districts:
        live = self._boundaries[is_live(self._boundaries, time)]
        return Districts(self.urn, live, self._referred)


def services(boundaries: gpd.GeoDataFrame, referred: Any, now: float) -> list[Service]:
    """The PSAP's first, under the URN that callers use unless the data has several for it."""
    shapely.prepare(referred)
    lowered = boundaries.ServiceURN.astype(str).str.lower()
    urns = dict(sorted(zip(lowered, boundaries.ServiceURN, strict=True)))
    psaps = [urn for urn in urns if family(urn) == SOS]
    return [
        Service(SOS if psaps == [urn] else urns[urn], boundaries[lowered == urn], referred, now)
        for urn in sorted(urns, key=service_order)
    ]


def around(longitude: float, latitude: float) -> Any:
    x, y = (_CLEARANCE / metres for metres in metres_per_degree(latitude))
    return shapely.box(longitude - x, latitude - y, longitude + x, latitude + y)


def is_live(layer: Any, time: float) -> Array:
    live: Array = (layer.Effective.to_numpy() <= time) & (time < layer.Expire.to_numpy())
    return live
