"""One self-contained HTML page: a list to filter, and a map that zooms to each entry."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from xstatic.pkg import leaflet

from lost_server.gis.layers import STREET_FIELDS, Layers
from lost_server.model.services import SOS, family
from lost_server.steward.findings import Finding, is_accepted, verdict
from lost_server.steward.table_output import replacing

_PAGES = Path(__file__).parent / "pages"
_MOST_ROADS = 60_000  # beyond this, only the roads near an entry are drawn
_NEAR_DEGREES = 0.003
_MOST_OUTLINE_VERTICES = 300_000


class Entry(NamedTuple):
    """One line of the list."""

    kind: str
    tone: Literal["critical", "warning", "note"]
    group: str
    ids: Sequence[str]
    message: str
    location: tuple[float, float] | None  # latitude, longitude
    geometry: Any = None


class Heading(NamedTuple):
    title: str
    verdict: str
    good: bool
    noun: str  # what the entries are, in the plural
    kind_label: str
    group_label: str
    tone_label: str = ""  # empty for no filter by tone


def write_findings_page(path: Path, findings: Sequence[Finding], layers: Layers) -> None:
    labels = ("findings", "Check", "Layer", "Severity")
    heading = Heading("GIS data check", verdict(findings), is_accepted(findings), *labels)
    ordered = sorted(findings, key=lambda finding: finding.severity != "critical")
    write_page(path, heading, [Entry(*finding) for finding in ordered], layers)


def write_page(path: Path, heading: Heading, entries: Sequence[Entry], layers: Layers) -> None:
    """`layers` gives the map its boundaries and roads, as there are no tiles offline."""
    environment = Environment(
        loader=FileSystemLoader(_PAGES), autoescape=True, undefined=StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    assets = Path(leaflet.BASE_DIR)
    sources = list(dict.fromkeys(layer.source for layer in layers.summary if layer.kind))
    page = environment.get_template("report.html").render(
        heading=heading,
        sources=sources,
        styles=[_asset(assets / "leaflet.css"), _asset(_PAGES / "report.css")],
        scripts=[_asset(assets / "leaflet.js"), _asset(_PAGES / "report.js")],
        data={
            "noun": heading.noun,
            "entries": [_entry_data(entry) for entry in entries],
            "outlines": _outlines(layers),
            "roads": _roads(layers, entries),
        },
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _asset(path: Path) -> str:
    return re.sub(r"//# sourceMappingURL=\S+", "", path.read_text(encoding="utf-8"))


def _entry_data(entry: Entry) -> list[Any]:
    placed = entry.location is not None and np.isfinite(entry.location).all()
    location = np.round(entry.location, 7).tolist() if entry.location and placed else None
    shapes = [] if entry.geometry is None else _shapes(entry.geometry, 7)
    if len(shapes) == 1 and shapes[0][0] == "point" and location:
        shapes = []
    ids = [str(identifier) for identifier in entry.ids]
    return [entry.kind, entry.tone, entry.group, ids, entry.message, location, shapes]


def _shapes(geometry: Any, decimals: int) -> list[tuple[str, Any]]:
    """Points, lines and areas, as Leaflet takes their coordinates."""

    def positions(part: Any) -> Any:
        coordinates = shapely.get_coordinates(part)
        return coordinates[np.isfinite(coordinates).all(axis=1), ::-1].round(decimals).tolist()

    if geometry.is_empty:
        return []
    if hasattr(geometry, "geoms"):
        return [shape for part in geometry.geoms for shape in _shapes(part, decimals)]
    if geometry.geom_type == "Polygon":
        return [("area", [positions(ring) for ring in shapely.get_rings(geometry)])]
    return [("point" if geometry.geom_type == "Point" else "line", positions(geometry))]


def _outlines(layers: Layers) -> list[Any]:
    """The PSAPs' boundaries, or whichever polygons the data has."""
    boundaries = layers.boundaries
    psaps = (
        boundaries[[family(urn) == SOS for urn in boundaries["ServiceURN"]]]
        if len(boundaries)
        else boundaries
    )
    choices = (psaps, layers.provisioning, boundaries, layers.municipalities)
    layer = next((choice for choice in choices if len(choice)), boundaries)
    geometries = layer.geometry.to_numpy()
    for tolerance in (1e-6, 1e-5, 1e-4, 1e-3):
        if shapely.get_num_coordinates(geometries).sum() > _MOST_OUTLINE_VERTICES:
            geometries = shapely.simplify(geometries, tolerance, preserve_topology=False)
    names = layer.get("DsplayName", [""] * len(layer))
    return [
        [name, [rings for _, rings in _shapes(geometry, 6)]]
        for name, geometry in zip(names, geometries, strict=True)
        if not geometry.is_empty
    ]


def _roads(layers: Layers, entries: Sequence[Entry]) -> list[Any]:
    roads = layers.roads
    if len(roads) > _MOST_ROADS:
        places = np.array([entry.location for entry in entries if entry.location]).reshape(-1, 2)
        tree = shapely.STRtree(roads.geometry.to_numpy())
        _, near = tree.query(shapely.points(places[:, ::-1]), "dwithin", _NEAR_DEGREES)
        roads = roads.iloc[list(dict.fromkeys(near.tolist()))[:_MOST_ROADS]]
    names = (" ".join(filter(None, parts)) for parts in roads[list(STREET_FIELDS)].to_numpy())
    lines = shapely.simplify(roads.geometry.to_numpy(), 2e-6)
    return [
        [name, positions]
        for name, line in zip(names, lines, strict=True)
        for _, positions in _shapes(line, 6)
    ]
