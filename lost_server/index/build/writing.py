"""Writes a whole index."""

import time
from collections.abc import Callable
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from lost_server.gis.layers import AREA_FIELDS, Layers
from lost_server.index.arrays import ArrayWriter
from lost_server.index.build.points import write_points
from lost_server.index.build.polygons import write_polygons
from lost_server.index.build.samples import Sampler
from lost_server.index.build.sides import aliases_of, write_sides
from lost_server.index.places import PLACE_ELEMENTS
from lost_server.index.polygons import Agency
from lost_server.index.store import CivicArea
from lost_server.model.services import NOT_IMPLEMENTED_URI, SOS, family


def write_index(
    layers: Layers, folder: Path, digest: str, progress: Callable[[str], None] = lambda _: None
) -> None:
    now = time.time()
    out = ArrayWriter(folder)
    boundaries = layers.boundaries
    services = sorted({urn.lower(): urn for urn in sorted(set(boundaries.ServiceURN))}.values())
    families = np.array([family(urn) for urn in boundaries.ServiceURN], dtype=object)

    progress("Indexing boundaries")
    service_layers = []
    for service in sorted(set(families)):
        chosen = boundaries[families == service]
        fields = (chosen.ServiceURN, chosen.ServiceURI, chosen.DsplayName, chosen.ServiceNum)
        agencies = [Agency(*values) for values in zip(*fields, strict=True)]
        service_layers.append(write_polygons(out, f"service {service}", chosen, agencies))
    if count := len(layers.provisioning):
        write_polygons(out, "provisioning", layers.provisioning, [Agency("", "", "", "")] * count)
    _write_coverage(out, layers.coverage)
    if len(towns := layers.municipalities):
        names = zip(towns.A1, towns.A2, towns.A3, strict=True)
        write_polygons(out, "municipalities", towns, [Agency(*n, "") for n in names], fine=False)
    if len(zones := layers.zones):
        write_polygons(out, "zones", zones, [Agency("", "", n, "") for n in zones.ESN], fine=False)

    sampler = Sampler(service_layers, now)
    progress("Indexing roads")
    aliases = aliases_of(layers)
    roads = write_sides(out, layers.roads, aliases, sampler)
    progress("Indexing address points")
    with_points = {name: n for n, name in enumerate(write_points(out, layers, aliases, sampler))}
    out.array("sides.street.twin", np.array([with_points.get(r, -1) for r in roads], np.int32))

    has_uri = (boundaries.ServiceURI != "").to_numpy()
    usable = has_uri & (boundaries.ServiceURI != NOT_IMPLEMENTED_URI).to_numpy()
    about = {
        "digest": digest,
        "built": now,
        "counts": {
            name: len(getattr(layers, name))
            for name in ("boundaries", "addresses", "roads", "aliases", "provisioning", "coverage")
        },
        "services": services,
        "summary": layers.summary,
        "agencies_without_uri": sorted(set(boundaries.DsplayName[~has_uri])),
        "routable": bool(has_uri.any()),
        "example": _example(boundaries[usable & (families == SOS)], now),
    }
    out.json("about", about)
    out.close()


def _write_coverage(out: ArrayWriter, coverage: gpd.GeoDataFrame) -> None:
    drawn = coverage[coverage.geometry.notna()]
    if len(drawn):
        write_polygons(
            out, "coverage", drawn, [Agency("", name, name, "") for name in drawn.Server]
        )
    areas = []
    for record in coverage.to_dict("records"):
        pairs = zip(PLACE_ELEMENTS, AREA_FIELDS, strict=False)
        values = {element: record[field] for element, field in pairs if record[field]}
        if values:
            areas.append(CivicArea(values, record["Server"], record["Effective"], record["Expire"]))
    out.json("civic coverage", areas)


def _example(psaps: gpd.GeoDataFrame, now: float) -> tuple[float, float] | None:
    """A latitude and longitude that a new user can ask about."""
    live = psaps[(psaps.Effective <= now) & (psaps.Expire > now)].geometry.to_numpy()
    if not len(live):
        return None
    point = shapely.point_on_surface(live[np.argmax(shapely.area(live))])
    return round(point.y, 5), round(point.x, 5)
