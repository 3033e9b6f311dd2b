"""A built index, opened."""

from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from lost_server.index.arrays import ArrayReader
from lost_server.index.claims import claim
from lost_server.index.polygons import PolygonLayer
from lost_server.index.records import AddressPoints, RoadSides
from lost_server.model.services import family
from lost_server.model.shapes import Point
from lost_server.model.summary import LayerSummary


class CivicArea(NamedTuple):
    """Addresses for which another LoST server answers."""

    values: dict[str, str]
    server: str
    effective: float
    expire: float


class Index:
    """Cheap to open. It belongs to one thread: prepared geometry and R-trees are not shareable."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._claim = claim(path)
        self._arrays = ArrayReader(path)
        about = self._arrays.json("about")
        self.digest: str = about["digest"]
        self.built: float = about["built"]
        self.counts: dict[str, int] = about["counts"]
        self.services: tuple[str, ...] = tuple(about["services"])  # as the data spells them
        self.summary = [LayerSummary(*layer) for layer in about["summary"]]
        self.agencies_without_uri: list[str] = about["agencies_without_uri"]
        self.routable: bool = about["routable"]
        self.example = Point(*about["example"]) if about["example"] else None
        self._layers: dict[str, PolygonLayer] = {}

    def boundaries(self, service: str) -> PolygonLayer | None:
        """The boundaries of a service, and of the URNs that mean the same."""
        return self._polygons(f"service {family(service)}")

    @property
    def provisioning(self) -> PolygonLayer | None:
        return self._polygons("provisioning")

    @property
    def coverage(self) -> PolygonLayer | None:
        """Where other servers answer. An agency's `uri` is the server's name."""
        return self._polygons("coverage")

    @property
    def municipalities(self) -> PolygonLayer | None:
        """An agency's `service`, `uri` and `name` are the town's A1, A2 and A3."""
        return self._polygons("municipalities")

    @property
    def zones(self) -> PolygonLayer | None:
        """Emergency service zones. An agency's `name` is the ESN."""
        return self._polygons("zones")

    @cached_property
    def civic_coverage(self) -> list[CivicArea]:
        return [CivicArea(*area) for area in self._arrays.json("civic coverage")]

    @cached_property
    def points(self) -> AddressPoints:
        return AddressPoints(self._arrays)

    @cached_property
    def sides(self) -> RoadSides:
        return RoadSides(self._arrays)

    @cached_property
    def changes(self) -> list[float]:
        """Every instant at which a boundary, a road or an address appears or retires, in order."""
        layers = (*map(self.boundaries, self.services), self.points, self.sides)
        return sorted({time for layer in layers if layer is not None for time in layer.changes})

    def close(self) -> None:
        """Let the cache prune it. Its memory goes when the last view of it does."""
        for name in ("points", "sides"):
            if records := self.__dict__.get(name):
                records.spatial.close()
        self._claim.close()

    def _polygons(self, name: str) -> PolygonLayer | None:
        if name not in self._layers and f"{name}.cells" in self._arrays:
            self._layers[name] = PolygonLayer(self._arrays, name)
        return self._layers.get(name)
