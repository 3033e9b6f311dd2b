"""One self-contained HTML page: a list to filter, and a map that zooms to each entry."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from lost_server.files.output import replacing
from lost_server.gis.layers import Layers
from lost_server.model.services import family, service_label, service_order
from lost_server.steward.entries import Entry, EntryList, findings_list
from lost_server.steward.findings import Finding
from lost_server.web.assets import inline_scripts, inline_styles
from lost_server.web.drawing import extent_of
from lost_server.web.shapes import MOST_VERTICES, area_data, road_data

_PAGES = Path(__file__).parent / "pages"
_MOST_ROADS = 60_000  # beyond this, only the roads near an entry are drawn
_NEAR_DEGREES = 0.003


def write_findings_page(
    path: Path, findings: Sequence[Finding], layers: Layers, among: Sequence[Finding] | None = None
) -> None:
    """`among` has all the findings of the delivery, when `findings` are only the new ones."""
    write_page(path, findings_list(findings, among), layers)


def write_page(path: Path, shown: EntryList, layers: Layers) -> None:
    """`layers` gives the map its boundaries and roads, as there are no tiles offline."""
    environment = Environment(
        loader=FileSystemLoader(_PAGES), autoescape=True, undefined=StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    beneath = {"backdrops": _backdrops(layers), "roads": _roads(layers, shown.entries)}
    page = environment.get_template("report.html").render(
        heading=shown.heading,
        sources=list(dict.fromkeys(layer.source for layer in layers.summary if layer.kind)),
        styles=inline_styles(),
        scripts=inline_scripts(_PAGES / "report.js"),
        data=shown.data() | beneath | {"extent": _extent(layers, shown.entries)},
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _extent(layers: Layers, entries: Sequence[Entry]) -> tuple[float, ...]:
    frames = (layers.boundaries, layers.provisioning, layers.municipalities, layers.roads)
    shapes: Any = next((frame.geometry.to_numpy() for frame in frames if len(frame)), [])
    places = np.tile(_places(entries), 2)
    return extent_of(np.vstack([shapely.bounds(shapely.get_parts(shapes)), places]))


def _places(entries: Sequence[Entry]) -> Any:
    """Longitudes and latitudes."""
    return np.array([entry.location[::-1] for entry in entries if entry.location]).reshape(-1, 2)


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
    most = MOST_VERTICES // max(len(sets), 1)
    return [
        [key, title, area_data(layer[name], layer.geometry.to_numpy(), most)]
        for key, title, layer, name in sets
    ]


def _roads(layers: Layers, entries: Sequence[Entry]) -> list[Any]:
    roads = layers.roads
    if len(roads) > _MOST_ROADS:
        tree = shapely.STRtree(roads.geometry.to_numpy())
        _, near = tree.query(shapely.points(_places(entries)), "dwithin", _NEAR_DEGREES)
        roads = roads.iloc[list(dict.fromkeys(near.tolist()))[:_MOST_ROADS]]
    return road_data(roads)
