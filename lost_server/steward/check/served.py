"""The gaps and overlaps of a built index, for the server's SIP subscribers.

    python -m lost_server.steward.check.served INDEX GAP_AREA

It prints one line of JSON. The boundaries are the index's own, since the files on disk may hold
a delivery that is not being served, and a state's addresses need not be read again.
"""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from lost_server.gis.cleaning.agencies import Agencies
from lost_server.gis.delivery import DeliveredTable, Delivery
from lost_server.gis.load import load_plans
from lost_server.index.polygons import Agency, PolygonLayer
from lost_server.index.store import Index
from lost_server.model.services import SOS, family
from lost_server.routing.geodetic.outlines import outline
from lost_server.settings.document import Settings
from lost_server.settings.routing import RoutingSettings
from lost_server.steward.check.checks.boundaries import coverage, gaps, overlaps
from lost_server.steward.check.lifetimes import alive
from lost_server.steward.check.plane import TOLERANCE, Plane
from lost_server.steward.check.registry import Fault
from lost_server.steward.check.survey import Scope, Survey
from lost_server.wire.gml import write_shape

_MOST_VERTICES = 200  # about 9 KB, where Kamailio by default reads no message above 16 KB
_PROVISIONING = "ProvisioningPolygon"


def served_faults(index: Index, gap_area: float, now: float) -> dict[str, Any]:
    """Those above `gap_area`, the largest first, and when a boundary next changes."""
    layers = {family(urn): index.boundaries(urn) for urn in index.services}
    layers[_PROVISIONING] = index.provisioning
    settings = Settings(routing=RoutingSettings(gap_area=gap_area))
    survey = Survey(_delivery({n: layer for n, layer in layers.items() if layer}), settings, now)
    merged: dict[tuple[bool, str], dict[str, Any]] = {}
    for is_gap, fault in sorted(_faults(survey), key=lambda f: (f[1].at, -f[1].geometry.area)):
        area = _gml(survey, fault.geometry)
        planned = float(fault.at) if fault.at > now else None
        fresh = {"agencies": [], "layers": [], "gap": is_gap, "area": area, "planned": planned}
        entry = merged.setdefault((is_gap, area), fresh)
        is_provisioning = fault.backdrop == "provisioning"
        spelled = (urn for urn in index.services if family(urn) == fault.backdrop)
        entry["layers"] = sorted(
            {*entry["layers"], _PROVISIONING if is_provisioning else next(spelled)}
        )
        entry["agencies"] = sorted({*entry["agencies"], *_agencies(survey, fault)} - {""})
    changes = [
        at for polygon_set in survey.polygon_sets for at in polygon_set.instants(now) if at > now
    ]
    return {"faults": list(merged.values()), "next_change": min(changes, default=None)}


def _faults(survey: Survey) -> Iterator[tuple[bool, Fault]]:
    for find in (gaps, coverage, overlaps):
        for fault in find(Scope(survey, "")):
            if fault.severity != "warning":  # as a sliver is
                yield find is not overlaps, fault


def _delivery(polygons: dict[str, PolygonLayer]) -> Delivery:
    """With a table for each layer, and a record for each part of a polygon."""
    empty = load_plans([], Agencies(None), lambda _: None, audit=True).layers
    tables, frames = [], {}
    for number, (name, layer) in enumerate(polygons.items()):
        rows = range(len(layer.agency))
        ids = pd.Series([f"{name}#{row}" for row in rows], dtype=object)
        latitude = layer.bounds[:, 1::2].mean(axis=1)  # which sets the scale of the survey's plane
        tables.append(DeliveredTable("index", name, count=len(rows), ids=ids, latitude=latitude))
        agencies = pd.DataFrame([layer.agencies[n] for n in layer.agency], columns=Agency._fields)
        frames[name] = gpd.GeoDataFrame(
            {
                "NGUID": ids,
                "DiscrpAgID": "",
                "ServiceURN": agencies.service,
                "ServiceURI": agencies.uri,
                "DsplayName": agencies["name"],
                "Effective": layer.effective,
                "Expire": layer.expire,
                "Origin": number,
                "OriginRow": rows,
            },
            geometry=[layer.shape(row) for row in rows],
        )
    provisioning = frames.pop(_PROVISIONING, empty.provisioning)
    boundaries = pd.concat(frames.values() or [empty.boundaries], ignore_index=True)
    texts = ("DiscrpAgID", "ServiceURN", "ServiceURI", "DsplayName")
    provisioning, boundaries = (
        frame.astype({name: "category" for name in texts if name in frame})
        for frame in (provisioning, boundaries)
    )
    return Delivery(replace(empty, boundaries=boundaries, provisioning=provisioning), tables)


def _agencies(survey: Survey, fault: Fault) -> list[str]:
    """The ServiceURI of its polygons. Where those have none, of the PSAPs at the place."""
    for polygon_set in survey.polygon_sets:
        if polygon_set.service == fault.backdrop and fault.features:
            return list(polygon_set.polygons.uri[polygon_set.polygons.id.isin(fault.features)])
    for polygon_set in survey.polygon_sets:
        if polygon_set.service == SOS:
            there = shapely.dwithin(fault.geometry, polygon_set.shapes, TOLERANCE)
            return list(polygon_set.polygons.uri[there & alive(polygon_set.polygons, fault.at)])
    return []


def _simplified(exact: Any, plane: Plane) -> Any:
    """In degrees. Ring by ring, since keeping the topology of a real shoreline takes minutes."""

    def rounded(shape: Any) -> Any:
        return shapely.transform(plane.to_degrees(shape), lambda xy: xy.round(7))

    exact = shapely.normalize(exact)
    rings = shapely.get_rings(exact)
    for metres in (0, *2.0 ** np.arange(-2, 21)):
        lines = shapely.simplify(rings, metres, preserve_topology=False)
        lines = [lines[0], *lines[1:][shapely.length(rings[1:]) > 8 * metres]]  # less small holes
        if shapely.get_num_coordinates(lines).sum() > _MOST_VERTICES:
            continue
        outlines = [line.coords for line in lines if len(line.coords) > 3]
        shape = shapely.Polygon(outlines[0], outlines[1:]) if len(lines[0].coords) > 3 else None
        if shape is None or not rounded(shape).is_valid:  # a thin one, which is widened
            edges = shapely.buffer(lines, metres, quad_segs=1)
            shape = shapely.union_all([shapely.make_valid(shape), *edges]).simplify(metres / 2)
        shape = rounded(shape)
        is_sound = shape.geom_type == "Polygon" and shape.is_valid and not shape.is_empty
        if is_sound and shapely.get_num_coordinates(shape) <= _MOST_VERTICES:
            return shape
    return rounded(exact.envelope)


def _gml(survey: Survey, exact: Any) -> str:
    shape = shapely.orient_polygons(_simplified(exact, survey.plane))
    return write_shape(outline(shape))


if __name__ == "__main__":
    with closing(Index(Path(sys.argv[1]))) as opened:
        print("", json.dumps(served_faults(opened, float(sys.argv[2]), time.time())), sep="\n")
