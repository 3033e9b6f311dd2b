"""Esri JSON, and a stand-in for an ArcGIS server that can fail in the ways that real ones do."""

import gzip
import json
import re
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import parse_qsl

from tests.gis import town
from tests.support.loopback import http_server

WEST_RING = [[-90.1, 44], [-90.1, 44.1], [-90, 44.1], [-90, 44], [-90.1, 44]]
EAST_RING = [[-90, 44], [-90, 44.1], [-89.9, 44.1], [-89.9, 44], [-90, 44]]


def feature_set(kind, rows, shapes, fields=(), **more):
    """`fields` describes some columns. The others are text or integers, as their values are."""
    rows = [{"OBJECTID": number, **row} for number, row in enumerate(rows, 1)]
    kinds = {n: "Integer" if isinstance(v, int) else "String" for r in rows for n, v in r.items()}
    described = {n: {"name": n, "type": f"esriFieldType{k}"} for n, k in kinds.items()}
    for field in [{"name": "OBJECTID", "type": "esriFieldTypeOID"}, *fields]:
        described[field["name"]] = described.get(field["name"], {}) | field
    return {
        "geometryType": f"esriGeometry{kind}",
        "spatialReference": {"wkid": 4326},
        "fields": list(described.values()),
        "features": [{"attributes": r, "geometry": s} for r, s in zip(rows, shapes, strict=True)],
        **more,
    }


def psaps(shapes=({"rings": [WEST_RING]}, {"rings": [EAST_RING]}), west=(), **more):
    rows = [
        {"DsplayName": "West", "ServiceURI": town.WEST, **dict(west)},
        {"DsplayName": "East", "ServiceURI": town.EAST},
    ]
    return feature_set("Polygon", rows, shapes, **{"name": "PsapPolygon", **more})


def points(rows, **more):
    rows = [{**town.PLACE, **town.STREET, "Add_Number": 10, **row} for row in rows]
    shapes = [{"x": -90.05, "y": 44.05}] * len(rows)
    return feature_set("Point", rows, shapes, **{"name": "SiteStructureAddressPoint", **more})


def houses(count, **more):
    return points([{"Add_Number": number} for number in range(1, count + 1)], **more)


def coded(meanings):
    values = [{"code": code, "name": name} for code, name in meanings.items()]
    return {"type": "codedValue", "name": "codes", "codedValues": values}


def error(code, message):
    return {"error": {"code": code, "message": message, "details": []}}


class Request(NamedTuple):
    path: str  # what follows the service's URL
    options: dict
    headers: object

    @property
    def ids(self):
        return [int(each) for each in self.options.get("objectIds", "").split(",") if each]


def _answer(layers, request):
    if not request.path:
        keys = ("name", "subLayerIds")
        listed = [{"id": at, **{k: e.get(k) for k in keys}} for at, e in enumerate(layers)]
        return {
            "layers": [e for e in listed if layers[e["id"]].get("type") != "Table"],
            "tables": [e for e in listed if layers[e["id"]].get("type") == "Table"],
        }
    number, _, verb = request.path[1:].partition("/")
    if int(number) >= len(layers):
        return error(400, "Invalid URL")
    layer, options = layers[int(number)], request.options
    if not verb:
        own = {key: layer[key] for key in layer.keys() - {"features", "spatialReference"}}
        return own | {"extent": {"spatialReference": layer.get("spatialReference")}}
    if layer.get("datesInUnknownTimezone") and "timeReferenceUnknownClient" not in options:
        return error(400, "The client must be able to take dates in an unknown time zone.")
    ids = [feature["attributes"]["OBJECTID"] for feature in layer["features"]]
    if "returnCountOnly" in options:
        return {"count": len(ids)}
    if "returnIdsOnly" in options:
        least = re.fullmatch(r"OBJECTID > (\d+)|1=1", options["where"])[1] or -1
        ids = sorted((i for i in ids if i > int(least)), reverse="orderByFields" not in options)
        return {"objectIdFieldName": "OBJECTID", "objectIds": ids[: layer.get("mostIds")] or None}
    wanted = set(request.ids)
    features = [f for f in layer["features"][::-1] if f["attributes"]["OBJECTID"] in wanted]
    return {key: layer.get(key) for key in ("spatialReference", "fields")} | {"features": features}


@contextmanager
def arcgis(*layers, kind="FeatureServer", context=None):
    """Yields a server of these feature sets, with `.url`, `.layers` and the `.requests` so far.

    Its `.fault(request, reply)` may give another reply: JSON, bytes, or (status, headers).
    """

    def respond(sent):
        path, _, query = sent.path.partition("?")
        options = dict(parse_qsl(query or sent.body.decode()))
        request = Request(path.partition(kind)[2], options, sent.headers)
        server.requests.append(request)
        reply = _answer(server.layers, request)
        reply = server.fault(request, reply) or reply
        status, headers = reply if isinstance(reply, tuple) else (200, {})
        content = reply if isinstance(reply, bytes) else json.dumps(reply).encode()
        if request.ids and "gzip" in sent.headers.get("Accept-Encoding", ""):
            content, headers = gzip.compress(content), headers | {"Content-Encoding": "gzip"}
        return status, headers, content

    with http_server(respond, context) as server:
        server.layers, server.requests, server.fault = list(layers), [], lambda *_: None
        server.url = f"{server.origin}/arcgis/rest/services/NG911/{kind}"
        yield server
