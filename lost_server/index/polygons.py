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

    def __init__(self, arrays: ArrayReader) -> None:
        self.arrays = arrays
        self.agencies = [Agency(*agency) for agency in arrays.json("agencies")]
        self.grid = Grid(Frame(*arrays.json("frame")), arrays.array("cells"))
        # By leaf of the grid:
        self.inside = arrays.runs("inside")
        self.crossing = arrays.runs("crossing")
        # By part:
        self.agency = arrays.array("agency")
        self.area = arrays.array("area")
        self.bounds = arrays.array("bounds")
        self.effective = arrays.array("effective")
        self.expire = arrays.array("expire")
        self.updated = arrays.array("updated")
        self.ids = arrays.runs("ids")
        self.digests = arrays.runs("digests")
        self.overlaps = arrays.runs("overlaps")  # other parts that share ground with it
        self._shapes = arrays.runs("shapes")
        self._prepared: dict[int, Any] = {}
        # Every instant at which a part appears or retires, in order.
        self.changes: list[float] = arrays.array("changes").tolist()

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
