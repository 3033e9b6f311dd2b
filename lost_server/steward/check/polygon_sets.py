"""Sets of polygons that should fit together: one service's boundaries, the zones, the towns."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from lost_server.index.arrays import Array
from lost_server.model.services import EMS, FIRE, POLICE, PSAP, SOS, service_label
from lost_server.steward.check.lifetimes import alive

PRIMARY_SERVICES = (SOS, POLICE, FIRE, EMS)
_KIND_LABELS = {"provisioning": "provisioning", "municipalities": "municipal", "zones": "ESN"}


@dataclass(frozen=True)
class PolygonSet:
    kind: str  # boundaries, provisioning, municipalities or zones
    service: str
    polygons: pd.DataFrame  # records with `shape`, `name`, and `owner`: a number for each agency
    fills: bool  # it must leave no part of the provisioning boundary out

    @property
    def key(self) -> str:
        return self.service or self.kind

    @property
    def label(self) -> str:
        return _KIND_LABELS.get(self.kind) or service_label(self.service)

    @property
    def routes_calls(self) -> bool:
        return self.service == SOS or self.service.startswith(f"{PSAP}.")

    @property
    def shapes(self) -> Array:
        shapes: Array = self.polygons["shape"].to_numpy()
        return shapes

    def instants(self, now: float) -> list[float]:
        """Now, and each planned change."""
        times = np.concatenate([[now], self.polygons.start, self.polygons.end])
        return sorted(set(times[np.isfinite(times)].tolist()))

    def union(self, at: float) -> Any:
        living = alive(self.polygons, at)
        if not living[self._lasting].all():
            return shapely.union_all(self.shapes[living])
        key = living.tobytes()
        if key not in self._unions:
            parts = [self._lasting_union, *self.shapes[living & ~self._lasting]]
            self._unions[key] = shapely.union_all(parts)
        return self._unions[key]

    def holders(self, points: Any, at: Array) -> Array:
        """For each point of an STRtree, the smallest polygon that holds it at its time, or -1."""
        polygon, point = points.query(self.shapes, "intersects")
        living = alive(self.polygons, at[point], polygon)
        polygon, point = polygon[living], point[living]
        largest_first = np.argsort(-shapely.area(self.shapes)[polygon], kind="stable")
        holder = np.full(len(at), -1)
        holder[point[largest_first]] = polygon[largest_first]
        return holder

    def periods(self, now: float) -> Iterator[tuple[float, float]]:
        instants = self.instants(now)
        return zip(instants, [*instants[1:], np.inf], strict=True)

    @cached_property
    def _lasting(self) -> Array:
        start, end = self.polygons.start.to_numpy(), self.polygons.end.to_numpy()
        lasting: Array = np.isinf(end) & (start == start.min(initial=np.inf))
        return lasting

    @cached_property
    def _lasting_union(self) -> Any:
        return shapely.union_all(self.shapes[self._lasting])

    @cached_property
    def _unions(self) -> dict[bytes, Any]:
        return {}
