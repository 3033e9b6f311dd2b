"""One layer of polygons, such as a service's boundaries, cut into single parts."""

from functools import cached_property
from typing import Any, NamedTuple

import shapely

from lost_server.index.arrays import ArrayReader
from lost_server.index.earth import Box
from lost_server.index.grid import Frame, Grid
from lost_server.model.services import NOT_IMPLEMENTED_URI


class Agency(NamedTuple):
    """Whom a polygon stands for. Polygons that agree in all of this make one mapping."""

    service: str
    uri: str
    name: str
    number: str

    @property
    def takes_calls(self) -> bool:
        return self.uri not in ("", NOT_IMPLEMENTED_URI)


class PolygonLayer:
    """Parts are numbered from 0. Geometry is read and prepared when first needed."""

    def __init__(self, arrays: ArrayReader, name: str) -> None:
        self._arrays = arrays
        self._name = name
        self.agencies = [Agency(*agency) for agency in arrays.json(f"{name}.agencies")]
        self.grid = Grid(Frame(*arrays.json(f"{name}.frame")), arrays.array(f"{name}.cells"))
        # By leaf of the grid:
        self.inside = arrays.runs(f"{name}.inside")
        self.crossing = arrays.runs(f"{name}.crossing")
        # By part:
        self.agency = arrays.array(f"{name}.agency")
        self.area = arrays.array(f"{name}.area")
        self.bounds = arrays.array(f"{name}.bounds")
        self.effective = arrays.array(f"{name}.effective")
        self.expire = arrays.array(f"{name}.expire")
        self.updated = arrays.array(f"{name}.updated")
        self.ids = arrays.runs(f"{name}.ids")
        self.digests = arrays.runs(f"{name}.digests")
        self.overlaps = arrays.runs(f"{name}.overlaps")  # other parts that share ground with it
        self._shapes = arrays.runs(f"{name}.shapes")
        self._prepared: dict[int, Any] = {}
        # Every instant at which a part appears or retires, in order.
        self.changes: list[float] = arrays.array(f"{name}.changes").tolist()

    def geometry(self, part: int) -> Any:
        geometry = self._prepared.get(part)
        if geometry is None:
            geometry = self._prepared[part] = self.shape(part)
            shapely.prepare(geometry)
        return geometry

    def shape(self, part: int) -> Any:
        """A copy that is neither prepared nor kept."""
        return shapely.from_wkb(bytes(self._shapes[part]))

    def near(self, box: Box) -> list[int]:
        """The parts whose bounding box meets this one."""
        parts: list[int] = self._tree.query(shapely.box(*box)).tolist()
        return sorted(parts)

    @cached_property
    def _tree(self) -> Any:
        return shapely.STRtree(shapely.box(*self.bounds.T))
