"""One self-contained HTML page: a list to filter, and a map that zooms to each entry."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import shapely
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from xstatic.pkg import leaflet

from lost_server.gis.layers import STREET_FIELDS, Layers
from lost_server.model.services import family, service_label, service_order
from lost_server.steward.findings import Finding, by_kind, is_accepted, verdict, worst_first
from lost_server.steward.table_output import replacing

_PAGES = Path(__file__).parent / "pages"
_MOST_ROADS = 60_000  # beyond this, only the roads near an entry are drawn
_NEAR_DEGREES = 0.003
_MOST_OUTLINE_VERTICES = 500_000


class Entry(NamedTuple):
    """One line of the list."""

    kind: str
    tone: Literal["critical", "warning", "note"]
    group: str
    ids: Sequence[str]
    message: str
    location: tuple[float, float] | None  # latitude, longitude
    geometry: Any = None
    backdrop: str = ""  # the polygons to draw behind it: a service URN, or a kind of layer
    effect: str = ""  # such as "may misroute 12 addresses"


class Total(NamedTuple):
    """One line of the summary."""

    kind: str
    tone: str
    entries: int
    effect: str = ""


class Heading(NamedTuple):
    title: str
    verdict: str
    good: bool
    noun: str  # what the entries are, in the plural
    kind_label: str
    group_label: str
    tone_label: str = ""  # empty for no filter by tone


def write_findings_page(
    path: Path, findings: Sequence[Finding], layers: Layers, among: Sequence[Finding] | None = None
) -> None:
    """`among` has all the findings of the delivery, when `findings` are only the new ones."""
    labels = ("findings", "Check", "Layer", "Severity")
    good = is_accepted(findings if among is None else among)
    heading = Heading("GIS data check", verdict(findings, among), good, *labels)
    entries = [
        Entry(
            *(f.check, f.severity, f.layer, f.features, f.message),
            *(f.location, f.geometry, f.backdrop, f.effect),
        )
        for f in worst_first(findings)
    ]
    totals = [Total(k.check, k.severity, len(k.findings), k.effect) for k in by_kind(findings)]
    write_page(path, heading, entries, layers, totals)


def write_page(
    path: Path,
    heading: Heading,
    entries: Sequence[Entry],
    layers: Layers,
    totals: Sequence[Total] | None = None,
) -> None:
    """`layers` gives the map its boundaries and roads, as there are no tiles offline.

    Without `totals`, the summary counts the entries of each kind.
    """
    if totals is None:
        counts = Counter((entry.kind, entry.tone) for entry in entries)
        totals = [Total(*key, count) for key, count in counts.items()]
    environment = Environment(
        loader=FileSystemLoader(_PAGES), autoescape=True, undefined=StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    assets = Path(leaflet.BASE_DIR)
    sources = list(dict.fromkeys(layer.source for layer in layers.summary if layer.kind))
    page = environment.get_template("report.html").render(
        heading=heading,
        sources=sources,
        totals=totals,
        styles=[_asset(assets / "leaflet.css"), _asset(_PAGES / "report.css")],
        scripts=[_asset(assets / "leaflet.js"), _asset(_PAGES / "report.js")],
        data={
            "noun": heading.noun,
            "entries": [_entry_data(entry) for entry in entries],
            "backdrops": _backdrops(layers),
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
    words = [entry.kind, entry.tone, entry.group, ids, entry.message]
    return [*words, location, shapes, family(entry.backdrop), entry.effect]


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


def _backdrops(layers: Layers) -> list[Any]:
    """Each set of polygons with its key and title, the PSAPs first."""
    boundaries = layers.boundaries
    services = np.array([family(urn) for urn in boundaries["ServiceURN"]], object)
    sets = [
        (service, service_label(service), boundaries[services == service], "DsplayName")
        for service in sorted(set(services), key=service_order)
    ]
    sets.append(("provisioning", "Provisioning", layers.provisioning, "DiscrpAgID"))
    sets.append(("municipalities", "Municipalities", layers.municipalities, "A3"))
    sets = [each for each in sets if len(each[2])]
    most = _MOST_OUTLINE_VERTICES // max(len(sets), 1)
    return [[key, title, _outlines(layer, name, most)] for key, title, layer, name in sets]


def _outlines(layer: Any, name: str, most_vertices: int) -> list[Any]:
    geometries = layer.geometry.to_numpy()
    for tolerance in (1e-6, 1e-5, 1e-4, 1e-3):
        if shapely.get_num_coordinates(geometries).sum() > most_vertices:
            geometries = shapely.simplify(geometries, tolerance, preserve_topology=False)
    return [
        [text, [rings for _, rings in _shapes(geometry, 6)]]
        for text, geometry in zip(layer[name], geometries, strict=True)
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
