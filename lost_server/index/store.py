"""A built index, opened: a folder of its own file, and of pieces that other indexes may share."""

import sys
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from lost_server.index.arrays import ArrayReader, is_whole
from lost_server.index.claims import CLAIMED, claim
from lost_server.index.points import AddressPoints
from lost_server.index.polygons import PolygonLayer
from lost_server.index.records import SegmentFiles
from lost_server.index.sides import RoadSides
from lost_server.model.services import family
from lost_server.model.shapes import Point
from lost_server.model.summary import LayerSummary

MERGED = CLAIMED  # the file with what spans sources, and the names of the pieces
_FEW_FILES = 50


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
        self._arrays = ArrayReader(path / MERGED)
        self._about = about = self._arrays.json("about")
        self.digest: str = about["digest"]
        self.built: float = about["built"]
        self.counts: dict[str, int] = about["counts"]
        self.services: tuple[str, ...] = tuple(about["services"])  # as the data spells them
        self.agencies_without_uri: list[str] = about["agencies_without_uri"]
        self.routable: bool = about["routable"]
        self.example = Point(*about["example"]) if about["example"] else None
        self.deliveries = [path / name for name in about["deliveries"]]
        if len(about["pieces"]) > _FEW_FILES:
            allow_open_files()
        # All at once, so that it answers whatever then becomes of the cache.
        self._pieces = {name: ArrayReader(path / name) for name in about["pieces"]}
        self._layers: dict[str, PolygonLayer] = {}

    @property
    def files(self) -> list[ArrayReader]:
        """Those that it answers from."""
        return [*self._pieces.values(), self._arrays]

    @cached_property
    def summary(self) -> list[LayerSummary]:
        return [LayerSummary(*layer) for layer in self._arrays.json("summary")]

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
        name = self._about["polygons"].get("coverage")
        areas = self._pieces[name].json("civic") if name else []
        return [CivicArea(*area) for area in areas]

    @cached_property
    def points(self) -> AddressPoints:
        return AddressPoints(self._arrays, self._segments("points"))

    @cached_property
    def sides(self) -> RoadSides:
        return RoadSides(self._arrays, self._segments("sides"))

    @cached_property
    def changes(self) -> list[float]:
        """Every instant at which a boundary, a road or an address appears or retires, in order."""
        layers = (*map(self.boundaries, self.services), self.points, self.sides)
        return sorted({time for layer in layers if layer is not None for time in layer.changes})

    def close(self) -> None:
        """Let the cache prune it. Its memory goes when the last view of it does."""
        self._claim.close()

    def _segments(self, layer: str) -> SegmentFiles:
        return SegmentFiles(*([self._pieces[name] for name in each] for each in self._about[layer]))

    def _polygons(self, name: str) -> PolygonLayer | None:
        if name not in self._layers:
            file = self._pieces.get(self._about["polygons"].get(name))
            if file is None or "cells" not in file:
                return None
            self._layers[name] = PolygonLayer(file)
        return self._layers[name]


def is_whole_index(folder: Path) -> bool:
    """Cleaners of cache folders remove files one by one, and disks fill."""
    if not is_whole(folder / MERGED):
        return False
    try:
        about = ArrayReader(folder / MERGED).json("about")
    except (OSError, ValueError):
        return False
    return all(is_whole(folder / name) for name in (*about["pieces"], *about["deliveries"]))


def allow_open_files() -> None:
    """The usual soft limit of 1,024 is too low for a state's files, and for its connections."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 1 << 20)), hard))
